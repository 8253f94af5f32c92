"""Run the flow from a terminal, on the configured Prefect server or else on an embedded one."""

import os
from collections.abc import Sequence
from pathlib import Path

from rich.progress import Progress

from flows.faults import Fault
from flows.output.run_folder import FinishedRun

_DEFAULTS = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    # The first start builds Prefect's database, which can outlast its own limit of 20 seconds.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    # The terminal has the progress bars and the summary; the logs go to the server.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


def run_with_prefect(
    config: Path, out: Path, overrides: Sequence[str], progress: Progress
) -> FinishedRun:
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    _bypass_proxies_on_loopback()
    bar = progress.add_task("Start Prefect", total=None)
    from flows.orchestration.prefect_flow import estimate_population, progress_bars

    _connect()
    progress.update(bar, total=1, completed=1)
    progress_bars.set(progress)
    return estimate_population(str(config.absolute()), str(out.absolute()), list(overrides))


def _bypass_proxies_on_loopback() -> None:
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        hosts = ",".join(filter(None, [exempt, "127.0.0.1", "localhost"]))
        os.environ.update(no_proxy=hosts, NO_PROXY=hosts)


def _connect() -> None:
    """Reach the server, which starts the embedded one if none is configured."""
    from prefect import get_client
    from prefect.settings import get_current_settings

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except Exception as error:
        configured = get_current_settings().api.url
        server = "The server in PREFECT_API_URL" if configured else "Prefect's embedded server"
        raise Fault(
            f"{server} does not answer ({type(error).__name__}). Check Prefect's settings with "
            "`prefect config view`, or add --direct to run without Prefect."
        ) from None

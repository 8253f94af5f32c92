"""Start the flow from a terminal: once, or as deployments that wait for runs."""

import os
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from rich.progress import Progress

from estimation.errors import InputError
from flows.config.loading import load_config
from flows.faults import Fault
from flows.orchestration.caller import attach
from flows.orchestration.server import prefect_server
from flows.runs.folder import FinishedRun


def run_with_prefect(
    config: Path, out: Path, overrides: Sequence[str], progress: Progress
) -> FinishedRun:
    # The terminal has the progress bars and the summary; the logs go to the server.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    bar = progress.add_task("Start Prefect", total=None)

    def meanwhile(building: bool) -> None:
        if building:
            progress.update(bar, description="Set up Prefect (first run only)")
        import_module("flows.orchestration.prefect_flow")  # as slow as the server's own imports

    caller = attach(progress)
    with prefect_server(full=False, meanwhile=meanwhile):
        from flows.orchestration.prefect_flow import estimate_population

        progress.update(bar, total=1, completed=1)
        state = estimate_population(
            str(config.absolute()),
            str(out.absolute()),
            overrides=list(overrides),
            return_state=True,
        )
    if isinstance(caller.outcome, InputError | Fault):
        raise caller.outcome
    if caller.outcome is None:
        raise Fault(f"The flow ended as {state.name}.")
    return caller.outcome


def serve_configs(
    configs: Sequence[Path],
    out: Path,
    cron: str | None,
    timezone: str,
    port: int | None,
    say: Callable[[str], None],
) -> None:
    """A deployment for each config, named after its file, until interrupted."""
    names = [config.stem for config in configs]
    if len(set(names)) < len(names):
        raise InputError(
            "Deployments are named after their configs, so give the files different names."
        )
    settings = {config: load_config(config) for config in configs}
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        from flows.orchestration.serving import serve

        serve(settings, out, cron, timezone, port, say)

"""Start the flow from a terminal: once, or as deployments that wait for runs."""

import asyncio
import os
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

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
    from flows.orchestration.prefect_flow import estimate_population

    caller = attach(progress)
    with prefect_server(full=False):
        progress.update(bar, total=1, completed=1)
        state = estimate_population(
            str(config.absolute()),
            str(out.absolute()),
            overrides=list(overrides),
            return_state=True,
        )
    if isinstance(caller.outcome, InputError):
        raise caller.outcome
    if caller.outcome is None:
        raise Fault(
            str(state.message).partition("Fault: ")[2] or f"The flow ended as {state.name}."
        )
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
    for config in configs:
        load_config(config)
    from prefect.exceptions import TerminationSignal
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from flows.orchestration.prefect_flow import estimate_population

    try:
        schedule = Cron(cron or "0 0 * * *", timezone=timezone)
        deployments: list[dict[str, Any]] = [
            {
                "name": config.stem,
                "schedule": schedule if cron else None,
                "concurrency_limit": 1,
                "parameters": {"config": str(config.absolute()), "out": str(out.absolute())},
                "entrypoint_type": EntrypointType.MODULE_PATH,
            }
            for config in configs
        ]
        for deployment in deployments:  # refused, if at all, before a server starts
            estimate_population.to_deployment(**deployment)
    except ValueError:
        raise InputError(
            'The schedule is not valid. --cron takes five fields, such as "0 6 1 * *", and '
            "--timezone a name such as Europe/London."
        ) from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), prefect_server(full=True, port=port) as address:
        say(f"Serving {', '.join(names)}. The Prefect UI is at {address} and Ctrl+C stops.")
        # A runner that holds the flow hands it to each run's process. Under prefect.serve, that
        # process would import the entrypoint with the working folder first on its path.
        runner = Runner(pause_on_shutdown=True)
        for deployment in deployments:
            runner.add_flow(estimate_population, **deployment)
        with suppress(TerminationSignal):
            asyncio.run(runner.start())

"""The pipeline as a Prefect flow: a task for each stage and for each batch of strata."""

from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from rich.progress import Progress

from flows.config.loading import load_config
from flows.faults import contained
from flows.orchestration.engine import Engine, Output
from flows.output.run_folder import FinishedRun
from flows.run import run_config

# The bars of the terminal that started the flow, if one did. They cannot be a parameter.
progress_bars: ContextVar[Progress | None] = ContextVar("progress_bars", default=None)


class PrefectEngine(Engine):
    name = "prefect"

    def _run(self, title: str, work: Callable[[], Output]) -> Output:
        outputs = []

        # Records go in and out through the closure, so Prefect never sees or stores them.
        @task(
            name=title.rstrip("0123456789/ "),
            task_run_name=title,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def step() -> None:
            with contained():
                outputs.append(work())

        step()
        return outputs[-1]


@flow(name="darkfigure", persist_result=False)
def estimate_population(
    config: str, out: str = "runs", overrides: list[str] | None = None
) -> FinishedRun:
    """Estimate a population's size from the lists that a config names."""
    with contained():
        settings = load_config(Path(config), overrides or [])
        return run_config(settings, Path(out), PrefectEngine(progress_bars.get()))

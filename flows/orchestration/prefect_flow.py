"""The pipeline as a Prefect flow."""

from pathlib import Path
from typing import Annotated, Any, Literal

from prefect import flow
from prefect.states import Completed, Failed
from pydantic import Field

from estimation.errors import InputError
from flows.config.loading import load_config
from flows.config.rerun import changed
from flows.faults import contained
from flows.orchestration.artifacts import publish
from flows.orchestration.caller import attached
from flows.orchestration.prefect_engine import PrefectEngine, dask_cluster
from flows.output.text import count
from flows.runs.running import run_config


@flow(name="darkfigure", persist_result=False)
def estimate_population(
    config: str,
    out: str = "runs",
    paths: dict[str, str] | None = None,
    method: Literal["as configured", "auto", "two-class", "multiple_systems"] = "as configured",
    replicates: Annotated[int, Field(ge=0)] | None = None,
    seed: Annotated[int, Field(ge=0)] | None = None,
    strata: dict[str, list[str]] | None = None,
    overrides: list[str] | None = None,
) -> Any:
    """Estimate a population's size from the lists that a config names.

    Args:
        config: The path of the config file.
        out: The folder that holds the runs.
        paths: Other input files, by list, as in {"census": "extracts/may.csv"}.
        method: Run only this: the linkage-free model auto or two-class, or the linked lists.
        replicates: Bootstrap replicates; 0 gives point estimates only.
        seed: The random seed.
        strata: Use only these strata, as in {"region": ["North", "East"]}.
        overrides: Any other settings, as in ["confidence=0.9"].
    """
    caller = attached()
    try:
        with contained():
            settings = load_config(Path(config), overrides or [])
            settings = changed(
                settings, Path(config).parent, paths or {}, method, replicates, seed, strata or {}
            )
            with dask_cluster(settings.execution) as cluster:
                engine = PrefectEngine(caller.progress, cluster)
                caller.outcome = finished = run_config(settings, Path(out), engine)
            publish(finished, engine.reused)
    except InputError as error:
        caller.outcome = error
        return Failed(name="Bad input", message=str(error))
    totals = [method.total for method in finished.result.estimates.values()]
    message = "; ".join(f"{count(total.estimate)} ({total.status})" for total in totals)
    return (
        Completed(message=message)
        if finished.result.usable
        else Failed(name="Unreliable", message=message)
    )

"""From capture tables to estimates, for `darkfigure table` and for linked lists alike."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from estimation.capture_table import CaptureTable
from estimation.intervals import replicate_findings
from estimation.multiple_systems.by_model import SharedModel
from estimation.multiple_systems.method import Method
from estimation.multiple_systems.strata import (
    MANY_STRATA,
    Stratum,
    estimate_stratum,
    overview,
    shared_model,
)
from estimation.result import Estimate, Estimates
from estimation.totals import sum_strata
from flows.config.sections import ExecutionSettings
from flows.orchestration.engine import Engine
from flows.routes.batching import batch_ranges
from linkage.strata import Strata


def estimate_tables(
    strata: Strata,
    tables: Sequence[CaptureTable],
    unplaced: float,
    method: Method,
    share_model: bool | None,
    execution: ExecutionSettings,
    engine: Engine,
) -> Estimates:
    """`unplaced` people are on some list but in no stratum."""
    present = [s for s, table in enumerate(tables) if table.observed or len(tables) == 1]
    keyed = [(strata.standard_keys[s], tables[s]) for s in present]
    shared = None
    if len(keyed) > 1 and (len(keyed) >= MANY_STRATA if share_model is None else share_model):
        shared = engine.stage(
            "Choose one model", lambda: shared_model(keyed, method, execution.cores)
        )
    batches = [
        keyed[slice(*span)] for span in batch_ranges(np.ones(len(keyed), int), execution.batches)
    ]
    found = engine.batches(
        "Estimate each table", partial(_estimate, method, shared, execution.cores), batches
    )
    estimates = [
        replace(e, stratum=strata.keys[s]) for s, e in zip(present, chain(*found), strict=True)
    ]
    people = [table.observed for _, table in keyed]
    total = sum_strata(estimates, people, round(unplaced), method.confidence)
    if shared and shared.ranking.models:
        total = total.with_details(
            model=shared.ranking.models[0].formula(method.lists), rivals=_summed_rivals(estimates)
        )
    total = total.with_details(**overview(keyed, method))
    total = total.with_findings(replicate_findings(method.replicates, method.confidence))
    return Estimates(total, tuple(estimates))


def _estimate(
    method: Method, shared: SharedModel | None, threads: int, batch: Sequence[Stratum]
) -> list[Estimate]:
    return [estimate_stratum(stratum, method, shared, threads) for stratum in batch]


def _summed_rivals(estimates: Sequence[Estimate]) -> list[dict[str, object]]:
    by_stratum = [e.details["rivals"] for e in estimates if e.estimate is not None]
    return [
        rivals[0] | {"estimate": sum(rival["estimate"] for rival in rivals)}
        for rivals in zip(*by_stratum, strict=True)
    ]

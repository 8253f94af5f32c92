"""From capture tables to estimates, for `darkfigure table` and for linked lists alike."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from estimation.arrays import Floats
from estimation.capture_table import CaptureTable
from estimation.intervals import replicate_findings
from estimation.multiple_systems.method import Method
from estimation.multiple_systems.strata import (
    MANY_STRATA,
    Stratum,
    estimate_stratum,
    overview,
    shared_model,
)
from estimation.result import Estimate, Estimates
from estimation.steps import INLINE, Steps, batch_ranges
from estimation.stratum_keys import StratumKeys
from estimation.totals import sum_strata


def estimate_tables(
    strata: StratumKeys, lists: Sequence[str], counts: Floats, method: Method, steps: Steps = INLINE
) -> Estimates:
    """`counts` has a table for each stratum, and a last for the people who are in none."""
    tables, share_model = (
        [CaptureTable(tuple(lists), row) for row in counts[:-1]],
        method.share_model,
    )
    present = [s for s, table in enumerate(tables) if table.observed or len(tables) == 1]
    keyed = [(strata.standard_keys[s], tables[s]) for s in present]
    method, shared = replace(method, threads=steps.threads), None
    if len(keyed) > 1 and (len(keyed) >= MANY_STRATA if share_model is None else share_model):
        shared = steps.stage("Choose one model", lambda: shared_model(keyed, method))
    batches = [
        keyed[slice(*span)] for span in batch_ranges(np.ones(len(keyed), int), steps.most_batches)
    ]
    found = steps.batches(
        "Estimate each table", partial(_estimate, replace(method, shared=shared)), batches
    )
    estimates = [
        replace(e, stratum=strata.keys[s]) for s, e in zip(present, chain(*found), strict=True)
    ]
    people = [table.observed for _, table in keyed]
    total = sum_strata(estimates, people, round(counts[-1].sum()), method.confidence)
    if shared and shared.ranking.models:
        total = total.with_details(
            model=shared.ranking.models[0].formula(method.lists), rivals=_summed_rivals(estimates)
        )
    total = total.with_details(**overview(keyed, method))
    total = total.with_findings(replicate_findings(method.replicates, method.confidence))
    return Estimates(total, tuple(estimates))


def _estimate(method: Method, batch: Sequence[Stratum]) -> list[Estimate]:
    return [estimate_stratum(stratum, method) for stratum in batch]


def _summed_rivals(estimates: Sequence[Estimate]) -> list[dict[str, object]]:
    by_stratum = [e.details["rivals"] for e in estimates if e.estimate is not None]
    return [
        rivals[0] | {"estimate": sum(rival["estimate"] for rival in rivals)}
        for rivals in zip(*by_stratum, strict=True)
    ]

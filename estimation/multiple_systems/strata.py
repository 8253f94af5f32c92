"""Multiple-systems estimates of strata: each by itself, or under one model for all."""

from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import Any

import numpy as np

from estimation.arrays import Floats
from estimation.capture_table import CaptureTable
from estimation.loglinear.corrections import missing_cells
from estimation.loglinear.fitting import fit
from estimation.loglinear.models import hierarchical, parse_model, term_name
from estimation.loglinear.search import rank_models
from estimation.multiple_systems.checks import table_findings
from estimation.multiple_systems.closed_form import sample_coverage
from estimation.multiple_systems.method import ESTIMATORS, Method, SharedModel
from estimation.multiple_systems.resampling import resampled
from estimation.result import Estimate, Status

Stratum = tuple[Mapping[str, str], CaptureTable]

# From this many strata on, a dependence that each is too small to see would add up in the total.
MANY_STRATA = 5


def estimate_stratum(stratum: Stratum, method: Method) -> Estimate:
    key, table = stratum[0], stratum[1].reordered(method.lists)
    details = {
        "estimator": method.estimator,
        "on_list": dict(zip(table.lists, table.sizes, strict=True)),
    }
    start = Estimate(observed=table.observed, stratum=key, details=details)
    start = start.with_findings(table_findings(table))
    if start.status is Status.NOT_ESTIMABLE:
        return start
    estimate: Estimate = resolve_name(ESTIMATORS[method.estimator].function)(start, table, method)
    return estimate


def shared_model(strata: Sequence[Stratum], method: Method) -> SharedModel | None:
    """Choose on the sum of the strata's tables, and again on the sum of their replicates.

    Strata that differ in coverage would look dependent in their sum, so that is divided out.
    """
    if method.estimator != "loglinear" or method.model:
        return None
    independence = [hierarchical(len(method.lists))]

    def independent(tables: Floats) -> Floats:
        fits = fit(tables, independence)
        return np.where(fits.exists[:, None], fits.mu, tables)

    pooled, expected = np.zeros((2, 1 + method.replicates, 2 ** len(method.lists)))
    for key, table in strata:
        counts = table.reordered(method.lists).counts
        tables = np.vstack([counts, resampled(counts, method.replicates, method.seed, key)])
        pooled += tables
        expected += independent(tables)
    pooled *= independent(pooled) / np.maximum(expected, 1e-12)

    ranking = rank_models(pooled[0], method.search, method.seed)
    by_replicate = independence * method.replicates
    if ranking.models and method.replicates:
        choices = ranking.choose(pooled[1:], method.threads)
        for replicate, model in zip(choices.table, choices.model, strict=True):
            by_replicate[replicate] = model
    return SharedModel(ranking, by_replicate)


def overview(strata: Sequence[Stratum], method: Method) -> dict[str, Any]:
    """The people with each capture history, and the total under some other estimators."""
    tables = np.array(
        [table.reordered(method.lists).counts for _, table in strata if table.overlap]
    )
    if not len(tables):
        return {}
    lists, observed = method.lists, tables.sum()
    others = {}
    for name in ("independent", "quasi-symmetry", "saturated")[
        : 1 if len(lists) == 2 else 3 if len(lists) < 7 else 2
    ]:
        for correction in ("chapman", "none"):
            missing = missing_cells(
                tables, [parse_model(name, lists)] * len(tables), correction, 2 ** len(lists) - 1
            )
            others[f"{name}, {'Chapman' if correction == 'chapman' else 'uncorrected'}"] = (
                observed + missing.sum()
            )
    if len(lists) > 2:
        found = sample_coverage(tables)
        others |= {
            "sample coverage": found.dependent.sum(),
            "sample coverage, one step": found.one_step.sum(),
        }
    return {
        "histories": {
            term_name(h, lists).replace("*", " + "): n
            for h, n in enumerate(tables.sum(axis=0).tolist())
            if n
        },
        "other_estimators": [
            {"model": name, "estimate": size} for name, size in others.items() if size >= observed
        ],
    }

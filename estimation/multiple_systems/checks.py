"""The checks that set the status of a multiple-systems estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimation import thresholds
from estimation.arrays import Floats
from estimation.capture_table import CaptureTable
from estimation.errors import counted
from estimation.loglinear.existence import existence
from estimation.loglinear.fitting import fit
from estimation.loglinear.models import Model, parse_model
from estimation.loglinear.search import Ranking, criterion_scores
from estimation.result import Estimate, Finding, Status

_NO_MAXIMUM = {
    "not identifiable": "is not identifiable: too many of its lists never overlap",
    "does not exist": "has no maximum-likelihood estimate: the empty cells fail the "
    "Fienberg–Rinaldo condition",
}


def table_findings(table: CaptureTable) -> list[Finding]:
    empty = [f"'{name}'" for name, size in zip(table.lists, table.sizes, strict=True) if size == 0]
    if len(table.lists) - len(empty) < 2:
        reason = "Fewer than two lists have anybody here. Merge this stratum with another."
        return [Finding(Status.NOT_ESTIMABLE, reason)]
    if table.overlap == 0:
        reason = (
            "Nobody is on more than one list, so the population could be of any size. "
            "Check the linkage, or merge small strata."
        )
        return [Finding(Status.NOT_ESTIMABLE, reason)]
    if empty:
        reason = f"Nobody here is on {', '.join(empty)}, so the estimate rests on the other lists."
        return [Finding(Status.CAUTION, reason)]
    if len(table.lists) == 2:
        reason = (
            "Two lists cannot show whether they are independent, as the estimate assumes. "
            "details.by_odds_ratio gives it under other assumptions."
        )
        return [Finding(Status.OK, reason)]
    return []


def model_findings(
    table: CaptureTable, model: Model, missing: float, fitted: Estimate, in_a_sum: bool
) -> list[Finding]:
    """`in_a_sum`: over many strata, the errors of an estimate that rests on a correction cancel."""
    details = fitted.details
    if "deviance" not in details or np.isnan(missing):
        verdict = _NO_MAXIMUM.get(existence(model, table.counts), "could not be fitted")
        reason = f"The model {details['model']} {verdict}."
        if np.isnan(missing):
            return [Finding(Status.NOT_ESTIMABLE, f"{reason} Use a simpler model, or merge lists.")]
        if missing < 1e-6:
            reason = (
                "A cell that the model needs is empty, so nobody seems to be missed. "
                "Check that no list was made from another."
            )
            return [Finding(Status.CAUTION, reason)]
        reason += " The figure rests on the correction alone. Use a simpler model, or merge lists."
        return [Finding(Status.CAUTION if in_a_sum else Status.UNRELIABLE, reason)]
    findings = []
    size = table.observed + missing
    # For two lists the overlap is n1·n2/N, so this is Chapman's condition n1·n2/N > log N.
    if table.overlap <= np.log(size):
        reason = (
            f"The overlap is only {counted(table.overlap, 'person', 'people')}, which fails "
            "Chapman's regularity condition: the estimate may be well too low. Merge small strata."
        )
        findings.append(Finding(Status.CAUTION, reason))
    return findings + fit_findings(details)


def fit_findings(details: Mapping[str, Any]) -> list[Finding]:
    if details["p_value"] is None or details["p_value"] >= thresholds.POOR_FIT_P_VALUE:
        return []
    reason = (
        f"The model fits poorly (deviance {details['deviance']:.1f} on {details['df']} degrees "
        "of freedom), and the interval does not allow for that. Allow more interactions."
    )
    return [Finding(Status.CAUTION, reason)]


def heterogeneity_findings(
    table: CaptureTable, ranking: Ranking, fitted: Estimate, se: float
) -> list[Finding]:
    """People who differ in how easily all lists catch them give a model that no search tries."""
    model = parse_model("quasi-symmetry", table.lists)
    found = fit(table.counts, [model])
    if not found.exists[0] or fitted.estimate is None:
        return []
    size = table.observed + found.missing[0]
    score = criterion_scores(table.counts, [model], found.value, ranking.price)[0]
    worse = score > ranking.scores[0] + thresholds.AS_GOOD_A_MODEL
    if worse or abs(size - fitted.estimate) < thresholds.HETEROGENEITY_ERRORS * se:
        return []
    reason = (
        f"A model in which people differ in how easily they are caught fits as well, and gives "
        f'{size:,.0f}. The interval does not allow for it: see model = "quasi-symmetry".'
    )
    return [Finding(Status.CAUTION, reason)]


def rival_findings(scores: Floats, sizes: Floats) -> list[Finding]:
    close = sizes[(scores <= scores[0] + thresholds.CLOSE_RIVAL) & np.isfinite(sizes)]
    if not len(close) or close.max() < thresholds.WIDE_DISAGREEMENT * close.min():
        return []
    reason = (
        f"Models that fit about as well give from {close.min():,.0f} to {close.max():,.0f}. The "
        "data cannot choose among them: publish the interval, and not the estimate alone."
    )
    return [Finding(Status.CAUTION, reason)]

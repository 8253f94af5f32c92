"""Each list's coverage, and strata rolled up into larger groups."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from estimation.results.estimate import Estimate, Estimates
from estimation.results.totals import sum_strata

# An estimate below this share of the people observed is a failed fit, and has no rates.
_LEAST_CREDIBLE = 0.95


def with_coverage(part: Estimate, confidence: float, *, surveyed: bool = False) -> Estimate:
    """A list's size is known, so its rate and undercount take the population's interval."""
    credible = part.estimate and part.estimate >= _LEAST_CREDIBLE * (part.observed or 0)
    sizes, coverage = (part.estimate, part.lower, part.upper), {}
    for name, people in part.on_list.items() if credible else ():
        rates = [min(people / size, 1.0) if size else None for size in sizes]
        missed = [None if size is None else max(size - people, 0.0) for size in sizes]
        coverage[name] = {
            "people": people,
            **dict(zip(("rate", "rate_upper", "rate_lower"), rates, strict=True)),
            **dict(
                zip(("undercount", "undercount_lower", "undercount_upper"), missed, strict=True)
            ),
        }
        if name in part.enumerations:
            coverage[name] |= _list_errors(part, name, confidence, surveyed)
    part = part.with_details(on_list=dict(part.on_list)) if part.on_list else part
    return part.with_details(coverage=coverage)


def _list_errors(
    part: Estimate, name: str, confidence: float, surveyed: bool
) -> dict[str, float | None]:
    """Net undercount = omissions − erroneous records, where the omissions are the `undercount`."""
    own = part.enumerations[name]
    erroneous = own.records - part.on_list[name]
    sd = np.hypot(own.erroneous_sd, np.linalg.norm(part.on_list_errors.get(name, [])))
    margin = float(ndtri((1 + confidence) / 2) * sd)
    sizes = {"": part.estimate, "_lower": part.lower, "_upper": part.upper}
    kinds = {
        "duplicates": own.duplicates,
        "imputed": own.unmatchable,
        "other_erroneous": max(erroneous - own.duplicates - own.unmatchable, 0.0),
    }
    return {
        "records": own.records,
        **{f"net_undercount{end}": size and size - own.records for end, size in sizes.items()},
        "erroneous": erroneous,
        "erroneous_lower": max(erroneous - margin, min(own.unmatchable, erroneous)),
        "erroneous_upper": erroneous + margin,
        **(kinds if surveyed else {}),
    }


def groupings(estimates: Estimates, asked: Sequence[Sequence[str]] | None) -> list[Sequence[str]]:
    """Those `asked` for that apply; by default each variable, and each pair, short of them all."""
    variables = list(estimates.strata[0].stratum or {}) if estimates.strata else []
    if asked is None:
        asked = [*combinations(variables, 1), *combinations(variables, 2)]
    return [by for by in asked if set(by) < set(variables)]


def rolled_up(estimates: Estimates, by: Sequence[str], confidence: float) -> list[Estimate]:
    """The sums of the strata that agree on `by`, from their joint replicates.

    A group inherits the status of its strata, as a total does, and any fault of the whole.
    """
    surveyed = estimates.total.sample is not None
    groups: dict[tuple[str, ...], list[Estimate]] = {}
    for stratum in estimates.strata:
        if stratum.records or stratum.observed:  # a mistyped one has neither
            values = tuple((stratum.stratum or {})[name] for name in by)
            groups.setdefault(values, []).append(stratum.by_itself())
    sums = (
        replace(
            sum_strata(strata, 0, confidence),
            details={},
            stratum=dict(zip(by, values, strict=True)),
        )
        for values, strata in sorted(groups.items())
    )
    return list(
        estimates.total.passed_to(
            with_coverage(each, confidence, surveyed=surveyed) for each in sums
        )
    )

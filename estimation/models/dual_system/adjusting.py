"""An estimate from two lists under outside knowledge: an overcount, and their odds ratio."""

from dataclasses import replace

import numpy as np

from estimation.capture.groups import Labelled
from estimation.computing.arrays import Floats
from estimation.corrections.given import Adjustment
from estimation.corrections.overcount import without_overcount
from estimation.results.estimate import Estimate, Estimates
from estimation.results.totals import added
from estimation.results.variance import scaled


def adjusted(estimates: Estimates, given: Adjustment, confidence: float) -> Estimates:
    """The unlisted are θ·n₁₀·n₀₁ / n₁₁, so they follow the corrected table with no new fit."""
    strata, lists = list(estimates.strata), list(estimates.total.on_list)
    places = [s for s, stratum in enumerate(strata) if stratum.estimate]
    if not places:
        return estimates
    rows = Labelled.of_keys([stratum.stratum for stratum in strata])
    before = np.zeros((len(strata), 4))
    before[places] = [_table(strata[s]) for s in places]
    after, checks = without_overcount(before, np.arange(len(strata)), rows, lists, given.overcount)
    odds_ratio = given.odds_ratio.of(rows, 1.0)
    for s in places:
        strata[s] = _adjusted(strata[s], before[s], after[s], float(odds_ratio[s]))
    whole = (
        strata[places[0]] if len(places) == 1 else added([strata[s] for s in places], confidence)
    )
    return Estimates(estimates.total.with_figures_of(whole).with_checks(checks), tuple(strata))


def _table(stratum: Estimate) -> Floats:
    sizes = np.array(list(stratum.on_list.values()))
    both = max(sizes.sum() - (stratum.observed or 0.0), 1e-9)
    return np.array([0.0, *np.maximum(sizes - both, 0.0), both])


def _adjusted(stratum: Estimate, old: Floats, new: Floats, odds_ratio: float) -> Estimate:
    assert stratum.estimate is not None and stratum.observed is not None
    sizes, removed, both = np.array(list(stratum.on_list.values())), (old - new)[1:3], old[3]
    growth = odds_ratio * np.prod(1 - removed / np.maximum(old[1:3], 1e-300))
    observed, left = stratum.observed - float(removed.sum()), sizes - removed
    size = float(observed + growth * (stratum.estimate - stratum.observed))
    # Errors grow as the slope of the estimate in the number of matches, or as a count's do.
    slope = (both**2 + odds_ratio * (left.prod() - both**2)) / sizes.prod()
    moved = scaled(stratum, size, float(max(slope, growth**0.5)), float(left.max()))
    on_list = dict(zip(stratum.on_list, left.tolist(), strict=True))
    return replace(moved, observed=observed, on_list=on_list)

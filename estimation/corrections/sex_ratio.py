"""Bring the men to known sex ratios, for those whom all the lists miss together (Bell, 1993).

Demographers know the men for each woman better than the number of either. If the women's estimate
is right, a ratio gives the men of its *band*, such as an age group. The men who are missed in each
part of the band are multiplied by one factor to reach that number. With two whole lists the factor
is their odds ratio, and this is Bell's model of a fixed odds ratio.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.capture.groups import Labelled
from estimation.computing.arrays import Floats, Ints, sums
from estimation.corrections.given import Adjustment
from estimation.errors import InputError
from estimation.results import thresholds
from estimation.results.estimate import Estimate, Estimates
from estimation.results.intervals import with_interval
from estimation.results.ledger import Assumption, Check, too_high_by
from estimation.results.totals import added

# If a band's lists miss nobody, the men that it gains are shared in proportion to its people.
_LEAST_MISSED = 1e-9


class Benchmark(NamedTuple):
    """Rows, such as strata or cells, with what the sex ratios make of them."""

    role: Ints  # by row: twice its band for men, one more for women, and -1 for all others
    gain: Floats  # by row: the men that it gains
    ratios: Floats  # by band
    checks: Sequence[Check]
    diagnostics: Sequence[dict[str, object]]


def benchmark(rows: Labelled, size: Floats, observed: Floats, given: Adjustment) -> Benchmark:
    """The rows have estimates of this `size`, of whom these many were `observed`."""
    band, men, women = (
        given.sex_ratio.entry_of(rows),
        given.men.holds(rows),
        given.women.holds(rows),
    )
    if (men & women).any():
        raise InputError("In [adjustments], men and women name some of the same people.")
    role = np.where((band >= 0) & (men | women), 2 * band + women, -1)
    entries, missed = given.sex_ratio.entries, _missed(size, observed)
    of_men, of_women = _by_role(role, size, len(entries))
    for b in np.flatnonzero((of_men == 0) | (of_women == 0)).tolist():
        raise InputError(
            f"The sex ratio for {entries[b].group} needs an estimate of both men and women there. "
            "Use wider groups."
        )
    ratios, unlisted = np.array([e.value for e in entries]), _by_role(role, missed, len(entries))[0]
    wanted = ratios * of_women - of_men
    # No ratio can take away a man who has been seen.
    gained = np.maximum(wanted, -unlisted)
    gain = missed * np.append(gained / unlisted, 0.0)[np.where(role % 2 == 0, role // 2, -1)]

    checks = [
        Assumption.INDEPENDENCE.untested(
            f"The given sex ratios changed the men by {gained.sum():+,.0f}. That rests on the "
            "women's estimate being right."
        )
    ]
    for entry, surplus, before in zip(entries, gained - wanted, of_men, strict=True):
        reason = (
            f"The sex ratio for {entry.group} allows {surplus:,.0f} fewer men than are on the "
            "lists. Check that it is men for each woman. If it is, women are missed by all the "
            "lists together, or the lists hold men who are not in the population."
        )
        status = thresholds.SURPLUS_MEN.status(surplus / before)
        checks += Assumption.INDEPENDENCE.judged(status, reason, too_high_by(surplus / size.sum()))
    diagnostics: list[dict[str, object]] = [
        {"group": str(entry.group), "given": entry.value, "found": found, "men_added": more}
        for entry, found, more in zip(entries, of_men / of_women, gained, strict=True)
    ]
    return Benchmark(role, gain, ratios, checks, diagnostics)


def benchmarked(
    parts: Sequence[Estimate], role: Ints, gain: Floats, ratios: Floats, confidence: float
) -> list[Estimate]:
    """`parts` make up the population, and each has one `role`.

    A band's men take their error from its women. What is left of their own is the error of each
    part's share in them.
    """
    found = list(parts)
    for band, ratio in enumerate(ratios.tolist()):
        men, women = (np.flatnonzero(role == 2 * band + sex).tolist() for sex in (0, 1))
        size, observed = _figures([parts[p] for p in men])
        missed = _missed(size, observed)
        factor = (missed + gain[men]).sum() / max(missed.sum(), 1.0)
        errors = [_errors(parts[p]) for p in men]
        of_band = ratio * sum(_errors(parts[p]) for p in women) - factor * sum(errors)
        for p, own, share in zip(men, errors, missed / missed.sum(), strict=True):
            if (before := parts[p].estimate) is None:
                continue
            found[p] = point = replace(parts[p], estimate=(after := before + float(gain[p])))
            if point.replicates is not None:
                drawn = np.asarray(after + factor * own + share * of_band)
                found[p] = with_interval(point, drawn, confidence, point.observed or 0.0)
    return found


def with_sex_ratios(found: Estimates, given: Adjustment, confidence: float) -> Estimates:
    """For strata that each lie in one band, and are of one sex."""
    if not given.sex_ratio or found.total.estimate is None:
        return found
    rows = Labelled.of_keys([stratum.stratum for stratum in found.strata])
    role, gain, ratios, checks, diagnostics = benchmark(rows, *_figures(found.strata), given)
    strata = benchmarked(found.strata, role, gain, ratios, confidence)
    whole = added([stratum for stratum in strata if stratum.estimate is not None], confidence)
    found = replace(found, total=found.total.with_figures_of(whole), strata=tuple(strata))
    return found.with_checks(checks, sex_ratios=diagnostics)


def _figures(parts: Sequence[Estimate]) -> tuple[Floats, Floats]:
    size = np.array([part.estimate or 0.0 for part in parts])
    return size, np.minimum([part.observed or 0.0 for part in parts], size)


def _missed(size: Floats, observed: Floats) -> Floats:
    return np.asarray(np.maximum(size - observed, _LEAST_MISSED * size))


def _errors(part: Estimate) -> Floats | float:
    """How far each replicate lies from the estimate. One that failed counts as not at all."""
    if part.replicates is None or part.estimate is None:
        return 0.0
    return np.nan_to_num(part.replicates - part.estimate)


def _by_role(role: Ints, values: Floats, bands: int) -> Floats:
    """(2, bands): the sums for men, and for women."""
    return sums(role + 1, values, 2 * bands + 1)[1:].reshape(bands, 2).T

"""How well the fitted model describes the pairs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from estimation.computing.arrays import Floats, sums
from estimation.linkage_free.auto.comparisons import error_prone
from estimation.linkage_free.auto.fitting import Fit, Fitter
from estimation.linkage_free.auto.overlooked import overlooked
from estimation.linkage_free.common_checks import TESTED_MATCH_SHARE
from estimation.linkage_free.patterns import EQUAL, MISSING
from estimation.results.thresholds import FEWEST_EXPECTED

_GRADES = {0: "equal", 1: "near", 2: "other", MISSING: "missing"}
_SHOWN = 12
# A pattern is in excess if it is above its fit by this share, and also by so many standard errors
# and pairs. Pairs that share a record vary more than Poisson counts do, hence the wide margin.
_EXCESS_SHARE, _EXCESS_ERRORS, _EXCESS_PAIRS = 0.5, 4, 5
# An excess of over this many times the matches that poor lists would put there is not of matches.
_MOST_ROOM = 5


@dataclass(frozen=True)
class Diagnostics:
    m: Floats
    u: Floats
    misfit: float  # the share of the matches that gaps between counts and fit put in doubt
    p_value: float
    patterns: list[dict[str, Any]]
    dependence: list[dict[str, Any]]
    classes: list[dict[str, Any]]


def diagnose(fitter: Fitter, fit: Fit) -> Diagnostics:
    """Patterns are compared by grade, and only where one pair in a hundred is a match."""
    table = fitter.comparisons.table
    layout, names = table.layout, [field.name for field in table.layout.fields]
    others = np.maximum(table.counts - fit.row_matches, 0.0)
    grades, position = table.graded
    seen = np.bincount(position, table.counts)
    in_m, in_u = _expected_by_grade(fitter, fit)
    expected = in_m + in_u
    share = in_m / (expected + 1e-300)
    # A pattern far commoner than fitted may hold matches that the model has not recognised, but
    # no more than there would be between poor lists.
    rows = table.one_row_by_grade
    poor = layout.probability(layout.by_grade(error_prone(layout)), table.patterns[rows])
    room = fit.total * np.bincount(position[rows], poor * table.exposure[rows]) / table.counts.sum()
    noise = _EXCESS_PAIRS + _EXCESS_ERRORS * np.sqrt(expected)
    excess = seen - expected > np.maximum(_EXCESS_SHARE * expected, noise)
    excess &= _MOST_ROOM * room > seen - expected
    excess |= np.bincount(position, overlooked(fitter, fit)) > 0
    tested = (share > TESTED_MATCH_SHARE) & (expected >= FEWEST_EXPECTED) | excess
    tested &= np.bincount(position, table.counts * table.sampled) < seen / 2  # the rest are noisy
    residual = (seen - expected) / np.sqrt(expected + 1)
    gap = np.abs(seen - expected) * np.where(excess, 1.0, share)
    # A gap among plain matches is harmless, but for what it says about the extrapolated ones.
    found = np.bincount(position, fit.row_matches) / seen
    doubtful = np.minimum(gap * (1 - np.minimum(found, 1.0)), _open_pairs(fitter, fit, found))
    gap = doubtful + gap * fit.extrapolated / fit.total
    worst = np.flatnonzero(tested)[np.argsort(-np.abs(residual[tested]), kind="stable")[:_SHOWN]]
    classes = fit.parameters.classes
    return Diagnostics(
        m=fitter.model.margins(fit.parameters.match),
        u=layout.normalise(layout.tally(table.patterns, others) + 1e-9),
        misfit=float(gap[tested].sum() / max(fit.total, 1.0)),
        p_value=float(chdtrc(max(tested.sum(), 1), (residual[tested] ** 2).sum())),
        patterns=[
            {
                "pattern": dict(zip(names, map(_GRADES.get, grades[i].tolist()), strict=True)),
                "pairs": seen[i],
                "fitted": expected[i],
                "fitted_matches": in_m[i],
            }
            for i in worst
        ],
        dependence=_leftover_dependence(fitter, fit, others),
        classes=[
            {
                "pairs": (share * table.pairs).sum(),
                "equal": {
                    f.name: p[: f.equal].sum()
                    for f, p in zip(layout.fields, layout.split(profile), strict=True)
                },
            }
            for profile, share in zip(classes.profile, classes.share.T, strict=True)
        ],
    )


def _open_pairs(fitter: Fitter, fit: Fit, found: Floats) -> Floats:
    """By graded pattern, the pairs that could be matches and are not, or the other way round.

    A record has one partner at most. So relatives who each have their own put nothing in doubt,
    however many more of them there are than the model expects.
    """
    comparisons, table = fitter.comparisons, fitter.comparisons.table
    position, (first, second) = table.graded[1], fit.unmatched()
    free = comparisons.row[first[comparisons.left] & second[comparisons.right]]
    by_row = np.where(comparisons.listed, np.bincount(free, None, len(position)), table.counts)
    return sums(position, by_row) + sums(position, fit.row_matches) * (1 - np.minimum(found, 1.0))


def _expected_by_grade(fitter: Fitter, fit: Fit) -> tuple[Floats, Floats]:
    """The fitted matches and non-matches in each graded pattern."""
    table, model, match = fitter.comparisons.table, fitter.model, fit.parameters.match
    rows, position = table.one_row_by_grade, table.graded[1]
    patterns = model.indexed(table.slots[rows])
    any_commonness = model.commonness.cells(np.full(patterns.slots.shape, MISSING))
    graded = match._replace(within_grade=table.layout.by_grade(match.within_grade))
    m = model.probability(graded, patterns._replace(commonness_cells=any_commonness))
    share = np.bincount(table.band, fit.row_matches, table.bands) / np.maximum(table.pairs, 1)
    in_m = np.bincount(position[rows], table.exposure[rows] * share[table.band[rows]] * m)
    in_u = fitter.non_matches_by_grade(fit.parameters.classes)
    return in_m.astype(float), in_u * (1 - fit.total / table.counts.sum())


def _leftover_dependence(fitter: Fitter, fit: Fit, others: Floats) -> list[dict[str, Any]]:
    """By pair of fields: matches wrong on both and non-matches equal on both, beside the fit."""
    table, model = fitter.comparisons.table, fitter.model
    wrong, completed = model.wrong.astype(float), fitter.completed(fit)
    found = _pairs_of_fields(
        "matches wrong on both",
        [table.layout.fields[f].name for f in model.errors.fields],
        np.einsum("i,if,ig->fg", completed, wrong, wrong),
        np.einsum(
            "i,if,ig->fg", model.joint(fit.parameters.match.terms) * completed.sum(), wrong, wrong
        ),
    )
    grades, position = table.graded
    counts = np.bincount(position, others)
    equal, present = (grades == EQUAL).astype(float), (grades != MISSING).astype(float)
    classes = fit.parameters.classes
    agreement = np.array(
        [table.layout.by_grade(p)[table.layout.starts[:-1]] for p in classes.profile]
    )
    share = np.einsum("b,bk->k", table.pairs, classes.share) / table.pairs.sum()
    found += _pairs_of_fields(
        "non-matches equal on both",
        [field.name for field in table.layout.fields],
        np.einsum("i,if,ig->fg", counts, equal, equal),
        np.einsum("i,if,ig->fg", counts, present, present) * ((agreement.T * share) @ agreement),
    )
    return found


def _pairs_of_fields(
    among: str, names: list[str], seen: Floats, fitted: Floats
) -> list[dict[str, Any]]:
    first, second = np.triu_indices(len(names), 1)
    # The 10 keeps small counts from heading the list by chance.
    distance = np.abs(np.log((seen + 10) / (fitted + 10)))[first, second]
    return [
        {
            "fields": [names[f], names[g]],
            "counted": among,
            "pairs": seen[f, g],
            "fitted": fitted[f, g],
        }
        for i in np.argsort(-distance, kind="stable")[: _SHOWN // 2]
        for f, g in [(first[i], second[i])]
    ]

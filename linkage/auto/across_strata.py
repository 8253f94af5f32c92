"""The step of the model `auto` that looks for partners in other strata."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.arrays import Flags
from estimation.linkage_free.auto.across import Lost, lost_matches, repeated_share, unmatched
from estimation.linkage_free.auto.fitting import Fit, Fitter
from estimation.linkage_free.auto.within import look_within
from linkage.auto.pairs import Comparer, Pairing
from linkage.counting.blocks import Tally
from linkage.records import Records

# Beyond this many pairs, which take about a second, a sample of the first list's unmatched records
# is compared. Its sampling error reaches the interval.
MOST_PAIRS = 1_000_000_000
_ONE_BAND = np.zeros(1, dtype=np.int64)


def search_across_strata(
    comparer: Comparer, lists: Sequence[Records], fitter: Fitter, fit: Fit, household: Flags
) -> Lost:
    """Compare the records with no partner in their own stratum, or with no stratum at all."""
    searched = [
        np.concatenate([free, np.ones(records.sizes[-1], dtype=bool)])
        for records, free in zip(lists, unmatched(fit), strict=True)
    ]
    first, second = (each.where(free) for each, free in zip(lists, searched, strict=True))
    free_records = np.column_stack([first.sizes, second.sizes])
    step = max(math.ceil(len(first.codes) * len(second.codes) / MOST_PAIRS), 1)
    between = _across(first, second).thinned(step)
    if between.pairs == 0:
        return Lost(np.zeros(free_records.shape))
    thinning = [
        max(math.ceil(2 * len(each.codes) ** 2 / MOST_PAIRS), 1) for each in (first, second)
    ]
    decoys = [
        comparer.tally(f"Compare across the {place} list's strata", _across(each, each).thinned(n))
        for place, each, n in zip(("first", "second"), (first, second), thinning, strict=True)
    ]
    evidence = comparer.evidence("Compare across strata", between)

    def measure() -> Lost:
        within = look_within(
            comparer.pooled(Tally.merged(decoys), _ONE_BAND, 0.5), 2 * len(between.left.codes)
        )
        records = np.array([len(each.codes) for each in lists])
        tables = [
            comparer.pooled(tally, _ONE_BAND, 0.5 * weight)
            for tally, weight in zip(decoys, thinning / records, strict=True)
        ]
        repeated = repeated_share(within, household, tables, free_records.sum(axis=0) / records)
        if not len(evidence.row):
            return Lost(np.zeros(free_records.shape), repeated=repeated)
        strata = first.block[::step], second.block
        suspect = np.append(fit.matches < 0.5, True)
        lost = lost_matches(evidence, within, fitter.model, fit, strata, free_records, suspect)
        left, right = map(np.flatnonzero, searched)
        pairs = np.column_stack([left[::step][lost.pairs[:, 0]], right[lost.pairs[:, 1]]])
        return replace(lost, repeated=repeated, pairs=pairs)

    return comparer.steps.stage("Fit the matches across strata", measure)


def _across(left: Records, right: Records) -> Pairing:
    """All pairs but those inside one stratum. The last block is no stratum."""
    block = left.block
    skip = np.column_stack([right.bounds[block], right.bounds[block + 1]])
    unplaced = np.flatnonzero(block == len(left.sizes) - 1)
    skip[unplaced] = unplaced[:, None] + [0, 1] if left is right else 0
    return Pairing(left.as_one_block(), right.as_one_block(), _ONE_BAND, skip)

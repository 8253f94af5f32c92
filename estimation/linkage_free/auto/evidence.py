"""What the model sees of the records: pooled pattern counts, and the few promising pairs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import Flags, Floats, Ints
from estimation.distinct import distinct_rows
from estimation.linkage_free.patterns import EQUAL, NEAR, Layout, gap_patterns

# A pattern is promising if at least this share of its pairs might be matches. Lower lists more
# pairs in vain; higher leaves more matches to be extrapolated.
PROMISING = 1e-3
# A count below this is uncertain by over a fifth, and may be made of the matches themselves.
_FEW_PAIRS = 20
# The most pairs that are listed, which bounds the memory and the time of each step of the fit.
_PAIRS_PER_RECORD = 5
_PAIRS_ALWAYS_ALLOWED = 200_000
# Strata with fewer records than this have too few pairs for bands of their own.
_SMALLEST_BAND = 8
# Weights of equal, near and other in matches between poor lists. They are pessimistic on purpose:
# a pattern that they rule out is never listed.
_POOR_EQUAL, _POOR_NEAR, _POOR_OTHER = 0.75, 0.2, 0.12


@dataclass(frozen=True)
class PooledCounts:
    """Pattern counts added over the strata of each size band; a row for each band and pattern.

    Relatives make up more of the pairs in a small stratum, so bands are kept apart.
    """

    layout: Layout
    patterns: Ints
    band: Ints
    counts: Floats
    bands: int
    sampled: Floats | float = 0.0  # by row: the share of its count that comes from a sample

    @cached_property
    def slots(self) -> Ints:
        return self.layout.slots(self.patterns)

    @cached_property
    def pairs(self) -> Floats:
        """The number of pairs in each band."""
        return np.bincount(self.band, self.counts, self.bands).astype(float)

    @cached_property
    def exposure(self) -> Floats:
        """For each row, the pairs of its band that lack the same fields."""
        group = gap_patterns(self.patterns)[1] * self.bands + self.band
        return np.bincount(group, self.counts)[group].astype(float)

    @cached_property
    def graded(self) -> tuple[Ints, Ints]:
        """The distinct patterns once levels are reduced to grades, and the one of each row."""
        return distinct_rows(self.layout.grades[self.slots].astype(np.int8))

    @cached_property
    def one_row_by_grade(self) -> Ints:
        """A row for each graded pattern in each band that has it."""
        return np.unique(self.graded[1] * self.bands + self.band, return_index=True)[1]

    @cached_property
    def distinct(self) -> tuple[Ints, Ints]:
        """The distinct patterns of all bands, and the one of each row."""
        return distinct_rows(self.patterns)

    @cached_property
    def gap_share(self) -> Floats:
        """For each distinct pattern, the share of all pairs that lack the same fields."""
        patterns, position = self.distinct
        group = gap_patterns(patterns)[1]
        return np.bincount(group[position], self.counts)[group] / self.counts.sum()

    def promise(self, records: float, m: Floats) -> Floats:
        """For each distinct pattern, roughly the share of matches if `records` had partners.

        `m` is the probability of each level among those matches.
        """
        patterns, position = self.distinct
        layout, counts = self.layout, np.bincount(position, self.counts)
        matches = records * self.gap_share * layout.probability(m, patterns)
        margins = layout.normalise(layout.tally(patterns, counts) + 0.5)
        strangers = counts.sum() * self.gap_share * layout.probability(margins, patterns)
        # A pattern that is seen a few times may be far rarer than its count suggests.
        return matches / np.where(
            counts < _FEW_PAIRS, np.minimum(counts, strangers + 1e-300), counts
        )

    def promising(self, records: float) -> Flags:
        """The rows in which a match could be told from the other pairs."""
        return (self.promise(records, error_prone(self.layout)) >= PROMISING)[self.distinct[1]]


@dataclass(frozen=True)
class Evidence:
    """The comparisons of two lists. `sizes` has a row of (n1, n2) for each stratum.

    Every pair whose pattern is `listed` is a candidate: `left` and `right` number its records,
    in order of stratum, and `row` is its row of `table`. They are sorted by `left`.
    """

    table: PooledCounts
    listed: Flags
    left: Ints
    right: Ints
    row: Ints
    sizes: Ints
    bands: Ints  # by stratum
    unreached: Flags | None = None  # by row, if keys chose the pairs: see `reach`


def size_bands(sizes: Ints) -> Ints:
    """A band for each stratum; the strata of one band differ in size by less than double."""
    return np.unique(
        np.frexp(np.maximum(sizes.sum(axis=1), _SMALLEST_BAND))[1], return_inverse=True
    )[1]


def error_prone(layout: Layout) -> Floats:
    """Level probabilities for matches between poor lists, for use before anything is fitted."""
    shares = []
    for field in layout.fields:
        grades = field.grades
        share = np.select([grades == EQUAL, grades == NEAR], [_POOR_EQUAL, _POOR_NEAR], _POOR_OTHER)
        shares.append(share / np.bincount(grades)[grades])
    return layout.normalise(np.concatenate(shares))


def hopeless_patterns(table: PooledCounts, sizes: Ints, sampled: float, m: Floats) -> Ints:
    """The patterns whose pairs are too many, and too unlike matches, to be worth listing.

    `table` holds the share `sampled` of the pairs of strata with these `sizes`. The matches that
    hide in these patterns are extrapolated.
    """
    patterns, position = table.distinct
    counts = np.bincount(position, table.counts) / sampled
    promise = table.promise(sampled * sizes.min(axis=1).sum(), m)
    order = np.argsort(-promise, kind="stable")
    beyond = np.empty(len(patterns), dtype=bool)
    beyond[order] = np.cumsum(counts[order]) > max(
        _PAIRS_PER_RECORD * sizes.sum(), _PAIRS_ALWAYS_ALLOWED
    )
    return patterns[beyond | (promise < PROMISING)]

"""Compare records for the model `auto`: within a list, between the lists, and across strata."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from estimation.arrays import Ints
from estimation.linkage_free.auto.evidence import Evidence, PooledCounts, hopeless_patterns
from estimation.steps import Steps, batch_ranges
from linkage.comparing.scheme import Scheme
from linkage.counting.blocks import NO_PAIRS, Tally, tally_pairs
from linkage.counting.kernel import Wanted
from linkage.records import Records

# Which patterns are worth listing is decided on a sample of left records. A pattern that a few
# thousand records never show is rare enough to list anyway, so more would change little. Where they
# would make over a hundred million pairs, which is a tenth of a second, fewer will do.
_PILOT_RECORDS, _FEWEST_PILOT_RECORDS, _PILOT_PAIRS = 3000, 1000, 100_000_000


@dataclass(frozen=True)
class Pairing:
    """Block by block, `left` against `right`, but for each left record's `skip` range."""

    left: Records
    right: Records
    bands: Ints
    skip: Ints

    @classmethod
    def between(cls, left: Records, right: Records, bands: Ints) -> "Pairing":
        return cls(left, right, bands, np.zeros((len(left.codes), 2), dtype=np.int64))

    @classmethod
    def within(cls, records: Records, bands: Ints) -> "Pairing":
        """Each pair of different records, in both orders."""
        return cls(
            records, records, bands, np.add.outer(np.arange(len(records.codes)), np.arange(2))
        )

    @property
    def sizes(self) -> Ints:
        return np.column_stack([self.left.sizes, self.right.sizes])

    @property
    def pairs(self) -> int:
        return int(self.sizes.prod(axis=1).sum() - np.diff(self.skip).sum())

    def blocks(self, first: int, last: int) -> "Pairing":
        skip = (
            self.skip[self.left.bounds[first] : self.left.bounds[last]] - self.right.bounds[first]
        )
        sides = self.left.blocks(first, last), self.right.blocks(first, last)
        return Pairing(*sides, self.bands[first:last], skip)

    def thinned(self, step: int) -> "Pairing":
        """With one left record in `step`."""
        keep = np.arange(len(self.left.codes)) % step == 0
        return Pairing(self.left.where(keep), self.right, self.bands, self.skip[keep])


@dataclass(frozen=True)
class Comparer:
    """Counts the patterns of pairings, in batches of strata."""

    scheme: Scheme
    steps: Steps

    def tally(self, title: str, pairing: Pairing, wanted: Wanted = NO_PAIRS) -> Tally:
        return Tally.merged(self._batches(title, pairing, wanted))

    def pooled(self, tally: Tally, bands: Ints, weight: float = 1.0) -> PooledCounts:
        band, codes, counts = np.ascontiguousarray(tally.counts.T)
        patterns = self.scheme.decode(codes)
        return PooledCounts(
            self.scheme.layout, patterns, band, weight * counts, int(bands.max()) + 1
        )

    def wanted(self, patterns: Ints, *, invert: bool = False) -> Wanted:
        return Wanted(np.unique(self.scheme.encode(patterns)), invert)

    def evidence(self, title: str, pairing: Pairing) -> Evidence:
        """Count all the pairs, and list those whose pattern a pilot did not rule out."""
        records = len(pairing.left.codes)
        step = min(pairing.pairs // _PILOT_PAIRS, records // _FEWEST_PILOT_RECORDS)
        step = max(step, records // _PILOT_RECORDS, 1)
        work = partial(_tally, self.scheme, NO_PAIRS, self.steps.threads, pairing.thinned(step))
        pilot = self.steps.stage(f"{title}: pilot", work)
        hopeless = hopeless_patterns(self.pooled(pilot, pairing.bands), pairing.sizes, 1 / step)
        wanted = self.wanted(hopeless, invert=True)
        parts = self._batches(title, pairing, wanted)
        tally = Tally.merged([part._replace(pairs=part.pairs[:0]) for part in parts])
        band, narrow = pairing.bands[pairing.left.block], []
        while parts:  # each batch's pairs are freed once they are in 32 bits
            pairs = parts.pop(0).pairs
            row = rows_of_pairs(tally._replace(pairs=pairs), band[pairs[:, 0]])
            narrow.append(np.array([pairs[:, 0], pairs[:, 1], row], dtype=np.int32))
        left, right, row = np.concatenate(narrow, axis=1)
        listed = ~np.isin(tally.counts[:, 1], wanted.codes)
        table = self.pooled(tally, pairing.bands)
        return Evidence(table, listed, left, right, row, pairing.sizes, pairing.bands)

    def _batches(self, title: str, pairing: Pairing, wanted: Wanted) -> list[Tally]:
        ranges = batch_ranges(pairing.sizes.sum(axis=1), self.steps.most_batches)
        work = partial(_tally, self.scheme, wanted, self.steps.threads)
        parts = self.steps.batches(title, work, [pairing.blocks(*span) for span in ranges])
        for n, (first, _) in enumerate(ranges):
            parts[n] = parts[n].shifted(pairing.left.bounds[first], pairing.right.bounds[first])
        return parts


def rows_of_pairs(tally: Tally, band: Ints) -> Ints:
    """The row of `tally.counts` for each listed pair, whose bands are given."""
    codes, rank = np.unique(tally.counts[:, 1], return_inverse=True)
    rows = np.empty((tally.counts[:, 0].max(initial=0) + 1, len(codes)), dtype=np.int32)
    rows[tally.counts[:, 0], rank] = np.arange(len(rank))
    return rows[band, pd.Index(codes).get_indexer(pd.Index(tally.pairs[:, 2]))]


def _tally(scheme: Scheme, wanted: Wanted, threads: int, pairing: Pairing) -> Tally:
    return tally_pairs(
        scheme,
        pairing.left,
        pairing.right,
        pairing.bands,
        skip=pairing.skip,
        wanted=wanted,
        threads=threads,
    )

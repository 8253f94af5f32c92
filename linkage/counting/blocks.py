"""Pattern counts for many blocks, on all threads."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimation.arrays import Ints
from estimation.linkage_free.patterns import PatternCounts, distinct_rows
from estimation.parallel import thread_map
from linkage.comparing.scheme import Scheme
from linkage.counting.kernel import Wanted, count_tasks
from linkage.counting.plan import Plan, plan
from linkage.records import Records

# Blocks are grouped up to this many records, so that small ones share the cost of a plan.
_GROUP_RECORDS = 1000
# A group with more pairs than this is itself spread over the threads.
_LARGE_GROUP = 20_000_000


NO_PAIRS = Wanted(np.empty(0, dtype=np.int64), False)


class Tally(NamedTuple):
    """Rows of (table, pattern code, count) and of (left, right, pattern code), both ascending."""

    counts: Ints
    pairs: Ints

    @classmethod
    def merged(cls, parts: Sequence["Tally"]) -> "Tally":
        none = np.empty((0, 3), dtype=np.int64)
        rows = np.concatenate([none, *(part.counts for part in parts)])
        keys, position = distinct_rows(rows[:, :2])
        counts = np.zeros(len(keys), dtype=np.int64)
        np.add.at(counts, position, rows[:, 2])
        pairs = np.concatenate([none, *(part.pairs for part in parts)])
        order = np.argsort(pairs[:, 0] << 32 | pairs[:, 1])
        return cls(np.column_stack([keys, counts]), pairs[order])

    def shifted(self, left: int, right: int) -> "Tally":
        """The same tally, with the records numbered from `left` and `right` on."""
        return Tally(self.counts, self.pairs + np.array([left, right, 0]))


def count_patterns(
    scheme: Scheme, left: Records, right: Records, threads: int = 1
) -> list[PatternCounts]:
    """The pattern table of each block: all its left records against all its right records."""
    rows = tally_pairs(scheme, left, right, np.arange(len(left.sizes)), threads=threads).counts
    patterns = scheme.decode(rows[:, 1])
    bounds = np.searchsorted(rows[:, 0], np.arange(len(left.bounds)))
    return [
        PatternCounts(scheme.layout, patterns[start:stop], rows[start:stop, 2], (n1, n2))
        for (start, stop), n1, n2 in zip(
            pairwise(bounds), left.sizes.tolist(), right.sizes.tolist(), strict=True
        )
    ]


def tally_pairs(
    scheme: Scheme,
    left: Records,
    right: Records,
    tables: Ints,
    *,
    skip: Ints | None = None,
    wanted: Wanted = NO_PAIRS,
    threads: int = 1,
) -> Tally:
    """Count the pairs of block `s` into table `tables[s]`, and list those that are `wanted`.

    Left record `a` is not paired with the right records from `skip[a, 0]` up to `skip[a, 1]`.
    """
    pairs = left.sizes.astype(np.int64) * right.sizes
    skipped = np.zeros((len(left.codes), 2), dtype=np.int64) if skip is None else skip

    def tally_group(group: tuple[int, int], threads: int = 1) -> Tally:
        first, last = group
        a, b = left.blocks(first, last), right.blocks(first, last)
        own_skip = skipped[left.bounds[first] : left.bounds[last]] - right.bounds[first]
        work = partial(_run, plan(scheme, a, b, own_skip, threads), wanted)
        parts = thread_map(work, _tasks(a, b, tables[first:last], threads), threads)
        whole = parts[0] if len(parts) == 1 else Tally.merged(parts)
        return whole.shifted(left.bounds[first], right.bounds[first])

    groups = [g for g in _groups(scheme, left, right) if pairs[g[0] : g[1]].any()]
    large = [g for g in groups if pairs[g[0] : g[1]].sum() > _LARGE_GROUP]
    parts = thread_map(tally_group, sorted(set(groups) - set(large)), threads)
    return Tally.merged(parts + [tally_group(group, threads) for group in large])


def _groups(scheme: Scheme, left: Records, right: Records) -> list[tuple[int, int]]:
    """Ranges of blocks that share a near table: all of them, if that compares fewer values."""
    cuts = [0]
    records = left.bounds + right.bounds
    for block in range(1, len(records)):
        if records[block] - records[cuts[-1]] >= _GROUP_RECORDS or block == len(records) - 1:
            cuts.append(block)
    groups = list(pairwise(cuts))
    fuzzy = [f for f, field in enumerate(scheme.fields) if field.comparator.find]

    def comparisons(first: int, last: int) -> int:
        a, b = left.blocks(first, last).codes, right.blocks(first, last).codes
        return sum(len(np.unique(a[:, f])) * len(np.unique(b[:, f])) for f in fuzzy)

    if len(groups) > 1 and comparisons(0, cuts[-1]) <= sum(comparisons(*g) for g in groups):
        return [(0, cuts[-1])]
    return groups


def _tasks(left: Records, right: Records, tables: Ints, threads: int) -> list[Ints]:
    """Cut the left records into stretches of about equal work, each a list of kernel tasks."""
    work = np.cumsum(right.sizes[left.block], dtype=np.int64)
    pieces = 1 if threads == 1 else 4 * threads
    cuts = np.searchsorted(work, np.arange(1, pieces) * (work[-1] / pieces))
    stretches = []
    for start, stop in pairwise([0, *cuts, len(work)]):
        own = np.clip(left.bounds, start, stop)
        blocks = np.flatnonzero((np.diff(own) > 0) & (right.sizes > 0))
        ranges = [own[blocks], own[blocks + 1], right.bounds[blocks], right.bounds[blocks + 1]]
        stretches.append(np.column_stack([tables[blocks], *ranges]).astype(np.int64))
    return [tasks for tasks in stretches if len(tasks)]


def _run(planned: Plan, wanted: Wanted, tasks: Ints) -> Tally:
    capacity = 2**14
    while True:
        done, counts, pairs = count_tasks(
            tasks, planned.sides, planned.near, planned.digits, wanted, capacity
        )
        if done:
            pairs[:, 0] = planned.order[pairs[:, 0]]
            return Tally(counts, pairs)
        capacity *= 8

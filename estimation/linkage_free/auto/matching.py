"""Each candidate pair's chance of being a match, when a record has at most one partner.

A set of matches has a probability proportional to the product of its pairs' odds. Belief
propagation sums over all such sets: exactly where the candidates form no cycle, and closely
where they do (Williams and Lau, 2014). No pair is ever declared a match.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimation.arrays import Flags, Floats, Ints, inlined, kernel
from estimation.parallel import thread_map

# Messages are kept from one step of EM to the next, so a step need not see them converge.
_MOST_SWEEPS = 12
_TOLERANCE = 1e-6  # the change in chance, for each record
# Odds above this are compressed, in order, so that sums of them keep their small terms.
_CERTAIN = 1e7
# A pair is outbid if its chance is below the first, and that of a rival above the second.
_HOPELESS, _SURE = 1e-6, 0.999
_PAIRS_IN_A_SPAN, _MOST_SPANS = 100_000, 64
# The work on a pair that shares a record, as a multiple of that on a lone one.
_SHARED_COST = 8


class Candidates(NamedTuple):
    """Pairs of records, with the table `row` of each. Those that share a record come first.

    Of those, left record number `i` has the pairs from `starts[i]` up to `starts[i + 1]`. Row `s`
    of `bounds` says where stratum `s` begins: in the left records, in the right records, in
    `starts`, and in the pairs that share no record.
    """

    left: Ints
    right: Ints
    row: Ints
    starts: Ints
    bounds: Ints


def arranged(left: Ints, right: Ints, row: Ints, sizes: Ints) -> Candidates:
    """Pairs that are sorted by `left`, in strata of `sizes` records."""
    bounds = np.zeros((len(sizes) + 1, 4), dtype=np.int64)
    bounds[1:, :2] = np.cumsum(sizes, axis=0)
    lone = _lone(left, right, bounds[-1, 1])
    left, right, row = (np.concatenate([each[~lone], each[lone]]) for each in (left, right, row))
    shared = len(lone) - np.count_nonzero(lone)
    starts = np.flatnonzero(np.diff(left[:shared], prepend=np.int32(-1), append=np.int32(-2)))
    starts = starts if shared else np.zeros(1, dtype=np.int64)
    bounds[:, 2] = np.searchsorted(left[starts[:-1]], bounds[:, 0])
    bounds[:, 3] = shared + np.searchsorted(left[shared:], bounds[:, 0])
    return Candidates(left, right, row, starts, bounds)


def without_outbid(candidates: Candidates, chance: Floats) -> Candidates:
    """Drop the pairs whose record all but surely has another partner.

    They are most of the candidates, and could change who that partner is, but not whether there
    is one. The sure pair stays, and its chance is still fitted.
    """
    left, right, row, _, bounds = candidates
    kept = np.flatnonzero(_still_open(left, right, chance, bounds[-1, 0], bounds[-1, 1]))
    kept = kept[np.argsort(left[kept], kind="stable")]
    return arranged(left[kept], right[kept], row[kept], np.diff(bounds[:, :2], axis=0))


def propagate(
    candidates: Candidates,
    ratio: Floats,
    prior_odds: Floats,
    message: Floats,
    chance: Floats,
    threads: int = 1,
) -> tuple[Floats, Floats]:
    """Update each candidate's `message` and `chance` in place; return the sums by stratum and row.

    The odds of a pair are its stratum's `prior_odds` times the likelihood `ratio` of its row.
    Strata share no record, so they are spread over the threads. The spans do not depend on how
    many those are, and so neither do the rounding errors.
    """
    work = _SHARED_COST * candidates.starts[candidates.bounds[:, 2]]
    work += candidates.bounds[:, 3] - candidates.bounds[0, 3]
    parts = min(len(chance) // _PAIRS_IN_A_SPAN + 1, _MOST_SPANS)
    cuts = np.searchsorted(work, np.arange(1, parts) * work[-1] / parts).tolist()
    seen = np.zeros(len(prior_odds))
    by_row = thread_map(
        lambda span: _propagate(candidates, *span, ratio, prior_odds, message, chance, seen),
        list(pairwise(sorted({0, *cuts, len(seen)}))),
        threads,
    )
    return seen, sum(by_row, np.zeros(len(ratio)))


@inlined
def _compressed(odds: float) -> float:
    if odds <= _CERTAIN:
        return odds
    return float(_CERTAIN * min(np.sqrt(np.sqrt(odds * (1 / _CERTAIN))), 1e4))


@kernel
def _propagate(
    candidates: Candidates,
    first_stratum: int,
    last_stratum: int,
    ratio: Floats,
    prior_odds: Floats,
    message: Floats,
    chance: Floats,
    seen: Floats,
) -> Floats:
    _, right, row, starts, bounds = candidates
    by_row = np.zeros(len(ratio))
    for s in range(first_stratum, last_stratum):
        first, last, offset = bounds[s, 2], bounds[s + 1, 2], bounds[s, 1]
        begin, end = starts[first], starts[last]
        claims = np.zeros(bounds[s + 1, 1] - offset)
        alone, contested = np.empty(end - begin), np.empty(len(claims))
        for e in range(begin, end):
            claims[right[e] - offset] += message[e]
            alone[e - begin] = _compressed(prior_odds[s] * ratio[row[e]])
        matches = 0.0
        for _ in range(_MOST_SWEEPS):
            moved = matches = 0.0
            for a in range(first, last):
                start, stop, total = starts[a], starts[a + 1], 1.0
                for e in range(start, stop):
                    rivals = max(claims[right[e] - offset] - message[e], 0.0)
                    contested[e - start] = alone[e - begin] / (1.0 + rivals)
                    total += contested[e - start]
                none = 1.0 / total
                for e in range(start, stop):
                    claim = alone[e - begin] / max(total - contested[e - start], 1.0)
                    claims[right[e] - offset] += claim - message[e]
                    message[e] = claim
                    moved += abs(contested[e - start] * none - chance[e])
                    chance[e] = contested[e - start] * none
                matches += 1.0 - none
            if moved <= _TOLERANCE * (bounds[s + 1, 0] - bounds[s, 0]):
                break
        for e in range(begin, end):
            by_row[row[e]] += chance[e]
        for e in range(bounds[s, 3], bounds[s + 1, 3]):
            own = np.uint32(row[e])
            chance[e] = lone = 1.0 - 1.0 / (1.0 + prior_odds[s] * ratio[own])
            by_row[own] += lone
            matches += lone
        seen[s] = matches
    return by_row


@kernel
def _lone(left: Ints, right: Ints, right_records: int) -> Flags:
    pairs = np.zeros(right_records, dtype=np.int32)
    for b in right:
        pairs[b] += 1
    lone = np.empty(len(left), dtype=np.bool_)
    for e in range(len(left)):
        lone[e] = pairs[right[e]] == 1
        if e and left[e] == left[e - 1]:
            lone[e] = lone[e - 1] = False
    return lone


@kernel
def _still_open(left: Ints, right: Ints, chance: Floats, lefts: int, rights: int) -> Flags:
    left_taken, right_taken = np.zeros(lefts, dtype=np.bool_), np.zeros(rights, dtype=np.bool_)
    for e in range(len(left)):
        if chance[e] > _SURE:
            left_taken[left[e]] = right_taken[right[e]] = True
    keep = np.empty(len(left), dtype=np.bool_)
    for e in range(len(left)):
        keep[e] = (chance[e] > _HOPELESS) | ~(left_taken[left[e]] | right_taken[right[e]])
    return keep

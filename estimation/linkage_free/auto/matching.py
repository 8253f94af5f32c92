"""Each candidate pair's chance of being a match, when a record has at most one partner.

A set of matches has a probability proportional to the product of its pairs' odds. Belief
propagation sums over all such sets: exactly where the candidates form no cycle, and closely
where they do (Williams and Lau, 2014). No pair is ever declared a match.
"""

import numpy as np

from estimation.arrays import Floats, Ints, kernel

_MOST_SWEEPS = 12
_TOLERANCE = 1e-6
# Odds above this are compressed, in order, so that sums of them keep their small terms.
_CERTAIN = 1e7


@kernel
def propagate(
    left_bounds: Ints,
    right_bounds: Ints,
    starts: Ints,
    right: Ints,
    row: Ints,
    ratio: Floats,
    prior_odds: Floats,
    message: Floats,
    chance: Floats,
) -> Floats:
    """Update each candidate's `message` and `chance` in place; return each stratum's sum.

    The candidates of left record `a` are those from `starts[a]` up to `starts[a + 1]`. The odds
    of one are its stratum's `prior_odds` times the likelihood `ratio` of its `row`.
    """
    claims = np.zeros(right_bounds[-1])
    widest = 0
    for a in range(left_bounds[0], left_bounds[-1]):
        widest = max(widest, starts[a + 1] - starts[a])
    odds = np.empty((2, widest))
    seen = np.zeros(len(prior_odds))
    for s in range(len(prior_odds)):
        first, last = left_bounds[s], left_bounds[s + 1]
        for e in range(starts[first], starts[last]):
            claims[right[e]] += message[e]
        for _ in range(_MOST_SWEEPS):
            moved = 0.0
            seen[s] = 0.0
            for a in range(first, last):
                total = 1.0
                for e in range(starts[a], starts[a + 1]):
                    alone = prior_odds[s] * ratio[row[e]]
                    if alone > _CERTAIN:
                        alone = _CERTAIN * min(np.sqrt(np.sqrt(alone / _CERTAIN)), 1e4)
                    contested = alone / (1.0 + max(claims[right[e]] - message[e], 0.0))
                    odds[0, e - starts[a]], odds[1, e - starts[a]] = alone, contested
                    total += contested
                for e in range(starts[a], starts[a + 1]):
                    alone, contested = odds[0, e - starts[a]], odds[1, e - starts[a]]
                    claim = alone / max(total - contested, 1.0)
                    claims[right[e]] += claim - message[e]
                    message[e] = claim
                    moved += abs(contested / total - chance[e])
                    chance[e] = contested / total
                seen[s] += 1.0 - 1.0 / total
            if moved <= _TOLERANCE * (last - first):
                break
    return seen


@kernel
def sum_by_row(row: Ints, chance: Floats, rows: int) -> Floats:
    sums = np.zeros(rows)
    for e in range(len(row)):
        sums[row[e]] += chance[e]
    return sums

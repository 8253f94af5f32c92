"""A comparator sorts a pair of values into levels, and lists only the pairs that are near."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from estimation.arrays import Ints

Values = Sequence[str]
Kind = Literal["text", "name", "date", "number", "place", "verbatim"]


class NearPairs(NamedTuple):
    """Positions in the left and the right values, and the level of each such pair."""

    left: Ints
    right: Ints
    level: Ints


# (left values, right values, threads) -> pairs, with levels counted from 1.
Finder = Callable[[Values, Values, int], Iterable[NearPairs]]


@dataclass(frozen=True)
class Comparator:
    """Level 0 is "equal", then come `near_levels`, and the last is "other".

    `find` may list a pair more than once, and the closest level wins. `kind` says how the
    values are standardised before they get here.
    """

    near_levels: tuple[str, ...] = ()
    find: Finder | None = None
    kind: Kind = "text"

    @property
    def levels(self) -> tuple[str, ...]:
        return ("equal", *self.near_levels, "other")

    def near_pairs(self, left: Values, right: Values, threads: int = 1) -> NearPairs:
        """Every pair of the distinct values that is not "other", once, ordered by position."""
        parts = [at_level(equal_pairs(left, right), 0)]
        if self.find is not None and len(left) and len(right):
            parts.extend(self.find(left, right, threads))
        width, depth = max(len(right), 1), len(self.levels)
        packed = np.concatenate(
            [
                (part.left.astype(np.int64) * width + part.right) * depth + part.level
                for part in parts
            ]
        )
        packed.sort()
        pair = packed // depth
        first = np.ones(len(pair), dtype=bool)
        first[1:] = pair[1:] != pair[:-1]
        pair = pair[first]
        return NearPairs(
            (pair // width).astype(np.int32),
            (pair % width).astype(np.int32),
            (packed[first] % depth).astype(np.int8),
        )


def at_level(pairs: tuple[Ints, Ints], level: int) -> NearPairs:
    return NearPairs(*pairs, np.full(len(pairs[0]), level, dtype=np.int8))


def equal_pairs(left: Values, right: Values) -> tuple[Ints, Ints]:
    """The positions of the values that are on both sides; each side's values are distinct."""
    position = dict(zip(right, range(len(right)), strict=True))
    partner = np.array([position.get(value, -1) for value in left], dtype=np.int64)
    found = np.flatnonzero(partner >= 0)
    return found, partner[found]


def pairs_in_ranges(order: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """Pair each left position `i` with the right positions `order[first[i]:last[i]]`."""
    lengths = last - first
    left = np.repeat(np.arange(len(first)), lengths)
    return left, order[np.arange(len(left)) + (first - (np.cumsum(lengths) - lengths))[left]]


def pairs_sharing(left_keys: Ints, right_keys: Ints) -> tuple[Ints, Ints]:
    """Every pair of positions whose keys are equal."""
    order = np.argsort(right_keys, kind="stable")
    ordered = right_keys[order]
    return pairs_in_ranges(
        order, np.searchsorted(ordered, left_keys), np.searchsorted(ordered, left_keys, "right")
    )


def pairs_sharing_label(left: Iterable[Hashable], right: Iterable[Hashable]) -> tuple[Ints, Ints]:
    """Every pair of positions whose labels are equal and not empty."""
    numbers: dict[Hashable, int] = {}
    right_keys = [numbers.setdefault(label, len(numbers)) if label else -1 for label in right]
    left_keys = [numbers.get(label, -2) for label in left]
    return pairs_sharing(np.array(left_keys, dtype=np.int64), np.array(right_keys, dtype=np.int64))

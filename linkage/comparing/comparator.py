"""A comparator sorts a pair of values into levels, and lists only the pairs that are near."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.arrays import Ints
from estimation.parallel import thread_map

_PAIRS_AT_ONCE = 20_000_000

Values = Sequence[str]
Kind = Literal["text", "name", "date", "number", "place", "verbatim"]


class NearPairs(NamedTuple):
    """Positions in the left and the right values, and the level of each such pair."""

    left: Ints
    right: Ints
    level: Ints


# (left values, right values, threads) -> pairs, with levels counted from 1.
Finder = Callable[[Values, Values, int], Iterable[NearPairs]]


class Compiled(NamedTuple):
    """`find` takes what `prepare` made of all the values, and the left and right codes.

    It returns the near pairs, sorted, as (left position · len(right) + right position) · 8 + level.
    """

    prepare: Callable[[Values], Any]
    find: Callable[[Any, Ints, Ints], Ints]


@dataclass(frozen=True)
class Comparator:
    """Level 0 is "equal", then come `near_levels`, and the last is "other".

    `find` may list a pair more than once, and the closest level wins. `kind` says how the
    values are standardised before they get here.
    """

    near_levels: tuple[str, ...] = ()
    find: Finder | None = None
    kind: Kind = "text"
    compiled: Compiled | None = None

    @property
    def levels(self) -> tuple[str, ...]:
        return ("equal", *self.near_levels, "other")

    def near_pairs(
        self, values: NDArray[np.object_], prepared: Any, left: Ints, right: Ints, threads: int = 1
    ) -> NearPairs:
        """Every pair of the ascending codes that is not "other", once, ordered by position."""
        if not (self.near_levels and len(left) and len(right)):
            return at_level(equal_pairs(left, right), 0)
        if compiled := self.compiled:
            step = max(_PAIRS_AT_ONCE // len(right), 1)

            def piece(first: int) -> NearPairs:
                found = _unpacked(
                    compiled.find(prepared, left[first : first + step], right), len(right), 8
                )
                return found._replace(left=found.left + np.int32(first))

            pieces = thread_map(piece, range(0, len(left), step), threads)
            return NearPairs(*map(np.concatenate, zip(*pieces, strict=True)))
        assert self.find is not None
        parts = [
            at_level(equal_pairs(left, right), 0),
            *self.find(values[left].tolist(), values[right].tolist(), threads),
        ]
        depth = len(self.levels)
        packed = np.concatenate(
            [(p.left.astype(np.int64) * len(right) + p.right) * depth + p.level for p in parts]
        )
        packed.sort()
        return _unpacked(packed[np.diff(packed // depth, prepend=-1) != 0], len(right), depth)


def _unpacked(packed: Ints, width: int, depth: int) -> NearPairs:
    pair, level = np.divmod(packed, depth)
    left, right = np.divmod(pair, width)
    return NearPairs(left.astype(np.int32), right.astype(np.int32), level.astype(np.int8))


def at_level(pairs: tuple[Ints, Ints], level: int) -> NearPairs:
    return NearPairs(*pairs, np.full(len(pairs[0]), level, dtype=np.int8))


def equal_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """The positions of the codes that are on both sides; `right` ascends."""
    place = np.searchsorted(right, left)
    found = np.flatnonzero(np.append(right, -2)[place] == left)
    return found, place[found]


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

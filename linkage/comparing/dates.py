"""Dates, compared as typed: an impossible date is a slip that still carries evidence."""

from collections.abc import Iterator

import numpy as np

from estimation.arrays import Ints
from linkage.comparing.comparator import Comparator, NearPairs, Values, at_level, pairs_sharing


def _numbers(dates: Values) -> Ints:
    """Standardised dates are eight digits, YYYYMMDD."""
    return np.fromiter(map(int, dates), dtype=np.int64, count=len(dates))


def _without(dates: Ints, place: int, digits: int) -> Ints:
    """The dates with `digits` digits zeroed, from `place` places left of the last."""
    return dates - dates // 10**place % 10**digits * 10**place


def _near_dates(left: Values, right: Values, threads: int) -> Iterator[NearPairs]:
    a, b = _numbers(left), _numbers(right)
    yield at_level(pairs_sharing(_without(a, 0, 4) + a % 100 * 100 + a // 100 % 100, b), 1)
    for place in range(8):
        yield at_level(pairs_sharing(_without(a, place, 1), _without(b, place, 1)), 2)
    for place, digits in ((0, 2), (2, 2), (4, 4)):
        yield at_level(pairs_sharing(_without(a, place, digits), _without(b, place, digits)), 3)
    i, j = pairs_sharing(a // 10_000, b // 10_000)
    # The first of January often stands for a day that is not known.
    yield NearPairs(i, j, np.where((a % 10_000 == 101)[i] | (b % 10_000 == 101)[j], 4, 5))


DATE = Comparator(
    (
        "day and month swapped",
        "one digit differs",
        "one part differs",
        "1 January of the same year",
        "same year",
    ),
    _near_dates,
    "date",
)

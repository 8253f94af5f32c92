"""Comparators by distance: between numbers, between dates, and between places on the globe."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from estimation.computing.arrays import Floats, Ints
from estimation.errors import counted
from linkage.comparing.comparator import Comparator, NearPairs, Values, paired_by, pairs_in_ranges
from linkage.standardising.calendars import day_numbers

_EARTH_RADIUS_KM = 6371.0
# 1.1 - 1.0 comes out a little above 0.1.
_SLACK = 1e-9


def by_difference(limits: Sequence[float]) -> Comparator:
    """A level for each greatest absolute difference; ascending."""
    names = tuple(f"within {limit:g}" for limit in limits)
    paired = paired_by(partial(_number_levels, tuple(limits)), partial(np.array, dtype=float))
    return Comparator(names, partial(_near_numbers, tuple(limits)), "number", paired=paired)


def by_days(limits: Sequence[float]) -> Comparator:
    """A level for each greatest number of days between two dates; ascending."""
    names = tuple(f"within {counted(limit, 'day')}" for limit in limits)
    paired = paired_by(partial(_number_levels, tuple(limits)), _days)
    return Comparator(names, partial(_near_dates, tuple(limits)), "date", paired=paired)


def _days(dates: Values) -> Floats:
    """A partial date is near to no other."""
    digits = np.array(dates, dtype=np.int64)
    return np.where(np.isnan(days := day_numbers(digits)), -1e9 - 1e6 * digits, days)


def _near_dates(
    limits: tuple[float, ...], left: Values, right: Values, threads: int
) -> Iterator[NearPairs]:
    return _within(limits, _days(left), _days(right))


def by_kilometres(limits: Sequence[float]) -> Comparator:
    """A level for each greatest distance between two values of "latitude, longitude"."""
    names = tuple(f"within {limit:g} km" for limit in limits)
    chords = tuple(2 * np.sin(np.minimum(np.array(limits) / _EARTH_RADIUS_KM, np.pi) / 2))
    paired = paired_by(partial(_place_levels, chords), _on_the_globe)
    return Comparator(names, partial(_near_places, chords), "place", paired=paired)


def _near_numbers(
    limits: tuple[float, ...], left: Values, right: Values, threads: int
) -> Iterator[NearPairs]:
    return _within(limits, np.array(left, dtype=float), np.array(right, dtype=float))


def _within(limits: tuple[float, ...], a: Floats, b: Floats) -> Iterator[NearPairs]:
    order = np.argsort(b)
    for level, limit in enumerate(limits, start=1):
        first = np.searchsorted(b[order], a - limit - _SLACK)
        last = np.searchsorted(b[order], a + limit + _SLACK, "right")
        i, j = pairs_in_ranges(order, first, last)
        yield NearPairs(i, j, np.full(len(i), level))


def _number_levels(limits: tuple[float, ...], a: Floats, b: Floats) -> Ints:
    near = [(a - limit - _SLACK <= b) & (b <= a + limit + _SLACK) for limit in limits]
    return np.asarray(1 + len(limits) - np.sum(near, axis=0))


def _place_levels(chords: tuple[float, ...], a: Floats, b: Floats) -> Ints:
    return 1 + np.searchsorted(chords, np.linalg.norm(a - b, axis=1))


def _on_the_globe(places: Values) -> Floats:
    degrees = np.array([place.split() for place in places], dtype=float).reshape(-1, 2)
    latitude, longitude = np.radians(degrees).T
    flat = np.cos(latitude)
    return np.column_stack([flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)])


def _near_places(
    chords: tuple[float, ...], left: Values, right: Values, threads: int
) -> Iterator[NearPairs]:
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    found = KDTree(_on_the_globe(left)).sparse_distance_matrix(
        KDTree(_on_the_globe(right)), chords[-1], output_type="ndarray"
    )
    yield NearPairs(found["i"], found["j"], 1 + np.searchsorted(chords, found["v"]))

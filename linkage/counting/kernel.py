"""The compiled loop that counts comparison patterns.

Most pairs disagree on most fields, so visiting each is waste. Left records come in *runs* that
share their gaps and their values of the *base* fields, such as sex and month. For each run, one
pass over the right records gives the pattern that each would have if all other fields disagreed,
and that is counted for the whole run. Each left record then visits only the right records that
are near it on one of the other fields, found through an index, and moves those pairs to their
true pattern.
"""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Flags, Ints, kernel

_EMPTY = -1


class Sides(NamedTuple):
    """The records of both sides as positions in the near table, with -1 for a missing value."""

    left: Ints  # (records, fields)
    starts_run: Flags
    skip: Ints  # (records, 2): the range of right records that a left record is not paired with
    right: Ints  # (fields, records)
    right_by_value: Ints  # (fields, records): within each block, the records in order of value
    right_values: int


class NearTable(NamedTuple):
    """For left value `v`, the entries from `starts[v]` up to `starts[v + 1]`."""

    starts: Ints
    value: Ints
    level: Ints


class Digits(NamedTuple):
    """By field: its place in a pattern code, its level "other", and whether it is a base field."""

    stride: Ints
    other: Ints
    in_base: Flags


@kernel
def _slot(codes: Ints, code: int) -> int:
    """Where `code` is in the table, or else the empty slot where it belongs."""
    mask = len(codes) - 1
    slot = np.int64((np.uint64(code) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(34)) & mask
    while codes[slot] != code and codes[slot] != _EMPTY:
        slot = (slot + 1) & mask
    return int(slot)


@kernel
def _index_values(sides: Sides, first: int, last: int, index: Ints, clear: bool) -> None:
    """Record where the right records of each value begin and end in `right_by_value`."""
    for field in range(len(sides.right)):
        previous = -1
        for position in range(first, last):
            value = sides.right[field, sides.right_by_value[field, position]]
            if value >= 0:
                if value != previous:
                    index[value, 0] = 0 if clear else position
                index[value, 1] = 0 if clear else position + 1
            previous = value


@kernel
def _base_patterns(
    sides: Sides, near: NearTable, digits: Digits, index: Ints, a: int, first: int, base: Ints
) -> None:
    """The code of `a` with each right record from `first` on, by gaps and base fields alone."""
    base[:] = 0
    for field in range(len(digits.stride)):
        stride, other, value = digits.stride[field], digits.other[field], sides.left[a, field]
        right = sides.right[field, first : first + len(base)]
        for j in range(len(base)):
            base[j] += other * stride + (stride if (right[j] | value) < 0 else 0)
        if value >= 0 and digits.in_base[field]:
            for entry in range(near.starts[value], near.starts[value + 1]):
                change = (near.level[entry] - other) * stride
                for position in range(index[near.value[entry], 0], index[near.value[entry], 1]):
                    base[sides.right_by_value[field, position] - first] += change


@kernel
def _visit_near(
    sides: Sides,
    near: NearTable,
    digits: Digits,
    index: Ints,
    a: int,
    first: int,
    change: Ints,
    visited: Ints,
) -> int:
    """List the right records near `a` on a field outside the base, and the change to each code."""
    count = 0
    for field in range(len(digits.stride)):
        value = sides.left[a, field]
        if value < 0 or digits.in_base[field]:
            continue
        by_value = sides.right_by_value[field]
        for entry in range(near.starts[value], near.starts[value + 1]):
            step = (near.level[entry] - digits.other[field]) * digits.stride[field]
            for position in range(index[near.value[entry], 0], index[near.value[entry], 1]):
                j = by_value[position] - first
                visited[count] = j
                count += change[j] == 0
                change[j] += step
    return count


@kernel
def count_tasks(
    tasks: Ints, sides: Sides, near: NearTable, digits: Digits, capacity: int
) -> tuple[bool, Ints]:
    """Count the patterns of each task, a row of (block, left from, to, right from, to).

    Returns whether a hash table of `capacity` slots, a power of two, was large enough, and rows
    of (block, code, count).
    """
    codes = np.full(capacity, _EMPTY, dtype=np.int64)
    counts = np.zeros(capacity, dtype=np.int64)
    used = np.empty(capacity, dtype=np.int64)
    filled = 0
    index = np.zeros((sides.right_values, 2), dtype=np.int32)
    widest = (tasks[:, 4] - tasks[:, 3]).max()
    whole_base = np.empty(widest, dtype=np.int64)
    base_slot = np.empty(widest, dtype=np.int32)
    change = np.zeros(widest, dtype=np.int64)
    visited = np.empty(widest + 1, dtype=np.int32)
    rows = [(0, 0, 0)][:0]
    for task in range(len(tasks)):
        block, a, stop, first, last = tasks[task]
        base = whole_base[: last - first]
        _index_values(sides, first, last, index, False)
        while a < stop:
            run_end = a + 1
            while run_end < stop and not sides.starts_run[run_end]:
                run_end += 1
            _base_patterns(sides, near, digits, index, a, first, base)
            for j in range(len(base)):
                slot = _slot(codes, base[j])
                if codes[slot] == _EMPTY:
                    codes[slot], used[filled] = base[j], slot
                    filled += 1
                    if 2 * filled > capacity:
                        return False, np.empty((0, 3), dtype=np.int64)
                base_slot[j] = slot
                counts[slot] += run_end - a
            for record in range(a, run_end):
                skip_from, skip_to = sides.skip[record, 0] - first, sides.skip[record, 1] - first
                for v in range(
                    _visit_near(sides, near, digits, index, record, first, change, visited)
                ):
                    j = visited[v]
                    code = base[j] + change[j]
                    change[j] = 0
                    if skip_from <= j < skip_to:
                        continue
                    slot = _slot(codes, code)
                    if codes[slot] == _EMPTY:
                        codes[slot], used[filled] = code, slot
                        filled += 1
                        if 2 * filled > capacity:
                            return False, np.empty((0, 3), dtype=np.int64)
                    counts[slot] += 1
                    counts[base_slot[j]] -= 1
                for j in range(skip_from, skip_to):
                    counts[base_slot[j]] -= 1
            a = run_end
        _index_values(sides, first, last, index, True)
        for slot in used[:filled]:
            if counts[slot]:
                rows.append((block, codes[slot], counts[slot]))
                counts[slot] = 0
    out = np.empty((len(rows), 3), dtype=np.int64)
    for row in range(len(rows)):
        out[row, 0], out[row, 1], out[row, 2] = rows[row]
    return True, out

"""Lay out a group of blocks for the kernel: the near table, the base fields and the runs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimation.arrays import Flags, Floats, Ints, kernel
from linkage.comparing.comparator import NearPairs, at_level, equal_pairs
from linkage.comparing.scheme import Scheme
from linkage.counting.kernel import CROSSED, Digits, NearTable, Sides
from linkage.records import Records

# What a visit through the index costs, as a multiple of one pair in a pass over a base.
_VISIT_COST = 1.5


class Plan(NamedTuple):
    sides: Sides
    near: NearTable
    digits: Digits
    order: Ints  # the left record that each row of `sides.left` is


def plan(
    scheme: Scheme, left: Records, right: Records, skip: Ints, threads: int, dense: bool = False
) -> Plan:
    """Compare each pair of distinct values once, and order the left records into runs.

    A `dense` plan visits every pair. It is the reference that the others are held against.
    """
    left_values, left_local, left_offsets = _local_values(left.codes)
    right_values, right_local, right_offsets = _local_values(right.codes)
    left_use = np.bincount(left_local[left_local >= 0], minlength=left_offsets[-1])
    right_use = np.bincount(right_local[right_local >= 0], minlength=right_offsets[-1])

    entries, values, levels, near_pairs = [], [], [], []
    for f in range(len(scheme.fields)):
        found = _near_values(scheme, f, left_values[f], right_values, right_offsets, threads)
        entries.append(np.bincount(found.left, minlength=len(left_values[f])))
        values.append(found.right)
        levels.append(found.level)
        near_pairs.append((left_use[found.left + left_offsets[f]] * right_use[found.right]).sum())
    starts = np.concatenate([[0], np.cumsum(np.concatenate(entries))]).astype(np.int64)
    near = NearTable(starts, np.concatenate(values), np.concatenate(levels))

    near_share = np.array(near_pairs) / max(len(left.codes) * len(right.codes), 1)
    run, in_base = _runs(left.block, left_local, near_share)
    if dense:
        run, in_base = np.arange(len(run)), np.ones_like(in_base)
    order = np.argsort(run, kind="stable")
    by_field = np.ascontiguousarray(right_local.T)
    by_value = np.argsort(right.block * (right_offsets[-1] + 1) + by_field, axis=1)
    sides = Sides(
        left_local[order],
        np.diff(run[order], prepend=-1) != 0,
        skip[order].astype(np.int64),
        by_field,
        by_value.astype(np.int32).ravel(),
        int(right_offsets[-1]),
    )
    return Plan(sides, near, Digits(scheme.strides, scheme.radices - 2, in_base), order)


def _near_values(
    scheme: Scheme, f: int, left: Ints, right: list[Ints], offsets: Ints, threads: int
) -> NearPairs:
    """Field `f`'s part of the near table, with the right values numbered across all fields."""
    field = scheme.fields[f]
    parts = {f: field.near_pairs(left, right[f], threads)}
    for g in field.crosses:
        same = equal_pairs(scheme.crossings[f, g][left], right[g])
        parts[g] = at_level(same, CROSSED)
    rows = np.concatenate([part.left for part in parts.values()])
    order = np.argsort(rows, kind="stable") if field.crosses else slice(None)
    return NearPairs(
        rows[order],
        np.concatenate([part.right + offsets[g] for g, part in parts.items()], dtype=np.int32)[
            order
        ],
        np.concatenate([part.level for part in parts.values()])[order],
    )


def _local_values(codes: Ints) -> tuple[list[Ints], Ints, Ints]:
    """Each field's codes in use; the records renumbered in one series; where each field starts."""
    local, values, offsets = _renumbered(codes)
    return [values[first:last] for first, last in pairwise(offsets)], local, offsets


@kernel
def _renumbered(codes: Ints) -> tuple[Ints, Ints, Ints]:
    records, fields = codes.shape
    local, values = np.empty((records, fields), np.int32), np.empty(codes.size, np.int32)
    offsets, count = np.zeros(fields + 1, np.int64), 0
    for f in range(fields):
        previous = -1
        for r in np.argsort(codes[:, f].copy(), kind="mergesort"):
            if codes[r, f] > previous:
                previous = values[count] = codes[r, f]
                count += 1
            local[r, f] = count - 1 if previous >= 0 else -1
        offsets[f + 1] = count
    return local, values, offsets


def _runs(block: Ints, left: Ints, near_share: Floats) -> tuple[Ints, Flags]:
    """Number each record's run, moving fields into the base for as long as that saves work."""
    gaps = ((left < 0) << np.arange(left.shape[1])).sum(axis=1)
    run, runs = _refine(block, np.unique(gaps, return_inverse=True)[1])
    in_base = np.zeros(len(near_share), dtype=bool)
    for f in np.argsort(-near_share, kind="stable"):
        finer, more_runs = _refine(run, left[:, f] + 1)
        if more_runs - runs >= _VISIT_COST * near_share[f] * len(left):
            break
        run, runs, in_base[f] = finer, more_runs, True
    return run, in_base


def _refine(groups: Ints, values: Ints) -> tuple[Ints, int]:
    distinct, position = np.unique(groups * (int(values.max()) + 1) + values, return_inverse=True)
    return position, len(distinct)

"""Exact duplicates: records of one list that are equal in every column that was read."""

import numpy as np

from estimation.arrays import Flags, Floats, Ints, kernel

# Copies are collapsed only where at most this share of them would be different people.
_DOUBT = 0.1
_MOST_GAP_PATTERNS = 50


def exact_duplicates(codes: Ints) -> Flags:
    """Mark every copy after the first, unless different people could well share all its values.

    How often people coincide is measured on the list itself, so it allows for households and
    for twins: see `_chance_coincidences`.
    """
    whole = _hashed(codes, -1)
    rows = _perhaps_repeated(whole)
    _, earliest, group, size = np.unique(
        whole[rows], return_index=True, return_inverse=True, return_counts=True
    )
    again = size[group] > 1
    rows, first, repeated = rows[again], rows[earliest][group[again]], int((size > 1).sum())
    copy = np.zeros(len(codes), dtype=bool)
    copy[rows] = (first != rows) & (codes[rows] == codes[first]).all(axis=1)
    if not copy.any():
        return copy
    known = np.ascontiguousarray(codes.T >= 0)
    gaps, copies = np.unique(codes[copy] < 0, axis=0, return_counts=True)
    chance = np.ones(len(rows))
    for gap in gaps[np.argsort(-copies, kind="stable")[:_MOST_GAP_PATTERNS]]:
        if not gap.all():
            pool = np.flatnonzero(~copy & known[~gap].all(axis=0))
            own = ((codes[first] < 0) == gap).all(axis=1)
            found = _chance_coincidences(codes.compress(~gap, axis=1).take(pool, axis=0))
            chance[own] = found[np.searchsorted(pool, first[own])]
    copies_per_record = repeated / (len(codes) - len(rows) + repeated)
    copy[rows] &= chance <= _DOUBT * copies_per_record
    return copy


@kernel
def _hashed(codes: Ints, without: int) -> Ints:
    """A 64-bit number that identifies each row, but for the column `without` (splitmix64)."""
    keys = np.zeros(len(codes), dtype=np.uint64)
    for row in range(len(codes)):
        for column in range(codes.shape[1]):
            if column != without:
                x = np.uint64(codes[row, column] + (column << 32))
                x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
                x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
                keys[row] += x ^ x >> np.uint64(31)
    return keys.view(np.int64)


@kernel
def _perhaps_repeated(keys: Ints) -> Ints:
    """The positions of all keys that occur twice, and of a few others. This spares a sort."""
    words = 1 << int(np.log2(len(keys) + 4)) - 1
    once, twice = np.zeros(words, dtype=np.int64), np.zeros(words, dtype=np.int64)
    for key in keys:
        word, bit = key >> 6 & words - 1, 1 << (key & 63)
        twice[word] |= once[word] & bit
        once[word] |= bit
    return np.flatnonzero(
        np.array([twice[key >> 6 & words - 1] >> (key & 63) & 1 > 0 for key in keys])
    )


def _chance_coincidences(codes: Ints) -> Floats:
    """For each of these different people, how many others are expected to have all its values.

    The pairs that differ in one column only, times the odds of agreeing on that column by chance,
    predict the pairs that differ in none. The largest such prediction, or the pairs that really
    do coincide, is shared among the records, mostly by how common their values are.
    """
    commonness, agreements = np.ones(len(codes)), []
    for values in codes.T:
        shares = np.bincount(values) / len(codes)
        commonness *= shares[values]
        agreements.append((shares * shares).sum())
    coinciding = _equal_pairs(_hashed(codes, -1))
    expected = max(coinciding, (len(codes) - 1) * commonness.sum())
    for column, agreement in enumerate(agreements):
        if agreement < 0.9:
            one_apart = _equal_pairs(_hashed(codes, column)) - coinciding
            expected = max(expected, one_apart * agreement / (1 - agreement))
    # Relatives coincide however rare their values are, so a part is shared evenly.
    return expected * (0.75 * commonness / max(commonness.sum(), 1e-300) + 0.25 / len(codes))


def _equal_pairs(keys: Ints) -> float:
    """The number of ordered pairs of records with the same key."""
    sharing = np.unique(keys[_perhaps_repeated(keys)], return_counts=True)[1]
    return float((sharing * (sharing - 1.0)).sum())


def identifier_duplicates(identifier: Ints, others: Ints, most_sharing: int) -> Flags:
    """Mark the records that repeat another's `identifier`, and at least half of its `others`.

    The fullest record is kept. A column whose values are commonly shared is no identifier, and
    a value that over `most_sharing` records have is a placeholder.
    """
    sharing = np.bincount(identifier + 1)[identifier + 1]
    usable = (identifier >= 0) & (sharing <= most_sharing)
    copy = np.zeros(len(identifier), dtype=bool)
    if (
        usable.sum() < 0.3 * (identifier >= 0).sum()
        or not usable.any()
        or sharing[usable].mean() > 3
    ):
        return copy
    rows = np.flatnonzero(usable & (sharing > 1))
    rows = rows[np.lexsort((*others[rows].T, (others[rows] < 0).sum(axis=1), identifier[rows]))]
    kept = rows[np.searchsorted(identifier[rows], identifier[rows])]
    compared = (others[rows] >= 0) & (others[kept] >= 0)
    agreeing = (compared & (others[rows] == others[kept])).sum(axis=1)
    copy[rows] = (rows != kept) & (2 * agreeing >= compared.sum(axis=1))
    return copy

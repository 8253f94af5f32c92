"""Exact duplicates: records of one list that are equal in every column that was read."""

from collections.abc import Sequence

import numpy as np

from estimation.computing.arrays import Flags, Ints, kernel

# Copies are collapsed only where at most this share of them would be different people. Those that
# stay can still be found as near duplicates, but a person who is collapsed is gone.
_DOUBT = 0.1
# Each set of gaps costs a pass over the list. Copies with a rarer one are kept.
_MOST_GAP_PATTERNS = 50
# A column on which pairs agree more often than this has odds too long to extrapolate by.
_NEARLY_CONSTANT = 0.9
# Relatives coincide however rare their values are, so this part is shared evenly among records.
_EVEN_PART = 0.25
# A column is an identifier if this share of its values are no placeholders, and those are held by
# at most this many records on average. Both are lax, to allow for a list with many duplicates.
_LEAST_USABLE, _MOST_MEAN_SHARING = 0.3, 3


def exact_duplicates(codes: Ints) -> Flags:
    """Mark every copy after the first, unless different people could well share all its values.

    How often people coincide is measured on the list itself, so it allows for households and
    for twins: see `_beyond_chance`.
    """
    columns = np.ascontiguousarray(codes.T)
    whole = _hashed(columns)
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
    known = columns >= 0
    gaps, copies = np.unique(codes[copy] < 0, axis=0, return_counts=True)
    copies_per_record = repeated / (len(codes) - len(rows) + repeated)
    safe = np.zeros(len(rows), dtype=bool)
    for gap in gaps[np.argsort(-copies, kind="stable")[:_MOST_GAP_PATTERNS]]:
        if not gap.all():
            pool = np.flatnonzero(~copy & known[~gap].all(axis=0))
            own = ((codes[first] < 0) == gap).all(axis=1)
            safe[own] = _beyond_chance(
                [columns[c].take(pool) for c in np.flatnonzero(~gap)],
                np.searchsorted(pool, first[own]),
                _DOUBT * copies_per_record,
            )
    copy[rows] &= safe
    return copy


def _hashed(columns: Sequence[Ints] | Ints) -> Ints:
    """A 64-bit number that identifies each record: a sum, with a term for each column."""
    keys = np.zeros(len(columns[0]), dtype=np.int64)
    for c, values in enumerate(columns):
        _add_terms(keys, values, c, 1)
    return keys


@kernel
def _add_terms(keys: Ints, values: Ints, column: int, times: int) -> None:
    """The terms are mixed as in splitmix64."""
    for row in range(len(keys)):
        x = np.uint64(values[row] + (column << 32))
        x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        keys[row] += times * np.int64(x ^ x >> np.uint64(31))


@kernel
def _perhaps_repeated(keys: Ints) -> Ints:
    """The positions of all keys that occur twice, and of a few others. This spares a sort."""
    words = 1 << int(np.log2(len(keys) + 4)) - 2
    once, twice = np.zeros(words, dtype=np.int64), np.zeros(words, dtype=np.int64)
    for key in keys:
        word, bits = key >> 12 & words - 1, 1 << (key & 63) | 1 << (key >> 6 & 63)
        if once[word] & bits == bits:
            twice[word] |= bits
        once[word] |= bits
    again = np.empty(len(keys), dtype=np.bool_)
    for row, key in enumerate(keys):
        bits = 1 << (key & 63) | 1 << (key >> 6 & 63)
        again[row] = twice[key >> 12 & words - 1] & bits == bits
    return np.flatnonzero(again)


def _beyond_chance(columns: Sequence[Ints], asked: Ints, most: float) -> Flags:
    """The `asked` of these different people whose values at `most` so many others should share.

    The pairs that differ in one column only, times the odds of agreeing on that column by chance,
    predict the pairs that differ in none. The largest such prediction, or the pairs that really
    do coincide, is shared among the records, mostly by how common their values are.
    """
    keys = _hashed(columns)
    commonness, agreement = np.ones(len(keys)), []
    for values in columns:
        shares = np.bincount(values) / len(keys)
        commonness *= shares.take(values)
        agreement.append((shares * shares).sum())
    total, coinciding = commonness.sum(), _equal_pairs(keys)
    own = (1 - _EVEN_PART) * commonness[asked] / max(total, 1e-300) + _EVEN_PART / len(keys)
    expected = max(coinciding, (len(keys) - 1) * total)
    for c, (values, chance) in enumerate(zip(columns, agreement, strict=True)):
        if chance < _NEARLY_CONSTANT and (expected * own <= most).any():
            _add_terms(keys, values, c, -1)
            expected = max(expected, (_equal_pairs(keys) - coinciding) * chance / (1 - chance))
            _add_terms(keys, values, c, 1)
    return np.asarray(expected * own <= most)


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
        usable.sum() < _LEAST_USABLE * (identifier >= 0).sum()
        or not usable.any()
        or sharing[usable].mean() > _MOST_MEAN_SHARING
    ):
        return copy
    rows = np.flatnonzero(usable & (sharing > 1))
    rows = rows[np.lexsort((*others[rows].T, (others[rows] < 0).sum(axis=1), identifier[rows]))]
    kept = rows[np.searchsorted(identifier[rows], identifier[rows])]
    compared = (others[rows] >= 0) & (others[kept] >= 0)
    agreeing = (compared & (others[rows] == others[kept])).sum(axis=1)
    copy[rows] = (rows != kept) & (2 * agreeing >= compared.sum(axis=1))
    return copy

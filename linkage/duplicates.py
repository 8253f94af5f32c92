"""Exact duplicates: records of one list that are equal in every column that was read."""

import numpy as np

from estimation.arrays import Flags, Floats, Ints

# Copies are collapsed only where at most this share of them would be different people.
_DOUBT = 0.1
_MOST_GAP_PATTERNS = 50


def exact_duplicates(codes: Ints) -> Flags:
    """Mark every copy after the first, unless different people could well share all its values.

    How often people coincide is measured on the list itself, so it allows for households and
    for twins: see `_chance_coincidences`.
    """
    keys = _hashed(codes)
    _, first, group = np.unique(keys.sum(axis=1), return_index=True, return_inverse=True)
    copy = (first[group] != np.arange(len(codes))) & (codes == codes[first[group]]).all(axis=1)
    if not copy.any():
        return copy
    distinct = ~copy
    gaps, copies = np.unique(codes[copy] < 0, axis=0, return_counts=True)
    chance = np.ones(len(codes))
    for gap in gaps[np.argsort(-copies, kind="stable")[:_MOST_GAP_PATTERNS]]:
        pool = distinct & (codes[:, ~gap] >= 0).all(axis=1)
        own = ((codes[pool] < 0) == gap).all(axis=1)
        if not gap.all():
            found = _chance_coincidences(codes[pool][:, ~gap], keys[pool][:, ~gap])
            chance[np.flatnonzero(pool)[own]] = found[own]
    copies_per_record = np.mean(np.bincount(group) > 1)
    return copy & (chance[first[group]] <= _DOUBT * copies_per_record)


def _hashed(codes: Ints) -> Ints:
    """A 64-bit number for each value, such that a row's sum identifies the row (splitmix64)."""
    x = codes.astype(np.int64).view(np.uint64) + (
        np.arange(codes.shape[1], dtype=np.uint64) << np.uint64(32)
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ x >> np.uint64(shift)) * np.uint64(factor)
    return x ^ x >> np.uint64(31)


def _chance_coincidences(codes: Ints, keys: Ints) -> Floats:
    """For each of these different people, how many others are expected to have all its values.

    The pairs that differ in one column only, times the odds of agreeing on that column by chance,
    predict the pairs that differ in none. The largest such prediction, or the pairs that really
    do coincide, is shared among the records, mostly by how common their values are.
    """
    shares = np.column_stack([np.bincount(column)[column] / len(codes) for column in codes.T])
    commonness = shares.prod(axis=1)
    whole = keys.sum(axis=1)
    coinciding = _equal_pairs(whole)
    expected = max(coinciding, (len(codes) - 1) * commonness.sum())
    for column, agreement in enumerate(shares.mean(axis=0)):
        if agreement < 0.9:
            one_apart = _equal_pairs(whole - keys[:, column]) - coinciding
            expected = max(expected, one_apart * agreement / (1 - agreement))
    # Relatives coincide however rare their values are, so a part is shared evenly.
    return expected * (0.75 * commonness / max(commonness.sum(), 1e-300) + 0.25 / len(codes))


def _equal_pairs(keys: Ints) -> float:
    """The number of ordered pairs of records with the same key."""
    counts = np.unique(keys, return_counts=True)[1].astype(float)
    return float((counts * (counts - 1)).sum())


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

"""Which rows of one list are one person. `init` and `run` make the same two tests."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimation.computing.arrays import Flags, Ints
from estimation.computing.distinct import distinct_rows
from linkage.coding.coder import CodedColumn
from linkage.preparing.likeness import alike, differ, names_among

# Further rows of a person are sometimes aliases. If over this share of them have another name, and
# no date speaks for one person, they are the members of a household.
_NEARLY_ALL_RENAMED = 0.75
# Parents and children who share a name and a home are up to this share of a list.
_NAMED_AFTER_A_PARENT = 0.15
# The rows with about this many of the names show as much as all of them do.
_ENOUGH_ROWS = 100_000
# Rows of which this share differ in sex are relatives, whose forenames the list does not have.
_SEX_DIFFERS = 0.25
_MANY_VALUES = 20  # which a column needs to tell namesakes apart
_SEXES = 3  # values of a column that may be a person's sex, with one for "other"


def further_people(identifier: Ints, columns: Mapping[str, CodedColumn], i: int) -> Ints:
    """The rows of list `i` that are somebody else than an earlier row with the same `identifier`.

    Two rows are different people if they differ in a name and in a date, an age or a sex, beyond
    what slips explain; or else in most of all the `columns`.
    """
    columns = {name: c for name, c in columns.items() if (c.codes[i] >= 0).any()}
    rows = np.flatnonzero((identifier >= 0) & (np.bincount(identifier + 1)[identifier + 1] > 1))
    if not (len(rows) and columns):
        return np.empty(0, dtype=np.int64)
    table = np.column_stack([identifier[rows], *(c.codes[i][rows] for c in columns.values())])
    rows = rows[np.argsort(distinct_rows(table)[1], kind="stable")]
    same = identifier[rows[1:]] == identifier[rows[:-1]]
    first, second = rows[:-1][same], rows[1:][same]
    ends = {name: (c, c.codes[i][first], c.codes[i][second]) for name, c in columns.items()}
    differing = {name: differ(*own) for name, own in ends.items()}

    def in_any(names: Sequence[str]) -> Flags:
        return np.asarray(np.any([differing[name] for name in names], axis=0) | (first < 0))

    dates = [name for name, column in columns.items() if column.kind == "date"]
    personal = [n for n, c in columns.items() if c.kind == "number" or _may_be_sex(c.codes[i])]
    renamed = in_any(names_among(columns))
    same_date = np.any([alike(*ends[name]) for name in dates], axis=0) | (first < 0)
    unlike = renamed & in_any([*dates, *personal])
    unlike |= (2 * np.sum([*differing.values()], axis=0) > max(len(columns), 2)) & ~same_date
    if (renamed & ~same_date).mean() > _NEARLY_ALL_RENAMED:
        unlike |= renamed & ~same_date
    return np.asarray(second[unlike])


def _may_be_sex(codes: Ints) -> bool:
    counts = np.sort(np.bincount(codes[codes >= 0]))
    return bool(counts[-_SEXES:].sum() > 0.98 * counts.sum() > counts.max(initial=0))


class RepeatedRows(NamedTuple):
    """This `share` of a list's rows repeat another's names and its value of the column `key`."""

    share: float = 0.0
    key: str = ""
    varying: Sequence[str] = ()  # the columns in which most such rows differ


def repeats_among(
    names: Sequence[Ints], others: Mapping[str, Ints], dates: Sequence[str]
) -> RepeatedRows:
    """`names` make up a whole name, and `dates` are some of the `others` that tell people apart.

    The share is that beyond chance. Unless the key is a date, it must exceed what relatives give.
    """
    parts = np.column_stack(names)
    named = (parts >= 0).all(axis=1) & (parts[:, 0] % (len(parts) // _ENOUGH_ROWS + 1) == 0)
    found, best, rows = RepeatedRows(), 0.0, np.flatnonzero(named)
    whole = distinct_rows(parts[rows])[1]
    for key, codes in others.items():
        known = codes[rows] >= 0
        kinds, kind = distinct_rows(np.column_stack([whole, codes[rows]])[known])
        if np.count_nonzero(np.bincount(kinds[:, 1])) < _MANY_VALUES:
            continue
        namesakes, values = np.bincount(kinds[:, 0]), np.bincount(kinds[:, 1]) / len(kinds)
        by_chance = namesakes @ (namesakes - 1) / 2 * (values @ values)
        share = float(known.sum() - len(kinds) - by_chance) / len(rows)
        if share - _NAMED_AFTER_A_PARENT * (key not in dates) > best:
            order = rows[known][np.argsort(kind, kind="stable")]
            same = np.diff(np.sort(kind)) == 0
            first, second = order[:-1][same], order[1:][same]
            varying = [n for n, c in others.items() if (c[first] != c[second]).mean() > 0.5]
            sexes = (c for c in others.values() if _may_be_sex(c[rows]))
            if all((c[first] != c[second]).mean() < _SEX_DIFFERS for c in sexes):
                found = RepeatedRows(share, key, varying)
                best = share - _NAMED_AFTER_A_PARENT * (key not in dates)
    return found

"""What a list's rows are: one for each person or several, and which column says so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimation.computing.arrays import Flags, Ints
from estimation.computing.distinct import distinct_rows
from estimation.results import thresholds
from estimation.results.ledger import Status
from linkage.coding.coder import CodedColumn
from linkage.drafting.columns import MOSTLY, NAME_ROLES, Column
from linkage.drafting.dependence import settling
from linkage.preparing.identity import further_people, repeats_among
from linkage.preparing.likeness import alike

# Rows are one person's if this share of them agree on each name. An alias lowers it for one name,
# so they also are if the second share agree on a date, on another name, and on the sex.
_SAME_NAME, _SAME_OTHERWISE = 0.6, 0.8
# With fewer rows that repeat a code than this, or a smaller share, the run finds them unaided.
_FEWEST_REPEATS, _LEAST_SHARE = 10, 0.02
# An id is worked out from the fields if this share of the rows repeat a person exactly. The run
# would collapse them too, but would doubt that so many are copies.
_MANY_COPIES = 0.08
# A code that leaves this share more people than their names do is a case's, and not a person's.
_SPLITS_PEOPLE = 0.05
# Households have between these numbers of listed members on average. Beyond that it is a place.
_HOUSEHOLD = (1.15, 10.0)
_PLACES_OF_A_NUMBER = 200  # a number with more values may be a postcode, and with fewer is a term


@dataclass(frozen=True)
class WhoIsWho:
    """A person's rows share the column `identifier`, or else all of `known_by`, or are one."""

    one_each: Flags  # by row: marks one row of each person
    identifier: Column | None = None
    known_by: Sequence[Column] = ()
    events: Sequence[Column] = ()  # the columns that differ between a person's rows


def people_in(own: Sequence[Column], shared: Sequence[Column]) -> WhoIsWho:
    """Of a list with these columns, of which some are `shared` with another list."""
    personal = [c for c in shared if c.role in (*NAME_ROLES, "date", "year") or c.is_two_valued]
    somebody = np.any([c.codes >= 0 for c in personal or shared or own], axis=0)
    known_by, share, varying = _known_by(shared, personal)
    by_fields = _joined(known_by) if known_by else None
    candidates = sorted(_identifiers(own, personal, somebody), key=lambda c: len(c.shares))
    for column in candidates[:1]:
        extra = 0 if by_fields is None else _count(column.codes[by_fields >= 0]) / _count(by_fields)
        if extra < 1 + _SPLITS_PEOPLE:
            person = column.codes
            return WhoIsWho(_one_each(person, somebody), column, (), _events(person, shared))
    if by_fields is not None and share > (_LEAST_SHARE if varying else _MANY_COPIES):
        return WhoIsWho(_one_each(by_fields, somebody), None, known_by, _events(by_fields, shared))
    return WhoIsWho(somebody if somebody.any() else ~somebody)


def _count(codes: Ints) -> int:
    return max(len(np.unique(codes[codes >= 0])), 1)


def _joined(columns: Sequence[Column]) -> Ints:
    parts = np.column_stack([column.codes for column in columns])
    return np.where((parts >= 0).all(axis=1), distinct_rows(parts)[1], -1)


def _known_by(
    shared: Sequence[Column], personal: Sequence[Column]
) -> tuple[list[Column], float, bool]:
    """The columns that a person's rows repeat, the share that do, and whether others differ."""
    names = [c for c in shared if c.role in NAME_ROLES and c.filled > 0.5]
    if len(names) < 2 and all(column.role != "whole name" for column in names):
        return [], 0.0, False
    others = {str(n): c for n, c in enumerate(shared) if c not in names}
    dates = [n for n, column in others.items() if column.role == "date"]
    found = repeats_among([c.codes for c in names], {n: c.codes for n, c in others.items()}, dates)
    columns = [*names, others[found.key]] if found.key else []
    if not columns or not _are_one_person(_joined(columns), personal):
        return [], 0.0, False
    return columns, found.share, bool(found.varying)


def _identifiers(
    own: Sequence[Column], personal: Sequence[Column], somebody: Flags
) -> Iterator[Column]:
    """Codes that recur on one person's rows, or on rows that say nothing more of who they are."""
    for column in (c for c in own if c.role in ("code", "year") and c.filled > MOSTLY):
        codes = column.codes
        named, blank = codes[somebody & (codes >= 0)], codes[~somebody]
        repeats = len(named) - _count(named)
        if repeats >= max(_FEWEST_REPEATS, _LEAST_SHARE * len(named)):
            if _are_one_person(codes, personal) and not _hides_people(column, personal):
                yield column
        elif len(blank) > _LEAST_SHARE * len(codes) and np.isin(blank, named).mean() > MOSTLY:
            yield column


def _hides_people(column: Column, personal: Sequence[Column]) -> bool:
    """The run's own test. Most of a household's rows agree, if each member has many."""
    hidden = further_people(column.codes, {c.heading: _as_compared(c) for c in personal}, 0)
    return thresholds.MERGED_PEOPLE.status(len(hidden) / len(column.shares)) == Status.UNRELIABLE


def _as_compared(column: Column) -> CodedColumn:
    return replace(column.coded, kind="name") if column.role == "name" else column.coded


def _by_lot(rows: int, seed: int = 0) -> Ints:
    return np.argsort(pd.util.hash_array(np.arange(rows) + seed), kind="stable")


def _pairs(group: Ints) -> tuple[Ints, Ints]:
    """Each row with another of its `group`: by lot, as a file may keep a person's rows together."""
    order = _by_lot(len(group))
    rows = order[np.argsort(group[order], kind="stable")][(group < 0).sum() :]
    same = group[rows[1:]] == group[rows[:-1]]
    return rows[:-1][same], rows[1:][same]


def _agreement(column: Column, pairs: tuple[Ints, Ints]) -> float:
    """The share of the pairs with two values that could be one person's. NaN if there is none."""
    first, second = (column.codes[rows] for rows in pairs)
    known = (first >= 0) & (second >= 0)
    same = first == second if column.role == "date" else alike(_as_compared(column), first, second)
    return float(same[known].mean()) if known.sum() >= _FEWEST_REPEATS / 2 else np.nan


def _are_one_person(group: Ints, personal: Sequence[Column]) -> bool:
    pairs = _pairs(group)
    agreeing = [(c, share) for c in personal if not np.isnan(share := _agreement(c, pairs))]
    names = [share for c, share in agreeing if c.role in NAME_ROLES]
    dates = [share for c, share in agreeing if c.role in ("date", "year")]
    sexes = [share for c, share in agreeing if c.is_two_valued]
    # Members of a household may share all the names that the list has, unless it has a whole one.
    whole = len(names) > 1 or any(c.role == "whole name" for c, _ in agreeing)
    if max(sexes, default=1.0) < _SAME_OTHERWISE:
        return False
    if whole and min(names) > _SAME_NAME:
        return True
    return min(max(names, default=0.0), max(dates, default=0.0)) > _SAME_OTHERWISE


def _events(person: Ints, shared: Sequence[Column]) -> list[Column]:
    """Terms, visits and their dates. An address or a surname that changes still tells who it is."""
    pairs, found = _pairs(person), []
    for column in shared:
        counter = column.role == "code" and column.usual_values < _PLACES_OF_A_NUMBER
        timed = counter or column.role in ("date", "year", "month", "day", "category")
        # A category such as a region may differ by chance in only half of the pairs.
        if timed and _agreement(column, pairs) < (1 + column.chance) / 2:
            found.append(column)
    return found


def _one_each(person: Ints, somebody: Flags) -> Flags:
    """Drawn as if by lot: the first rows of two lists would agree on their term."""
    order = _by_lot(len(person), person.sum())
    order = order[somebody[order]]
    chosen = somebody & (person < 0)
    chosen[order[np.unique(person[order], return_index=True)[1]]] = True
    return chosen if chosen.any() else ~chosen


def household_number(own: Sequence[Column], shared: Sequence[Column]) -> Column | None:
    """With a row for each person: a code of small groups that share a name or a place."""
    homely = [c for c in shared if c.role in (*NAME_ROLES, "phrase", "code")]
    found = []
    for column in (c for c in own if c.role == "code" and c.filled > MOSTLY):
        members = (column.codes >= 0).sum() / len(column.shares)
        shares = (settling(column, other) or 0.0 for other in homely if other is not column)
        if _HOUSEHOLD[0] < members < _HOUSEHOLD[1] and max(shares, default=0.0) > _SAME_NAME:
            found.append((column in shared, members, column))
    # A house number or a telephone's is also compared, and the fields show those homes unaided.
    best = min(found, key=lambda each: each[:2], default=None)
    return best[2] if best and (not best[0] or _runs_in_order(best[2])) else None


def _runs_in_order(column: Column) -> bool:
    """Whether its values are those of a counter: nearly all the whole numbers of some range."""
    digits = column.shares.index.str.extract(r"(\d{1,15})$")[0].astype(float).dropna()
    spread = digits.quantile(0.95) - digits.quantile(0.05) if len(digits) else np.inf
    return bool(len(column.shares) > spread / 2 and column.shares.max() < 20 / len(column.shares))

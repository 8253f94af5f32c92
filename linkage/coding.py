"""Stored text to integer codes that the lists share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import duckdb
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimation.arrays import Ints
from estimation.errors import InputError
from linkage.comparing.comparator import Kind
from linkage.reading.ingest import StoredList
from linkage.standardising.columns import standardise
from linkage.standardising.dates import WRITTEN_AS_A_DATE

# With more unreadable values than this, the column is in a form that was not understood.
_MOST_UNREADABLE = 0.2
_REMEDIES = {
    "date": 'Set date_format, such as "%d/%m/%Y", or list the markers under missing',
    "number": "Write plain numbers, or list the markers under missing",
    "place": 'Write places as "latitude, longitude", or list the markers under missing',
}


@dataclass(frozen=True)
class Spellings:
    """One list's distinct raw values of a column, how many rows have each, and its code."""

    raw: NDArray[np.object_]
    rows: Ints
    code: Ints


@dataclass(frozen=True)
class CodedColumn:
    """`codes[i]` has an entry for each used row of list `i`: a position in `values`, or -1.

    `values` is sorted, so the codes do not depend on the order of the rows.
    """

    values: NDArray[np.object_]
    codes: Sequence[Ints]
    spellings: Sequence[Spellings]
    unreadable: Sequence[int]

    def usual_spellings(self) -> list[str]:
        """The commonest raw spelling of each value; among equals, the first in Unicode order."""
        rows: Counter[tuple[int, str]] = Counter()
        for spellings in self.spellings:
            for raw, count, code in zip(spellings.raw, spellings.rows, spellings.code, strict=True):
                rows[int(code), raw.strip()] += int(count)
        usual: dict[int, str] = {}
        for code, raw in sorted(rows, key=lambda entry: (-rows[entry], entry)):
            usual.setdefault(code, raw)
        return [usual[code] for code in range(len(self.values))]


def code_column(
    db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], name: str, kind: Kind
) -> CodedColumn:
    """Standardise each distinct value of the column once, and number the results."""
    distinct = [_distinct(db, stored, name) for stored in lists]
    standard, unreadable = [], []
    for stored, (raw, rows) in zip(lists, distinct, strict=True):
        texts, bad = _standardise(stored, name, kind, raw.tolist(), rows)
        standard.append(texts)
        unreadable.append(bad)
    values = sorted({text for texts in standard for text in texts if text})
    number: dict[str | None, int] = dict(zip(values, range(len(values)), strict=True))
    spellings = [
        Spellings(raw, rows, np.array([number.get(text, -1) for text in texts], dtype=np.int32))
        for (raw, rows), texts in zip(distinct, standard, strict=True)
    ]
    codes = [_row_codes(db, stored, name, s) for stored, s in zip(lists, spellings, strict=True)]
    return CodedColumn(np.array(values, dtype=object), codes, spellings, unreadable)


def looks_like_dates(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], name: str) -> bool:
    """Whether some list holds dates in the column. As text, two ways to write one would differ."""
    for stored in lists:
        column = stored.column(name)
        query = (
            f"SELECT avg(regexp_matches(value, ?, 'i')::INT) FROM (SELECT DISTINCT {column} AS value "
            f"FROM {stored.table} WHERE trim({column}) != '' ORDER BY hash({column}) LIMIT 1000)"
        )
        if (db.execute(query, [WRITTEN_AS_A_DATE]).fetchall()[0][0] or 0) > 0.9:
            return True
    return False


def _distinct(
    db: duckdb.DuckDBPyConnection, stored: StoredList, name: str
) -> tuple[NDArray[np.object_], Ints]:
    found = db.execute(
        f"SELECT coalesce({stored.column(name)}, '') AS raw, count(*) AS n FROM {stored.table} "
        "WHERE set_aside IS NULL GROUP BY 1"
    ).fetchnumpy()
    return np.asarray(found["raw"], dtype=object), np.asarray(found["n"])


def _standardise(
    stored: StoredList, name: str, kind: Kind, raw: list[str], rows: Ints
) -> tuple[list[str | None], int]:
    source = stored.source
    place = f"In {source.label}, column '{source.own_name(name)}'"
    try:
        texts = standardise(raw, kind, source.missing, source.date_format, source.decimal)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    unreadable = int(rows[[text is None for text in texts]].sum())
    filled = int(rows[[text != "" for text in texts]].sum())
    if unreadable > _MOST_UNREADABLE * filled:
        raise InputError(
            f"{place}: {unreadable:,} of {filled:,} values cannot be read as a {kind}. "
            f"{_REMEDIES[kind]}, in [lists.{source.name}]."
        )
    return texts, unreadable


def _row_codes(
    db: duckdb.DuckDBPyConnection, stored: StoredList, name: str, spellings: Spellings
) -> Ints:
    db.register("spellings", pd.DataFrame({"raw": spellings.raw, "code": spellings.code}))
    found = db.execute(
        f"SELECT list.rowid AS row, code FROM {stored.table} AS list JOIN spellings "
        f"ON coalesce({stored.column(name)}, '') = raw WHERE set_aside IS NULL"
    ).fetchnumpy()
    db.unregister("spellings")
    by_row = np.full(stored.rows_read, -2, dtype=np.int32)
    by_row[np.asarray(found["row"])] = found["code"]
    return by_row[by_row != -2]

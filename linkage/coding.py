"""Stored text to integer codes that the lists share."""

import unicodedata
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import duckdb
import numpy as np
from numpy.typing import NDArray

from estimation.arrays import Ints
from linkage.comparing.comparator import Kind
from linkage.reading.ingest import StoredList
from linkage.reconciling import Values, reconcile
from linkage.standardising.dates import WRITTEN_AS_A_DATE
from linkage.standardising.gaps import PROGRAM_MARKERS


@dataclass(frozen=True)
class CodedColumn:
    """`codes[i]` has an entry for each used row of list `i`: a position in `values`, or -1.

    `values` is sorted, so the codes do not depend on the order of the rows.
    """

    values: NDArray[np.object_]
    codes: Sequence[Ints]
    by_list: Sequence[Values]

    @property
    def padded_values(self) -> NDArray[np.object_]:
        """`values` with the leading zeros that any list gives its codes, for taking prefixes."""
        width = max(
            (len(r) for v in self.by_list for r in v.raw if r[:1] == "0" and r.isdigit()), default=0
        )
        return np.array([v.zfill(width) if v.isdigit() else v for v in self.values], dtype=object)

    def usual_spellings(self) -> list[str]:
        """For each value, the spelling that has lost least in an export, and then the commonest."""
        rows: Counter[tuple[str, str]] = Counter()
        for values in self.by_list:
            for raw, count, text in zip(
                values.raw, values.rows.tolist(), values.standard, strict=True
            ):
                rows[text or "", unicodedata.normalize("NFC", " ".join(raw.split()))] += count

        def loss(entry: tuple[str, str]) -> tuple[object, ...]:
            raw = entry[1]
            zeros = len(raw) - len(raw.lstrip("0"))
            return (
                raw.endswith((".0", ",0")),
                raw.isascii(),
                raw.islower(),
                raw.isupper(),
                -zeros,
                -rows[entry],
                raw,
            )

        usual = dict(sorted(rows, key=loss, reverse=True))
        return [usual[value] for value in self.values]


Spelt = tuple[Values, Ints]  # a list's distinct raw values, and the position of each used row's


def code_columns(
    db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], wanted: Sequence[tuple[str, Kind]]
) -> dict[tuple[str, Kind], CodedColumn]:
    """While Python standardises one column, DuckDB finds the distinct values of the next."""
    with ThreadPoolExecutor(1) as pool:
        spelt = deque(
            pool.submit(lambda n: [_distinct(db, stored, n) for stored in lists], name)
            for name, _ in wanted
        )
        try:
            return {column: _coded(spelt.popleft().result(), *column) for column in wanted}
        finally:
            pool.shutdown(cancel_futures=True)


def code_column(
    db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], name: str, kind: Kind
) -> CodedColumn:
    return code_columns(db, lists, [(name, kind)])[name, kind]


def _coded(spelt: Sequence[Spelt], name: str, kind: Kind) -> CodedColumn:
    """Standardise each distinct value of the column once, and number the results."""
    by_list, raw_codes = zip(*spelt, strict=True)
    reconcile(by_list, name, kind)
    number: dict[str | None, int] = {"": 0, None: 1}
    unsorted = [
        np.array([number.setdefault(text, len(number)) for text in each.standard])
        for each in by_list
    ]
    values = np.array(list(number)[2:], dtype=object)
    order = sorted(range(len(values)), key=values.tolist().__getitem__)
    code = np.full(len(number), -1, dtype=np.int32)
    code[2:][order] = np.arange(len(values))
    codes = [code[each][rows] for each, rows in zip(unsorted, raw_codes, strict=True)]
    return CodedColumn(values[order], codes, by_list)


def looks_like_dates(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], name: str) -> bool:
    """Whether some list holds dates in the column. As text, two ways to write one would differ."""
    for stored in lists:
        column = stored.column(name)
        query = (
            "SELECT avg(regexp_matches(value, ?, 'i')::INT) "
            f"FROM (FROM (SELECT DISTINCT {column} AS value FROM {stored.table}) "
            "WHERE trim(value) != '' ORDER BY hash(value) LIMIT 1000)"
        )
        if (db.execute(query, [WRITTEN_AS_A_DATE]).fetchall()[0][0] or 0) > 0.9:
            return True
    return False


def _distinct(db: duckdb.DuckDBPyConnection, stored: StoredList, name: str) -> Spelt:
    value, used = f"coalesce({stored.column(name)}, '')", f"{stored.table} WHERE set_aside IS NULL"
    db.execute(
        "CREATE OR REPLACE TEMP TABLE spellings AS "
        f"SELECT {value} AS raw, count(*) AS n FROM {used} GROUP BY 1"
    )
    distinct = db.execute("SELECT raw, n FROM spellings ORDER BY rowid").fetchnumpy()
    found = db.execute(
        f"SELECT list.rowid AS row, spellings.rowid AS place FROM {stored.table} AS list "
        f"JOIN spellings ON {value} = raw WHERE set_aside IS NULL"
    ).fetchnumpy()
    by_row = np.full(stored.rows_read, -1, dtype=np.int32)
    by_row[np.asarray(found["row"])] = found["place"]
    raw = np.asarray(distinct["raw"]).tolist()
    others = ", ".join(stored.column(other) for other in stored.columns if other != name) or "NULL"
    elsewhere = frozenset(
        marker
        for marker in set(PROGRAM_MARKERS).intersection(raw)
        if db.execute(f"SELECT 1 FROM {used} AND ? IN ({others}) LIMIT 1", [marker]).fetchall()
    )
    return Values(stored.source, raw, np.asarray(distinct["n"]), elsewhere), by_row[by_row >= 0]

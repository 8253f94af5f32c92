"""Stored text to integer codes that the lists share."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count

import duckdb
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimation.arrays import Ints
from linkage.comparing.comparator import Kind
from linkage.reading.ingest import StoredList
from linkage.reconciling import Values, reconcile
from linkage.standardising.dates import WRITTEN_AS_A_DATE
from linkage.standardising.gaps import PROGRAM_MARKERS

# A column holds dates if this share of a sample of its values do; the rest may be slips or markers.
_MOSTLY_DATES, _SAMPLE = 0.9, 1000


@dataclass(frozen=True)
class CodedColumn:
    """`codes[i]` has an entry for each used row of list `i`: a position in `values`, or -1.

    `values` is sorted, so the codes do not depend on the order of the rows.
    """

    kind: Kind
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
            for raw, n, text in zip(values.raw, values.rows.tolist(), values.standard, strict=True):
                rows[text or "", unicodedata.normalize("NFC", " ".join(raw.split()))] += n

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


def spellings(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], name: str) -> list[Spelt]:
    return [_distinct(db, stored, name) for stored in lists]


class Coder:
    """Codes each column once for each kind that it is wanted as."""

    def __init__(self, spelt: Mapping[str, Sequence[Spelt]]) -> None:
        self._spelt = dict(spelt)
        self._coded: dict[tuple[str, Kind | None], CodedColumn] = {}

    def coded(self, name: str, kind: Kind | None) -> CodedColumn:
        """With no `kind` it is text, unless some list holds dates: as text, their forms differ."""
        if (name, kind) not in self._coded:
            spelt = self._spelt[name]
            self._coded[name, kind] = (
                _coded(spelt, name, kind)
                if kind
                else self.coded(name, "date" if any(_dated(v.raw) for v, _ in spelt) else "text")
            )
        return self._coded[name, kind]

    def add(self, name: str, spelt: Sequence[Spelt]) -> None:
        """A new column, or new values for an old one."""
        self._spelt[name] = spelt
        self._coded = {key: column for key, column in self._coded.items() if key[0] != name}


def code_column(
    db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], name: str, kind: Kind
) -> CodedColumn:
    return _coded(spellings(db, lists, name), name, kind)


def _coded(spelt: Sequence[Spelt], name: str, kind: Kind) -> CodedColumn:
    """Standardise each distinct value of the column once, and number the results."""
    by_list = [replace(each, notes={}) for each, _ in spelt]  # it may be read as another kind too
    reconcile(by_list, name, kind)
    values = sorted(filter(None, dict.fromkeys(chain(*(each.standard for each in by_list)))))
    code: dict[str | None, int] = {"": -1, None: -1}
    code.update(zip(values, count()))
    codes = [
        np.fromiter(map(code.__getitem__, each.standard), np.int32)[rows]
        for each, (_, rows) in zip(by_list, spelt, strict=True)
    ]
    return CodedColumn(kind, np.array(values, dtype=object), codes, by_list)


def _dated(raw: Sequence[str]) -> bool:
    sample = [value for value in raw[:: len(raw) // _SAMPLE + 1] if value.strip()]
    dates = sum(bool(WRITTEN_AS_A_DATE.fullmatch(value)) for value in sample)
    return dates > _MOSTLY_DATES * len(sample)


def _distinct(db: duckdb.DuckDBPyConnection, stored: StoredList, name: str) -> Spelt:
    """The rows are fetched as hashes, since a Python string for each would cost far more."""
    value, used = f"coalesce({stored.column(name)}, '')", f"{stored.table} WHERE set_aside IS NULL"
    for salt in count():
        key = f"hash({value} || '{salt}')" if salt else f"hash({value})"
        query = f"SELECT {value} AS raw, {key} AS key FROM {used} GROUP BY 1 ORDER BY 1"
        distinct = db.execute(query).fetchnumpy()
        if (keys := pd.Index(np.asarray(distinct["key"]))).is_unique:
            break
    by_row = db.execute(f"SELECT {key} AS key FROM {used}").fetchnumpy()["key"]
    place = keys.get_indexer(pd.Index(np.asarray(by_row)))
    raw = np.asarray(distinct["raw"]).tolist()
    others = ", ".join(stored.column(other) for other in stored.columns if other != name) or "NULL"
    elsewhere = frozenset(
        marker
        for marker in set(PROGRAM_MARKERS).intersection(raw)
        if db.execute(f"SELECT 1 FROM {used} AND ? IN ({others}) LIMIT 1", [marker]).fetchall()
    )
    return Values(stored.source, raw, np.bincount(place), elsewhere), place.astype(np.int32)

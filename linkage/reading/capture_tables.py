"""Capture tables from a file or a DataFrame: a row for each history, or for each person."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import duckdb
import numpy as np

from estimation.arrays import Floats, Ints
from estimation.capture_table import MOST_LISTS, CaptureTable
from estimation.errors import InputError
from linkage.coding import CodedColumn, code_column
from linkage.reading.ingest import StoredList, ingest
from linkage.reading.source import Source, find_columns
from linkage.standardising.numbers import column_numbers
from linkage.standardising.text import standard_text
from linkage.strata import Strata, form_strata

_COUNT_NAMES = ("count", "freq", "n")
_ON = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "✓"}
_OFF = {"0", "0.0", "0,0", "false", "f", "no", "n"}
_TOTAL = re.compile(r"(grand )?(total|totals|sum|all):?")
_LARGEST_COUNT = 1e12


@dataclass(frozen=True)
class ReadTables:
    lists: Sequence[str]
    strata: Strata
    tables: Sequence[CaptureTable]
    unplaced: float  # people with no stratum
    rows_read: int
    set_aside: Mapping[str, int]


def read_capture_tables(
    db: duckdb.DuckDBPyConnection, source: Source, by: Sequence[str], lists: Sequence[str] = ()
) -> ReadTables:
    """Every column but `by` and the count is a list, unless `lists` names them."""
    stored = ingest(db, source, "capture_table", None)
    header = stored.columns
    by, lists = (
        [header[i] for i in find_columns(source, header, names) if i is not None]
        for names in (by, lists)
    )
    counted = [n for n in header if standard_text(n) in _COUNT_NAMES and n not in (*by, *lists)]
    # Beside a column called count, one called N is a list.
    count = min(counted, key=lambda name: _COUNT_NAMES.index(standard_text(name)), default=None)
    lists = lists or [name for name in header if name not in (*by, count)]
    if not 2 <= len(lists) <= MOST_LISTS or len({*lists, *by}) < len(lists) + len(by):
        raise InputError(
            f"In {source.label} there are {len(lists):,} list columns, and there must be "
            f"from 2 to {MOST_LISTS} different ones. Name them with --lists, or merge the smallest."
        )
    columns = {name: code_column(db, [stored], name, "verbatim") for name in (*lists, *by)}
    rows = _Rows(db, stored)
    counts = rows.counts(count) if count else np.ones(stored.rows_used)
    used = np.ones(len(counts), dtype=bool)
    set_aside = dict(stored.set_aside)
    if count and _ends_in_totals([_texts(c)[c.codes[0][-1]] for c in columns.values()], counts):
        used[-1], set_aside["totals row"] = False, 1
    history = sum(rows.marks(name, columns[name], used) << j for j, name in enumerate(lists))
    assert isinstance(history, np.ndarray)
    if (nowhere := used & (history == 0) & (counts > 0)).any():
        rows.refuse(
            nowhere, "is on no list", "Remove it: the people on no list are what is estimated"
        )

    strata = form_strata({name: columns[name] for name in by}, [len(counts)])
    cells = np.zeros((len(strata.keys) + 1, 2 ** len(lists)))
    order = np.argsort(counts[used])  # fractions then add up alike in any row order
    np.add.at(cells, (strata.of_record[0][used][order], history[used][order]), counts[used][order])
    tables = [CaptureTable(tuple(lists), row) for row in cells[:-1]]
    return ReadTables(lists, strata, tables, float(cells[-1].sum()), stored.rows_read, set_aside)


def _texts(column: CodedColumn) -> list[str]:
    """The column's values by code, with "" last for the code -1."""
    return [*column.values.tolist(), ""]


def _ends_in_totals(last_row: Sequence[str], counts: Floats) -> bool:
    """A last row that holds the sum of the others, and is labelled so or marks no list."""
    labelled = any(map(_TOTAL.fullmatch, last_row)) or not any(last_row)
    return labelled and len(counts) > 2 and bool(np.isclose(counts[-1], counts[:-1].sum()))


@dataclass(frozen=True)
class _Rows:
    db: duckdb.DuckDBPyConnection
    stored: StoredList

    def counts(self, name: str) -> Floats:
        column = code_column(self.db, [self.stored], name, "verbatim")
        try:
            numbers = column_numbers(_texts(column), self.stored.source.conventions.decimal)
        except InputError as error:
            raise InputError(f"In {self.stored.source.label}, column '{name}': {error}") from None
        counts = np.array(numbers, dtype=float)[column.codes[0]]
        if np.isnan(counts).any():
            self.refuse(np.isnan(counts), f"has no number in '{name}'", "Write 0 for nobody")
        if (counts < 0).any():
            self.refuse(counts < 0, f"has a negative count in '{name}'", "Correct it")
        if (counts > _LARGEST_COUNT).any():
            self.refuse(counts > _LARGEST_COUNT, "has a count above 10^12", "Correct it")
        return counts

    def marks(self, name: str, column: CodedColumn, used: np.ndarray) -> Ints:
        """A blank means "not on the list" only in a column that has no other way to say so."""
        texts, codes = _texts(column), column.codes[0]
        off = _OFF if _OFF.intersection(texts) else {"", "-"}
        marks = np.array([1 if text in _ON else 0 if text in off else -1 for text in texts])[codes]
        if (bad := used & (marks < 0)).any():
            remedy = "If the column is no list, name it with --by, or name the lists with --lists"
            self.refuse(bad, f"has a value in '{name}' that is not 0 or 1", remedy)
        return np.maximum(marks, 0)

    def refuse(self, bad: np.ndarray, problem: str, remedy: str) -> NoReturn:
        row = self.stored.file_rows(self.db)[bad.argmax()]
        raise InputError(f"In {self.stored.source.label}, row {row:,} {problem}. {remedy}.")

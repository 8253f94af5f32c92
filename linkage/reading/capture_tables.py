"""Capture tables from a file or a DataFrame: a row for each history, or for each person."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import duckdb
import numpy as np

from estimation.arrays import Flags, Floats, Ints
from estimation.capture_table import MOST_LISTS
from estimation.coverage_model.listed import CoverageModel, Listed
from estimation.errors import InputError
from linkage.coding import CodedColumn, Coder, code_column, spellings
from linkage.covering import listed_rows
from linkage.reading.ingest import StoredList, ingest
from linkage.reading.source import COUNT_NAMES, Source, find_columns
from linkage.standardising.numbers import column_numbers
from linkage.standardising.text import NO, YES, standard_text
from linkage.strata import Strata, form_strata

_TOTAL = re.compile(r"(grand )?(total|totals|sum|all):?")
_LARGEST_COUNT = 1e12
_ROUNDING = 0.01  # the share by which a printed total may differ from its parts
# A table of fewer people may have a stratum that equals the sum of the others by chance.
_SUMS_BY_CHANCE = 200


@dataclass(frozen=True)
class ReadTables:
    lists: Sequence[str]
    strata: Strata
    counts: Floats  # a table for each stratum, and a last for the people in none
    rows_read: int
    set_aside: Mapping[str, int]
    may_lack_counts: bool  # each row was taken as a person, though other columns were not read
    listed: Listed | None  # for a coverage model


def read_capture_tables(
    db: duckdb.DuckDBPyConnection,
    source: Source,
    by: Sequence[str],
    lists: Sequence[str] = (),
    count: str | None = None,
    model: CoverageModel | None = None,
) -> ReadTables:
    """Every column but `by`, the count and the `model`'s is a list, unless `lists` names them."""
    stored = ingest(db, source, "capture_table", None)
    named = model.variables if model else []
    covariates = [stored.columns[i or 0] for i in find_columns(source, stored.columns, named)]
    by, lists, count = _roles(source, stored, by, lists, count, covariates)
    columns = {name: code_column(db, [stored], name, "verbatim") for name in (*lists, *by)}
    rows = _Rows(db, stored)
    counts = rows.counts(count) if count else np.ones(stored.rows_used)
    used = np.ones(len(counts), dtype=bool)
    if count:
        used &= ~rows.totals([columns[name] for name in lists], counts)
    history = sum(rows.marks(name, columns[name], used) << j for j, name in enumerate(lists))
    assert isinstance(history, np.ndarray)
    if (nowhere := used & (history == 0) & (counts > 0)).any():
        rows.refuse(
            nowhere, "is on no list", "Remove it: the people on no list are what is estimated"
        )

    for name in by if count else ():
        used &= ~rows.summing_stratum(name, columns[name], history, counts * used)

    strata = form_strata({name: columns[name] for name in by}, [len(counts)])
    cells = np.zeros((len(strata.keys) + 1, 2 ** len(lists)))
    order = np.argsort(counts[used])  # fractions then add up alike in any row order
    np.add.at(cells, (strata.of_record[0][used][order], history[used][order]), counts[used][order])
    unread = [name for name in stored.columns if name not in (*columns, *covariates) and not count]
    if unread and not model and cells.max() == 1 and len(counts) > 2:
        raise InputError(
            f"In {source.label} no row repeats another, so it seems to need a count column, and "
            f"none is called {', '.join(COUNT_NAMES)}. Name it with --count."
        )
    set_aside = dict(stored.set_aside) | ({} if used.all() else {"totals row": int((~used).sum())})
    listed = None
    if model:
        spelt = {n: spellings(db, [stored], own) for n, own in zip(named, covariates, strict=True)}
        spelt |= {name: spellings(db, [stored], name) for name in by}
        rows_used = used & (counts > 0)
        listed = listed_rows(Coder(spelt), model, lists, history, counts, strata, rows_used)
    may_lack_counts = bool(unread) and not model
    return ReadTables(lists, strata, cells, stored.rows_read, set_aside, may_lack_counts, listed)


def _roles(
    source: Source,
    stored: StoredList,
    by: Sequence[str],
    lists: Sequence[str],
    count: str | None,
    covariates: Sequence[str],
) -> tuple[list[str], list[str], str | None]:
    """The columns of the strata, the lists and the count, as the header spells them."""
    header = stored.columns
    by, lists, counts = (
        [header[i] for i in find_columns(source, header, names) if i is not None]
        for names in (by, lists, [count] if count else [])
    )
    standard = {
        standard_text(name): name for name in header if name not in (*by, *lists, *covariates)
    }
    count = next(iter([*counts, *(standard[n] for n in COUNT_NAMES if n in standard)]), None)
    if not count and {"0", "false", "no"} & standard.keys() and "2" not in standard:
        raise InputError(f"In {source.label}, the first row is no header. Add the lists' names.")
    for name in {*lists, count}.intersection(covariates):
        raise InputError(f"'{name}' is a list or the count, so it cannot be a covariate too.")
    lists = lists or [name for name in header if name not in (*by, count, *covariates)]
    if not 2 <= len(lists) <= MOST_LISTS or len({*lists, *by, count}) <= len(lists) + len(by):
        raise InputError(
            f"In {source.label} there are {len(lists):,} list columns, and there must be "
            f"from 2 to {MOST_LISTS} different ones. Name them with --lists, or merge the smallest."
        )
    return by, lists, count


def _texts(column: CodedColumn) -> list[str]:
    """The column's values by code, with "" last for the code -1."""
    return [*column.values.tolist(), ""]


def _says_total(column: CodedColumn) -> Flags:
    return np.array([bool(_TOTAL.fullmatch(text)) for text in _texts(column)])[column.codes[0]]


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

    def totals(self, lists: Sequence[CodedColumn], counts: Floats) -> Flags:
        """The rows that say "total" in place of a list's mark, or mark no list and hold the sum."""
        blank = np.all([column.codes[0] < 0 for column in lists], axis=0)
        totals = np.any([_says_total(column) for column in lists], axis=0)
        totals |= blank & np.isclose(2 * counts, counts.sum()) & (len(counts) > 2)
        # There may be totals for each stratum, and for all.
        times = counts[totals].sum() / max(counts[~totals].sum(), 1e-9)
        if abs(times - round(times)) > _ROUNDING:
            self.refuse(
                totals, "holds a total that is not the sum of the rows", "Look for a lost row"
            )
        return np.asarray(totals)

    def summing_stratum(
        self, name: str, column: CodedColumn, history: Ints, counts: Floats
    ) -> Flags:
        """The rows of a value that stands for all the others, and would count them twice."""
        codes = column.codes[0]
        tables = np.zeros((len(column.values) + 1, history.max() + 1))
        np.add.at(tables, (codes, history), counts)
        whole = tables.sum(axis=0)
        gap = np.abs(2 * tables - whole).sum(axis=1)[codes] / max(whole.sum(), 1e-9)
        strata = np.count_nonzero(tables.any(axis=1))
        labelled = _says_total(column) & (counts > 0) & (strata > 1)
        if (labelled & (gap > _ROUNDING)).any():
            problem = f"has a total in '{name}' that is not the sum of the other strata"
            self.refuse(labelled, problem, "Remove its rows, or rename it if it is a stratum")
        return np.asarray(labelled | (gap < 1e-9) & (strata > 2) & (whole.sum() > _SUMS_BY_CHANCE))

    def marks(self, name: str, column: CodedColumn, used: Flags) -> Ints:
        """A blank means "not on the list" only in a column that has no other way to say so."""
        texts, codes = _texts(column), column.codes[0]
        off = NO if NO.intersection(texts) else {"", "-"}
        marks = np.array([1 if text in YES else 0 if text in off else -1 for text in texts])[codes]
        if (bad := used & (marks < 0)).any():
            remedy = "If the column is no list, name it with --count or --by, or use --lists"
            self.refuse(bad, f"has a value in '{name}' that is not 0 or 1", remedy)
        return np.maximum(marks, 0)

    def refuse(self, bad: Flags, problem: str, remedy: str) -> NoReturn:
        row = self.stored.file_rows(self.db)[bad.argmax()]
        raise InputError(f"In {self.stored.source.label}, row {row:,} {problem}. {remedy}.")

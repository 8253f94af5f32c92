"""Load the wanted columns of one list into DuckDB, and account for every row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from estimation.arrays import Ints
from estimation.errors import InputError
from linkage.reading import delimited, typed
from linkage.reading.source import Source, Table, find_columns, open_file
from linkage.standardising.text import standard_text

BLANK_ROW = "blank row"
FILTERED = "excluded by where"


@dataclass(frozen=True)
class StoredList:
    """A list in DuckDB. `columns[i]` is the column `c{i}` of `table`, and `rowid` is the row.

    Rows that are not used stay in the table, with the reason in its column `set_aside`.
    """

    source: Source
    table: str
    columns: Sequence[str]
    rows_read: int
    set_aside: Mapping[str, int]
    read_as: Mapping[str, Any]

    @property
    def rows_used(self) -> int:
        return self.rows_read - sum(self.set_aside.values())

    def column(self, shared: str) -> str:
        return f"c{self.columns.index(shared)}"

    @property
    def first_row(self) -> int:
        """The number in the file of the first row below the header."""
        return int(1 + self.read_as.get("header_row", 0))

    def file_rows(self, db: duckdb.DuckDBPyConnection) -> Ints:
        """Where each used row is in its file. The header counts, and empty lines do not."""
        query = f"SELECT rowid AS row FROM {self.table} WHERE set_aside IS NULL ORDER BY 1"
        return np.asarray(db.execute(query).fetchnumpy()["row"]) + self.first_row


def ingest(
    db: duckdb.DuckDBPyConnection,
    source: Source,
    table: str,
    wanted: Sequence[str] | None,
    scratch: Path | None = None,
) -> StoredList:
    """Create `table` from `source`. A file that needs mending passes through `scratch`."""
    chosen = None if wanted is None else list(dict.fromkeys([*wanted, *source.where]))
    columns, read_as = _load(db, source, table, chosen, scratch)
    for shared, allowed in source.where.items():
        _keep_only(db, table, f"c{columns.index(shared)}", allowed)
    tally = dict(db.execute(f"SELECT set_aside, count(*) FROM {table} GROUP BY 1").fetchall())
    rows_read = sum(tally.values())
    if not tally.pop(None, 0):
        remedy = "Check its where setting." if FILTERED in tally else "Export it again."
        raise InputError(f"There are no records to use in {source.label}. {remedy}")
    return StoredList(source, table, columns, rows_read, dict(sorted(tally.items())), read_as)


def _load(
    db: duckdb.DuckDBPyConnection,
    source: Source,
    name: str,
    wanted: Sequence[str] | None,
    scratch: Path | None,
) -> tuple[Sequence[str], Mapping[str, Any]]:
    def create(table: Table) -> tuple[Sequence[str], Mapping[str, Any]]:
        columns = wanted or [name.strip() for name in table.header if name.strip()]
        positions = find_columns(source, table.header, columns)
        kept = ", ".join(f"source.c{position} AS c{i}" for i, position in enumerate(positions))
        empty = " AND ".join(
            f"coalesce(trim(source.c{i}), '') = ''" for i in range(len(table.header))
        )
        db.execute(
            f"CREATE TABLE {name} AS SELECT {kept}, CASE WHEN {empty} THEN '{BLANK_ROW}' END "
            f"AS set_aside FROM ({table.query}) AS source",
            table.parameters,
        )
        return columns, table.read_as

    if isinstance(source.data, pd.DataFrame):
        find_columns(source, [str(column) for column in source.data.columns], wanted or ())
        return create(typed.frame_table(db, source.data))
    path = source.data
    with open_file(source, path) as file:
        signature = file.read(4)
    if signature == b"PAR1":
        try:
            return create(typed.parquet_table(db, path))
        except duckdb.InvalidInputException:
            raise InputError(
                f"The Parquet file of {source.label} is damaged or cut short. Export it again."
            ) from None
    dialect = delimited.sniff(source, path, wanted or ())
    find_columns(source, dialect.header, wanted or ())
    if dialect.plain:
        try:
            return create(delimited.as_table(path, dialect))
        except duckdb.InvalidInputException:
            pass
    with TemporaryDirectory(dir=scratch) as folder:
        mended = Path(folder) / "list.csv"
        delimited.rewrite(source, path, dialect, mended)
        return create(delimited.as_table(mended, dialect, rewritten=True))


def _keep_only(
    db: duckdb.DuckDBPyConnection, table: str, column: str, allowed: Sequence[str]
) -> None:
    standard = set(map(standard_text, allowed))
    values = db.execute(f"SELECT DISTINCT coalesce({column}, '') FROM {table}").fetchall()
    db.execute(
        f"UPDATE {table} SET set_aside = '{FILTERED}' WHERE set_aside IS NULL "
        f"AND coalesce({column}, '') NOT IN (SELECT unnest(?::VARCHAR[]))",
        [[value for (value,) in values if standard_text(value) in standard]],
    )

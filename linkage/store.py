"""The DuckDB database of one run."""

from collections.abc import Sequence
from pathlib import Path

import duckdb

from linkage.reading.ingest import StoredList, ingest
from linkage.reading.source import Source


def connect(path: Path | None, threads: int) -> duckdb.DuckDBPyConnection:
    """A database in the file `path`, or in memory, that never downloads an extension."""
    db = duckdb.connect(
        ":memory:" if path is None else path,
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "threads": threads,
        },
    )
    db.execute("SET enable_progress_bar = false")
    return db


def store_lists(
    db: duckdb.DuckDBPyConnection,
    sources: Sequence[Source],
    columns: Sequence[str],
    scratch: Path | None = None,
) -> list[StoredList]:
    """Ingest each source. Users' names never become SQL: the table `contents` gives them."""
    stored = [ingest(db, source, f"list_{i}", columns, scratch) for i, source in enumerate(sources)]
    db.execute("CREATE TABLE contents (list TEXT, name TEXT, in_table TEXT, in_column TEXT)")
    db.executemany(
        "INSERT INTO contents VALUES (?, ?, ?, ?)",
        [(s.source.name, name, s.table, s.column(name)) for s in stored for name in s.columns],
    )
    return stored

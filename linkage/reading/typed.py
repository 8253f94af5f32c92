"""Sources whose columns have types: Parquet, DuckDB, DataFrames and Arrow data."""

import base64
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from estimation.errors import InputError, suggestion
from linkage.reading.source import ArrowData, Source, Table, find_columns, literal_path, quoted_path
from linkage.standardising.calendars import time_zone

_FRACTIONAL = ("FLOAT", "DOUBLE", "DECIMAL")
_ZONED = ("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")
_ZONE = re.compile(r"[A-Z][a-z]+(?:/[-+\w]+)+|[-+]\d\d:\d\d", re.ASCII)


def parquet_table(db: duckdb.DuckDBPyConnection, source: Source, path: Path) -> Table:
    """Parquet keeps timestamps in UTC. The zone that they were in is in its writer's schema."""
    query = "SELECT value FROM parquet_kv_metadata(?) WHERE key = 'ARROW:schema'"
    schema = ""
    for (encoded,) in db.execute(query, [literal_path(path)]).fetchall():
        with suppress(ValueError):
            schema = base64.b64decode(encoded).decode("latin-1")
    return _relation(
        db,
        "read_parquet(?, hive_partitioning = false)",
        [literal_path(path)],
        {"format": "Parquet"},
        _meant_zone(source, schema),
    )


def duckdb_table(db: duckdb.DuckDBPyConnection, source: Source, path: Path) -> Table:
    """The file is attached read-only as `given`, until the next one is."""
    try:
        db.execute(
            f"DETACH DATABASE IF EXISTS given; ATTACH {quoted_path(path)} AS given (READ_ONLY)"
        )
    except duckdb.Error:
        raise InputError(
            f"The DuckDB file of {source.label} cannot be opened. Close any program that is "
            "writing to it, or export it again."
        ) from None
    listed = (
        "SELECT table_schema, table_name FROM information_schema.tables "
        "WHERE table_catalog = 'given'"
    )
    tables = {
        name if schema == "main" else f"{schema}.{name}": f"given.{quoted(schema)}.{quoted(name)}"
        for schema, name in db.execute(listed).fetchall()
    }
    name = chosen_table(source, sorted(tables))
    return _relation(db, tables[name], [], {"format": "DuckDB", "table": name})


def frame_table(
    db: duckdb.DuckDBPyConnection, source: Source, frame: pd.DataFrame, kind: str
) -> Table:
    header = [str(name) for name in frame.columns]
    find_columns(source, header, ())
    if not header:
        raise InputError(f"There are no columns in {source.label}. Export it again.")
    db.register(
        "given_frame", pd.DataFrame({f"c{i}": _plain(frame.iloc[:, i]) for i in range(len(header))})
    )
    return Table(header, _relation(db, "given_frame", [], {}).query, (), {"format": kind})


def arrow_table(db: duckdb.DuckDBPyConnection, source: Source, data: ArrowData) -> Table:
    """It is copied as `given_rows`, since a stream can be read only once."""
    schema = getattr(data, "schema", "")
    names = getattr(schema, "names", ())  # a method in polars, and a list in pyarrow
    find_columns(source, names() if callable(names) else names, ())
    try:
        db.register("given_stream", _Stream(data))
        db.execute("CREATE OR REPLACE TEMP TABLE given_rows AS FROM given_stream")
    except duckdb.Error:
        raise InputError(
            f"The rows of {source.label} cannot be read. Check that it has columns, that they are "
            "of plain types, and that its connection is still open."
        ) from None
    finally:
        db.unregister("given_stream")
    return _relation(db, "given_rows", [], {"format": "Arrow"}, _meant_zone(source, str(schema)))


class _Stream:
    """Hides what kind of object it is, so that DuckDB reads every kind as a plain stream."""

    def __init__(self, data: ArrowData) -> None:
        self._data = data

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return self._data.__arrow_c_stream__(requested_schema)


def _meant_zone(source: Source, schema: str) -> str | None:
    """The one zone that an Arrow schema gives its timestamps, unless the settings name another."""
    zones = set()
    for name in () if source.conventions.time_zone else _ZONE.findall(schema):
        with suppress(InputError):
            time_zone(name)
            zones.add(name)
    return zones.pop() if len(zones) == 1 else None


def chosen_table(source: Source, names: Sequence[str]) -> str:
    chosen = [
        name for name in names if source.table is None or name.lower() == source.table.lower()
    ]
    if len(chosen) != 1:
        raise InputError(
            f"Set table to say which holds {source.label}. {suggestion(source.table or '', names)}"
        )
    return chosen[0]


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def cell_text(value: object) -> str:
    """A whole number has no ".0": a column of codes turns to floats at its first gap."""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return "" if value is None else str(value)


def _plain(column: pd.Series) -> pd.Series:
    """Anything but plain numbers becomes text here, as DuckDB guesses a type from a sample."""
    column = column.reset_index(drop=True)
    if column.dtype.kind in "iuf":
        return column
    if pd.api.types.infer_dtype(column) != "string":
        column = column.astype(object).map(cell_text, na_action="ignore")
    return column.astype("string")


def _relation(
    db: duckdb.DuckDBPyConnection,
    relation: str,
    parameters: Sequence[str],
    read_as: Mapping[str, Any],
    zone: str | None = None,
) -> Table:
    """Timestamps with a zone are written in UTC, or as the clock showed them in `zone`."""

    def text(position: int, type_name: str) -> str:
        value = f"decode(#{position})" if type_name == "BLOB" else f"CAST(#{position} AS VARCHAR)"
        if zone and type_name.startswith(_ZONED):
            # `zone` is a real zone's name or an offset, and so safe to quote.
            moment = f"CAST(#{position} AS TIMESTAMPTZ)"
            local = (
                f"timezone('UTC', {moment}) + INTERVAL '{zone.lstrip('+')}'"
                if zone[0] in "+-"
                else f"timezone('{zone}', {moment})"
            )
            return f"CAST({local} AS VARCHAR)"
        if type_name.startswith(_FRACTIONAL):
            return rf"regexp_replace({value}, '^-?nan$|\.0+$', '')"
        return value

    described = db.execute(f"DESCRIBE SELECT * FROM {relation}", parameters).fetchall()
    columns = ", ".join(f"{text(i + 1, row[1])} AS c{i}" for i, row in enumerate(described))
    return Table(
        [row[0] for row in described], f"SELECT {columns} FROM {relation}", parameters, read_as
    )

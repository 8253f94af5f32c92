"""Sources whose columns have types: Parquet, DuckDB, DataFrames and the statistical packages."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from estimation.errors import InputError, suggestion
from linkage.reading.source import Source, Table, damaged, find_columns, literal_path, quoted_path

_FRACTIONAL = ("FLOAT", "DOUBLE", "DECIMAL")


def parquet_table(db: duckdb.DuckDBPyConnection, path: Path) -> Table:
    return _relation(
        db,
        "read_parquet(?, hive_partitioning = false)",
        [literal_path(path)],
        {"format": "Parquet"},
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


def statistical_frame(source: Source, path: Path, kind: str) -> pd.DataFrame:
    """A Stata, SPSS or SAS file. A labelled value is read as its label."""
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{kind} files, as in {source.label}, need an extra: pip install 'darkfigure[stats]'."
        ) from None
    options: dict[str, Any] = {"encoding": source.encoding}
    if kind in ("Stata", "SPSS"):
        options |= {"apply_value_formats": True, "formats_as_category": False}
    name = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}[kind]
    try:
        with warnings.catch_warnings(action="ignore"):
            return pd.DataFrame(getattr(pyreadstat, f"read_{name}")(str(path), **options)[0])
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
        raise damaged(source, kind) from None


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
) -> Table:
    def text(position: int, type_name: str) -> str:
        value = f"decode(#{position})" if type_name == "BLOB" else f"CAST(#{position} AS VARCHAR)"
        if type_name.startswith(_FRACTIONAL):
            return rf"regexp_replace({value}, '^-?nan$|\.0+$', '')"
        return value

    described = db.execute(f"DESCRIBE SELECT * FROM {relation}", parameters).fetchall()
    columns = ", ".join(f"{text(i + 1, row[1])} AS c{i}" for i, row in enumerate(described))
    return Table(
        [row[0] for row in described], f"SELECT {columns} FROM {relation}", parameters, read_as
    )

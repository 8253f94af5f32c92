"""Sources whose columns have types: Parquet files and DataFrames."""

from collections.abc import Sequence
from pathlib import Path

import duckdb
import pandas as pd

from linkage.reading.source import Table, literal_path

_FRACTIONAL = ("FLOAT", "DOUBLE", "DECIMAL")


def parquet_table(db: duckdb.DuckDBPyConnection, path: Path) -> Table:
    relation = "read_parquet(?, hive_partitioning = false)"
    parameters = [literal_path(path)]
    described = db.execute(f"DESCRIBE SELECT * FROM {relation}", parameters).fetchall()
    header, types = [row[0] for row in described], [row[1] for row in described]
    return Table(header, _as_text(relation, types), parameters, {"format": "Parquet"})


def frame_table(db: duckdb.DuckDBPyConnection, frame: pd.DataFrame) -> Table:
    columns = {f"c{i}": _plain(frame.iloc[:, i]) for i in range(frame.shape[1])}
    db.register("given_frame", pd.DataFrame(columns))
    types = [row[1] for row in db.execute("DESCRIBE given_frame").fetchall()]
    header = [str(name) for name in frame.columns]
    return Table(header, _as_text("given_frame", types), (), {"format": "DataFrame"})


def cell_text(value: object) -> str:
    """A whole number has no ".0": a column of codes turns to floats at its first gap."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _plain(column: pd.Series) -> pd.Series:
    """Anything but plain numbers becomes text here, as DuckDB guesses a type from a sample."""
    column = column.reset_index(drop=True)
    if column.dtype.kind in "iuf":
        return column
    return column.astype(object).map(cell_text, na_action="ignore").astype("string")


def _as_text(relation: str, types: Sequence[str]) -> str:
    def text(position: int, type_name: str) -> str:
        value = f"CAST(#{position} AS VARCHAR)"
        if type_name.startswith(_FRACTIONAL):
            return rf"nullif(regexp_replace({value}, '^-nan$|\.0+$', ''), 'nan')"
        return value

    columns = ", ".join(f"{text(i + 1, name)} AS c{i}" for i, name in enumerate(types))
    return f"SELECT {columns} FROM {relation}"

"""A run's tables with a row for each record: its links and its weights."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import duckdb
import pandas as pd

from estimation.errors import InputError

_WHY_NONE = {
    "links": "This run has no links. They come from lists under the model auto, or from "
    "[multiple_systems].",
    "weights": "This run has no weights. They come from lists that gave an estimate.",
}
RECORD_TABLES = tuple(_WHY_NONE)


def record_tables(
    db: duckdb.DuckDBPyConnection, names: Sequence[str] = RECORD_TABLES
) -> dict[str, pd.DataFrame]:
    """Those that the database has. Lists' names are categories, which keeps the tables small."""
    found = {}
    for name in names:
        with suppress(duckdb.CatalogException):
            found[name] = db.table(name).to_arrow_table().to_pandas(strings_to_categorical=True)
    return found


def record_table(source: dict[str, pd.DataFrame] | Path, name: str) -> pd.DataFrame:
    """From the tables themselves, or from a run's database."""
    if isinstance(source, Path):
        if not source.is_file():
            raise InputError(f"{source} has been purged or moved, and the {name} were in it.")
        try:
            with duckdb.connect(source, read_only=True) as db:
                source = record_tables(db, [name])
        except duckdb.Error:
            raise InputError(
                f"{source} cannot be opened. Close any program that has it open, and check that "
                "you own it."
            ) from None
    if name not in source:
        raise InputError(_WHY_NONE[name])
    return source[name].astype(dict.fromkeys(source[name].select_dtypes("category"), object))

"""Tell a file's format by its first bytes, whatever its name."""

import bz2
import gzip
import lzma
import re
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb

from linkage.reading import records, typed
from linkage.reading.delimited import delimited_tables
from linkage.reading.encodings import KnownWords, encoding_of
from linkage.reading.source import Source, Table, damaged, open_file

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "Parquet": rb"PAR1",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "SQLite": rb"SQLite format 3",
    "DuckDB": rb".{8}DUCK.{0,7}\x00",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}",
}
_DECOMPRESSORS: dict[str, Callable[..., Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}


def tables(
    db: duckdb.DuckDBPyConnection,
    source: Source,
    path: Path,
    wanted: Sequence[str],
    folder: Path,
    known_words: KnownWords,
) -> Iterator[Table]:
    """Ways to read one file, to be tried in order. `folder` is for temporary copies."""
    kind = _kind(source, path)
    if kind in _DECOMPRESSORS:
        try:
            with _DECOMPRESSORS[kind](path) as packed, (folder / "unpacked").open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None):  # the disk is at fault, and not the file
                raise
            raise damaged(source, kind) from None
        path = folder / "unpacked"
        kind = _kind(source, path)
    if kind == "Parquet":
        try:
            table = typed.parquet_table(db, path)
        except duckdb.Error:
            raise damaged(source, kind) from None
        yield table
    elif kind == "DuckDB":
        yield typed.duckdb_table(db, source, path)
    elif kind == "workbook":
        yield records.workbook_table(source, path, wanted, folder)
    elif kind == "SQLite":
        yield records.sqlite_table(source, path, folder)
    elif kind in ("Stata", "SPSS", "SAS", "SAS transport"):
        yield typed.frame_table(db, source, typed.statistical_frame(source, path, kind), kind)
    else:
        encoding, inferred = encoding_of(source, path, known_words)
        for table in _text_tables(source, path, encoding, wanted, folder):
            yield replace(table, read_as={**table.read_as, "inferred": True}) if inferred else table


def _kind(source: Source, path: Path) -> str:
    with open_file(source, path) as file:
        start = file.read(32)
    return next(
        (kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL)), "text"
    )


def _text_tables(
    source: Source, path: Path, encoding: str, wanted: Sequence[str], folder: Path
) -> Iterator[Table]:
    with path.open(encoding=encoding, errors="replace") as file:
        is_json = re.match(r'\s*\{\s*"', file.read(1000))
    if is_json:
        yield records.json_lines_table(source, path, encoding, wanted, folder)
    else:
        yield from delimited_tables(source, path, encoding, wanted, folder)

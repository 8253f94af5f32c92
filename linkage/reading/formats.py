"""Tell a file's format by its first bytes, whatever its name."""

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb

from estimation.errors import InputError
from linkage.reading import records, typed
from linkage.reading.delimited import delimited_tables
from linkage.reading.encodings import KnownWords, encoding_of
from linkage.reading.source import Source, Table, damaged, open_file
from linkage.reading.statistical import statistical_frame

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
    if kind in _DECOMPRESSORS or (kind == "workbook" and _zipped_file(path)):
        path = _unpacked(source, path, kind, folder / "unpacked")
        kind = _kind(source, path)
    if kind == "Parquet":
        try:
            table = typed.parquet_table(db, source, path)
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
        yield typed.frame_table(db, source, statistical_frame(source, path, kind), kind)
    else:
        encoding, inferred = encoding_of(source, path, known_words)
        for table in _text_tables(source, path, encoding, wanted, folder):
            yield replace(table, read_as={**table.read_as, "inferred": True}) if inferred else table


def _zipped_file(path: Path) -> str | None:
    """The name of the only file in a zip archive. A workbook is such an archive of several."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if not re.search("/$|^__MACOSX/", n)]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    return names[0] if len(names) == 1 else None


def _unpacked(source: Source, path: Path, kind: str, copy: Path) -> Path:
    try:
        with ExitStack() as stack:
            if kind in _DECOMPRESSORS:
                packed = _DECOMPRESSORS[kind](path)
            else:
                archive = stack.enter_context(zipfile.ZipFile(path))
                kind, packed = "zip", archive.open(_zipped_file(path) or "")
            shutil.copyfileobj(stack.enter_context(packed), stack.enter_context(copy.open("wb")))
    except RuntimeError:  # a password, or a method that Python lacks
        raise InputError(f"The archive of {source.label} cannot be opened. Unpack it.") from None
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError) as error:
        if getattr(error, "errno", None):  # the disk is at fault, and not the file
            raise
        raise damaged(source, kind) from None
    return copy


def _kind(source: Source, path: Path) -> str:
    with open_file(source, path) as file:
        start = file.read(32)
    return next(
        (kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL)), "text"
    )


def _text_tables(
    source: Source, path: Path, encoding: str, wanted: Sequence[str], folder: Path
) -> Iterator[Table]:
    with path.open("rb") as file:
        start = file.read(4000).decode(encoding, "replace")
    if re.match(r"\s*\[\s*\{", start):
        raise InputError(
            f"The file of {source.label} is a JSON array. Export it as JSON Lines or CSV."
        )
    if re.match(r'\s*\{\s*"', start):
        yield records.json_lines_table(source, path, encoding, wanted, folder)
    else:
        yield from delimited_tables(source, path, encoding, wanted, folder)

"""CSV and its kin.

The header is found here, and DuckDB reads a plain file directly. Any other, and whatever DuckDB
refuses, is read row by row, which either mends its form or names the row at fault. DuckDB's own
messages are never shown, as they quote personal data.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from estimation.errors import InputError
from linkage.reading.encodings import lines
from linkage.reading.rows import LONGEST_LINE, Row, csv_query, table_of_rows
from linkage.reading.source import HEADER_WITHIN_ROWS, Source, Table, find_columns, header_among

_USUAL_DELIMITERS = (",", ";", "\t", "|")
_RARE_DELIMITERS = ("^", "~", ":", "\x1f", " ")

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


def delimited_tables(
    source: Source, path: Path, encoding: str, wanted: Sequence[str], folder: Path
) -> Iterator[Table]:
    """The direct read, if the file allows it, and then the careful one."""
    with path.open(encoding=encoding, newline="") as file:
        start = list(islice(lines(source, file), 2 * HEADER_WITHIN_ROWS))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', start[0]) if start else None
    delimiters = _USUAL_DELIMITERS + (_RARE_DELIMITERS if wanted else ())
    if source.delimiter or declared:
        delimiters = (source.delimiter or (declared[1] if declared else ""),)
    by_delimiter = {d: _first_rows(start, d, spaces=True) for d in delimiters}
    found = {d: header_among(source, rows, wanted) for d, rows in by_delimiter.items()}
    delimiter = max(found, key=lambda d: found[d][0])
    position = found[delimiter][1]
    header = by_delimiter[delimiter][position]
    find_columns(source, header, wanted)
    read_as = {
        "format": "delimited text",
        "encoding": encoding,
        "delimiter": delimiter,
        "header_row": position + 1,
    }

    unspaced = by_delimiter[delimiter] == _first_rows(start, delimiter, spaces=False)
    if encoding in ("utf-8", "utf-8-sig") and position == 0 and unspaced and _is_plain(path):
        columns = [f"c{i}" for i in range(len(header))]
        yield Table(header, *csv_query(path, columns, delimiter), read_as)
    rows = islice(_rows(source, path, encoding, delimiter), position + 1, None)
    yield table_of_rows(source, header, rows, read_as, folder)


def _first_rows(start: Sequence[str], delimiter: str, *, spaces: bool) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(
            islice(
                csv.reader(start, delimiter=delimiter, skipinitialspace=spaces), HEADER_WITHIN_ROWS
            )
        )
    except csv.Error:
        return rows
    return rows


def _is_plain(path: Path) -> bool:
    """No NUL, which a crash leaves behind and DuckDB takes as text, and no endless line."""
    with path.open("rb") as file:
        while chunk := file.read(LONGEST_LINE // 2):
            if b"\0" in chunk or (len(chunk) == LONGEST_LINE // 2 and b"\n" not in chunk):
                return False
    return True


def _rows(source: Source, path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    with path.open(encoding=encoding, newline="") as file:
        text = (line for line in lines(source, file) if line != "\x1a")
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
        while True:
            began = reader.line_num + 1
            try:
                yield next(reader)
            except StopIteration:
                return
            except csv.Error:
                if reader.line_num > began:  # it has swallowed other rows, which cannot be counted
                    raise InputError(
                        f"In {source.label}, row {began:,} has a quotation mark that is not closed."
                        ' Inside a quoted value, write " as "".'
                    ) from None
                yield "has a quotation mark out of place"

"""Rows that Python has read, handed to DuckDB through a plain CSV file."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from estimation.errors import InputError, counted
from linkage.reading.source import Source, Table, literal_path

MALFORMED = "malformed row"
LONGEST_LINE = 1_000_000

# A row is its cells, or else a description of what is wrong with it.
Row = Sequence[str] | str


def csv_query(path: Path, columns: Sequence[str], delimiter: str) -> tuple[str, list[str]]:
    """A strict read: DuckDB's sniffer is never used, because it can drop rows and leading zeros."""
    types = ", ".join(f"{name}: 'VARCHAR'" for name in columns)
    query = (
        f"SELECT * FROM read_csv(?, delim = ?, columns = {{{types}}}, header = true, "
        "auto_detect = false, quote = '\"', escape = '\"', strict_mode = true, "
        "compression = 'none', hive_partitioning = false, max_line_size = 8000000)"
    )
    return query, [literal_path(path), delimiter]


def table_of_rows(
    source: Source,
    header: Sequence[str],
    rows: Iterable[Row],
    read_as: Mapping[str, Any],
    folder: Path,
) -> Table:
    """`rows` are those below the header. Empty cells beyond the header's width are dropped."""
    width, path = len(header), folder / "rows.csv"
    columns = [*(f"c{i}" for i in range(width)), "reason"]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for number, row in enumerate(rows, start=read_as.get("header_row", 0) + 1):
            if not isinstance(row, str) and len(row) != width:
                if not any(cell.strip() for cell in row[width if len(row) > width else 0 :]):
                    row = row and [*row, *[""] * width][:width]
                else:
                    row = f"has {counted(len(row), 'value')}, but the header has {width}"
            if isinstance(row, str) and source.bad_rows == "refuse":
                raise InputError(
                    f"In {source.label}, row {number:,} {row}. Mend it, and check that the file "
                    'is not cut short; or set bad_rows = "set aside" to count such rows and go on.'
                )
            if row:
                writer.writerow([*[""] * width, MALFORMED] if isinstance(row, str) else [*row, ""])
    return Table(header, *csv_query(path, columns, ","), read_as, has_reasons=True)

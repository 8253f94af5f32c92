"""Formats that Python reads a row at a time: JSON Lines, workbooks and SQLite."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from estimation.errors import InputError, suggestion
from linkage.reading import merged
from linkage.reading.encodings import lines
from linkage.reading.rows import Row, table_of_rows
from linkage.reading.source import (
    HEADER_WITHIN_ROWS,
    MOST_COLUMNS,
    Source,
    Table,
    damaged,
    find_columns,
    header_among,
)
from linkage.reading.typed import cell_text, chosen_table, quoted
from linkage.standardising.text import standard_text


def json_lines_table(
    source: Source, path: Path, encoding: str, wanted: Sequence[str], folder: Path
) -> Table:
    def objects() -> Iterator[dict[str, Any] | Row]:
        with path.open(encoding=encoding) as file:
            for line in lines(source, file):
                try:
                    # Numbers stay as they are written.
                    value = json.loads(
                        line, parse_int=str, parse_float=str, parse_constant=lambda _: None
                    )
                except (ValueError, RecursionError):
                    value = None
                if isinstance(value, dict):
                    yield value
                else:
                    yield "is not a JSON object" if line.strip() else []

    keys: dict[str, None] = {}
    for row in objects():
        if isinstance(row, dict) and len(keys) <= MOST_COLUMNS:
            keys.update(dict.fromkeys(row))
    header = list(keys)
    find_columns(source, header, wanted)
    rows = (
        [cell_text(row.get(key)) for key in header] if isinstance(row, dict) else row
        for row in objects()
    )
    return table_of_rows(
        source, header, rows, {"format": "JSON Lines", "encoding": encoding}, folder
    )


def workbook_table(source: Source, path: Path, wanted: Sequence[str], folder: Path) -> Table:
    """The sheet that the settings name, or else the only one with the wanted columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = _sheets(source, book.sheet_names)
        sheets, spans = dict[str, list[list[Any]]](), {}
        for name in names:
            sheet = book.get_sheet_by_name(name)
            sheets[name], given = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges
            spans[name] = merged.opendocument_spans(path, name) if given is None else given
            merged.fill_down(sheets[name], spans[name])
    except CalamineError:
        raise InputError(
            f"The file of {source.label} is damaged or cut short. Export it again."
        ) from None
    found = {
        name: header_among(
            source, ([cell_text(c) for c in row] for row in rows[:HEADER_WITHIN_ROWS]), wanted
        )
        for name, rows in sheets.items()
        if any(cell != "" for row in rows[:HEADER_WITHIN_ROWS] for cell in row)
    }
    if not found:
        raise InputError(f"The workbook of {source.label} is empty. Export it again.")
    best = [name for name, (fit, _) in found.items() if fit == max(found.values())[0]]
    if len(best) > 1:
        raise InputError(
            f"Several sheets could hold {source.label}: {', '.join(best)}. Set sheet to one."
        )
    position = found[best[0]][1]
    merged.fill_across(sheets[best[0]], spans[best[0]], position)
    header, *rows = ([cell_text(cell) for cell in row] for row in sheets[best[0]][position:])
    read_as = {"format": "workbook", "sheet": best[0], "header_row": position + 1}
    return table_of_rows(source, header, rows, read_as, folder)


def _sheets(source: Source, names: list[str]) -> list[str]:
    if source.sheet is None:
        return names
    sheet = str(source.sheet)
    chosen = [name for name in names if standard_text(name) == standard_text(sheet)]
    if not chosen and sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return [names[int(sheet) - 1]]
    if not chosen:
        raise InputError(
            f"There is no sheet '{sheet}' in {source.label}. {suggestion(sheet, names)}"
        )
    return chosen


def sqlite_table(source: Source, path: Path, folder: Path) -> Table:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            listed = (
                "SELECT name FROM sqlite_master "
                "WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
            )
            name = chosen_table(source, [name for (name,) in db.execute(listed)])
            cursor = db.execute(f"SELECT * FROM {quoted(name)}")
            header = [column[0] for column in cursor.description]
            rows = ([cell_text(cell) for cell in row] for row in cursor)
            return table_of_rows(source, header, rows, {"format": "SQLite", "table": name}, folder)
    except sqlite3.DatabaseError:
        raise damaged(source, "SQLite") from None

"""CSV and its kin.

DuckDB's sniffer is never used, because it can drop rows and leading zeros. The header is found
here, and DuckDB reads strictly. Whatever it refuses goes through `rewrite`, which either mends
the form of the file or names the row at fault; DuckDB's own messages quote personal data.
"""

import codecs
import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from estimation.errors import InputError
from linkage.reading.source import Source, Table, literal_path
from linkage.standardising.text import standard_text

_DELIMITERS = (",", ";", "\t", "|")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEADER_WITHIN_ROWS = 50


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    header: Sequence[str]
    header_row: int  # counted from 0

    @property
    def plain(self) -> bool:
        """Whether DuckDB can be given the file as it is."""
        return self.encoding in ("utf-8", "utf-8-sig") and self.header_row == 0


def sniff(source: Source, path: Path, wanted: Sequence[str]) -> Dialect:
    """The header is the first row that holds the most wanted names, under any delimiter."""
    encoding = _encoding(source, path)
    names = {standard_text(source.own_name(shared)) for shared in wanted}
    best, most = None, (-1, -1)
    for delimiter in (source.delimiter,) if source.delimiter else _DELIMITERS:
        rows = _rows(source, path, encoding, delimiter, strict=False)
        for number, row in enumerate(islice(rows, _HEADER_WITHIN_ROWS)):
            known = names.intersection(map(standard_text, row)) if names else filter(str.strip, row)
            score = (len(list(known)), -number)
            if any(row) and (best is None or score > most):
                best, most = Dialect(encoding, delimiter, row, number), score
    if best is None:
        raise InputError(f"The file of {source.label} is empty. Export it again.")
    return best


def as_table(path: Path, dialect: Dialect, *, rewritten: bool = False) -> Table:
    columns = ", ".join(f"c{i}: 'VARCHAR'" for i in range(len(dialect.header)))
    query = (
        f"SELECT * FROM read_csv(?, delim = ?, columns = {{{columns}}}, header = true, "
        "auto_detect = false, quote = '\"', escape = '\"', strict_mode = true, "
        "compression = 'none', hive_partitioning = false)"
    )
    parameters = [literal_path(path), "," if rewritten else dialect.delimiter]
    read_as = {
        "format": "delimited text",
        "encoding": dialect.encoding,
        "delimiter": dialect.delimiter,
        "header_row": dialect.header_row + 1,
    }
    return Table(dialect.header, query, parameters, read_as)


def rewrite(source: Source, path: Path, dialect: Dialect, target: Path) -> None:
    """Copy the rows to `target` as plain UTF-8 CSV."""
    width = len(dialect.header)
    rows = _rows(source, path, dialect.encoding, dialect.delimiter, strict=True)
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number < dialect.header_row or not row:
                continue
            if len(row) != width and any(cell.strip() for cell in row):
                raise InputError(
                    f"In {source.label}, row {number + 1:,} has {len(row)} values but the header "
                    f"has {width}. Quote any value that holds the delimiter, and check that the "
                    "file is not cut short."
                )
            writer.writerow(row if len(row) == width else [""] * width)


def _encoding(source: Source, path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    try:
        "".encode(source.encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"For {source.label}, '{source.encoding}' is not an encoding. "
            'Use a name such as "utf-8" or "cp1252".'
        ) from None
    return codecs.lookup(source.encoding or "utf-8").name


def _rows(
    source: Source, path: Path, encoding: str, delimiter: str, *, strict: bool
) -> Iterator[list[str]]:
    done = 0
    with path.open(encoding=encoding, newline="") as file:
        try:
            for row in csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=strict):
                yield row
                done += 1
        except UnicodeError:
            raise InputError(
                f"The file of {source.label} is not {encoding} text. If it is CSV, set its "
                f'encoding in [lists.{source.name}], such as encoding = "cp1252".'
            ) from None
        except csv.Error:
            if strict:
                raise InputError(
                    f"In {source.label}, row {done + 1:,} has a quotation mark that is not closed "
                    'properly. Inside a quoted value, write " as "".'
                ) from None

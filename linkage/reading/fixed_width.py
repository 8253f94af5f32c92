"""Text whose columns are lined up with spaces, under a header that is lined up alike."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path

from linkage.reading.encodings import lines
from linkage.reading.rows import Row, table_of_rows
from linkage.reading.source import HEADER_WITHIN_ROWS, Source, Table, find_columns, header_among

_LINES_SEEN = 2000  # to find the columns by
_RULE = re.compile(r"[-=+| ]*[-=]{3}[-=+| ]*")  # as a database's client draws under the header
_A_HEADING = re.compile(r"\S+")


def fixed_width_table(
    source: Source, path: Path, encoding: str, wanted: Sequence[str], folder: Path
) -> Table | None:
    """None unless the file is of this kind. A column starts where its heading does.

    Numbers may be lined up on the right instead, so a start moves left to where no line is cut.
    """
    if source.delimiter:
        return None
    with path.open(encoding=encoding, newline="") as file:
        start = [line.rstrip("\r\n") for line in islice(lines(source, file), _LINES_SEEN)]
    words = [re.split(r"\s{2,}", line.strip()) for line in start[:HEADER_WITHIN_ROWS]]
    if not any(len(own) > 1 for own in words):
        return None
    by_word = [line.split() for line in start[:HEADER_WITHIN_ROWS]]
    position = max(header_among(source, rows, wanted) for rows in (words, by_word))[1]
    if not wanted:  # a person has more words than a header, so it is the first line with columns
        position = next(n for n, own in enumerate(words) if len(own) > 1)
    heading, body = start[position], [line for line in start[position + 1 :] if _is_a_row(line)]
    if not body or re.search(r"[,;\t|]", heading) or len(cuts := _cuts(heading, body)) < 3:
        return None
    header = _cells(heading, cuts)
    find_columns(source, header, wanted)
    read_as = {"format": "fixed width", "encoding": encoding, "header_row": position + 1}

    def rows() -> Iterator[Row]:
        with path.open(encoding=encoding, newline="") as file:
            for text in islice(lines(source, file), position + 1, None):
                if _is_a_row(line := text.rstrip("\r\n")):
                    yield _cells(line, cuts)

    return table_of_rows(source, header, rows(), read_as, folder)


def _is_a_row(line: str) -> bool:
    return bool(line.strip(" \x1a")) and not _RULE.fullmatch(line)


def _cells(line: str, cuts: Sequence[int | None]) -> list[str]:
    return [line[first:last].strip() for first, last in pairwise(cuts)]


def _cuts(heading: str, body: Sequence[str]) -> list[int | None]:
    """Where each column starts, and None for the end of the last. Empty if not lined up."""

    def cut_at(place: int) -> int:
        """The lines in which a value runs across this place."""
        return sum(len(line) > place and " " not in line[place - 1 : place + 1] for line in body)

    def starting_at(place: int) -> int:
        return sum(line[place : place + 1].strip() != "" for line in body)

    cuts = [0]
    for before, word in pairwise(_A_HEADING.finditer(heading)):
        clear = [p for p in range(word.start(), before.end(), -1) if not cut_at(p)]
        # A value may fill its column to the edge, but then the next starts there in most lines.
        filled = 2 * starting_at(word.start()) > len(body) > 2 * cut_at(word.start())
        apart = word.start() - before.end() > 1
        if clear and (apart or starting_at(clear[0])):
            cuts.append(clear[0])
        elif filled or (apart and starting_at(word.start()) > 0.9 * len(body)):
            cuts.append(word.start())
        elif apart:
            return []
    return [*cuts, None]

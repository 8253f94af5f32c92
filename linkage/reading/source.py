"""Where a list comes from, and what a reader makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from io import BufferedReader
from pathlib import Path
from typing import Any

import pandas as pd

from estimation.errors import InputError, suggestion
from linkage.standardising.text import standard_text


@dataclass(frozen=True)
class Source:
    """One list and the settings for reading it. `columns` maps shared names to its own."""

    name: str
    data: Path | pd.DataFrame = field(repr=False)
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """How messages name it."""
        what = f"list '{self.name}'" if self.name else "the table"
        return what + (f" ({self.data})" if isinstance(self.data, Path) else "")

    def own_name(self, shared: str) -> str:
        return self.columns.get(shared, shared)


@dataclass(frozen=True)
class Table:
    """A query for the rows, with `header[i]` as the column `c{i}`, and how it was read."""

    header: Sequence[str]
    query: str
    parameters: Sequence[Any] = ()
    read_as: Mapping[str, Any] = field(default_factory=dict)


def find_columns(source: Source, header: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The position in `header` of each wanted shared name; case and stray spaces do not count."""
    standard = [standard_text(name) for name in header]
    positions = []
    for shared in wanted:
        own = source.own_name(shared)
        found = [i for i, name in enumerate(standard) if name == standard_text(own)]
        if len(found) > 1:
            raise InputError(
                f"In {source.label}, the header has the column '{own}' {len(found)} times. "
                "Rename or remove all but one."
            )
        if not found:
            # With no wanted name in it, the first row may be a person and not a header.
            is_header = any(standard_text(source.own_name(name)) in standard for name in wanted)
            hint = suggestion(own, header) if is_header else "Does the file have a header row?"
            raise InputError(
                f"In {source.label}, there is no column '{own}'. {hint} If it has another name "
                f'in this list, set columns = {{ {shared} = "ITS NAME" }} in [lists.{source.name}].'
            )
        positions.append(found[0])
    return positions


def literal_path(path: Path) -> str:
    """`path` for DuckDB, which would otherwise take *, ? and [ as wildcards."""
    return "".join(f"[{c}]" if c in "*?[" else c for c in str(path.resolve()))


def open_file(source: Source, path: Path) -> BufferedReader:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(
            f"The file of {source.label} cannot be opened: {error.strerror}. Check its path, "
            "which is relative to the config file."
        ) from None

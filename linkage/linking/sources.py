"""The sources of links that a config can name, and what each is given and gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import duckdb
import pandas as pd

from estimation.links import Links
from estimation.result import Finding
from estimation.steps import Steps
from linkage.preparing.lists import Notice, Prepared

# Each is a function from a `Request` and `Steps` to `Linked`.
SOURCES = {
    "rules": "linkage.linking.by_rules:link_by_rules",
}


@dataclass(frozen=True)
class Request:
    """Link the lists `names`. `version` changes with their files, and so with their rows."""

    db: duckdb.DuckDBPyConnection
    prepared: Prepared
    names: tuple[str, ...]
    version: str = ""
    link_on: Sequence[Sequence[str]] = ()
    decisions: Path | None = None


@dataclass(frozen=True)
class Linked:
    """`account` joins `details.linkage` of the total, and each of `tables` becomes a CSV file."""

    links: Links
    account: Mapping[str, Any] = field(default_factory=dict)
    findings: Sequence[Finding] = ()
    warnings: Sequence[Notice] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def linked_by(source: str, request: Request, steps: Steps) -> Linked:
    linked: Linked = resolve_name(SOURCES[source])(request, steps)
    return linked

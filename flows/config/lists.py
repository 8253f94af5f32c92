"""How to read a list, and how to compare a field."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import (
    Field,
    model_validator,
)

from estimation.errors import InputError
from flows.config.values import (
    Delimiter,
    Section,
    Text,
    Texts,
    Whole,
)
from linkage.comparing.catalogue import comparator
from linkage.comparing.comparator import Comparator
from linkage.reading.source import Source
from linkage.standardising.columns import Conventions
from linkage.standardising.dates import date_pattern


class FileSettings(Section):
    """How to read a file that is ambiguous."""

    encoding: str | None = None
    delimiter: Delimiter | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | Whole | None = None
    table: str | None = None
    bad_rows: Literal["refuse", "set aside"] = "refuse"


class ListSettings(FileSettings):
    path: str | None = None
    id: str | None = None
    columns: dict[str, str] = {}
    date_format: str | None = None
    first_year: Annotated[Whole, Field(ge=100, le=9000)] | None = None
    recode: dict[str, dict[Text, Text]] = {}
    missing: Texts = []
    where: dict[str, Texts] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.date_format is not None:
            date_pattern(self.date_format)
        return self

    def source(self, name: str, frame: pd.DataFrame | None = None) -> Source:
        if frame is None and (not self.path or "\0" in self.path):
            raise InputError(f"[lists.{name}] needs a path to its file.")
        data = Path(self.path or "") if frame is None else frame
        values = {f.name for f in fields(Conventions)}
        conventions = Conventions(**self.model_dump(include=values))
        return Source(
            name, data, conventions=conventions, **self.model_dump(exclude={"path", *values})
        )


class FieldSettings(Section):
    compare: str
    thresholds: list[float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, value: Any) -> Any:
        return {"compare": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.comparator()
        return self

    def comparator(self) -> Comparator:
        return comparator(self.compare, self.thresholds)

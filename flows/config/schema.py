"""The keys of a config. Unknown keys are refused."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from estimation.errors import InputError, suggestion
from estimation.linkage_free.patterns import FieldLevels, Layout
from estimation.linkage_free.two_class import Known
from estimation.loglinear.search import Search
from estimation.multiple_systems.method import Method, method_for
from estimation.parallel import available_cores
from linkage.comparing.catalogue import comparator
from linkage.comparing.comparator import Comparator
from linkage.reading.source import Source
from linkage.standardising.dates import date_pattern

MOST_REPLICATES = 100_000
MOST_FIELDS = 30


def _as_texts(value: Any) -> Any:
    """One value stands for a list of one, and a number or truth value for its text."""
    values = value if isinstance(value, list | tuple) else [value]
    return [str(v).lower() if isinstance(v, int | float) else v for v in values]


Texts = Annotated[list[str], BeforeValidator(_as_texts)]
Whole = Annotated[int, Field(strict=True)]
Replicates = Annotated[Whole, Field(ge=0, le=MOST_REPLICATES)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Confidence = Annotated[float, Field(gt=0, lt=1)]
Delimiter = Annotated[str, Field(pattern='^[^"\r\n\0]$')]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ListSettings(Section):
    path: str | None = None
    columns: dict[str, str] = {}
    encoding: str | None = None
    delimiter: Delimiter | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    missing: Texts = []
    where: dict[str, Texts] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.date_format is not None:
            date_pattern(self.date_format)
        return self

    def source(self, name: str, frame: pd.DataFrame | None = None) -> Source:
        if frame is None and not self.path:
            raise InputError(f"[lists.{name}] needs a path to its file.")
        data = Path(self.path or "") if frame is None else frame
        return Source(name, data, **self.model_dump(exclude={"path"}))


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


class LinkageFreeSettings(Section):
    lists: list[str] | None = None
    model: Literal["auto", "two-class"] = "auto"
    bootstrap: Replicates = 1000
    m: dict[str, list[float]] = {}
    u: dict[str, list[float]] = {}
    fixed: Texts = []

    @property
    def known(self) -> Known:
        return Known(self.m, self.u, self.fixed)


class ExecutionSettings(Section):
    """How the work is shared out. No setting here changes an estimate."""

    threads: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    batches: Annotated[Whole, Field(ge=1, le=1000)] = 8

    @property
    def cores(self) -> int:
        return self.threads or available_cores()


class CaptureSettings(Section):
    """How capture tables are estimated."""

    lists: Texts | None = None
    estimator: str = "loglinear"
    model: str = "bic"
    correction: str = "chapman"
    bootstrap: Replicates = 1000
    max_order: Annotated[Whole, Field(ge=1)] | None = None
    search: Literal["all", "downhill"] | None = None
    starts: Annotated[Whole, Field(ge=0, le=1000)] = 5
    top: Annotated[Whole, Field(ge=1)] | Literal["all"] = "all"
    ranking: Literal[1, 2] = 1
    sample_size: Literal["cases", "cells"] = "cases"
    share_model: bool | None = None

    def method(self, lists: Sequence[str], seed: int, confidence: float) -> Method:
        options = self.model_dump(
            include={"max_order", "search", "starts", "ranking", "sample_size"}
        )
        search = Search(top=None if self.top == "all" else self.top, **options)
        method = method_for(lists, self.estimator, self.model, self.correction, search)
        return replace(method, replicates=self.bootstrap, seed=seed, confidence=confidence)


class TableSettings(CaptureSettings):
    """The options of `darkfigure table`."""

    by: Texts = []
    seed: Seed = 1
    confidence: Confidence = 0.95
    encoding: str | None = None
    delimiter: Delimiter | None = None
    decimal: Literal[".", ","] | None = None
    execution: ExecutionSettings = ExecutionSettings()


class Config(Section):
    seed: Seed = 1
    strata: Texts = []
    confidence: Confidence = 0.95
    true_size: Annotated[Whole, Field(gt=0)] | None = None
    lists: dict[str, ListSettings]
    fields: Annotated[dict[str, FieldSettings], Field(max_length=MOST_FIELDS)] = {}
    linkage_free: LinkageFreeSettings | None = None
    execution: ExecutionSettings = ExecutionSettings()

    @property
    def threads(self) -> int:
        return self.execution.cores

    @property
    def columns(self) -> list[str]:
        """The shared names of the columns that every list must have."""
        return list(dict.fromkeys([*self.strata, *self.fields]))

    @property
    def collapses_duplicates(self) -> bool:
        """The two-class model takes the lists as they are, as its paper does."""
        return self.linkage_free is None or self.linkage_free.model == "auto"

    @property
    def compared_lists(self) -> list[str]:
        """The two lists of the linkage-free route, in an order that the config cannot change."""
        assert self.linkage_free is not None
        return sorted(self.lists if self.linkage_free.lists is None else self.linkage_free.lists)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.lists) < 2:
            raise InputError("At least two lists are needed: add a [lists.NAME] table for each.")
        if self.linkage_free is None:
            raise InputError("No method is chosen: add a [linkage_free] table, which may be empty.")
        self._check_linkage_free(self.linkage_free)
        return self

    def _check_linkage_free(self, settings: LinkageFreeSettings) -> None:
        if not self.fields:
            raise InputError('[linkage_free] needs [fields] to compare, such as surname = "name".')
        for name in self.compared_lists:
            if name not in self.lists:
                raise InputError(
                    f"linkage_free.lists names no list '{name}'. {suggestion(name, self.lists)}"
                )
        if len(self.compared_lists) != 2 or len(set(self.compared_lists)) != 2:
            raise InputError(
                "The linkage-free estimate compares two different lists: name them in "
                '[linkage_free], as lists = ["first", "second"].'
            )
        if settings.model == "auto" and (settings.m or settings.u or settings.fixed):
            raise InputError(
                'm, u and fixed belong to model = "two-class": set it, or remove them.'
            )
        levels = (FieldLevels(name, f.comparator().levels) for name, f in self.fields.items())
        settings.known.validate(Layout(tuple(levels)))

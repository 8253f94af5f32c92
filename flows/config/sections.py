"""The tables of a config, each by itself. Unknown keys are refused."""

import re
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date, datetime
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from estimation.coverage_model.terms import parse_terms
from estimation.errors import InputError, suggestion
from estimation.linkage_free.two_class import Known
from estimation.loglinear.search import Search
from estimation.multiple_systems.method import Method, method_for
from estimation.parallel import available_cores
from estimation.plausible import SENSITIVITY
from linkage.comparing.catalogue import comparator
from linkage.comparing.comparator import Comparator
from linkage.linking.keys import Key
from linkage.linking.sources import SOURCES
from linkage.reading.source import Source
from linkage.standardising.columns import Conventions
from linkage.standardising.dates import date_pattern

MOST_REPLICATES = 100_000


def _as_texts(value: Any) -> Any:
    """One value stands for a list of one, and a number or truth value for its text."""
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [str(v).lower() if isinstance(v, Real | date) else v for v in values]


def _delimiter(text: str) -> str:
    text = "\t" if text.lower() in ("tab", r"\t") else text
    if len(text) != 1 or text in '"\r\n\0':
        raise InputError('It must be one character, such as ";", or "tab".')
    return text


def _top(value: Any) -> Any:
    if value != "all" and not (isinstance(value, Integral) and int(value) >= 1):
        raise InputError('It must be a number of models, from 1, or "all".')
    return value


def _terms(texts: list[str]) -> list[str]:
    parse_terms(texts)
    return texts


def _day(value: Any) -> Any:
    """A bare number would be read as seconds since 1970."""
    if isinstance(value, datetime):
        return value.date()
    if not (isinstance(value, date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(value))):
        raise InputError("It must be a day, written as 2026-03-01.")
    return value


Texts = Annotated[list[str], BeforeValidator(_as_texts)]
Text = Annotated[str, BeforeValidator(lambda value: _as_texts([value])[0])]
Whole = Annotated[
    int, Field(strict=True), BeforeValidator(lambda v: int(v) if isinstance(v, np.integer) else v)
]
Replicates = Annotated[Whole, Field(ge=0, le=MOST_REPLICATES)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Confidence = Annotated[float, Field(gt=0, lt=1)]
Delimiter = Annotated[str, AfterValidator(_delimiter)]
Terms = Annotated[Texts, Field(max_length=30), AfterValidator(_terms)]
Day = Annotated[date, BeforeValidator(_day)]
Sensitivity = Annotated[float, Field(ge=1, le=100)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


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
    memory_gb: Annotated[float, Field(ge=0.1, le=1e6)] = 1.0
    reuse: bool = True
    dask: Annotated[str, Field(pattern=r"^(local|(tcp|tls)://.+)$")] | None = None
    workers: Annotated[Whole, Field(ge=1, le=1024)] | None = None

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
    top: Annotated[Whole | Literal["all"], BeforeValidator(_top)] = "all"
    ranking: Literal[1, 2] = 1
    sample_size: Literal["cases", "cells"] = "cases"
    share_model: bool | None = None

    def method(self, lists: Sequence[str], seed: int, confidence: float) -> Method:
        options = self.model_dump(
            include={"max_order", "search", "starts", "ranking", "sample_size"}
        )
        search = Search(top=None if self.top == "all" else self.top, **options)
        method = method_for(lists, self.estimator, self.model, self.correction, search)
        return replace(
            method,
            replicates=self.bootstrap,
            seed=seed,
            confidence=confidence,
            share_model=self.share_model,
        )

    @property
    def is_loglinear(self) -> bool:
        return self.estimator in ("loglinear", "lincoln-petersen")

    def check_for_a_coverage_model(self, asked_by: str) -> None:
        if not self.is_loglinear:
            raise InputError(f"{asked_by} does not go with '{self.estimator}'. Use \"loglinear\".")


class MultipleSystemsSettings(CaptureSettings):
    links: str | None = None
    link_on: list[Annotated[Texts, Field(min_length=1)]] = []
    decisions: str | None = None
    covariates: Annotated[Texts, Field(max_length=8)] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source not in SOURCES:
            raise InputError(
                f"There is no source of links '{self.source}'. {suggestion(self.source, SOURCES)}"
            )
        if self.source == "rules" and not self.link_on:
            raise InputError(
                "It lacks 'link_on', the rules to link by, such as link_on = [[\"national_id\"]]."
            )
        return self

    @property
    def source(self) -> str:
        return self.links or "rules"

    @property
    def rules(self) -> list[list[Key]]:
        return [[Key.parse(part) for part in rule] for rule in self.link_on]

    @field_validator("link_on", mode="before")
    @classmethod
    def _rules_are_lists(cls, rules: Any) -> Any:
        if isinstance(rules, list) and len(rules) > 1 and all(isinstance(r, str) for r in rules):
            raise InputError(
                'Write [["a", "b"]] for one rule on both columns, or [["a"], ["b"]] for two rules.'
            )
        return [rules] if isinstance(rules, str) else rules


class TableSettings(CaptureSettings, FileSettings):
    """The options of `darkfigure table`."""

    by: Texts = []
    count: str | None = None
    coverage_model: Terms = []
    sensitivity: Sensitivity = SENSITIVITY
    seed: Seed = 1
    confidence: Confidence = 0.95
    execution: ExecutionSettings = ExecutionSettings()


class CoverageModelSettings(Section):
    covariates: Terms | None = None
    domains: Annotated[list[Annotated[Texts, Field(min_length=1)]], Field(max_length=20)] = []

    @field_validator("domains", mode="before")
    @classmethod
    def _domains_are_lists(cls, domains: Any) -> Any:
        if (
            isinstance(domains, list)
            and len(domains) > 1
            and all(isinstance(d, str) for d in domains)
        ):
            raise InputError(
                'Write [["a", "b"]] for one table of a by b, or [["a"], ["b"]] for two tables.'
            )
        return [domains] if isinstance(domains, str) else domains

    @model_validator(mode="after")
    def _check(self) -> Self:
        groupings = {frozenset(names) for names in self.domains}
        if sum(map(len, groupings)) < sum(map(len, self.domains)):
            raise InputError("domains names a column, or a set of them, twice. Name each once.")
        return self


class OvercoverageSettings(Section):
    """Each names a list's column."""

    audit: dict[str, str] = {}
    trim: dict[str, str] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.audit and not self.trim:
            raise InputError('It needs audit or trim, such as audit = { register = "resident" }.')
        for name in self.audit.keys() & self.trim.keys():
            raise InputError(f"List '{name}' has both an audit and a trim score. Keep one of them.")
        for name in set(self.audit.values()) & set(self.trim.values()):
            raise InputError(f"The column '{name}' cannot be both an audit and a trim score.")
        return self


class PostEnumerationSettings(Section):
    census: str
    survey: str
    area: str
    weight: str | None = None


class AdjustmentSettings(Section):
    overcount: dict[str, Annotated[float, Field(ge=0, lt=1)]] = {}
    odds_ratio: Annotated[float, Field(gt=0, le=1e6)] = 1.0


class DisclosureSettings(Section):
    threshold: Annotated[Whole, Field(ge=1)] = 10
    rounding: Annotated[Whole, Field(ge=1)] = 5

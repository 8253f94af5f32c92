"""The keys of a config. Unknown keys are refused."""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from estimation.capture_table import MOST_LISTS
from estimation.errors import InputError, suggestion
from estimation.linkage_free.patterns import FieldLevels, Layout
from estimation.linkage_free.two_class import Known
from estimation.loglinear.search import Search
from estimation.multiple_systems.method import CRITERIA, Method, method_for
from estimation.parallel import available_cores
from linkage.comparing.catalogue import comparator
from linkage.comparing.comparator import Comparator
from linkage.linking.keys import Key
from linkage.reading.source import Source
from linkage.standardising.columns import Conventions
from linkage.standardising.dates import date_pattern

MOST_REPLICATES = 100_000
MOST_FIELDS = 30


def _as_texts(value: Any) -> Any:
    """One value stands for a list of one, and a number or truth value for its text."""
    values = value if isinstance(value, list | tuple) else [value]
    return [str(v).lower() if isinstance(v, int | float | date) else v for v in values]


Texts = Annotated[list[str], BeforeValidator(_as_texts)]
Text = Annotated[str, BeforeValidator(lambda value: _as_texts([value])[0])]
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
    sheet: str | Whole | None = None
    table: str | None = None
    bad_rows: Literal["refuse", "set aside"] = "refuse"
    date_format: str | None = None
    first_year: Annotated[Whole, Field(ge=100, le=9000)] | None = None
    recode: dict[str, dict[str, Text]] = {}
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


class MultipleSystemsSettings(CaptureSettings):
    link_on: Annotated[list[Annotated[Texts, Field(min_length=1)]], Field(min_length=1)]
    decisions: str | None = None
    covariates: Annotated[Texts, Field(max_length=8)] = []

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


class TableSettings(CaptureSettings):
    """The options of `darkfigure table`."""

    by: Texts = []
    seed: Seed = 1
    confidence: Confidence = 0.95
    encoding: str | None = None
    delimiter: Delimiter | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | Whole | None = None
    execution: ExecutionSettings = ExecutionSettings()


class Config(Section):
    seed: Seed = 1
    strata: Texts = []
    confidence: Confidence = 0.95
    true_size: Annotated[Whole, Field(gt=0)] | None = None
    lists: dict[str, ListSettings]
    fields: Annotated[dict[str, FieldSettings], Field(max_length=MOST_FIELDS)] = {}
    linkage_free: LinkageFreeSettings | None = None
    multiple_systems: MultipleSystemsSettings | None = None
    execution: ExecutionSettings = ExecutionSettings()

    @property
    def keys(self) -> list[Key]:
        rules = self.multiple_systems.rules if self.multiple_systems else []
        return list(dict.fromkeys(key for rule in rules for key in rule))

    @property
    def identifiers(self) -> list[Key]:
        """The columns that make a rule by themselves."""
        rules = self.multiple_systems.rules if self.multiple_systems else []
        return [rule[0] for rule in rules if rule == [Key(rule[0].column)]]

    @property
    def covariates(self) -> list[str]:
        return self.multiple_systems.covariates if self.multiple_systems else []

    @property
    def linked_lists(self) -> list[str]:
        assert self.multiple_systems is not None
        return self.multiple_systems.lists or list(self.lists)

    @property
    def capture_method(self) -> Method:
        """With covariates a formula may name them too, so the joint table parses it."""
        settings = self.multiple_systems
        assert settings is not None
        if settings.covariates and settings.model not in CRITERIA:
            settings = settings.model_copy(update={"model": "independent"})
        return settings.method(self.linked_lists, self.seed, self.confidence)

    @property
    def threads(self) -> int:
        return self.execution.cores

    @property
    def columns(self) -> list[str]:
        """The shared names of the columns that every list must have."""
        return list(
            dict.fromkeys(
                [*self.strata, *self.fields, *self.covariates, *(k.column for k in self.keys)]
            )
        )

    @property
    def collapses_duplicates(self) -> bool:
        """The two-class model takes the lists as they are, as its paper does."""
        two_class = self.linkage_free is not None and self.linkage_free.model == "two-class"
        return self.multiple_systems is not None or not two_class

    @property
    def compared_lists(self) -> list[str]:
        """The two lists of the linkage-free route, in an order that the config cannot change."""
        assert self.linkage_free is not None
        return sorted(self.lists if self.linkage_free.lists is None else self.linkage_free.lists)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.lists) < 2:
            raise InputError("At least two lists are needed: add a [lists.NAME] table for each.")
        if self.linkage_free is None and self.multiple_systems is None:
            raise InputError(
                "No method is chosen: add a [linkage_free] table, which may be empty, or "
                "[multiple_systems] with link_on."
            )
        if len(self.lists) > MOST_LISTS or not all(map(str.strip, [*self.lists, *self.columns])):
            raise InputError(
                f"A config holds at most {MOST_LISTS} lists, and no name may be empty."
            )
        for name, settings in self.lists.items():
            for column in settings.recode.keys() - self.columns:
                raise InputError(
                    f"lists.{name}.recode names '{column}', which is not used."
                    f" {suggestion(column, self.columns)}"
                )
        if self.linkage_free:
            self._check_linkage_free(self.linkage_free)
        if self.multiple_systems:
            self._check_multiple_systems(self.multiple_systems)
        return self

    def _check_names(self, table: str, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.lists:
                raise InputError(
                    f"{table}.lists names no list '{name}'. {suggestion(name, self.lists)}"
                )
        if len(set(names)) < len(names):
            raise InputError(f"{table}.lists names a list twice. Name each once.")

    def _check_multiple_systems(self, settings: MultipleSystemsSettings) -> None:
        self._check_names("multiple_systems", self.linked_lists)
        method = self.capture_method
        if not (self.keys and settings.covariates):
            return
        if method.estimator != "loglinear" or method.correction not in ("chapman", "none"):
            raise InputError('covariates need estimator = "loglinear", with "chapman" or "none".')
        names = [*self.strata, *self.linked_lists, *settings.covariates]
        if len(set(names)) < len(names):
            raise InputError(
                "A covariate must not repeat, or have the name of a list or a stratum."
            )

    def _check_linkage_free(self, settings: LinkageFreeSettings) -> None:
        if not self.fields:
            raise InputError('[linkage_free] needs [fields] to compare, such as surname = "name".')
        self._check_names("linkage_free", self.compared_lists)
        if len(self.compared_lists) != 2:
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

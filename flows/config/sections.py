"""The tables of a config that choose a method, or adjust its result."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from estimation.errors import InputError, suggestion
from estimation.linkage_free.two_class import Known
from flows.config.capture import CaptureSettings
from flows.config.values import (
    Replicates,
    Section,
    Terms,
    Texts,
    Whole,
)
from linkage.linking.keys import Key
from linkage.linking.sources import SOURCES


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

"""The estimate type that every method returns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints

_SHARED_DOUBT = "The fit that all strata share is in doubt: see the reasons of the total."


class Status(StrEnum):
    """How far an estimate can be trusted, from best to worst."""

    OK = "ok"
    CAUTION = "caution"
    UNRELIABLE = "unreliable"
    NOT_ESTIMABLE = "not_estimable"

    @property
    def severity(self) -> int:
        return list(Status).index(self)

    @property
    def usable(self) -> bool:
        return self in (Status.OK, Status.CAUTION)


class Finding(NamedTuple):
    """What one check found: the status that it calls for, and why, with what to do."""

    status: Status
    reason: str


@dataclass(frozen=True)
class Estimate:
    """The size of a population, or of one stratum of it.

    `observed` is the number of people on at least one list. `replicates` holds the bootstrap
    estimates, with NaN for one that failed. `details` holds the method's own diagnostics.
    """

    estimate: float | None = None
    observed: float | None = None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    status: Status = Status.OK
    reasons: tuple[str, ...] = ()
    stratum: Mapping[str, str] | None = None
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    replicates: Floats | None = field(default=None, repr=False, compare=False)

    def with_findings(self, findings: Iterable[Finding]) -> "Estimate":
        """A copy with the worst status so far, and the gravest of the new reasons first."""
        ranked = sorted(findings, key=lambda finding: -finding.status.severity)
        new = [finding.reason for finding in ranked]
        if ranked and ranked[0].status.severity > self.status.severity:
            reasons = tuple(dict.fromkeys([*new, *self.reasons]))
            return replace(self, status=ranked[0].status, reasons=reasons)
        return replace(self, reasons=tuple(dict.fromkeys([*self.reasons, *new]))) if new else self

    @property
    def findings(self) -> list[Finding]:
        """Its reasons, for another estimate that rests on this one."""
        return [Finding(self.status, reason) for reason in self.reasons]

    def with_details(self, **details: Any) -> "Estimate":
        return replace(self, details={**self.details, **details})

    def to_dict(self) -> dict[str, Any]:
        """The form in the result document: plain JSON values, with None and never NaN."""
        key = {} if self.stratum is None else {"stratum": self.stratum}
        names = ("estimate", "observed", "se", "lower", "upper", "status", "reasons", "details")
        return dict(_plain(key | {name: getattr(self, name) for name in names}))


@dataclass(frozen=True)
class Estimates:
    """One method's total, the strata that it sums, and the sums of groups of them.

    `domains` are groups that a coverage model estimates. Those of one grouping add up to the total.
    """

    total: Estimate
    strata: tuple[Estimate, ...]
    rollups: tuple[Estimate, ...] = ()
    domains: tuple[Estimate, ...] = ()
    # A row for each stratum and domains that hold the same people: their places among those two.
    crossings: Ints | None = field(default=None, repr=False, compare=False)

    def with_findings(self, findings: Sequence[Finding]) -> "Estimates":
        """Findings about the whole. The total gets the reasons, and its parts get the status."""
        worst = max((f.status for f in findings), key=lambda s: s.severity, default=Status.OK)
        note = [] if worst is Status.OK else [Finding(worst, _SHARED_DOUBT)]

        def noted(parts: tuple[Estimate, ...]) -> tuple[Estimate, ...]:
            return tuple(p if p.estimate is None else p.with_findings(note) for p in parts)

        strata, rollups, domains = map(noted, (self.strata, self.rollups, self.domains))
        return Estimates(
            self.total.with_findings(findings), strata, rollups, domains, self.crossings
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "total": self.total.to_dict(),
            "strata": [s.to_dict() for s in self.strata],
            "rollups": [s.to_dict() for s in self.rollups],
            "domains": [s.to_dict() for s in self.domains],
        }


def _plain(value: Any) -> Any:
    if type(value) in (str, int):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Status):
        return value.value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value

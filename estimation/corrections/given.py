"""Outside knowledge: values that a user gives, for everybody or by group."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from estimation.capture.groups import EVERYBODY, Group, Labelled
from estimation.computing.arrays import Floats, Ints
from estimation.errors import InputError


class Given(NamedTuple):
    value: float
    se: float = 0.0
    group: Group = EVERYBODY


@dataclass(frozen=True)
class ByGroup:
    """A person has the value of the first entry whose group holds them."""

    entries: Sequence[Given] = ()

    def __bool__(self) -> bool:
        return bool(self.entries)

    @property
    def common(self) -> float | None:
        """The value, if everybody has the same one."""
        return self.entries[0].value if len(self.entries) == 1 and not self.columns else None

    @property
    def columns(self) -> set[str]:
        return {name for given in self.entries for name in given.group.conditions}

    @property
    def is_exact(self) -> bool:
        return not any(given.se for given in self.entries)

    def entry_of(self, rows: Labelled) -> Ints:
        """By row, or -1. An entry that no row has would be ignored, and so is refused."""
        entry = np.full(rows.rows, -1)
        for e, given in enumerate(self.entries):
            if not (own := given.group.holds(rows) & (entry < 0)).any():
                raise InputError(
                    f"In [adjustments], the value for {given.group} is for nobody: the lists, or a "
                    "survey's areas, have no such person whom an earlier group has not taken. "
                    "Remove it, or put narrow groups before wide ones."
                )
            entry[own] = e
        return entry

    def of(self, rows: Labelled, otherwise: float) -> Floats:
        return np.array([*(given.value for given in self.entries), otherwise])[self.entry_of(rows)]

    def alternatives(self) -> Iterator["ByGroup"]:
        """With each uncertain value in turn raised by its standard error."""
        for e, given in enumerate(self.entries):
            if given.se:
                raised = given._replace(value=given.value + given.se)
                yield ByGroup([*self.entries[:e], raised, *self.entries[e + 1 :]])


@dataclass(frozen=True)
class Adjustment:
    """All the outside knowledge that an estimate is made under."""

    overcount: Mapping[str, ByGroup] = field(default_factory=dict)  # by list
    odds_ratio: ByGroup = ByGroup()
    sex_ratio: ByGroup = ByGroup()  # the `men` for each of the `women`
    men: Group = EVERYBODY
    women: Group = EVERYBODY

    @property
    def columns(self) -> set[str]:
        """Those that tell its groups apart."""
        sexes = {*self.men.conditions, *self.women.conditions} if self.sex_ratio else set()
        given = [*self.overcount.values(), self.odds_ratio, self.sex_ratio]
        return sexes.union(*(each.columns for each in given))

    def for_lists(self, lists: Sequence[str]) -> "Adjustment":
        overcount = {name: rates for name, rates in self.overcount.items() if name in lists}
        odds_ratio = self.odds_ratio if len(lists) == 2 else ByGroup()
        return replace(self, overcount=overcount, odds_ratio=odds_ratio)

    def in_steps(self) -> dict[str, "Adjustment"]:
        """First none, and then each part with those before it, under the name of that part."""
        steps = {"none": (made := Adjustment())}
        for name, rates in sorted(self.overcount.items()):
            made = replace(made, overcount={**made.overcount, name: rates})
            rate = "by group" if rates.common is None else f"of {100 * rates.common:g}%"
            steps[f"overcount {rate} in {name}"] = made
        if self.odds_ratio:
            steps[_named("odds ratio", self.odds_ratio)] = replace(made, odds_ratio=self.odds_ratio)
        if self.sex_ratio:
            steps[_named("sex ratio", self.sex_ratio)] = self
        return steps

    def alternatives(self) -> Iterator["Adjustment"]:
        """With each uncertain value in turn raised by its standard error."""
        for name, rates in sorted(self.overcount.items()):
            for raised in rates.alternatives():
                yield replace(self, overcount={**self.overcount, name: raised})
        yield from (replace(self, odds_ratio=each) for each in self.odds_ratio.alternatives())
        yield from (replace(self, sex_ratio=each) for each in self.sex_ratio.alternatives())


def _named(quantity: str, given: ByGroup) -> str:
    return f"{quantity} by group" if given.common is None else f"{quantity} of {given.common:g}"

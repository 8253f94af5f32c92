"""Groups of people, as a user names them by their values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.capture.terms import MOST_CATEGORIES, Variable
from estimation.computing.arrays import Flags, Floats, Ints
from estimation.computing.distinct import distinct_rows
from estimation.errors import InputError, suggestion


class Labelled(NamedTuple):
    """Rows, such as cells or strata, each with a value of some variables. A code of -1 is a gap."""

    rows: int
    labels: Mapping[str, Sequence[str]]  # by variable and code
    codes: Mapping[str, Ints]  # by variable and row

    @classmethod
    def of_keys(cls, keys: Sequence[Mapping[str, str] | None]) -> "Labelled":
        """A row for each stratum. One with no key has only gaps."""
        names = dict.fromkeys(name for key in keys for name in key or {})
        coded = {
            name: pd.factorize(np.array([(key or {}).get(name) for key in keys], dtype=object))
            for name in names
        }
        return cls(
            len(keys),
            {name: list(labels) for name, (_, labels) in coded.items()},
            {name: codes for name, (codes, _) in coded.items()},
        )

    @classmethod
    def of_variables(
        cls, rows: int, variables: Mapping[str, Variable], codes: Mapping[str, Ints]
    ) -> "Labelled":
        names = [name for name in codes if name in variables]
        return cls(rows, {n: variables[n].labels for n in names}, {n: codes[n] for n in names})

    def taken(self, rows: Ints) -> "Labelled":
        return Labelled(len(rows), self.labels, {n: own[rows] for n, own in self.codes.items()})

    def beside(self, other: "Labelled") -> "Labelled":
        """The same rows, with the `other`'s variables too."""
        return Labelled(self.rows, {**other.labels, **self.labels}, {**other.codes, **self.codes})

    def part_among(self, keys: Sequence[Mapping[str, str]]) -> Ints:
        """By row, the place of its values among `keys` of the same variables, or -1."""
        names = list(keys[0])
        codes = np.array([self.codes[name] for name in names], dtype=np.int64)
        kinds, kind = distinct_rows(codes.reshape(len(names), self.rows).T)
        place = {tuple(key[name] for name in names): p for p, key in enumerate(keys)}
        labels = [[*self.labels[name], ""] for name in names]
        values = (tuple(map(list.__getitem__, labels, row)) for row in kinds.tolist())
        return np.array([place.get(own, -1) for own in values], dtype=np.int64)[kind]


class Range(NamedTuple):
    """Both ends are included."""

    low: float = -np.inf
    high: float = np.inf

    def __str__(self) -> str:
        if self.low == -np.inf:
            return f"up to {self.high:g}"
        return f"from {self.low:g}" + (f" to {self.high:g}" if self.high < np.inf else "")


@dataclass(frozen=True)
class Group:
    """The people who meet every condition. With none, it is everybody."""

    conditions: Mapping[str, Collection[str] | Range] = field(default_factory=dict)

    def __str__(self) -> str:
        words = (
            f"{name} {given if isinstance(given, Range) else ' or '.join(map(str, given))}"
            for name, given in self.conditions.items()
        )
        return ", ".join(words) or "everybody"

    def holds(self, rows: Labelled) -> Flags:
        inside = np.ones(rows.rows, dtype=bool)
        for name, given in self.conditions.items():
            inside &= np.append(_meeting(name, rows.labels[name], given), False)[rows.codes[name]]
        return inside


EVERYBODY = Group()


def _meeting(name: str, labels: Sequence[str], given: Collection[str] | Range) -> Flags:
    """Values are compared as numbers if both are, and else without regard to case."""
    numbers = _as_numbers(labels)
    if isinstance(given, Range):
        if np.isnan(numbers).any():
            raise InputError(
                f"A group has a range of '{name}', whose values are not all numbers. List the "
                f'values instead, as in {name} = ["{labels[int(np.isnan(numbers).argmax())]}"].'
            )
        return np.asarray((given.low <= numbers) & (numbers <= given.high))
    texts = np.array([label.strip().casefold() for label in labels], dtype=object)
    found = np.zeros(len(labels), dtype=bool)
    for value, number in zip(given, _as_numbers(list(given)), strict=True):
        if not (same := (texts == value.strip().casefold()) | (numbers == number)).any():
            # A column with very many values may name people, so those are never shown.
            hint = suggestion(value, labels) if len(labels) <= MOST_CATEGORIES else "Correct it."
            raise InputError(f"A group has {name} = '{value}', which nobody has. {hint}")
        found |= same
    return found


def _as_numbers(texts: Sequence[str]) -> Floats:
    return pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(dtype=float)

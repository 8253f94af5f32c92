"""Columns that are worked out from others, such as age(dob) or band(age, 0, 20, 65)."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimation.errors import InputError, suggestion
from linkage.coding import CodedColumn, Coder, Spelt
from linkage.comparing.comparator import Kind
from linkage.linking.keys import FUNCTIONS, Key
from linkage.reconciling import Values
from linkage.standardising.columns import Conventions

_CALL = re.compile(r"(\w+)\((.+)\)")


@dataclass(frozen=True)
class Derivation:
    """The column `name` is `function` of the column `source` and some `numbers`."""

    name: str
    function: str
    source: str
    numbers: tuple[float, ...] = ()
    reference_date: date | None = None

    @property
    def kind(self) -> Kind | None:
        """How its source is standardised, if the function decides that."""
        if self.function in _OWN:
            return _OWN[self.function].kind
        return self._key.kind or ("text" if self.numbers else None)

    def of(self, column: CodedColumn) -> list[str]:
        """Its value for each of the source's, with "" for a gap."""
        if self.function in _OWN:
            return _OWN[self.function].work(self, column.values.tolist())
        if self.function == "column" and column.kind == "text":
            return column.usual_spellings()
        found = self._key.parts(column.padded_values if self.numbers else column.values)
        whole_dates = column.kind == "date" and self.function in ("date", "column")
        return [f"{d[:4]}-{d[4:6]}-{d[6:]}" for d in found] if whole_dates else found

    @property
    def _key(self) -> Key:
        return Key(self.source, self.function, int(self.numbers[0]) if self.numbers else 0)


def parse_derivations(
    formulas: Mapping[str, str], reference_date: date | None
) -> Iterator[Derivation]:
    """In the order that they are to run. A call inside another is a column named by its text."""
    for name, formula in formulas.items():
        call = _CALL.fullmatch(formula.strip())
        function, inside = call.groups() if call else ("column", formula)
        if function not in (known := (*_OWN, *FUNCTIONS)):
            raise InputError(
                f"'{formula}' uses no known function. {suggestion(function, known)} If it is a "
                f"column's name, write column({formula})."
            )
        source, numbers = (inside.strip(), []) if function == "column" else _arguments(inside)
        if function != "column" and _CALL.fullmatch(source):
            yield from parse_derivations({source: source}, reference_date)
        derivation = Derivation(name, function, source, tuple(numbers), reference_date)
        if problem := _problem(derivation):
            raise InputError(f"'{formula}' {problem}.")
        yield derivation


def inline_formulas(names: Iterable[str]) -> dict[str, str]:
    """Those `names` that are calls, such as a covariate written as age(dob)."""
    calls = ((name, _CALL.fullmatch(name)) for name in names)
    return {name: name for name, call in calls if call and call[1] in (*_OWN, *FUNCTIONS)}


def needed(
    derivations: Sequence[Derivation], names: Iterable[str]
) -> tuple[list[Derivation], list[str]]:
    """The derivations that lead to `names`, and the columns of the files that all of them need."""
    wanted, used = dict.fromkeys(names), []
    for derivation in reversed(derivations):
        if derivation.name in wanted:
            used.append(derivation)
            del wanted[derivation.name]
            wanted[derivation.source] = None
    return used[::-1], list(wanted)


def derive(coder: Coder, derivation: Derivation, source_kind: Kind | None = None) -> CodedColumn:
    """Add the column to `coder`, as if the lists had held it. Return its source as it was coded."""
    source = coder.coded(derivation.source, derivation.kind or source_kind)
    texts, place = np.unique([*derivation.of(source), ""], return_inverse=True)
    spelt: list[Spelt] = []
    for values, codes in zip(source.by_list, source.codes, strict=True):
        rows = np.bincount(place[codes], minlength=len(texts))
        # The list's markers and formats are those of its file, and would misread an age of 99.
        recode = {} if derivation.name == derivation.source else values.source.conventions.recode
        own = replace(values.source, conventions=Conventions(recode=recode))
        position = (np.cumsum(rows > 0, dtype=np.int32) - 1)[place][codes]
        spelt.append((Values(own, texts[rows > 0].tolist(), rows[rows > 0], frozenset()), position))
    coder.add(derivation.name, spelt)
    return source


def _arguments(inside: str) -> tuple[str, list[float]]:
    """The column, and the numbers that follow it."""
    numbers: list[float] = []
    while last := re.fullmatch(r"(.+),\s*([-+]?\d{1,15}(?:\.\d+)?)\s*", inside):
        inside, numbers = last[1], [float(last[2]), *numbers]
    return inside.strip(), numbers


def _problem(derivation: Derivation) -> str | None:
    function, numbers = derivation.function, derivation.numbers
    if not derivation.source:
        return "names no column"
    if function == "band":
        rising = numbers and all(a < b for a, b in pairwise(numbers))
        return None if rising else "needs a column and rising limits, as in band(age, 0, 20, 65)"
    if function == "prefix":
        whole = len(numbers) == 1 and numbers[0] >= 1 and numbers[0].is_integer()
        return None if whole else "needs a column and a length, as in prefix(surname, 3)"
    if function == "age" and derivation.reference_date is None:
        return (
            "needs the day to count to. Add a line such as reference_date = 2026-03-01 at the top "
            "of the config"
        )
    return f"takes one column, as in {function}(dob)" if numbers else None


def _ages(derivation: Derivation, dates: Sequence[str]) -> list[str]:
    """Whole years. Someone born after the day has none."""
    assert derivation.reference_date is not None
    day = int(f"{derivation.reference_date:%Y%m%d}")
    return [str((day - int(d)) // 10_000) if d.isdigit() and int(d) <= day else "" for d in dates]


def _bands(derivation: Derivation, numbers: Sequence[str]) -> list[str]:
    limits = derivation.numbers
    whole = all(limit.is_integer() for limit in limits)
    between = [
        f"{a:.15g} to under {b:.15g}"
        if not whole
        else f"{a:.0f}" + (f" to {b - 1:.0f}" if b - a > 1 else "")
        for a, b in pairwise(limits)
    ]
    labels = [f"under {limits[0]:.15g}", *between, f"{limits[-1]:.15g} and over"]
    return [labels[bisect_right(limits, float(number))] for number in numbers]


class _Function(NamedTuple):
    kind: Kind
    work: Callable[[Derivation, Sequence[str]], list[str]]


# Besides the functions of a linkage rule.
_OWN = {"age": _Function("date", _ages), "band": _Function("number", _bands)}

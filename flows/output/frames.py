"""Estimates as tidy tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimation.computing.arrays import Floats, histories
from estimation.results.estimate import Estimate, Estimates
from estimation.summary.disclosure import suppressed_rows

# A method, a level (total, group, stratum or domain), and the estimate.
Row = tuple[str, str, Estimate]

_FIGURES = ("estimate", "observed", "se", "lower", "upper")
_RATES = (
    "people",
    "rate",
    "rate_lower",
    "rate_upper",
    "undercount",
    "undercount_lower",
    "undercount_upper",
)
# A list's own count and its errors, and then what a survey adds for its census.
LIST_ERRORS = (
    "records",
    "net_undercount",
    "net_undercount_lower",
    "net_undercount_upper",
    "erroneous",
    "erroneous_lower",
    "erroneous_upper",
    "duplicates",
    "imputed",
    "other_erroneous",
    "in_another_area",
    "in_another_area_lower",
    "in_another_area_upper",
)
_ELSEWHERE = "in_another_area"
_TAKEN = {"method", "level", "list", "status", "reasons", *_FIGURES, *_RATES}


def rows_of(estimates: Mapping[str, Estimates], *, groups: bool) -> Iterator[Row]:
    for name, method in estimates.items():
        yield name, "total", method.total
        yield from ((name, "group", group) for group in (method.rollups if groups else ()))
        yield from ((name, "stratum", stratum) for stratum in method.strata if stratum.stratum)
        yield from ((name, "domain", domain) for domain in method.domains)


def estimates_frame(rows: Iterable[Row]) -> pd.DataFrame:
    entries = [
        (
            row,
            {
                **{name: getattr(row[2], name) for name in _FIGURES},
                "status": row[2].status.value,
                "reasons": " ".join(row[2].reasons),
            },
        )
        for row in rows
    ]
    return _frame(entries, [*_FIGURES, "status", "reasons"])


def coverage_frame(rows: Iterable[Row]) -> pd.DataFrame:
    entries = [
        (row, {"list": name, "estimate": row[2].estimate, **rates, "status": row[2].status.value})
        for row in rows
        for name, rates in (row[2].details.get("coverage") or {"": {}}).items()
    ]
    errors = [name for name in LIST_ERRORS if any(name in values for _, values in entries)]
    return _frame(entries, ["list", "estimate", *_RATES, "status", *errors])


def capture_frame(
    counts: Floats,
    lists: Sequence[str],
    keys: Sequence[Mapping[str, str]],
    variables: Sequence[str],
    order: Sequence[str],
) -> pd.DataFrame:
    """The capture tables as `darkfigure table` reads them, with the `lists` in this `order`."""
    stratum, history = np.nonzero(counts)
    named = pd.DataFrame([*keys, dict.fromkeys(variables, "")], columns=list(variables))
    on = pd.DataFrame(histories(len(lists))[history].astype(int), columns=list(lists))
    people = counts[stratum, history]
    count = pd.Series(people if (people % 1).any() else people.astype(int), name="count")
    return pd.concat([named.iloc[stratum].reset_index(drop=True), on[list(order)], count], axis=1)


def publishable_frame(name: str, method: Estimates, threshold: float, base: int) -> pd.DataFrame:
    """One method's table with small counts suppressed and the rest rounded to `base`.

    Rates are worked out from the rounded counts, so that they give nothing more away.
    """
    rows = [*method.strata, *method.domains, *method.rollups, method.total]
    hidden = {
        id(row) for row, flag in zip(rows, suppressed_rows(method, threshold), strict=True) if flag
    }

    def rounded(value: float | None) -> float | None:
        return None if value is None else base * round(value / base)

    entries, surveyed = [], method.total.sample is not None
    for _, level, row in rows_of({name: method}, groups=True):
        if row.estimate is None:
            continue
        size = rounded(row.estimate)
        for list_name, people in row.on_list.items():
            figures = {
                "estimate": size,
                "lower": rounded(row.lower),
                "upper": rounded(row.upper),
                "people": rounded(people),
            }
            figures["rate"] = round((figures["people"] or 0) / size, 3) if size else None
            if surveyed and (own := row.enumerations.get(list_name)):
                figures |= _published_errors(figures, base * round(own.records / base))
                elsewhere = row.details.get("coverage", {}).get(list_name, {}).get(_ELSEWHERE)
                figures[_ELSEWHERE] = rounded(elsewhere)
            shown = id(row) not in hidden and row.status.usable
            status = "suppressed" if id(row) in hidden else row.status.value
            entries.append(
                (
                    (name, level, row),
                    {"list": list_name, **(figures if shown else {}), "status": status},
                )
            )
    counts = ["estimate", "lower", "upper", "people"]
    errors = [*_published_errors({}, 0), _ELSEWHERE] if surveyed else []
    frame = _frame(entries, ["list", *counts, "rate", "status", *errors])
    return frame.astype(dict.fromkeys([*counts, *errors], "Int64"))


def _published_errors(rounded: Mapping[str, float | None], records: int) -> dict[str, float | None]:
    """A census's errors, as differences of the `rounded` counts, so that they add up exactly."""
    size, lower, upper, people = map(rounded.get, ("estimate", "lower", "upper", "people"))

    def less(first: float | None, second: float | None) -> float | None:
        return None if first is None or second is None else first - second

    return {
        "records": records,
        "net_undercount": less(size, records),
        "net_undercount_lower": less(lower, records),
        "net_undercount_upper": less(upper, records),
        "undercount": less(size, people),
        "erroneous": less(records, people),
    }


def _frame(
    entries: Sequence[tuple[Row, Mapping[str, Any]]], columns: Sequence[str]
) -> pd.DataFrame:
    variables = list(dict.fromkeys(name for row, _ in entries for name in row[2].stratum or {}))
    headings = [f"stratum_{name}" if name in {*_TAKEN, *columns} else name for name in variables]
    frame = pd.DataFrame(
        [
            [
                method,
                level,
                *((e.stratum or {}).get(v, "") for v in variables),
                *map(values.get, columns),
            ]
            for (method, level, e), values in entries
        ],
        columns=["method", "level", *headings, *columns],
    )
    numbers = {*_FIGURES, *_RATES, *LIST_ERRORS}
    return frame.astype({name: float for name in columns if name in numbers})

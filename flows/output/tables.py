"""Estimates as CSV."""

import csv
import io
import re

import pandas as pd

from flows.result import Result

_FIGURES = ("estimate", "observed", "se", "lower", "upper", "status")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def estimates_csv(result: Result) -> str:
    """A row for each method's total, and then for each of its strata."""
    strata = [s for method in result.estimates.values() for s in method.strata]
    variables = list(dict.fromkeys(name for s in strata for name in s.stratum or {}))
    taken = {"method", "level", *_FIGURES, "reasons"}
    headings = [f"stratum_{name}" if name in taken else name for name in variables]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["method", "level", *map(as_text, headings), *_FIGURES, "reasons"])
    for name, method in result.estimates.items():
        for row in (method.total, *(s for s in method.strata if s.stratum)):
            key = [as_text((row.stratum or {}).get(variable, "")) for variable in variables]
            figures = [getattr(row, figure) for figure in _FIGURES]
            level = "stratum" if row.stratum else "total"
            writer.writerow([name, level, *key, *figures, " ".join(row.reasons)])
    return text.getvalue()


def frame_csv(frame: pd.DataFrame) -> str:
    safe = frame.map(lambda value: as_text(value) if isinstance(value, str) else value)
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\r\n")


def as_text(value: str) -> str:
    """A leading apostrophe stops a spreadsheet from running `value` as a formula."""
    return f"'{value}" if _FORMULA.match(value) else value

"""Words and figures as every output shows them. Users' text is never markup or a control code."""

import math
import re

from rich.text import Text

from estimation.result import Estimate

TITLES = {"linkage_free": "Linkage-free estimate", "multiple_systems": "Multiple-systems estimate"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def count(value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:,.0f}"


def interval(row: Estimate) -> str:
    return "-" if row.lower is None else f"{count(row.lower)} to {count(row.upper)}"


def label(row: Estimate) -> str:
    return ", ".join((row.stratum or {}).values())


def troubled_first(strata: tuple[Estimate, ...]) -> list[Estimate]:
    return sorted(strata, key=lambda s: (-s.status.severity, -(s.estimate or 0)))

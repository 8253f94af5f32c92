"""Numbers and coordinates."""

import re
from collections.abc import Sequence

from estimation.errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_TWO = re.compile(rf"\(?({_NUMBER})[,; ]+({_NUMBER})\)?", re.ASCII)
# By decimal mark: digits in groups of three, or not grouped at all.
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:e[-+]?\d{{1,2}})?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}


def column_numbers(texts: Sequence[str], decimal: str | None = None) -> list[float | None]:
    """The distinct `texts` of a column as numbers, or None, under one decimal mark for them all.

    Unless `decimal` is given, the mark is the one that reads more of them. A column whose only
    marks are as in 1.234 or 1,234 is ambiguous.
    """
    readings = {mark: [_read(text, mark) for text in texts] for mark in decimal or ".,"}
    best, *others = sorted(readings.values(), key=lambda numbers: numbers.count(None))
    if others and others[0].count(None) == best.count(None) and others[0] != best:
        # Fractions with exactly three digits beside whole numbers are far rarer than thousands.
        whole = [r for r in (best, others[0]) if all(n is None or n.is_integer() for n in r)]
        if whole == [readings["."]] and any(text.isdigit() for text in texts):
            return whole[0]
        raise InputError(
            "A number such as 1.234 could have a decimal point or a thousands separator. "
            'Set decimal (or --decimal) to the decimal mark, "." or ",".'
        )
    return best


def _read(text: str, mark: str) -> float | None:
    if not _WRITTEN[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", ".")) + 0.0


def standard_place(text: str) -> str | None:
    """A latitude and a longitude in degrees. None if `text` is not that."""
    match = _TWO.fullmatch(text)
    if not match or abs(float(match[1])) > 90 or abs(float(match[2])) > 360:
        return None
    return f"{float(match[1])!r} {float(match[2])!r}"

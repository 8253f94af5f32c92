"""Numbers and coordinates."""

import re

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_ONE = re.compile(_NUMBER, re.ASCII)
_TWO = re.compile(rf"\(?({_NUMBER})[,; ]+({_NUMBER})\)?", re.ASCII)


def standard_number(text: str) -> str | None:
    """7, 07 and 7.0 are one number. None if `text` is no number."""
    return repr(float(text) + 0.0) if _ONE.fullmatch(text) else None


def standard_place(text: str) -> str | None:
    """A latitude and a longitude in degrees. None if `text` is not that."""
    match = _TWO.fullmatch(text)
    if not match or abs(float(match[1])) > 90 or abs(float(match[2])) > 360:
        return None
    return f"{float(match[1])!r} {float(match[2])!r}"

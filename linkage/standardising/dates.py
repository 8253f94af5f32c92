"""Dates as eight digits, YYYYMMDD. They are never checked against the calendar."""

import re
from collections.abc import Sequence

from estimation.errors import InputError

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for length in (3, 4, len(name))
}
_MONTH = rf"([01]?\d|({'|'.join(name[:3] for name in _MONTHS.split())})[a-z]*)"
_YEAR = r"(1\d|20)\d\d"
WRITTEN_AS_A_DATE = (
    rf"^\s*({_YEAR}[-/.]{_MONTH}[-/.]\d\d?|[0-3]?\d[-/. ]{_MONTH}[-/. ]{_YEAR}"
    rf"|{_MONTH}[-/. ]\d\d?[-/., ]+{_YEAR})([ t]\d\d?:.*)?\s*$"
)
_TIME = r"(?:[t ,]+\d{1,2}:\d\d.*)?"
_GAP = r"[-/., ]+"
_PARTS = {
    "%Y": r"(?P<year>\d{4})",
    "%m": r"(?P<month>\d{1,2})",
    "%d": r"(?P<day>\d{1,2})(?:st|nd|rd|th)?",
    "%b": r"(?P<month>[a-z]{3,9})",
    "%B": r"(?P<month>[a-z]{3,9})",
}
_UNAMBIGUOUS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d%b%Y")
_DAY_FIRST, _MONTH_FIRST = "%d/%m/%Y", "%m/%d/%Y"


def standard_dates(texts: Sequence[str], date_format: str | None) -> list[str | None]:
    """The distinct, standardised `texts` of one column as dates; None for one that is no date."""
    formats = [date_format] if date_format else _day_or_month_first(texts)
    patterns = [date_pattern(form) for form in (*formats, *_UNAMBIGUOUS)]
    return [_parse(text, patterns) for text in texts]


def date_pattern(date_format: str) -> re.Pattern[str]:
    """A strftime format as a pattern that takes any separator, and any time of day after it."""
    tokens = re.findall(r"%.|[^%]+", re.split(r"[T ]*%[HI]", date_format)[0])
    parts = sorted(t.replace("%b", "%m").replace("%B", "%m") for t in tokens if t[0] == "%")
    if parts != ["%Y", "%d", "%m"]:
        raise InputError(
            f"The date_format '{date_format}' needs one each of %Y, %d and %m (or %b), "
            'as in "%d/%m/%Y".'
        )
    pattern = "".join(_PARTS.get(token, _GAP) for token in tokens)
    if len(tokens) == 3:
        pattern = pattern.replace(r"\d{1,2}", r"\d\d")
    return re.compile(pattern + _TIME, re.ASCII)


def _parse(text: str, patterns: Sequence[re.Pattern[str]]) -> str | None:
    for pattern in patterns:
        if match := pattern.fullmatch(text):
            month = match["month"]
            number = int(month) if month.isdigit() else _MONTH_NUMBERS.get(month)
            if number is not None:
                return f"{match['year']}{number:02}{int(match['day']):02}"
    return None


def _day_or_month_first(texts: Sequence[str]) -> list[str]:
    """Decide the order for the whole column; a few typing errors may point the wrong way."""
    pattern = date_pattern(_DAY_FIRST)
    pairs = [(int(m["day"]), int(m["month"])) for m in map(pattern.fullmatch, texts) if m]
    day_first = sum(second <= 12 < first <= 31 for first, second in pairs)
    month_first = sum(first <= 12 < second <= 31 for first, second in pairs)
    if not pairs:
        return []
    if max(day_first, month_first) <= 4 * min(day_first, month_first):
        raise InputError(
            "The dates could have the day first or the month first. "
            f'Set date_format = "{_DAY_FIRST}" or "{_MONTH_FIRST}" for this list.'
        )
    return [_DAY_FIRST if day_first > month_first else _MONTH_FIRST]

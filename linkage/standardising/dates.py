"""Dates as eight digits, YYYYMMDD. They are never checked against the calendar."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from estimation.errors import InputError

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti september oktober november desember",
)
_MONTH_NUMBERS = {"mrz": 3, "mrt": 3} | {
    name[:length]: number
    for language in _MONTHS
    for number, name in enumerate(language.split(), start=1)
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # juin or juillet
}
_MONTH = rf"([01]?\d|({'|'.join(name for name in _MONTH_NUMBERS if len(name) == 3)})[a-z]*)"
_YEAR = r"(1\d|20)\d\d"
WRITTEN_AS_A_DATE = re.compile(
    rf"\s*({_YEAR}[-/.]{_MONTH}[-/.]\d\d?|[0-3]?\d[-/. ]{_MONTH}[-/. ]{_YEAR}"
    rf"|{_MONTH}[-/. ]\d\d?[-/., ]+{_YEAR})([ t]\d\d?:.*)?\s*",
    re.ASCII | re.IGNORECASE,
)
_TIME = r"(?:[t ,:]+\d{1,2}:\d\d.*)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_GAP = r"[-/., ]+"
_PARTS = {
    "%Y": r"(?P<year>\d{4})",
    "%y": r"(?P<year>\d\d)",
    "%m": r"(?P<month>\d{1,2})",
    "%d": r"(?P<day>\d{1,2})(?:st|nd|rd|th)?",
    "%b": r"(?P<month>[a-z]{3,10})",
    "%B": r"(?P<month>[a-z]{3,10})",
}
_UNAMBIGUOUS = (
    "%Y-%m-%d",
    "%Y%m%d",
    "%d-%b-%Y",
    "%b-%d-%Y",
    "%Y-%b-%d",
    "%d%b%Y",
    "%d-%b-%y",
    "%d%b%y",
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_SERIAL = re.compile(r"(\d{1,5})(?:[.,]\d+)?", re.ASCII)
_SERIAL_ORIGIN = date(1899, 12, 30)
_NO_CENTURY = "??"
# Typing errors make some dates impossible; more than this means that the order is wrong.
# With day and month swapped, about 60% are.
_MOST_IMPOSSIBLE = 0.35
_FEWEST_JUDGED = 20  # a shorter column is judged as if it had this many rows
# A number above this is no year. It is a spreadsheet's serial if this share of the rows are such.
_LAST_YEAR, _SERIAL_SHARE = 2200, 0.25
# Two digits are ambiguous if more of the known dates than slips explain lie in another century.
_OTHER_CENTURY = 0.02
# With nothing to go by, two-digit years run from here to 2029, as in spreadsheets.
_USUAL_FIRST_YEAR = 1930
# An order must make this share more of the dates possible than the next best does, unless their
# form has under the second share of the column.
_CLEAR_LEAD, _RARE_FORM = 0.1, 0.01


def standard_dates(
    texts: Sequence[str], rows: Sequence[int], date_format: str | None
) -> list[str | None]:
    """The distinct, standardised `texts` of one column as dates; None for one that is no date.

    Each is judged by its `rows`, since in a long list most distinct values are typing errors. A
    two-digit year starts with "??", which `with_centuries` fills in.
    """
    weight = Counter[str]()
    for text, count in zip(texts, rows, strict=True):
        weight[text] += count * bool(text)
    iso = {} if date_format else {t: t.replace("-", "") for t in weight if _ISO.fullmatch(t)}
    others = {text: count for text, count in weight.items() if text not in iso}
    formats = [date_format] if date_format else _ambiguous_formats(others, weight.total())
    patterns = [date_pattern(form) for form in (*formats, *_UNAMBIGUOUS)]
    dates = iso | {text: _parse(text, patterns) for text in others}
    serials = {
        t: int(m[1]) for t, found in dates.items() if not found and (m := _SERIAL.fullmatch(t))
    }
    no_years = sum(weight[text] for text, days in serials.items() if days > _LAST_YEAR)
    if no_years > _SERIAL_SHARE * weight.total():
        dates |= {
            text: f"{_SERIAL_ORIGIN + timedelta(days):%Y%m%d}" for text, days in serials.items()
        }
    impossible = sum(
        weight[text] for text, found in dates.items() if found and not _possible(found)
    )
    if impossible > _MOST_IMPOSSIBLE * max(weight.total(), _FEWEST_JUDGED):
        raise InputError(
            "Too many dates are impossible as they were read. Set or correct date_format."
        )
    return [dates[text] for text in texts]


def with_centuries(
    dates: Sequence[str | None], first_year: int | None, known: Mapping[str, int]
) -> list[str | None]:
    """Complete two-digit years from `first_year` on, or else as the `known` dates have them."""
    short = {d for d in dates if d and d.startswith(_NO_CENTURY)}
    if not short:
        return list(dates)
    years: Counter[int] = Counter()
    for full, count in known.items() if first_year is None else ():
        years[int(full[:4])] += count
    usual = {year % 100: year for year in sorted(years, key=lambda year: (years[year], year))}
    elsewhen = sum(n for year, n in years.items() if usual[year % 100] != year)
    if elsewhen > _OTHER_CENTURY * years.total():
        raise InputError(
            "Its years have two digits, and the other lists span more than a century. "
            "Set first_year to the earliest year that it holds, or export four digits."
        )
    if first_year is None:
        first_year = (
            round(sum(y * n for y, n in years.items()) / years.total()) - 50
            if years
            else _USUAL_FIRST_YEAR
        )

    def completed(short_date: str) -> str:
        year = int(short_date[2:4])
        year = usual.get(year, first_year + (year - first_year) % 100)
        options = [f"{y:04}{short_date[4:]}" for y in (year, year - 100, year + 100)]
        return next((option for option in options if years and option in known), options[0])

    return [completed(d) if d and d in short else d for d in dates]


def date_pattern(date_format: str) -> re.Pattern[str]:
    """A strftime format as a pattern that takes any separator, and any time of day after it."""
    tokens = re.findall(r"%.|[^%]+", re.split(r"[T ]*%[HI]", date_format)[0])
    parts = sorted(t.lower().replace("%b", "%m") for t in tokens if t[0] == "%")
    if parts != ["%d", "%m", "%y"] or not all(t in _PARTS for t in tokens if t[0] == "%"):
        raise InputError(
            f"The date_format '{date_format}' needs one each of %Y (or %y), %d and %m (or %b), "
            'as in "%d/%m/%Y".'
        )
    pattern = "".join(_PARTS.get(token, _GAP) for token in tokens)
    if len(tokens) == 3 and "%m" in tokens:
        # A spreadsheet drops the zero that starts 01021990.
        pattern = pattern.replace(r"\d{1,2}", r"\d\d").replace(
            r"\d\d", r"\d\d?", tokens[0] in ("%d", "%m")
        )
    return re.compile(_WEEKDAY + pattern + _TIME, re.ASCII)


def _parse(text: str, patterns: Sequence[re.Pattern[str]]) -> str | None:
    for pattern in patterns:
        if match := pattern.fullmatch(text):
            month = match["month"]
            number = int(month) if month.isdigit() else _MONTH_NUMBERS.get(month)
            if number is not None:
                return f"{match['year']:?>4}{number:02}{int(match['day']):02}"
    return None


def _possible(digits: str) -> bool:
    year = digits.startswith(_NO_CENTURY) or "1000" <= digits[:4] <= "2200"
    return year and "01" <= digits[4:6] <= "12" and "01" <= digits[6:] <= "31"


def _ambiguous_formats(rows: Mapping[str, int], all_rows: int) -> list[str]:
    """Decide the order of day and month for the whole column, where it is not plain."""
    chosen = []
    for orders in (
        ("%d/%m/%Y", "%m/%d/%Y"),
        ("%d/%m/%y", "%m/%d/%y", "%y/%m/%d"),
        ("%Y%m%d", "%d%m%Y", "%m%d%Y"),
    ):
        patterns = [date_pattern(order) for order in orders]
        written = Counter({text: n for text, n in rows.items() if patterns[0].fullmatch(text)})
        possible = [
            sum(n for t, n in written.items() if _possible(_parse(t, [p]) or "")) for p in patterns
        ]
        best, second = sorted(possible, reverse=True)[:2]
        # A few typing errors may point the wrong way, or be all that is in this form.
        unclear = best - second <= _CLEAR_LEAD * written.total()
        if unclear and written.total() > _RARE_FORM * all_rows and best:
            raise InputError(
                "The order of day, month and year cannot be told from the dates. Set date_format "
                f"for this list, such as {' or '.join(map(repr, orders))}."
            )
        if best > second:
            chosen.append(orders[possible.index(best)])
    return chosen

"""Dates that are not written in digits and month names: East Asian ones, day counts and zones."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from estimation.computing.arrays import Floats, Ints
from estimation.errors import InputError

# The year before each era's first: Japan's, by name and by letter, and the Republic of China's.
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018, "民国": 1911}
_ERAS |= {name[0]: year for name, year in _ERAS.items()}
_ERAS |= {"m": 1867, "t": 1911, "s": 1925, "h": 1988, "r": 2018, "中華民国": 1911}
_ERA = "|".join(sorted(_ERAS, key=len, reverse=True))
_NUMERALS = str.maketrans("〇零○一二三四五六七八九元", "0001234567891")
_TENS = re.compile(r"(\d?)十(\d?)")
_PART = r" ?(\d\d?|[?x*]{1,2}) ?"
_WITH_UNITS = re.compile(
    rf"(?:西暦|公元|西元|서기)? ?({_ERA})? ?(\d{{1,4}}) ?[年년]"
    rf"(?:{_PART}[月월](?:{_PART}[日일号號]?)?)?"
    r"(?:[ (,生생星周].*|\d\d?[:時时시点].*)?"
)
_WITH_ERA = re.compile(rf"({_ERA})\.? ?(\d\d?\d?)[-/.](\d\d?)[-/.](\d\d?)(?: .*)?")
_STAMP = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)[t ](\d\d):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?"
    r"(?:z|utc|gmt|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?(?::(\d\d))?)(?: ?\[.*\])?",
    re.ASCII,
)
_COUNT = re.compile(r"(-?\d{1,11})(?:[.,]\d+)?", re.ASCII)
# A number in this range may be a year. A column holds day counts if this share of rows are not.
FIRST_YEAR, LAST_YEAR, _COUNT_SHARE = 1000, 2200, 0.25
BUDDHIST_YEARS = range(2440, 2600)  # those of living people, as Thailand numbers them
# Among day counts, those that look like years are years if they are this many times as common as
# the counts just above them, and two more.
_FAR_COMMONER = 3
# A spreadsheet's count that was copied into a statistical package falls 60 years late by that
# package's epoch. It is told by more than slips' share of the dates being after this day.
_TOO_LATE, _SLIPS = date(2050, 1, 1), 0.05


class Epoch(NamedTuple):
    """The day that a program counts from, and how many of its units make a day."""

    origin: date
    units: int = 1

    def day(self, count: float) -> date | None:
        try:
            return self.origin + timedelta(count // self.units)
        except OverflowError:
            return None


SPREADSHEET = Epoch(date(1899, 12, 30))
EPOCHS = dict.fromkeys(("Stata", "SAS", "SAS transport"), Epoch(date(1960, 1, 1)))
EPOCHS["SPSS"] = Epoch(date(1582, 10, 14), 86_400)


def east_asian_date(text: str) -> str | None:
    """1990年5月7日, 1990년 5월, 平成2年5月7日 or H2.5.7 as eight digits, with ?? for no century."""
    if not text.isascii():
        text = text.replace("西元", "").replace("公元", "").translate(_NUMERALS)
        text = text.replace("廿", "2十").replace("卅", "3十")
        text = _TENS.sub(lambda tens: f"{tens[1] or 1}{tens[2] or 0}", text)
    if not (match := _WITH_UNITS.fullmatch(text) or _WITH_ERA.fullmatch(text)):
        return None
    era, year, *parts = match.groups()
    if era or len(year) == 3:  # only Taiwan's years have three digits
        year = str(_ERAS[era or "民国"] + int(year))
    month, day = (int(part) if part and part.isdigit() else 0 for part in parts)
    return f"{year.zfill(2):?>4}{month:02}{day:02}"


def counted_dates(rows: Mapping[str, int], all_rows: int, epoch: Epoch) -> dict[str, str]:
    """Those texts that count days from an epoch, as eight digits, if the column has many."""
    counts = {text: int(match[1]) for text in rows if (match := _COUNT.fullmatch(text))}

    def rows_between(low: float, high: float) -> int:
        return sum(rows[text] for text, count in counts.items() if low <= count <= high)

    too_late = (_TOO_LATE - epoch.origin).days * epoch.units
    if epoch.units > 1:
        own = rows_between(10**9, too_late) > _COUNT_SHARE * all_rows
    else:
        own = rows_between(too_late, 10**5) <= _SLIPS * all_rows
    epoch = epoch if own else SPREADSHEET
    low = 0 if epoch == SPREADSHEET else 10**9 if epoch.units > 1 else -(10**5)
    high = 10**5 * epoch.units * (1 if epoch.units == 1 else 3) - 1
    years = rows_between(FIRST_YEAR, LAST_YEAR)
    if rows_between(low, high) - rows_between(max(low, 0), LAST_YEAR) <= _COUNT_SHARE * all_rows:
        return {}
    if years > _FAR_COMMONER * rows_between(LAST_YEAR + 1, 2 * LAST_YEAR - FIRST_YEAR) + 2:
        counts = {text: n for text, n in counts.items() if not FIRST_YEAR <= n <= LAST_YEAR}
    days = {text: epoch.day(count) for text, count in counts.items() if low <= count <= high}
    return {text: f"{day.year:04}{day:%m%d}" for text, day in days.items() if day}


def time_zone(name: str) -> tzinfo:
    """A zone by its name, or a fixed offset such as +05:30."""
    if offset := re.fullmatch(r"([-+])([01]\d):([0-5]\d)", name):
        return timezone(
            int(f"{offset[1]}1") * timedelta(minutes=60 * int(offset[2]) + int(offset[3]))
        )
    try:
        if name not in ("localtime", "posixrules"):  # these follow the machine
            return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise InputError(f'\'{name}\' is not a time zone. Write one such as "Europe/London" or "UTC".')


def zoned_time(text: str) -> datetime | None:
    """A standardised timestamp that states its offset from UTC, as the clock that it shows."""
    if len(text) <= len("2000-01-01 00:00") or not (match := _STAMP.fullmatch(text)):
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[7:])
    offset = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    try:
        zone = timezone(-offset if match[7] == "-" else offset) if offset else UTC
        return datetime(year, month, day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None


def in_zone(text: str, zone: tzinfo) -> str:
    """The day on which a timestamp falls in `zone`. Any other text is left as it is."""
    moment = zoned_time(text)
    if moment is None or not 1 < moment.year < 9999:
        return text
    return moment.astimezone(zone).date().isoformat()


def day_numbers(digits: Ints) -> Floats:
    """Dates of any year, given as YYYYMMDD, in days since 1970. A partial date is NaN.

    A day that does not exist runs on into the next month.
    """
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    first = (12 * (year - 1970) + month - 1).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(year * month * day > 0, first.astype(np.int64) + day - 1, np.nan)

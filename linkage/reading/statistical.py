"""Stata, SPSS and SAS files. They keep a date as a count, which only its display format marks."""

import codecs
import mmap
import re
import warnings
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from estimation.errors import InputError
from linkage.reading.source import Source, damaged
from linkage.standardising.calendars import EPOCHS, Epoch

_READERS = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}
_DAY = 86_400
# Record 7, subtype 20 of an SPSS file names its encoding, in either byte order.
_SPSS_ENCODING = re.compile(
    rb"(?:\x07\0\0\0\x14\0\0\0\x01\0\0\0(.)\0\0\0|\0\0\0\x07\0\0\0\x14\0\0\0\x01\0\0\0(.))",
    re.DOTALL,
)
_SAS_DATE = (
    r"date|(ddmmyy|mmddyy|yymmdd)[bcdnps]?|(mmyy|yymm|yyqr?)[cdnps]?|monyy|yymon|year|julian|"
    r"word(date|datx)|week(date|datx)|[be]8601da|is8601da|nldate\w*|[a-z]{3}df(dd|de|my|wdx|wkx)|"
    r"minguo|nengo|h(eb)?date|day|month|monname|downame|weekday|qtrr?"
)
_SAS_MOMENT = (
    r"datetime|dateampm|mdyampm|dt(date|monyy|wkdatx|year|yyqc)|([be]|is)8601d[ntxz]|nldatm\w*|"
    r"[a-z]{3}dfdt"
)
Reading = Callable[[float], str]


def statistical_frame(source: Source, path: Path, kind: str) -> pd.DataFrame:
    """A labelled value is read as its label, and a date as ISO text."""
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{kind} files, as in {source.label}, need an extra: pip install 'darkfigure[stats]'."
        ) from None
    encoding = source.encoding or (_declared_encoding(path) if kind == "SPSS" else None)
    options: dict[str, Any] = {"encoding": encoding, "disable_datetime_conversion": True}
    if kind in ("Stata", "SPSS"):
        options |= {"apply_value_formats": True, "formats_as_category": False}
    try:
        with warnings.catch_warnings(action="ignore"):
            rows, about = getattr(pyreadstat, f"read_{_READERS[kind]}")(str(path), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise InputError(
                f"The text in the {kind} file of {source.label} is not in the encoding that it "
                'declares, or that is set. Set the right one, such as encoding = "cp1252".'
            ) from None
        raise damaged(source, kind) from None
    frame = pd.DataFrame(rows)
    for name, display in about.original_variable_types.items():
        if name in frame and (read := _date_reading(kind, display or "")):
            counts = (
                value for value in frame[name].dropna().unique() if not isinstance(value, str)
            )
            dates = {count: read(float(count)) for count in counts}
            frame[name] = (
                frame[name].map(dates).astype(object).combine_first(frame[name].astype(object))
            )
    return frame


def _declared_encoding(path: Path) -> str | None:
    """The library goes by an older record alone, in which many writers put a wrong default."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        found = _SPSS_ENCODING.search(content)
        name = content[found.end() : found.end() + (found[1] or found[2])[0]] if found else b""
        del found  # it would keep the map open
    try:
        declared = name.decode("ascii").strip("\0 ")
        codecs.lookup(re.sub("(?i)^windows-", "cp", declared).replace("31j", "932"))
    except (LookupError, ValueError):
        return None
    return declared


def _date_reading(kind: str, display: str) -> Reading | None:
    """How to read the counts of a column with this display format, if they are dates."""
    epoch = EPOCHS[kind]
    if kind == "Stata":
        unit = re.match(r"%-?(?:t([cCdwmqhy])|(d))", display)
        return _stata_reading(unit[1] or unit[2], epoch) if unit else None
    name = re.sub(r"[\d.]*$", "", display).lower()
    if kind == "SPSS":
        dated = re.fullmatch("[aejs]?date|datetime|ymdhms|moyr|qyr|wkyr", name)
        return partial(_moment, epoch) if dated else None
    if re.fullmatch(_SAS_MOMENT, name):
        return partial(_moment, epoch._replace(units=_DAY))
    return partial(_moment, epoch) if re.fullmatch(_SAS_DATE, name) else None


def _stata_reading(unit: str, epoch: Epoch) -> Reading:
    """Weeks, quarters and half-years are no part of a date, so they leave only the year."""
    if unit in "cCd":
        return partial(_moment, epoch._replace(units=1 if unit == "d" else 1000 * _DAY))
    first, in_a_year = (
        (0, 1) if unit == "y" else (epoch.origin.year, {"w": 52, "m": 12, "q": 4, "h": 2}[unit])
    )

    def read(count: float) -> str:
        years, rest = divmod(int(count), in_a_year)
        return f"{first + years:04}" + (f"-{rest + 1:02}" if unit == "m" else "")

    return read


def _moment(epoch: Epoch, count: float) -> str:
    if (day := epoch.day(count)) is None:
        return repr(count)
    seconds = int(count % epoch.units * _DAY / epoch.units)
    return day.isoformat() + (f" {timedelta(seconds=seconds)!s:0>8}" if seconds else "")

"""Dates whose years cannot be meant as they stand: in the future, or in another calendar."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from linkage.coding.values import Values
from linkage.standardising.calendars import BUDDHIST_YEARS

# With less of a list's rows than this, or fewer than the next, strange years are slips of typing.
_LEAST_SHARE, _FEWEST_ROWS = 0.01, 3
_BUDDHIST_AHEAD = 543
_HIJRI_OR_PERSIAN = range(1280, 1470)  # the years of living people in either
_MODERN = range(1880, 2200)
# Dates are a century late if this share of them are then found in the other lists, which must be
# far more than are found as they stand.
_FOUND, _FAR_MORE = 0.2, 5


def mend_years(lists: Sequence[Values]) -> None:
    by_year = [_rows_by_year(values) for values in lists]
    everywhere = sum(by_year, Counter[int]())

    def many(years: Counter[int], among: range) -> bool:
        rows = sum(n for year, n in years.items() if year in among)
        return rows >= max(_FEWEST_ROWS, _LEAST_SHARE * years.total())

    # Dates from history run on through the centuries between, where a second calendar leaves a gap.
    modern = many(everywhere, _MODERN) and not many(everywhere, range(1500, 1700))
    for i, (values, years) in enumerate(zip(lists, by_year, strict=True)):
        if modern and many(years, BUDDHIST_YEARS):
            values.change(_moved(values, BUDDHIST_YEARS, -_BUDDHIST_AHEAD), "buddhist_calendar")
        if modern and many(years, _HIJRI_OR_PERSIAN):
            values.change(dict.fromkeys(_moved(values, _HIJRI_OR_PERSIAN, 0), ""), "other_calendar")
        others = everywhere - years
        late = range(_last_usual_year(others) + 1, _MODERN.stop)
        if others and many(years, late):
            known = {text for other in lists if other is not values for text in other.standard}
            moved = _moved(values, late, -100)
            before, after = (len(known.intersection(own)) for own in (moved, moved.values()))
            if after > max(_FOUND * len(moved), _FAR_MORE * before):
                values.change(moved, "century_corrected")
        if many(_rows_by_year(values) if values.notes else by_year[i], future := _future()):
            in_the_future = _moved(values, future, 0)
            values.note("future_dates", [text in in_the_future for text in values.standard])


def _future() -> range:
    """This is only warned of, so that no figure depends on the day of the run."""
    return range(date.today().year + 1, _MODERN.stop)


def _rows_by_year(values: Values) -> Counter[int]:
    years = Counter[int]()
    for text, rows in values.counted().items():
        years[int(text[:4])] += rows
    return years


def _last_usual_year(years: Counter[int]) -> int:
    """Later ones have too few rows together to be anything but slips."""
    later = 0
    for year in sorted((year for year in years if year < _MODERN.stop), reverse=True):
        if (later := later + years[year]) > _LEAST_SHARE * years.total():
            return year
    return _MODERN.stop


def _moved(values: Values, among: range, years: int) -> dict[str, str]:
    dates = (text for text in values.standard if text and int(text[:4]) in among)
    return {text: f"{int(text[:4]) + years:04}{text[4:]}" for text in dates}

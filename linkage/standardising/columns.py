"""The distinct values of one column, standardised for the way that they are compared."""

from collections.abc import Collection, Iterable, Sequence

from linkage.comparing.comparator import Kind
from linkage.standardising.dates import standard_dates
from linkage.standardising.numbers import column_numbers, standard_place
from linkage.standardising.text import standard_name, standard_text

_BY_VALUE = {"name": standard_name, "place": standard_place}


def standardise(
    values: Sequence[str],
    kind: Kind,
    missing: Collection[str] = (),
    date_format: str | None = None,
    decimal: str | None = None,
) -> list[str | None]:
    """For each value: its standard form, "" if it is missing, or None if it is not of `kind`."""
    markers = {standard_text(marker) for marker in missing}
    texts = ["" if text in markers else text for text in map(standard_text, values)]
    if kind == "text":
        return list(texts)
    parsed: Iterable[str | None]
    if kind == "number":
        parsed = (None if n is None else repr(n) for n in column_numbers(texts, decimal))
    elif kind == "date":
        parsed = standard_dates(texts, date_format)
    else:
        parsed = map(_BY_VALUE[kind], texts)
    return [result if text else "" for text, result in zip(texts, parsed, strict=True)]

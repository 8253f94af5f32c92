"""Tables as CSV that a spreadsheet opens safely."""

import re

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def frame_csv(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=as_text)
    for position in (i for i, kind in enumerate(frame.dtypes) if kind == "object"):
        safe.isetitem(position, frame.iloc[:, position].map(as_text, na_action="ignore").to_numpy())
    return safe.to_csv(index=False, lineterminator="\r\n")


def as_text(value: str) -> str:
    """A leading apostrophe stops a spreadsheet from running `value` as a formula."""
    return f"'{value}" if _FORMULA.match(value) else value

"""Columns that follow from others, and would count twice as fields."""

import numpy as np
import pandas as pd

from estimation.computing.distinct import distinct_rows
from linkage.drafting.columns import MOSTLY, Column

# So many rows must share a value, and this share of them. Fewer may be only the list's duplicates,
# which agree in everything.
_FEWEST_SHARING, _LEAST_SHARING = 40, 0.3
# An age falls with the date of birth by a rank correlation near 1 less its slips, and other numbers
# by near 0.
_IN_STEP = 0.6
_PARTS = {
    ("month", "date"): slice(4, 6),
    ("day", "date"): slice(6, 8),
    ("initial", "name"): slice(1),
}


def settling(finer: Column, column: Column) -> float | None:
    """How far rows that share a value of `finer` share one of `column`: 0 by chance, 1 if always.

    Each value counts alike, however many rows have it. None if too few rows share any.
    """
    known = (finer.codes >= 0) & (column.codes >= 0)
    group = finer.codes[known]
    kinds, kind = distinct_rows(np.column_stack([group, column.codes[known]]))
    sizes, alike = np.bincount(group), np.bincount(kind)
    if sizes[sizes > 1].sum() < max(_FEWEST_SHARING, _LEAST_SHARING * len(group)):
        return None
    same = np.bincount(kinds[:, 0], alike * (alike - 1.0), len(sizes))[sizes > 1]
    share = np.average(same / (sizes * (sizes - 1.0))[sizes > 1], weights=sizes[sizes > 1] - 1)
    return float((share - column.chance) / max(1 - column.chance, 1e-9))


def is_a_copy(first: Column, second: Column) -> bool:
    """Whether most rows have the same value in both, or in `first` a part of that in `second`."""
    part = _PARTS.get((first.role, second.role), slice(None))
    own, other = (
        np.array([*(value[cut].lstrip("0") for value in c.coded.values), ""], dtype=object)[c.codes]
        for c, cut in ((first, slice(None)), (second, part))
    )
    known = (own != "") & (other != "")
    return bool(known.any() and (own == other)[known].mean() > MOSTLY)


def run_in_step(first: Column, second: Column) -> bool:
    """Whether two dates, years or ages rise or fall together, as an age and a year of birth do."""

    def ranks(column: Column) -> pd.Series:
        numbers = pd.Series(np.append(column.numbers, np.nan)[column.codes])
        return numbers.rank()

    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(abs(ranks(first).corr(ranks(second))) > _IN_STEP)

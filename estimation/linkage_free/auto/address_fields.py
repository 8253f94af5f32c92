"""Which fields say where a person lives, and whether the others would find them elsewhere."""

import numpy as np

from estimation.computing.arrays import Flags, Ints
from estimation.computing.distinct import distinct_rows

# The whole areas that hold about this many records show as much as all of them do.
_ENOUGH = 500_000


def address_fields(fields: Ints, area: Ints) -> Flags:
    """Those that name a place inside an area, such as a street, or around it, such as a town.

    Among k areas, neighbours share the first kind nearly k times as often as any two people do,
    and a surname 5 to 30 times. The limit is √k. The second kind mostly follows from the area.
    """
    found, some = np.zeros(fields.shape[1], dtype=bool), area % (len(area) // _ENOUGH + 1) == 0
    fields, area = fields[some], area[some]
    for f, column in enumerate(fields.T):
        known = (column >= 0) & (area >= 0)
        value, place, pairs = column[known], area[known], max(known.sum() ** 2.0, 1.0)
        neighbours = max(_equal_pairs(place), 1.0)
        near, anywhere = _equal_pairs(value, place) / neighbours, _equal_pairs(value) / pairs
        found[f] = near > anywhere * np.sqrt(pairs / neighbours) or 1 - near < (1 - anywhere) / 2
    return found


def share_with_a_double(columns: Ints) -> float:
    """Of the records that have all these columns, the share that equal another in them."""
    group = distinct_rows(columns[(columns >= 0).all(axis=1)])[1]
    return float((np.bincount(group)[group] > 1).mean()) if len(group) else 0.0


def _equal_pairs(*columns: Ints) -> float:
    """The ordered pairs of records that are equal in these columns."""
    sharing = np.bincount(distinct_rows(np.column_stack(columns))[1]).astype(float)
    return float(sharing @ (sharing - 1))

"""The distinct rows of a table of small whole numbers."""

import numpy as np
import pandas as pd

from estimation.computing.arrays import Ints

_ROOM = 2**62


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in ascending order, and the position among them of each given row."""
    position: Ints = np.zeros(len(rows), dtype=np.int64)
    count = 1
    for column in rows.T if len(rows) else ():
        least = int(column.min())
        values = int(column.max()) - least + 1
        if count * values > _ROOM >> len(rows).bit_length():
            position, count = _ranked(position, count)
        if count * values > _ROOM:
            (column, values), least = _ranked(column, _ROOM), 0
        position *= values
        position += column
        position -= least
        count *= values
    position, count = _ranked(position, count)
    example = np.empty(count, dtype=np.int64)
    example[position] = np.arange(len(rows))
    return rows[example], position


def _ranked(keys: Ints, below: int) -> tuple[Ints, int]:
    """Each key's rank among the distinct keys, and their number. Dense keys need no sorting."""
    if below <= 4 * len(keys):
        used = np.zeros(below, dtype=bool)
        used[keys] = True
        return (np.cumsum(used) - 1)[keys], int(used.sum())
    if not len(keys) or below > _ROOM >> (bits := len(keys).bit_length()):
        position, distinct = pd.factorize(keys, sort=True)
        return position, len(distinct)
    # With each key's place in its low bits, a plain sort does it, five times as fast as `argsort`.
    packed = np.sort(keys << bits | np.arange(len(keys)))
    rank = np.cumsum(np.diff(packed >> bits, prepend=packed[0] >> bits) != 0)
    position = np.empty(len(keys), dtype=np.int64)
    position[packed & (1 << bits) - 1] = rank
    return position, int(rank[-1]) + 1

"""A sample of long lists that keeps their overlap, and each person's rows together.

Rows drawn at random from two long lists would share almost nobody. So the sample is of the values
of one column that the lists share, such as surnames, and has every row with one of those values.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import duckdb
import numpy as np

from estimation.computing.arrays import Ints
from linkage.reading.ingest import StoredList

# Lists are sampled if one has more rows than the first figure. The shortest keeps about the second.
_MOST_ROWS, _ROWS = 30_000, 6000
# A column is judged by this many of its rows, and needs this many values in common with the others.
_ROWS_SEEN, _FEWEST_SHARED = 5000, 30
# A value with more rows than this is left out, or the Smiths would fill the sample.
_MOST_OF_A_VALUE = 150


class RowSample(NamedTuple):
    stored: StoredList
    rows: Ints  # the place of each in the whole list


def whole(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList]) -> list[RowSample]:
    return [RowSample(stored, stored.file_rows(db)) for stored in lists]


def sampled(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList]) -> list[RowSample]:
    """The lists themselves if they are short, or if no column lets them be sampled."""
    sizes = [stored.rows_used for stored in lists]
    if max(sizes) <= _MOST_ROWS or not (keys := _shared_column(db, lists)):
        return whole(db, lists)
    step, shortest = max(min(sizes) // _ROWS, 1), int(np.argmin(sizes))
    for i, (stored, key) in enumerate(zip(lists, keys, strict=True)):
        db.execute(
            f"CREATE TABLE keyed_{i} AS SELECT rowid AS place, {_hashed(key)} AS key, * "
            f"FROM {stored.table} WHERE set_aside IS NULL AND {key} <> '' AND key % {step} = 0"
        )
    counts = " UNION ".join(
        f"SELECT key FROM keyed_{i} GROUP BY key HAVING count(*) > {_MOST_OF_A_VALUE}"
        for i in range(len(lists))
    )
    db.execute(f"CREATE TABLE too_common AS {counts}")
    found = []
    for i, stored in enumerate(lists):
        far_longer = sizes[i] // step > _MOST_ROWS
        needed = f"AND key IN (SELECT key FROM keyed_{shortest})" * far_longer
        db.execute(
            f"CREATE TABLE sample_{i} AS SELECT * FROM keyed_{i} "
            f"WHERE key NOT IN (FROM too_common) {needed} ORDER BY place"
        )
        rows = np.asarray(db.execute(f"SELECT place FROM sample_{i}").fetchnumpy()["place"])
        found.append(
            RowSample(replace(stored, table=f"sample_{i}", rows_read=len(rows), set_aside={}), rows)
        )
    if min(len(each.rows) for each in found) < min(min(sizes), _ROWS) / 10:
        return whole(db, lists)
    return found


def _hashed(column: str) -> str:
    return f"hash(lower(trim({column})))"


def _shared_column(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList]) -> list[str] | None:
    """Each list's column that has the most values in common with one column of the first list.

    Words go before digits, as a name keeps households together, and any two counters share values.
    """
    values = [_values(db, stored) for stored in lists]
    best, most = None, (False, 0)
    for column, own in values[0].items():
        partners = [max(each, key=lambda name: len(own & each[name])) for each in values[1:]]
        shared = [own & each[name] for each, name in zip(values[1:], partners, strict=True)]
        fewest = min(shared, key=len)
        words = 2 * sum(value.replace(" ", "").isalpha() for value in fewest) > len(fewest)
        counts = all(value.isdigit() and len(value) < 5 for value in fewest)
        if len(fewest) >= _FEWEST_SHARED and not counts and (words, len(own)) > most:
            best, most = [column, *partners], (words, len(own))
    return best


def _values(db: duckdb.DuckDBPyConnection, stored: StoredList) -> dict[str, set[str]]:
    """Of each column that is mostly filled, the values in evenly spaced rows."""
    step = stored.rows_read // _ROWS_SEEN + 1
    columns = [stored.column(name) for name in stored.columns]
    wanted = ", ".join(f"lower(trim({column}))" for column in columns)
    rows = db.execute(f"SELECT {wanted} FROM {stored.table} WHERE rowid % {step} = 0").fetchall()
    filled = (list(filter(None, own)) for own in zip(*rows, strict=True))
    return {
        column: set(own) if 2 * len(own) > len(rows) else set()
        for column, own in zip(columns, filled, strict=True)
    }

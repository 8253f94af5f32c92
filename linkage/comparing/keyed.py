"""The keys that each record has under a rule: several for aliases, coarser for partial dates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.computing.arrays import Ints
from estimation.computing.distinct import distinct_rows
from linkage.comparing.spellings import Spellings
from linkage.standardising.partial import PARTS, WHOLE, Known, cut_to, known_parts, precisions

# A key that more records of one list share is a placeholder, or too common to mean anything:
# no household of namesakes is that large. It also bounds the pairs that one key can propose.
MOST_SHARING = 10


@dataclass(frozen=True)
class KeyValues:
    """What the codes of one part of a rule stand for, where that is more than one exact value."""

    spellings: Spellings | None = None
    dates: Sequence[str] = ()  # by code, if some of them are partial
    damaged: Sequence[int] = ()  # the codes that have lost too much to link by themselves


class Keyed(NamedTuple):
    """A row for each key of a record. Two may be linked if no bit of `unused` is set in both.

    Those bits mark the parts of its dates that a record knows, and that its key leaves out.
    """

    record: Ints
    key: Ints
    unused: Ints


def rounds(parts: Sequence[Ints], values: Sequence[KeyValues]) -> Iterator[Keyed]:
    """A rule's keys with whole dates, and then at each precision that partial dates call for.

    Each of `parts` has a code for every record. A record's keys are all the combinations of its
    spellings, and it has none if a part is missing.
    """
    if len(parts) == 1 and len(values[0].damaged):
        parts = [np.where(np.isin(parts[0], values[0].damaged), -1, parts[0])]
    record = np.flatnonzero(np.all([codes >= 0 for codes in parts], axis=0))
    columns: list[Ints] = []
    for codes, own in zip(parts, values, strict=True):
        if own.spellings is None:
            columns.append(codes[record])
        else:
            row, value = own.spellings.expanded(codes[record])
            record, columns = record[row], [*(column[row] for column in columns), value]
    for precision in product(*([WHOLE, *precisions(own.dates)] for own in values)):
        cut, unused = list(columns), np.zeros(len(record), dtype=np.int64)
        for p, (own, known) in enumerate(zip(values, precision, strict=True)):
            if own.dates:
                code, bits = _coarser(own.dates, known)
                cut[p], unused = code[columns[p]], unused << len(PARTS) | bits[columns[p]]
        usable = np.all([codes >= 0 for codes in cut], axis=0)
        key = distinct_rows(np.column_stack(cut)[usable])[1]
        keyed = Keyed(record[usable], key, unused[usable])
        if any(own.spellings for own in values):  # two spellings may give one coarser key
            keyed = Keyed(*distinct_rows(np.column_stack(keyed))[0].T)
        yield keyed


def _coarser(dates: Sequence[str], known: Known) -> tuple[Ints, Ints]:
    """For each date: a code for its `known` parts, or -1 if it lacks one; and its other parts."""
    has, wanted = np.array([known_parts(date) for date in dates]), np.array(known)
    code = pd.factorize(np.array([cut_to(date, known) for date in dates]))[0]
    return np.where(has[:, wanted].all(axis=1), code, -1), (has & ~wanted) @ (1 << np.arange(3))

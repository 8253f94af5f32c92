"""Take out a given share of a list's records, which are of nobody in the population."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimation.capture.groups import Labelled
from estimation.computing.arrays import Floats, Ints, histories, spread, sums
from estimation.computing.distinct import distinct_rows
from estimation.corrections.given import ByGroup
from estimation.results import thresholds
from estimation.results.ledger import Assumption, Check, Status, moved_by


def without_overcount(
    counts: Floats,
    stratum: Ints,
    cells: Labelled,
    lists: Sequence[str],
    overcount: Mapping[str, ByGroup],
) -> tuple[Floats, list[Check]]:
    """In each stratum, take a list's rate of its records from the people on that list alone.

    `counts` is (cells, histories), and `stratum` is by cell. What a stratum has too few such people
    for is taken from the others that have the same rate.
    """
    fewer, checks = counts.copy(), []
    for name, rates in sorted(overcount.items()):
        j = lists.index(name)
        parts, part = distinct_rows(np.column_stack([rates.entry_of(cells) + 1, stratum]))
        wanted = sums(part, rates.of(cells, 0.0) * (counts @ histories(len(lists))[:, j]))
        alone, group = sums(part, counts[:, 1 << j]), parts[:, 0]
        removed = np.minimum(wanted, alone)
        removed += spread(sums(group, wanted - removed), group, alone - removed, 1.0)
        fewer[:, 1 << j] *= np.maximum(1 - removed / np.maximum(alone, 1e-300), 0.0)[part]

        rate = "by group" if rates.common is None else f"of {rates.common:.1%}"
        doubt = "and taken as exact" if rates.is_exact else "and the interval allows for its error"
        given = f"An overcount {rate} in '{name}' was given, {doubt}."
        checks.append(Assumption.OVERCOVERAGE.untested(given))
        if removed.sum() < thresholds.OVERCOUNT_REMOVED * wanted.sum() - 1e-6:
            reason = (
                f"The overcount of '{name}' stands for {wanted.sum():,.0f} records, but only "
                f"{removed.sum():,.0f} could be removed, as the others are on another list too. "
                "Those are still counted as people. Check the rate in adjustments.overcount."
            )
            effect = moved_by((removed - wanted).sum() / counts.sum())
            checks.append(Assumption.OVERCOVERAGE.failed(Status.CAUTION, reason, effect))
    return fewer, checks

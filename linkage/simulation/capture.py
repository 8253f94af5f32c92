"""Who is on which list."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimation.arrays import Flags, Floats


def history_probabilities(
    coverage: Sequence[float], odds_ratios: Mapping[tuple[int, int], float]
) -> tuple[Flags, Floats]:
    """Every capture history and its probability, by iterative proportional fitting.

    Each odds ratio ties two lists given all the others, and each list keeps its coverage.
    """
    lists = len(coverage)
    histories = (np.arange(2**lists)[:, None] >> np.arange(lists) & 1).astype(bool)
    cells = np.ones(len(histories))
    for (first, second), ratio in odds_ratios.items():
        cells[histories[:, first] & histories[:, second]] *= ratio
    for _ in range(10_000):
        before = cells.copy()
        for on, share in zip(histories.T, coverage, strict=True):
            cells[on] *= share / cells[on].sum()
            cells[~on] *= (1 - share) / max(cells[~on].sum(), 1e-300)
        if np.abs(cells - before).max() < 1e-14:
            break
    return histories, cells

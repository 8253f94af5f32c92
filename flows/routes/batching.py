"""Strata in batches, so that a run has a few tasks however many strata it has."""

from itertools import pairwise

import numpy as np

from estimation.arrays import Ints


def batch_ranges(work: Ints, most: int) -> list[tuple[int, int]]:
    """At most `most` ranges of neighbouring strata, with about equal `work`."""
    if len(work) == 0:
        return []
    done = np.cumsum(work + 1.0)
    cuts = np.searchsorted(done, np.arange(1, most) * done[-1] / most) + 1
    return list(pairwise(sorted({0, *cuts.tolist(), len(work)})))

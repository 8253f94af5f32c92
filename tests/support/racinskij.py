"""The simulation of Račinskij, Smith and van der Heijden (2019), section 6."""

import numpy as np

from estimation.linkage_free.bootstrap import draw_lists, draw_tables
from estimation.linkage_free.em import Parameters
from estimation.linkage_free.patterns import FieldLevels, Layout, PatternCounts

M = {
    "6,1": (0.7, 0.75, 0.8, 0.85, 0.9, 0.95),
    "6,2": (0.9,) * 6,
    "4,1": (0.7, 0.8, 0.9, 0.95),
    "4,2": (0.9,) * 4,
}
U = {
    "6,1": (0.001, 0.01, 0.05, 0.1, 0.15, 0.2),
    "6,2": (0.05, 0.1, 0.15, 0.2, 0.2, 0.25),
    "6,4": (0.005,) * 6,
    "4,1": (0.001, 0.01, 0.1, 0.2),
    "4,2": (0.01, 0.05, 0.1, 0.2),
    "4,3": (0.005, 0.01, 0.01, 0.03),
    "4,4": (0.005,) * 4,
}


def binary_layout(fields):
    return Layout(tuple(FieldLevels(f"f{i}", ("equal", "other")) for i in range(fields)))


def binary(agreement):
    return np.column_stack([agreement, 1 - np.array(agreement)]).ravel()


def simulated_tables(size, coverage, m, u, draws, seed):
    rng = np.random.default_rng(seed)
    layout = binary_layout(len(m))
    sizes, matches = draw_lists(size, coverage, draws, rng)
    truth = Parameters(1 / size, binary(m), binary(u))
    no_gaps = np.zeros((1, len(m)), dtype=np.int8)
    patterns, counts, bounds = draw_tables(
        layout, truth, matches, sizes.prod(axis=1), no_gaps, np.ones(1), rng
    )
    return [
        PatternCounts(layout, patterns[lo:hi], counts[lo:hi], tuple(n.tolist()))
        for lo, hi, n in zip(bounds[:-1], bounds[1:], sizes, strict=True)
    ]

"""Račinskij, Smith and van der Heijden (2019): the 60 scenarios, and Table 2."""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy.stats import kurtosis

from benchmarks.papers import Figure
from estimation.linkage_free.em import fit_tables
from estimation.linkage_free.two_class import estimate_two_class, starting_values
from tests.support.racinskij import M, U, simulated_tables

DRAWS, INTERVALS = 2000, 300
_SIZES, _SHARES = (1000, 150), (0.5, 0.7, 0.9)
_PAIRED = [(n, p, "6,1", "6,1") for n in _SIZES for p in combinations_with_replacement(_SHARES, 2)]
_PAIRED += [(n, (p, p), "4,1", u) for n, p, u in product(_SIZES, _SHARES, ("4,1", "4,2"))]
_PAIRED += [(n, (0.7, 0.7), m, u) for m, u in (("6,1", "6,2"), ("4,1", "4,3")) for n in _SIZES]
# Each of those comes with u as it is and then reversed.
SCENARIOS = [(n, p, M[m], U[u][::way]) for n, p, m, u in _PAIRED for way in (1, -1)]
SCENARIOS += [(n, (0.7, 0.7), M[f"{k},2"], U[f"{k},4"]) for k in (6, 4) for n in _SIZES]
# The relative bias and relative standard error, in per cent.
# fmt: off
PRINTED = [
    (0.15, 4.71), (0.13, 3.82), (0.09, 3.59), (0.07, 2.74), (0.04, 2.77), (0.03, 1.88),
    (0.04, 2.8), (0.02, 2.01), (0.02, 2.27), (0.02, 1.48), (0.02, 1.94), (0.01, 1.21),
    (0.93, 10.69), (0.71, 9.38), (0.45, 7.61), (0.33, 6.36), (0.15, 5.26), (0.11, 3.89),
    (0.22, 5.6), (0.17, 4.4), (0.09, 4.16), (0.08, 2.91), (0.06, 3.4), (0.04, 2.18),
    (0.31, 6.63), (-0.34, 6.21), (1.31, 12.94), (-2.03, 11.13), (0.14, 4.31), (-0.12, 4.32),
    (0.68, 8.91), (-1.11, 8.26), (0.05, 3.2), (-0.02, 3.36), (0.39, 6.81), (-0.72, 6.68),
    (1.07, 13.52), (0.0, 11.06), (1.23, 17.91), (-1.69, 15.22), (0.33, 7.88), (-0.11, 6.27),
    (0.66, 11.4), (-1.1, 10.04), (0.1, 5.45), (-0.05, 4.19), (0.39, 8.34), (-0.61, 7.61),
    (0.41, 8.47), (-0.08, 7.83), (0.97, 13.33), (0.04, 10.75), (0.04, 2.72), (0.02, 2.37),
    (0.32, 5.65), (0.21, 4.93), (0.02, 1.38), (0.14, 3.59), (0.01, 1.79), (0.19, 4.04),
]
# fmt: on
# Size, coverage, m, u, and then the bootstrap's mean relative standard error and its coverage.
TABLE_2 = [
    (1000, (0.5, 0.5), "6,1", "6,1", 4.71, 96.1),
    (1000, (0.7, 0.9), "6,1", "6,1", 2.26, 94.8),
    (1000, (0.9, 0.9), "6,1", "6,1", 1.94, 95.6),
    (150, (0.5, 0.5), "6,1", "6,1", 10.93, 96.4),
    (150, (0.7, 0.9), "6,1", "6,1", 4.18, 94.9),
    (150, (0.9, 0.9), "6,1", "6,1", 3.38, 95.2),
    (1000, (0.5, 0.5), "4,1", "4,1", 6.66, 94.2),
    (1000, (0.7, 0.9), "4,1", "4,2", 7.86, 98.6),
    (1000, (0.9, 0.9), "4,1", "4,1", 3.19, 94.9),
    (150, (0.5, 0.5), "4,1", "4,1", 13.94, 95.8),
    (150, (0.7, 0.9), "4,1", "4,2", 9.82, 98.4),
    (150, (0.9, 0.9), "4,1", "4,1", 5.41, 96.5),
]


def scenario(number: int) -> list[Figure]:
    """1/p of every table, whatever its status, as the paper makes no checks."""
    size, errors = SCENARIOS[number - 1][0], []
    for t in simulated_tables(*SCENARIOS[number - 1], DRAWS, number):
        whole, free = np.array([0, len(t.counts)]), np.zeros((2, t.patterns.shape[1]), dtype=bool)
        p = fit_tables(t.layout, t.patterns, t.counts, whole, starting_values(t), free).p[0]
        errors.append(100 / (p * size) - 100)
    (bias, rse), sd = PRINTED[number - 1], np.std(errors)
    return [
        Figure("Račinskij, scenarios", f"{number}, bias", bias, np.mean(errors), sd / DRAWS**0.5),
        Figure(
            "Račinskij, scenarios",
            f"{number}, RSE",
            rse,
            sd,
            sd * ((kurtosis(errors) + 2) / 4 / DRAWS) ** 0.5,
        ),
    ]


def interval(row: int) -> list[Figure]:
    size, coverage, m, u, rse, covered = TABLE_2[row - 1]
    tables = simulated_tables(size, coverage, M[m], U[u], INTERVALS, row)
    found = [estimate_two_class(table, replicates=200, seed=s) for s, table in enumerate(tables)]
    found = [f for f in found if f.se]
    rses, hits = np.array(
        [(100 * f.se / f.estimate, 100 * (f.lower <= size <= f.upper)) for f in found]
    ).T
    both = (1 / len(found) + 1 / 1000) ** 0.5
    return [
        Figure("Račinskij, Table 2", f"row {row}, RSE", rse, rses.mean(), rses.std() * both),
        Figure("Račinskij, Table 2", f"row {row}, coverage", covered, hits.mean(), 22 * both),
    ]


JOBS = [(scenario, n) for n in range(1, 61)] + [(interval, row) for row in range(1, 13)]

import numpy as np
import pytest

from estimation.linkage_free.two_class import estimate_two_class
from tests.support.racinskij import M, U, simulated_tables


@pytest.mark.parametrize(
    ("scenario", "size", "coverage", "m", "u", "bias", "rse"),
    [
        (1, 1000, (0.5, 0.5), "6,1", "6,1", 0.15, 4.71),
        (13, 150, (0.5, 0.5), "6,1", "6,1", 0.93, 10.69),
        (25, 1000, (0.5, 0.5), "4,1", "4,1", 0.31, 6.63),
        (57, 1000, (0.7, 0.7), "6,2", "6,4", 0.02, 1.38),
    ],
)
def test_table_1(scenario, size, coverage, m, u, bias, rse):
    draws = 2000
    tables = simulated_tables(size, coverage, M[m], U[u], draws, scenario)
    errors = np.array([estimate_two_class(t, replicates=0).estimate for t in tables]) / size - 1
    assert 100 * errors.mean() == pytest.approx(bias, abs=3.3 * rse / draws**0.5)
    assert 100 * errors.std() == pytest.approx(rse, rel=3.3 / (2 * draws) ** 0.5)


def test_table_2_coverage():
    """N = 1000, coverage 0.7 and 0.9: bootstrap RSE 2.26%, and 94.8% of intervals cover."""
    draws = 400
    tables = simulated_tables(1000, (0.7, 0.9), M["6,1"], U["6,1"], draws, seed=2)
    results = [estimate_two_class(t, replicates=200, seed=i) for i, t in enumerate(tables)]
    covered = np.mean([r.lower <= 1000 <= r.upper for r in results])
    assert covered == pytest.approx(0.948, abs=3 * (0.948 * 0.052 / draws) ** 0.5)
    assert np.mean([100 * r.se / r.estimate for r in results]) == pytest.approx(2.26, rel=0.03)
    assert np.mean([r.status == "ok" for r in results]) > 0.97

"""Bias and interval coverage of the national total, from a survey of 5% of areas."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from flows import estimate
from tests.support.census import DESIGN, FIELDS, census_and_survey

SIZE = 30_000


def one_census(seed: int) -> tuple[float, ...]:
    settings = {
        "linkage_free": {"bootstrap": 400},
        "post_enumeration": DESIGN,
        "execution": {"threads": 1},
    }
    result = estimate(
        census_and_survey(SIZE, 0.05, seed), FIELDS, strata=["sex"], seed=seed, **settings
    )
    total = result.estimates["linkage_free"].total
    return total.estimate / SIZE - 1, total.lower <= SIZE <= total.upper, total.status == "ok"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        errors, covered, ok = (
            100 * np.array(list(pool.map(one_census, range(int((*sys.argv[1:], 300)[0]))))).T
        )
    print(
        f"Bias {errors.mean():+.2f}%, SD {errors.std():.2f}%, {covered.mean():.1f}% cover,"
        f" {ok.mean():.0f}% ok"
    )

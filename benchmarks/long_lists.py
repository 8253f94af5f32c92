"""`auto` on lists so long that keys choose the pairs, with each assumption broken in turn:
python -m benchmarks.long_lists [DRAWS [SCENARIO ...]]
"""

import sys
from collections import Counter

import numpy as np

from benchmarks.hard_lists import FIELDS, HARD
from flows import simulate_lists
from tests.support import PERSON
from tests.support.cases import Case, elsewhere, with_contacts

POPULATION, COVERAGE, REGIONS = 200_000, {"census": 0.85, "survey": 0.7}, 10
# Besides the options of `simulate_lists`, `again` is the share of the survey that is repeated at
# another home, and `fields` replaces the usual six. With `moved`, the home has six fields and not
# two, and they all change for that share of the survey; as many have their names swapped.
SCENARIOS = {
    "plain": {},
    "errors": {"errors": 0.3, "gaps": 0.1},
    "crowds": HARD | {"unequal": None},
    "duplicates": {"duplicates": 0.03},
    "second-homes": {"again": 0.03},
    "wrong-regions": {"region_errors": 0.05},
    "no-address": {"fields": PERSON},
    "movers-ten-fields": {"moved": 0.05},
    "second-homes-ten-fields": {"moved": 0.0, "again": 0.03},
}


def drawn(
    seed: int,
    again: float = 0.0,
    fields: dict = FIELDS,
    moved: float | None = None,
    **options: float,
) -> Case:
    case = Case(simulate_lists(POPULATION, COVERAGE, regions=REGIONS, seed=seed, **options), fields)
    if moved is not None:
        case = with_contacts(case, moved, moved, seed)
    homes = ["address", "postcode", "region", *(f for f in case.fields if f not in FIELDS)]
    case.lists["survey"] = elsewhere(case.lists["survey"], again, homes)
    return case


def scored(case: Case) -> tuple[float, float, bool, str]:
    first, second = (set(rows.person_id) for rows in case.lists.values())
    total, perfect = case.total(bootstrap=200), len(first) * len(second) / len(first & second)
    errors = (100 * (figure / POPULATION - 1) for figure in (total.estimate, perfect))
    return *errors, total.lower <= POPULATION <= total.upper, total.status


def main(draws: str = "5", *only: str) -> None:
    print("| Lists | Strata | Error, % | With perfect linkage | Intervals that cover | Status |")
    for name in only or SCENARIOS:
        cases = [drawn(seed, **SCENARIOS[name]) for seed in range(int(draws))]
        for strata in ((), ("region",)):
            scores = [scored(case._replace(strata=strata)) for case in cases]
            *errors, held, status = map(np.array, zip(*scores, strict=True))
            ranges = " | ".join(f"{own.min():+.2f} to {own.max():+.2f}" for own in errors)
            statuses = ", ".join(f"{n} {each}" for each, n in Counter(status.tolist()).items())
            count = REGIONS if strata else "none"
            print(f"| {name} | {count} | {ranges} | {held.sum()} | {statuses} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

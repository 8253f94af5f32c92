"""The model `auto` against perfect linkage on lists that are hard to link:
python -m benchmarks.hard_lists [DRAWS [SCENARIO]]
"""

import sys
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flows import simulate_lists
from tests.support import PERSON
from tests.support.cases import Case

POPULATION = 20_000
FIELDS = PERSON | {"address": "text", "postcode": "exact"}
HARD = {"halls": 0.03, "community": 0.05, "nicknames": 0.05, "movers": 0.04, "unequal": 1.0}
# The draws take these in turn. In a small hall, to share the address is nearly to be one person.
HALL_SIZES = (10, 30, 100, 300)
FAR_OFF = 0.01


class Scenario(NamedTuple):
    coverage: tuple[float, float]
    fields: Mapping[str, str]
    options: Mapping[str, Any]

    def case(self, seed: int) -> Case:
        coverage = dict(zip(("census", "survey"), self.coverage, strict=True))
        options = HARD | {"hall_size": HALL_SIZES[seed % len(HALL_SIZES)], **self.options}
        return Case(simulate_lists(POPULATION, coverage, seed=seed, **options), dict(self.fields))


SCENARIOS = {
    "hard": Scenario((0.85, 0.6), FIELDS, {}),
    "tenure": Scenario((0.85, 0.6), FIELDS | {"tenure": "exact"}, {}),
    "very-unequal": Scenario((0.7, 0.5), FIELDS, {"unequal": 2.0}),
}


class Score(NamedTuple):
    error: float  # of the estimate, as a share of that of perfect linkage
    standard_errors: float  # by which the matches are off
    status: str


def scored(case: Case) -> Score:
    total = case.total(threads=1, bootstrap=0)
    first, second = (set(records.person_id) for records in case.lists.values())
    gap = total.details["matches"] - len(first & second)
    return Score(total.estimate / case.perfect - 1, gap / total.details["matches_se"], total.status)


def main(draws: str = "200", only: str = "") -> None:
    print("| Scenario | Error, % | Far off | Of those, ok | Matches within 1.96 SE | Status |")
    for name, scenario in SCENARIOS.items():
        if only not in ("", name):
            continue
        scores = [scored(scenario.case(seed)) for seed in range(int(draws))]
        error, standard_errors, status = map(np.array, zip(*scores, strict=True))
        far = np.abs(error) > FAR_OFF
        statuses = ", ".join(f"{n} {each}" for each, n in Counter(status.tolist()).most_common())
        print(
            f"| {name} | {100 * error.min():+.2f} to {100 * error.max():+.2f} | {far.sum()} "
            f"| {(status[far] == 'ok').sum()} | {(np.abs(standard_errors) < 1.96).sum()} "
            f"| {statuses} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

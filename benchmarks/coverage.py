"""Bias, interval coverage and RMSE of the model `auto` over simulated populations."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from flows import simulate_lists
from tests.support import PERSON
from tests.support.cases import Case, categorical_case
from tests.support.racinskij import M, U

SIZE = 8000
HOUSEHOLD = PERSON | {"address": "text", "postcode": "exact"}
# At errors=0.18 a third of the matches disagree on each name; in ESSnet it is 30%.
SCENARIOS = {
    "unstratified": (HOUSEHOLD, {}),
    "200 strata": (HOUSEHOLD, {"regions": 200}),
    "2,000 strata": (HOUSEHOLD, {"regions": 2000}),
    "200 strata, 3% in the wrong one": (HOUSEHOLD, {"regions": 200, "region_errors": 0.03}),
    "unstratified, no address": (PERSON, {}),
    "3% duplicates": (HOUSEHOLD, {"duplicates": 0.03}),
    "70% of households missed as one": (HOUSEHOLD, {"together": 0.7}),
}
MAIN = ("unstratified", "200 strata")  # the others get a third of the draws
PAPER = {
    1: (1000, (0.5, 0.5), M["6,1"], U["6,1"]),
    13: (150, (0.5, 0.5), M["6,1"], U["6,1"]),
    25: (1000, (0.5, 0.5), M["4,1"], U["4,1"]),
    57: (1000, (0.7, 0.7), M["6,2"], U["6,4"]),
}


def realistic(name: str, seed: int) -> tuple[float, ...]:
    fields, options = SCENARIOS[name]
    lists = simulate_lists(SIZE, {"a": 0.85, "b": 0.7}, errors=0.18, seed=seed, **options)
    case = Case(lists, fields, ("region",) if "regions" in options else ())
    total = case.total(threads=1)
    covered = total.lower <= SIZE <= total.upper
    return total.estimate / SIZE - 1, case.perfect / SIZE - 1, covered, total.status == "ok"


def ideal(scenario: int, seed: int) -> list[float]:
    size = PAPER[scenario][0]
    case = categorical_case(*PAPER[scenario], seed)
    totals = [case.total(threads=1, model=m, bootstrap=0) for m in ("auto", "two-class")]
    return [(total.estimate or np.nan) / size - 1 for total in totals]


def rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def main(draws: int = 300, only: str = "") -> None:
    with ProcessPoolExecutor() as pool:
        print("| Lists | Bias, % | Cover, % | RMSE, % | To perfect linkage | `ok`, % |")
        for name in (name for name in SCENARIOS if only in name):
            seeds = range(draws if name in MAIN else draws // 3)
            rows = list(pool.map(partial(realistic, name), seeds))
            ours, perfect, covered, ok = np.array(rows).T
            print(
                f"| {name} | {100 * ours.mean():+.2f} | {100 * covered.mean():.1f} | "
                f"{100 * rmse(ours):.2f} | {rmse(ours) / rmse(perfect):.2f} | "
                f"{100 * ok.mean():.0f} |",
                flush=True,
            )
        print("\n| Paper's scenario | RMSE of auto, % | Of two-class | Ratio | No estimate |")
        for scenario in PAPER if only in "paper" else ():
            errors = np.array(list(pool.map(partial(ideal, scenario), range(draws))))
            auto, two = rmse(errors[:, 0]), rmse(errors[:, 1])
            failed = np.isnan(errors).sum(axis=0)
            print(
                f"| {scenario} | {100 * auto:.2f} | {100 * two:.2f} | {auto / two:.2f} | "
                f"{failed[0]} and {failed[1]} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])

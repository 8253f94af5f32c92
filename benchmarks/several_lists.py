"""links = "auto" on three and four lists, against the truth and against perfect linkage.

python -m benchmarks.several_lists [DRAWS [LISTS]]
python -m benchmarks.several_lists speed [RECORDS]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomli_w

from benchmarks import national_lists
from benchmarks.measure import run_bounded, run_directly
from flows import estimate, simulate_lists
from tests.support.unequal import FIELDS, SIZE

COVERAGE = {"a": 0.6, "b": 0.5, "c": 0.4, "d": 0.4}
# Names have this share of errors, and the other fields less: 5% a field on average.
ERRORS = 0.1


def one_draw(lists: int, seed: int) -> list[tuple[float, ...]]:
    coverage = dict(list(COVERAGE.items())[:lists])
    drawn = simulate_lists(SIZE, coverage, odds_ratios={("a", "b"): 2}, errors=ERRORS, seed=seed)
    scores = []
    for fields, links in ((FIELDS, {"links": "auto"}), ({}, {"link_on": [["person_id"]]})):
        settings = {"multiple_systems": links | {"bootstrap": 400}, "execution": {"threads": 1}}
        total = estimate(drawn, fields, seed=seed, **settings).estimates["multiple_systems"].total
        held = total.lower <= SIZE <= total.upper
        scores.append((total.estimate / SIZE - 1, held, total.status == "ok"))
    return scores


def accuracy(draws: str = "200", *lists: str) -> None:
    print("| Lists | Links | Bias, % | RMSE, % | Cover, % | ok, % |")
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", 2))) as pool:
        for count in map(int, lists or "34"):
            scores = 100 * np.array(list(pool.map(partial(one_draw, count), range(int(draws)))))
            for name, (error, held, ok) in zip(
                ("auto", "perfect"), scores.transpose(1, 2, 0), strict=True
            ):
                figures = (
                    f"{error.mean():+.2f} | {np.sqrt((error**2).mean()):.2f} | {held.mean():.1f}"
                )
                print(f"| {count} | {name} | {figures} | {ok.mean():.0f} |", flush=True)


def speed(records: str = "1000000") -> None:
    size, fields = round(int(records) / national_lists.COVERAGE), national_lists.FIELDS
    coverage = dict.fromkeys("abc", national_lists.COVERAGE)
    with TemporaryDirectory() as name:
        folder = Path(name)
        for each, rows in simulate_lists(size, coverage, regions=2000).items():
            rows[["region", *fields]].to_csv(folder / f"{each}.csv", index=False)
        methods = {
            "two lists, linkage-free": ("ab", {"linkage_free": {"bootstrap": 0}}),
            "two lists": ("ab", {"multiple_systems": {"links": "auto", "bootstrap": 0}}),
            "three lists": ("abc", {"multiple_systems": {"links": "auto", "bootstrap": 0}}),
        }
        for title, (lists, method) in methods.items():
            paths = {each: {"path": f"{each}.csv"} for each in lists}
            config = {"strata": ["region"], "lists": paths, "fields": fields, **method}
            (folder / "run.toml").write_text(tomli_w.dumps(config))
            seconds, gigabytes, *_ = run_directly(folder / "run.toml")
            print(f"| {title} | {seconds:.1f} s | {gigabytes:.2f} GB |", flush=True)
        bound, run = run_bounded(folder / "run.toml")
        print(f"| three lists within {bound} GB | {run.seconds:.1f} s | {run.gigabytes:.2f} GB |")


if __name__ == "__main__":
    speed(*sys.argv[2:]) if sys.argv[1:2] == ["speed"] else accuracy(*sys.argv[1:])

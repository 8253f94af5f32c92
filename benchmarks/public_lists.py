"""Lists as they come, through `init` and `run`; and how long `init` takes on long ones.

python -m benchmarks.public_lists [speed [RECORDS]]
"""

import json
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import measure, run_directly
from flows.drafting.method import draft
from tests.support import SHARED, perfect_linkage, read_text_csv
from tests.support.forms import total_of_config

LABELLED = ("essnet-households", "rldata")  # configs, whose lists say who is who in `person_id`


def scores() -> None:
    print("| Lists | Error | 95% interval | Status | Perfect linkage |")
    for case in sorted([*SHARED.glob("cases/outside/*"), *SHARED.glob("cases/rows/*")]):
        truth = json.loads((case / "truth.json").read_text())
        score(
            case.name,
            sorted(case.glob("[abc].*")),
            *map(truth.get, ("true_size", "perfect_linkage")),
        )
    for name in LABELLED:
        config = SHARED / "cases" / f"{name}.toml"
        tables = tomllib.loads(config.read_text())["lists"].values()
        lists = {
            n: read_text_csv(config.parent / t["path"]) for n, t in zip("ab", tables, strict=True)
        }
        with TemporaryDirectory() as folder:
            files = [Path(folder, f"{own}.csv") for own in lists]
            for file, rows in zip(files, lists.values(), strict=True):
                rows.drop(columns="person_id").to_csv(file, index=False)
            score(name, files, None, perfect_linkage(lists))


def score(name: str, files: list[Path], size: float | None, perfect: float | None) -> None:
    """In % of the true `size`, or of the estimate with `perfect` linkage if that is unknown."""
    with TemporaryDirectory() as folder:
        draft(files, config := Path(folder, "draft.toml"))
        total = total_of_config(config)
    figures = total.estimate, total.lower, total.upper
    error, low, high = (100 * (figure / (size or perfect) - 1) for figure in figures)
    beside = f"{100 * (perfect / size - 1):+.1f}" if size and perfect else ""
    interval = f"{low:+.1f} to {high:+.1f}"
    print(f"| {name} | {error:+.1f} | {interval} | {total.status} | {beside} |", flush=True)


def speed(records: str = "1000000") -> None:
    with TemporaryDirectory() as name:
        measure("-m", "benchmarks.national_lists", name, records)
        lists, config = (Path(name, f"{each}.csv") for each in "ab"), Path(name, "draft.toml")
        drafting = measure("-m", "flows", "init", *lists, "--out", config)
        running = run_directly(config)
    print(f"init {drafting.seconds:.1f} s, run {running.seconds:.1f} s")


if __name__ == "__main__":
    speed(*sys.argv[2:]) if sys.argv[1:2] == ["speed"] else scores()

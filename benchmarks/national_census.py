"""A census of 5 million with a survey of 50,000, beside two whole lists of 3 million.

python -m benchmarks.national_census
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from benchmarks.measure import measure, run_directly
from benchmarks.national_lists import FIELDS
from linkage.simulation.census import simulate_census
from tests.support.census import ALL_FAULTS, MODEL, OFFICE


def write(folder: Path) -> None:
    drawn = simulate_census(5_000_000, ALL_FAULTS, authorities=50, sampling=0.1)
    for name, rows in (("census", drawn.census), ("survey", drawn.survey)):
        rows.to_csv(folder / f"{name}.csv", index=False)
    config = {
        "lists": {name: {"path": f"{name}.csv"} for name in ("census", "survey")},
        "fields": FIELDS,
        "linkage_free": {},
        "post_enumeration": OFFICE,
        "coverage_model": MODEL,
    }
    (folder / "census.toml").write_text(tomli_w.dumps(config))


def main() -> None:
    with TemporaryDirectory() as name:
        measure("-m", "benchmarks.national_census", name)  # in a process that frees its memory
        measure("-m", "benchmarks.national_lists", name, "3000000")
        for title, config in (("Census and survey", "census"), ("Two whole lists", "none")):
            took = run_directly(Path(name, f"{config}.toml"), "report=false")
            print(f"{title}: {took.seconds:.1f} s, {took.gigabytes:.2f} GB", flush=True)


if __name__ == "__main__":
    write(Path(sys.argv[1])) if sys.argv[1:] else main()

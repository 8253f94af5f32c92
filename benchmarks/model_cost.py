"""What a coverage model adds to a large run: python -m benchmarks.model_cost [RECORDS]"""

import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from benchmarks.measure import run_directly
from benchmarks.national_lists import write
from tests.support.unequal import DERIVED

MODEL = {"covariates": ["age", "sex", "tenure"], "domains": [["age_band", "sex"]]}


def main(records: int = 1_000_000) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        write(folder, records, unequal=1)
        plain = tomllib.loads((folder / "districts.toml").read_text())
        plain |= {"linkage_free": {"bootstrap": 200}, **DERIVED}
        configs = {"no model": plain, "model": plain | {"coverage_model": MODEL}}
        for title, config in [*configs.items()] * 2:
            (folder / "run.toml").write_text(tomli_w.dumps(config))
            seconds, gigabytes, *_ = run_directly(folder / "run.toml")
            print(f"| {title} | {seconds:.1f} s | {gigabytes:.2f} GB |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

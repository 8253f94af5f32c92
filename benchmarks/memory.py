"""Methods under the least bound that it accepts: python -m benchmarks.memory [RECORDS]

With RECORDS and a bound in GB, only `auto` is run, in ten strata. LISTS is as for `scale`.
"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import run_bounded
from benchmarks.scale import ours, written

RULES = '[["forename", "surname", "dob"], ["dob", "postcode", "sex"]]'
WEAK = '{forename = "name", surname = "name", dob = "date", sex = "exact"}'
METHODS = {
    "auto, one stratum": ("none", []),
    "auto, one stratum, no address": ("none", [f"fields={WEAK}"]),
    "auto, small strata, a coverage model": (
        "districts",
        ["linkage_free.bootstrap=200", 'coverage_model.covariates=["sex"]'],
    ),
    "two-class, small strata": ("districts", ["linkage_free.model=two-class"]),
    "auto and rules": ("regions", [f"multiple_systems.link_on={RULES}"]),
}


def every_method(folder: Path, records: int) -> None:
    for title, (blocking, settings) in METHODS.items():
        bound, run = run_bounded(written(folder, records, blocking), *settings)
        print(f"| {title} | {bound} | {run.gigabytes:.2f} |", flush=True)


def main(records: str = "1000000", bound: str = "") -> None:
    with TemporaryDirectory() as temporary:
        folder = Path(os.environ.get("LISTS", temporary))
        if bound:
            print(ours(written(folder, int(records), "regions"), f"execution.memory_gb={bound}"))
        else:
            every_method(folder, int(records))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Methods under the least bound that it accepts: python -m benchmarks.memory [RECORDS]

With RECORDS and a bound in GB, only `auto` is run, in ten strata. LISTS is as for `scale`.
"""

import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import measure, run_directly
from benchmarks.scale import ours, written

RULES = '[["forename", "surname", "dob"], ["dob", "postcode", "sex"]]'
METHODS = {
    "auto, one stratum": ("none", []),
    "auto, small strata, a coverage model": (
        "districts",
        ["linkage_free.bootstrap=200", 'coverage_model.covariates=["sex"]'],
    ),
    "two-class, small strata": ("districts", ["linkage_free.model=two-class"]),
    "auto and rules": ("regions", [f"multiple_systems.link_on={RULES}"]),
}


def every_method(folder: Path, records: int) -> None:
    for title, (blocking, settings) in METHODS.items():
        config, flags = written(folder, records, blocking), [f"--set={s}" for s in settings]
        bound = json.loads(measure("-m", "flows", "check", config, "--json", *flags).output)
        run = run_directly(config, *settings, f"execution.memory_gb={bound['memory_gb']}")
        print(f"| {title} | {bound['memory_gb']} | {run.gigabytes:.2f} |", flush=True)


def main(records: str = "1000000", bound: str = "") -> None:
    with TemporaryDirectory() as temporary:
        folder = Path(os.environ.get("LISTS", temporary))
        if bound:
            print(ours(written(folder, int(records), "regions"), f"execution.memory_gb={bound}"))
        else:
            every_method(folder, int(records))


if __name__ == "__main__":
    main(*sys.argv[1:])

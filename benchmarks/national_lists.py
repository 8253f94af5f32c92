"""Write two large simulated lists and their config: python -m benchmarks.national_lists DIR
RECORDS STRATA
"""

import sys
from pathlib import Path

import tomli_w

from flows import simulate_lists

COVERAGE = 0.85
FIELDS = {"forename": "name", "surname": "name", "dob": "date", "sex": "exact", "postcode": "exact"}


def write(folder: Path, records: int, strata: int, unequal: float | None = None) -> None:
    size = round(records / COVERAGE)
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in simulate_lists(
        size, dict.fromkeys("ab", COVERAGE), regions=strata, unequal=unequal
    ).items():
        rows[["person_id", "region", *FIELDS, *["tenure"] * (unequal is not None)]].to_csv(
            folder / f"{name}.csv", index=False
        )
    config = {
        "strata": ["region"] if strata > 1 else [],
        "true_size": size,
        "lists": {name: {"path": f"{name}.csv"} for name in "ab"},
        "fields": FIELDS,
        "linkage_free": {"bootstrap": 0},
    }
    (folder / "run.toml").write_text(tomli_w.dumps(config))


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))

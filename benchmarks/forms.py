"""Lists as they arrive beside their clean twins, and drafted configs beside written ones.

python -m benchmarks.forms cases
python -m benchmarks.forms drafts
"""

import sys
import tempfile
import tomllib
from pathlib import Path

from flows.drafting.method import draft
from tests.support import SHARED, read_text_csv
from tests.support.forms import total_of_config

WRITTEN = {"essnet": "essnet-households", "rldata": "rldata", "unequal": "truth/unequal"}
COVARIATES = {
    "essnet": ["dob_year", "sex"],
    "rldata": ["by"],
    "unequal": ["year(dob)", "sex", "tenure"],
}
POINT = {"linkage_free": {"bootstrap": 0}}


def cases() -> None:
    print("| Folder | As it arrives | Clean | Difference | Status |\n" + "| --- " * 5 + "|")
    for folder in sorted((SHARED / "cases/forms").iterdir()):
        found, clean = (total_of_config(folder / f"{name}.toml") for name in ("config", "clean"))
        change = found.estimate / clean.estimate - 1
        shown = f"{change:+.3%}" if change else "none"
        print(
            f"| {folder.name} | {found.estimate:,.1f} | {clean.estimate:,.1f} | {shown} "
            f"| {found.status} |",
            flush=True,
        )


def drafts() -> None:
    """A draft has a coverage model. The written configs have none, so they are given one too."""
    print("| Lists | Coverage model | Written | Drafted | Difference |\n" + "| --- " * 5 + "|")
    for name, case in WRITTEN.items():
        config = SHARED / "cases" / f"{case}.toml"
        with tempfile.TemporaryDirectory() as place:
            files = []
            for own, table in tomllib.loads(config.read_text())["lists"].items():
                files.append(Path(place, f"{own}.csv"))
                rows = read_text_csv(config.parent / table["path"])
                rows.drop(columns="person_id").to_csv(files[-1], index=False)
            draft(files, out := Path(place, "draft.toml"))
            drafted = total_of_config(out, **POINT)
        written = total_of_config(config, **POINT, coverage_model={"covariates": COVARIATES[name]})
        for title, found, expected in (
            ("without", *(own.details["without_coverage_model"] for own in (drafted, written))),
            ("with", drafted.estimate, written.estimate),
        ):
            cells = f"{expected:,.0f} | {found:,.0f} | {found / expected - 1:+.2%}"
            print(f"| {name} | {title} | {cells} |", flush=True)


if __name__ == "__main__":
    {"cases": cases, "drafts": drafts}[sys.argv[1]]()

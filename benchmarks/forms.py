"""Lists as they arrive beside their clean twins, and drafted configs beside written ones.

python -m benchmarks.forms cases
python -m benchmarks.forms drafts
python -m benchmarks.forms losses
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import pandas as pd

from flows import simulate_lists
from flows.drafting.method import draft
from tests.support import PERSON, SHARED, perfect_linkage, read_text_csv
from tests.support.cases import Case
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


def losses() -> None:
    """The error against perfect linkage where one list has lost part of a date or a name."""
    parts, errors = PERSON | {"postcode": "exact"}, []
    whole = {"name": "full_name", "dob": "date", "sex": "exact", "postcode": "exact"}
    for seed in range(1, 7):
        lists = simulate_lists(5000, {"a": 0.9, "b": 0.4}, seed=seed)
        a, b = (rows.assign(name=rows.forename + " " + rows.surname) for rows in lists.values())
        forms = {
            "Nothing": (b, parts),
            "The day": (b.assign(dob=b.dob.str[:7]), parts),
            "The day and the month": (b.assign(dob=b.dob.str[:4]), parts),
            "Which word is the surname": (b, whole),
            "That, and the day": (b.assign(dob=b.dob.str[:7]), whole),
        }
        totals = {t: Case({"a": a, "b": x}, f).total(bootstrap=0) for t, (x, f) in forms.items()}
        errors.append({t: own.estimate / perfect_linkage(lists) - 1 for t, own in totals.items()})
    print("| Lost | Mean error | Range |\n" + "| --- " * 3 + "|")
    for title, own in pd.DataFrame(errors).items():
        print(f"| {title} | {own.mean():+.2%} | {own.min():+.2%} to {own.max():+.2%} |")


if __name__ == "__main__":
    {"cases": cases, "drafts": drafts, "losses": losses}[sys.argv[1]]()

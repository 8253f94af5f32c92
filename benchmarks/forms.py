"""Lists as they arrive beside their clean twins.

python -m benchmarks.forms cases
python -m benchmarks.forms losses
"""

import sys

import pandas as pd

from flows import simulate_lists
from tests.support import PERSON, SHARED, perfect_linkage
from tests.support.cases import Case
from tests.support.forms import total_of_config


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
    {"cases": cases, "losses": losses}[sys.argv[1]]()

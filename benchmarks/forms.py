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
    """A draft has a coverage model and the written configs have none, so it is shown both ways."""
    print("| Lists | Written | Drafted | Drafted, less its coverage model |\n" + "| --- " * 4 + "|")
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
        written = total_of_config(config, **POINT).estimate
        both = drafted.estimate, drafted.details["without_coverage_model"]
        cells = " | ".join(f"{each:,.0f} ({each / written - 1:+.2%})" for each in both)
        print(f"| {name} | {written:,.0f} | {cells} |", flush=True)


if __name__ == "__main__":
    {"cases": cases, "drafts": drafts}[sys.argv[1]]()

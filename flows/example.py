"""A worked example: simulated lists, their true size and a config."""

import json
from pathlib import Path

from estimation.errors import InputError
from linkage.simulation import simulate_lists

TRUE_SIZE = 20_000

_CENSUS = f"""\
# A simulated census and register. Run it with: darkfigure run census.toml
seed = 1
strata = ["region"]
true_size = {TRUE_SIZE}    # known only in a simulation; shown beside the estimate

[lists.census]
path = "census.csv"

[lists.register]
path = "register.csv"

# person_id is the truth, and is not compared.
[fields]
forename = "name"
surname = "name"
dob = "date"
sex = "exact"
address = "text"
postcode = "exact"

[linkage_free]
bootstrap = 1000
"""


def write_example(folder: Path) -> None:
    """Write the example into `folder`. A file that is there already is never replaced."""
    lists = simulate_lists(TRUE_SIZE, {"census": 0.9, "register": 0.75})
    files = {
        f"{name}.csv": rows.to_csv(index=False, lineterminator="\n") for name, rows in lists.items()
    }
    files |= {"census.toml": _CENSUS, "truth.json": json.dumps({"true_size": TRUE_SIZE}) + "\n"}
    try:
        for name, text in files.items():
            if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
                raise InputError(
                    f"{folder / name} exists and is not the example's. Choose an empty folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_bytes(text.encode())
    except (FileExistsError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"The example cannot be written to {folder}: {error.strerror}. Choose another folder."
        ) from None

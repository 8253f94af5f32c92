"""What is compared with release 1. The files in expected/ are these, of release 1's output."""

import csv
import json
import re
import tomllib

FIGURES = ("estimate", "observed", "se", "lower", "upper")
# Their keys are the names of stages and of libraries, which are no promise.
_OPEN_ENDED = ("seconds", "versions")


def figures(document):
    rows = {}
    for method, found in document["estimates"].items():
        rows[f"{method} total"] = found["total"]
        for part in ("strata", "rollups"):
            for row in found[part]:
                key = sorted(f"{name}={value}" for name, value in row["stratum"].items())
                rows[" ".join([method, part, *key])] = row
    return {name: [row[figure] for figure in FIGURES] for name, row in rows.items()}


def fields(value, path=""):
    """The path of every key. The items of a list share theirs."""
    if isinstance(value, dict) and path.rpartition(".")[2] not in _OPEN_ENDED:
        found = {f for key, item in value.items() for f in fields(item, f"{path}.{key}")}
    elif isinstance(value, list):
        found = {f for item in value for f in fields(item, path)}
    else:
        found = set()
    return found | {path} - {""}


def contents(folder):
    """The files of a run, each with its fields or columns."""
    found = {}
    for path in sorted(folder.iterdir()):
        if path.suffix == ".csv":
            found[path.name] = next(csv.reader(path.read_text("utf-8-sig").splitlines()))
        elif parse := {".json": json.loads, ".toml": tomllib.loads}.get(path.suffix):
            found[path.name] = sorted(fields(parse(path.read_text("utf-8"))))
        else:
            found[path.name] = []
    return found


def flags(help_text):
    """Those that a command's help lists, as opposed to those that it mentions."""
    listed = re.findall(r"^  (-.*?)(?:  |$)", help_text, re.M)
    return sorted(re.findall(r"(?<![\w-])--?[a-z][\w-]*", " ".join(listed)))

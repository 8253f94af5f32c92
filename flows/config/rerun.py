"""A config with the changes that a run's form asks for."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from estimation.errors import InputError, suggestion
from flows.config.loading import located, parse_config
from flows.config.schema import Config


def changed(
    config: Config,
    folder: Path,
    paths: Mapping[str, str],
    method: str,
    replicates: int | None,
    seed: int | None,
    strata: Mapping[str, Sequence[str]],
) -> Config:
    """`paths` are relative to `folder`, as in the config itself."""
    for kind, given, known in (
        ("list", paths, config.lists),
        ("stratum variable", strata, config.strata),
    ):
        for name in set(given).difference(known):
            raise InputError(f"The config has no {kind} '{name}'. {suggestion(name, known)}")
    document = config.model_dump(exclude_none=True)
    for name, table in document["lists"].items():
        table["where"] |= strata
        if name in paths:
            table["path"] = located(folder, paths[name])
    if method == "multiple_systems":
        document.pop("linkage_free", None)
    elif method != "as configured":
        document.pop("multiple_systems", None)
        document["linkage_free"] = document.get("linkage_free", {}) | {"model": method}
    for table in ("linkage_free", "multiple_systems"):
        if replicates is not None and table in document:
            document[table]["bootstrap"] = replicates
    recodes = [table.pop("recode") for table in document["lists"].values()]
    used = parse_config(document).uses.names  # a method that is left out takes its columns with it
    for table, recode in zip(document["lists"].values(), recodes, strict=True):
        table["recode"] = {name: changes for name, changes in recode.items() if name in used}
    return parse_config(document if seed is None else document | {"seed": seed})

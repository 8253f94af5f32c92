"""The config that repeats an earlier run, once its inputs are known to be the same."""

from collections.abc import Sequence
from pathlib import Path

from estimation.errors import InputError
from flows.config.loading import load_config
from flows.config.schema import Config
from flows.inputs import decisions_hash, fingerprint
from flows.runs.archive import CONFIG, StoredRun


def config_to_repeat(run: StoredRun, overrides: Sequence[str]) -> Config:
    """Nothing is reused. A path among the `overrides` is relative to the working folder."""
    config = load_config(run.folder / CONFIG, [*overrides, "execution.reuse=false"], Path.cwd())
    for source in config.sources():
        if fingerprint(source)["sha256"] != run.manifest["inputs"].get(source.name, {}).get(
            "sha256"
        ):
            raise InputError(
                f"The file of {source.label} has changed since the run: its hash differs. "
                f"Point to an archived copy with --set lists.{source.name}.path=FILE."
            )
    if decisions_hash(config) != run.manifest["decisions"]:
        raise InputError(
            "The reviewed decisions have changed since the run: their hash differs. "
            "Point to an archived copy with --set multiple_systems.decisions=FILE."
        )
    return config

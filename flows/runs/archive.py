"""The finished runs in an output folder."""

import json
import shutil
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from estimation.errors import InputError
from flows.document import FORMAT
from flows.engines.cache import CACHE_FOLDER
from flows.runs.leftovers import UNFINISHED, remove_leftovers
from flows.runs.origin import Origin

RESULT, MANIFEST, CONFIG, DATABASE = "result.json", "manifest.json", "config.toml", "lists.duckdb"


@dataclass(frozen=True)
class StoredRun:
    """A run folder. Each of its documents is read when it is first asked for."""

    folder: Path

    @cached_property
    def result(self) -> dict[str, Any]:
        return self._read(RESULT, json.loads, "estimates")

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return self._read(MANIFEST, json.loads, "inputs")

    @cached_property
    def config(self) -> dict[str, Any]:
        return self._read(CONFIG, tomllib.loads, "lists")

    @property
    def origin(self) -> Origin:
        """Empty for a run of release 1."""
        stored = self.manifest.get("origin", {})
        return Origin(**{f.name: stored[f.name] for f in fields(Origin) if f.name in stored})

    @property
    def is_readable(self) -> bool:
        try:
            return bool(self.result and self.manifest and self.config)
        except InputError:
            return False

    @property
    def started(self) -> datetime:
        """A damaged manifest must not keep personal data from being purged."""
        try:
            return datetime.fromisoformat(self.manifest["started"])
        except (KeyError, ValueError):
            return datetime.fromtimestamp((self.folder / RESULT).stat().st_mtime, UTC)

    def _read(self, name: str, parse: Callable[[str], Any], required: str) -> dict[str, Any]:
        path = self.folder / name
        try:
            document = parse(path.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(
                f"{path} cannot be opened: {error.strerror}. Check its permissions, or restore it."
            ) from None
        except ValueError:
            document = None
        if isinstance(document, dict) and document.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path} is from a later darkfigure. Upgrade to read it.")
        if not isinstance(document, dict) or required not in document:
            raise InputError(f"{path} is damaged. Restore it from a backup.")
        return document


def stored_runs(out: Path) -> list[StoredRun]:
    """Oldest first. A run's name starts with its time, to the second."""
    folders = sorted(
        filter(_is_a_run, out.glob("*")),
        key=lambda folder: (folder.name.rsplit("-", 1)[0], (folder / RESULT).stat().st_mtime_ns),
    )
    return list(map(StoredRun, folders))


def find_run(name: str, out: Path) -> StoredRun:
    """`name` is a run's folder, or its id, or the start or end of that."""
    for folder in (out / name, Path(name)):
        if name and _is_a_run(folder):
            return StoredRun(folder)
    found = [
        run
        for run in stored_runs(out)
        if run.folder.name.startswith(name) or run.folder.name.endswith(name)
    ]
    if len(found) != 1:
        problem = f"{len(found):,} runs in {out} match" if found else f"No run in {out} matches"
        raise InputError(f"{problem} '{name}'. `darkfigure runs` lists their ids.")
    return found[0]


def purge(out: Path, days: float) -> list[StoredRun]:
    """Remove the cache, killed runs, and the lists of the runs that started over `days` ago."""
    if not out.is_dir():
        raise InputError(f"There is no folder {out}. Name the folder of the runs with --out.")
    remove_leftovers(out)
    if (cache := out / CACHE_FOLDER).exists():
        shutil.rmtree(cache)
    limit = datetime.now(UTC) - timedelta(days)
    old = [
        run for run in stored_runs(out) if (run.folder / DATABASE).exists() and run.started <= limit
    ]
    for run in old:
        for path in run.folder.glob(f"{DATABASE}*"):  # with whatever an analyst's DuckDB has added
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
    return old


def _is_a_run(folder: Path) -> bool:
    try:
        return not folder.name.startswith(UNFINISHED) and (folder / RESULT).is_file()
    except OSError:  # another user's private folder
        return False

"""What is needed to explain a run later: its inputs, versions, row counts and timings."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.result import FORMAT, Result
from linkage.reading.source import Source, open_file

_PACKAGES = [
    "darkfigure",
    "duckdb",
    "numba",
    "numpy",
    "pandas",
    "prefect",
    "rapidfuzz",
    "recordlinkage",
    "scipy",
]


def describe_inputs(sources: Sequence[Source]) -> dict[str, dict[str, Any]]:
    """The size and SHA-256 of each list. For several parts it is the hash of their hashes."""
    inputs = {}
    for source in sources:
        digests, size = [], 0
        for path in source.files():
            with open_file(source, path) as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
                size += file.tell()
            # A database keeps its latest changes in a file beside it.
            for log in filter(Path.is_file, (Path(f"{path}{end}") for end in ("-wal", ".wal"))):
                digests += [hashlib.sha256(log.read_bytes()).hexdigest()] * (log.stat().st_size > 0)
        whole = (
            digests[0]
            if len(digests) == 1
            else hashlib.sha256("".join(digests).encode()).hexdigest()
        )
        inputs[source.name] = {"path": str(source.data), "bytes": size, "sha256": whole}
    return inputs


def manifest(
    result: Result, config: Config, inputs: Mapping[str, Any], engine: Engine, started: datetime
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "run_id": result.run_id,
        "started": started.isoformat(timespec="milliseconds"),
        "finished": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "engine": engine.name,
        "seed": config.seed,
        "inputs": inputs,
        "rows": result.to_dict()["lists"],
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        "seconds": engine.seconds,
    }


def version_of(inputs: Mapping[str, Mapping[str, Any]]) -> str:
    """A short name for the content of all the lists."""
    digests = "".join(inputs[name]["sha256"] for name in sorted(inputs))
    return "v" + hashlib.sha256(digests.encode()).hexdigest()[:10]

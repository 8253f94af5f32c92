"""What changed between two runs, and which strata and domains moved each total."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from flows.runs.archive import StoredRun

Document = Mapping[str, Any]


def compare_runs(before: StoredRun, after: StoredRun) -> dict[str, Any]:
    """Each change is a pair of (before, after), with None for what a run does not have."""
    runs = before, after
    old, new = (run.result["estimates"] for run in runs)
    return {
        "runs": [run.folder.name for run in runs],
        "inputs": _changes(*map(_inputs, runs)),
        "settings": _changes(before.config, after.config),
        "versions": _changes(*(run.manifest["versions"] for run in runs)),
        "estimates": {name: _moves(old.get(name, {}), new.get(name, {})) for name in old | new},
    }


def _inputs(run: StoredRun) -> Document:
    lists = {
        name: {"sha256": file["sha256"], **run.manifest["rows"][name]}
        for name, file in run.manifest["inputs"].items()
    }
    return lists | {f"{name}.sha256": run.manifest.get(name) for name in ("decisions", "sample")}


def _changes(before: Document, after: Document) -> dict[str, list[Any]]:
    old, new = dict(_flattened(before)), dict(_flattened(after))
    return {key: [old.get(key), new.get(key)] for key in old | new if old.get(key) != new.get(key)}


def _flattened(document: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value.isoformat() if isinstance(value, date) else value


def _moves(before: Document, after: Document) -> dict[str, Any]:
    parts = {
        part: _moved_parts(before.get(part, ()), after.get(part, ()))
        for part in ("strata", "domains")
    }
    return {"total": _move(before.get("total", {}), after.get("total", {})), **parts}


def _moved_parts(before: Sequence[Document], after: Sequence[Document]) -> list[dict[str, Any]]:
    """Those whose estimate or status changed, the largest move first."""
    old, new = (
        {tuple(sorted(s["stratum"].items())): s for s in parts if s.get("stratum")}
        for parts in (before, after)
    )
    moves = (
        {"stratum": either["stratum"], **_move(old.get(key, {}), new.get(key, {}))}
        for key, either in (old | new).items()
    )
    moved = [move for move in moves if move["change"] or len(set(move["status"])) > 1]
    return sorted(moved, key=lambda move: -abs(move["change"]))


def _move(before: Document, after: Document) -> dict[str, Any]:
    """A stratum with no estimate adds nothing to its total, so it counts as 0 in `change`."""
    old, new = before.get("estimate"), after.get("estimate")
    net = [_net_undercount(part) for part in (before, after)]
    return {
        **({"net_undercount": net} if net != [None, None] else {}),
        "estimate": [old, new],
        "change": (new or 0.0) - (old or 0.0),
        "status": [before.get("status"), after.get("status")],
    }


def _net_undercount(part: Document) -> float | None:
    """Of a survey's census, which alone has its erroneous records by kind."""
    coverage = part.get("details", {}).get("coverage", {}).values()
    return next((own["net_undercount"] for own in coverage if "imputed" in own), None)

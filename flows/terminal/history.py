"""What `darkfigure runs` and `darkfigure diff` print."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from estimation.errors import InputError
from flows.output.text import count, plain
from flows.runs.archive import StoredRun

_MOST_STRATA_SHOWN = 15


def print_runs(runs: Sequence[StoredRun], out: Path) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("run (UTC)", no_wrap=True)
    for heading in ("method", "estimate", "status"):
        table.add_column(
            heading, justify="right" if heading == "estimate" else "left", overflow="fold"
        )
    for run in runs:
        try:
            totals = {method: found["total"] for method, found in run.result["estimates"].items()}
        except InputError:
            totals = {"-": {"estimate": None, "status": "cannot be read"}}
        for method, total in totals.items():
            table.add_row(plain(run.folder.name), method, count(total["estimate"]), total["status"])
    Console(highlight=False).print(table if runs else plain(f"No finished runs in {out}."))


def print_comparison(comparison: Mapping[str, Any]) -> None:
    console = Console(highlight=False)
    for section in ("inputs", "settings", "versions"):
        console.print(f"{section.capitalize()}: {'changed' if comparison[section] else 'the same'}")
        for key, values in comparison[section].items():
            old, new = (
                str(v)[: 12 if key.endswith("sha256") else None] if v is not None else "-"
                for v in values
            )
            console.print(plain(f"  {key}: {old} -> {new}"))
    for method, moves in comparison["estimates"].items():
        _print_moves(console, method, [moves["total"]], moves["strata"], "strata")
        if moves["domains"]:
            _print_moves(console, f"{method}, by domain", [], moves["domains"], "domains")


def _print_moves(
    console: Console,
    title: str,
    first: Sequence[Mapping[str, Any]],
    moves: Sequence[Mapping[str, Any]],
    parts: str,
) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(title, overflow="fold")
    for heading in ("before", "after", "change", "status"):
        table.add_column(heading, justify="right")
    for move in (*first, *moves[:_MOST_STRATA_SHOWN]):
        label = ", ".join(move.get("stratum", {"": "total"}).values())
        status = " -> ".join(dict.fromkeys(s or "-" for s in move["status"]))
        table.add_row(
            plain(label), *map(count, move["estimate"]), f"{move['change']:+,.1f}", status
        )
    console.print(table)
    if rest := moves[_MOST_STRATA_SHOWN:]:
        # Domains of several groupings overlap, so their moves do not add up.
        moved = f" it by {sum(s['change'] for s in rest):+,.1f}" if first else ""
        console.print(f"{len(rest):,} more {parts} moved{moved}.")

"""What `darkfigure check` prints."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from flows.output.text import plain
from flows.terminal.summary import warning


def print_profile(profile: Mapping[str, Any]) -> None:
    console, lists = Console(highlight=False), profile["lists"]
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(overflow="fold")
    for name in lists:
        table.add_column(plain(name), justify="right", overflow="fold")

    def rows(section: str, label: str, form: str, default: object = "") -> None:
        for key in dict.fromkeys(key for each in lists.values() for key in each[section]):
            cells = (plain(form.format(each[section].get(key, default))) for each in lists.values())
            table.add_row(plain(label.format(key)), *cells)

    def row(key: str) -> None:
        table.add_row(key.replace("_", " "), *(f"{each[key]:,}" for each in lists.values()))

    rows("read_as", "{}", "{}")
    table.add_section()
    row("rows_read")
    rows("set_aside", "set aside: {}", "{:,}", 0)
    row("rows_used")
    table.add_section()
    rows("completeness", "filled in: {}", "{:.1%}")
    table.add_section()
    rows("stratum_sizes", "{} stratum", "{:,.0f}")
    row("empty_strata")
    console.print(table)
    console.print(
        f"Strata: {profile['strata']:,}. "
        f"A direct run should take roughly {profile['rough_seconds']:,} seconds, "
        f"and fits in execution.memory_gb = {profile['memory_gb']:g}."
    )
    for notice in profile["warnings"]:
        console.print(warning(notice["message"]))

"""A run's summary, strata and warnings, as Prefect artifacts."""

import re

from prefect.artifacts import create_markdown_artifact

from flows.output.text import TITLES, count, interval, label, printable, troubled_first
from flows.runs.folder import FinishedRun

_MOST_STRATA = 500


def publish(run: FinishedRun, reused: list[str]) -> None:
    lines = []
    for name, method in run.result.estimates.items():
        total = method.total
        lines += [f"## {TITLES[name]}: {count(total.estimate)}", ""]
        lines += [f"Interval {interval(total)}. Status: **{total.status}**.", ""]
        lines += [*(f"- {as_markdown(reason)}" for reason in total.reasons), ""]
    for move in run.moved:
        lines += [as_markdown(move), ""]
    lines += [
        f"Written to {as_markdown(str(run.folder))}",
        "",
        f"Reused: {', '.join(reused) or 'nothing'}.",
    ]
    create_markdown_artifact("\n".join(lines), key="summary")

    lines = [
        "| method | stratum | observed | estimate | interval | status |",
        "|---|---|--:|--:|--:|---|",
    ]
    for name, method in run.result.estimates.items():
        lines += [
            f"| {as_markdown(name)} | {as_markdown(label(s))} | {count(s.observed)} |"
            f" {count(s.estimate)} | {interval(s)} | {s.status} |"
            for s in troubled_first(method.strata)[:_MOST_STRATA]
        ]
    lines += [
        "",
        f"At most {_MOST_STRATA} strata of a method, the troubled first. estimates.csv has all.",
    ]
    create_markdown_artifact("\n".join(lines), key="strata")

    warnings = [f"- {as_markdown(notice.message)}" for notice in run.result.warnings]
    create_markdown_artifact("\n".join(warnings) or "No warnings.", key="warnings")


def as_markdown(text: str) -> str:
    """Whatever Markdown or HTML could act on becomes a character reference."""
    return re.sub(r"[\\`*_\[\]<>|&#!~@:]", lambda match: f"&#{ord(match[0])};", printable(text))

"""The file that names the areas which a survey sampled."""

import re
from pathlib import Path
from typing import NamedTuple

import duckdb

from estimation.errors import InputError
from linkage.reading.ingest import ingest
from linkage.reading.source import Frame, Source
from linkage.standardising.text import standard_code, standard_text


class SampledArea(NamedTuple):
    """`code` and `stratum` are standardised. The file need have neither a weight nor a stratum."""

    code: str
    weight: float | None
    stratum: str | None


def sample_source(sample: Path | Frame) -> Source:
    return Source("", sample, title="the sampled areas")


def read_sample(
    db: duckdb.DuckDBPyConnection, sample: Path | Frame, area: str, *, weighted: bool
) -> tuple[SampledArea, ...]:
    """Its column of areas is headed area, or as the lists' column `area` is.

    Unless the survey itself is `weighted`, weights under another heading must not go unnoticed.
    """
    stored = ingest(db, sample_source(sample), "sampled_areas", None)
    path = sample if isinstance(sample, Path) else "post_enumeration.sample"
    rows = db.execute("SELECT * EXCLUDE (set_aside) FROM sampled_areas ORDER BY rowid").fetchall()
    db.execute("DROP TABLE sampled_areas")
    headings = [standard_text(name) for name in stored.columns]
    heading = next((name for name in (standard_text(area), "area") if name in headings), None)
    if heading is None:
        raise InputError(f"{path} has no column '{area}'. Give it a row for each sampled area.")
    for name, column in zip(headings, zip(*rows, strict=True), strict=False):
        unread = not weighted and "weight" not in headings and name not in (heading, "stratum")
        if unread and len(values := set(filter(None, column))) > 1 and all(map(_is_number, values)):
            raise InputError(
                f"{path} has no column 'weight', but has numbers under '{name}'. If those are the "
                "weights, head them weight. If all areas had the same chance, remove that column."
            )
    areas: dict[str, SampledArea] = {}
    for number, texts in enumerate(rows, start=stored.first_row):
        row = {name: standard_text(text or "") for name, text in zip(headings, texts, strict=True)}
        place = f"In {path}, row {number:,}"
        if not any(row.values()):
            continue
        for name in (name for name in (heading, "stratum") if row.get(name) == ""):
            raise InputError(f"{place} has no {name}. Fill it in.")
        weight = _weight(row["weight"], place) if "weight" in row else None
        own = SampledArea(standard_code(row[heading]), weight, row.get("stratum"))
        if areas.setdefault(own.code, own) != own:
            raise InputError(
                f"{place} names an area again, with another weight or stratum. Keep one."
            )
    return tuple(sorted(areas.values()))


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[\d.,]+", text.strip()))


def _weight(text: str, place: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{place} has a weight whose comma may mark thousands or decimals. Use no comma."
        )
    try:
        weight = float(text.replace(",", "."))
    except ValueError:
        weight = 0.0
    if not 0 < weight < float("inf"):
        raise InputError(f"{place} needs a weight above 0. Fill it in.")
    return weight

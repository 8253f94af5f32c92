"""The tables of links and weights in a run's database. They name records by their rows."""

from collections.abc import Mapping
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from estimation.computing.arrays import Floats
from estimation.links.links import Links
from linkage.preparing.lists import Prepared


def store_links(db: duckdb.DuckDBPyConnection, prepared: Prepared, links: Links) -> None:
    """With a survey, they include those to the census outside the sampled areas."""
    row = np.concatenate([prepared.lists[name].file_row for name in links.lists])
    list_of, pairs, chance = links.list_of, links.pairs, links.chance
    if (search := links.search) and prepared.sampled:
        census = prepared.sampled.whole.lists[links.lists[search.census]].file_row
        found = search.pairs + np.array([0, len(row)])  # the whole census follows the other records
        row, list_of = np.append(row, census), np.append(list_of, [search.census] * len(census))
        found = np.take_along_axis(found, list_of[found].argsort(axis=1), axis=1)
        pairs, chance = np.vstack([pairs, found]), np.append(chance, search.chance)
    columns: dict[str, Any] = {}
    for side, records in enumerate(pairs.T, start=1):
        columns[f"list_{side}"] = pd.Categorical.from_codes(list_of[records], pd.Index(links.lists))
        columns[f"row_{side}"] = row[records]
    frame = pd.DataFrame(columns).assign(chance=chance)
    if search:  # a doubtful pair across sampled areas may have been found again
        frame = frame.groupby(list(columns), observed=True, as_index=False).sum()
    db.register("found", frame)
    db.execute(
        "CREATE OR REPLACE TABLE links AS SELECT list_1::TEXT AS list_1, row_1, "
        "list_2::TEXT AS list_2, row_2, chance FROM found"
    ).unregister("found")


def store_weights(
    db: duckdb.DuckDBPyConnection, prepared: Prepared, weights: Mapping[str, Floats]
) -> None:
    """By list and record: first those in use, and then the others."""
    db.execute('CREATE OR REPLACE TABLE weights (list TEXT, "row" BIGINT, weight DOUBLE)')
    for name, weight in weights.items():
        parts = prepared.sampled.parts if prepared.sampled else prepared.lists[name].parts
        row = np.concatenate([part.file_row for part in parts])
        order = np.argsort(row, kind="stable")
        db.register("found", pd.DataFrame({"row": row[order], "weight": weight[order]}))
        db.execute("INSERT INTO weights SELECT ?, * FROM found", [name]).unregister("found")

"""Splink's own files as `links`, beside links = "auto" and the truth. Needs the extra `benchmarks`.

python -m benchmarks.splink_links [DRAWS]
"""

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

from benchmarks.several_lists import COVERAGE, ERRORS
from flows import estimate, simulate_lists
from tests.support.unequal import FIELDS, SIZE


def splink_files(lists: dict[str, pd.DataFrame], folder: Path) -> None:
    """Write predictions.csv and clusters.csv as Splink gives them."""
    logging.disable(logging.WARNING)
    db = duckdb.connect()
    db.execute("SET enable_progress_bar = false")
    for name, rows in lists.items():
        db.from_df(rows[["unique_id", *FIELDS]]).create(name)
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[
            compare.NameComparison("forename"),
            compare.NameComparison("surname"),
            compare.DamerauLevenshteinAtThresholds("dob", [1, 2]),
            compare.ExactMatch("sex"),
            compare.LevenshteinAtThresholds("address", [2]),
        ],
        blocking_rules_to_generate_predictions=[
            block_on(f) for f in ("dob", "surname", "postcode")
        ],
    )
    api = DuckDBAPI(db)
    linker = Linker([api.register(name, dataset_display_name=name) for name in lists], settings)
    sure = [block_on("forename", "surname", "dob")]
    linker.training.estimate_probability_two_random_records_match(sure, recall=0.6)
    linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
    for rule in (block_on("dob"), block_on("forename", "surname")):
        linker.training.estimate_parameters_using_expectation_maximisation(rule)
    predictions = linker.inference.predict(threshold_match_probability=0.1)
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(predictions, 0.95)
    for name, table in (("predictions", predictions), ("clusters", clusters)):
        db.table(table.physical_name).write_csv(str(folder / f"{name}.csv"))


def one_draw(seed: int) -> list[dict[str, object]]:
    coverage = dict(list(COVERAGE.items())[:3])
    drawn = simulate_lists(SIZE, coverage, odds_ratios={("a", "b"): 2}, errors=ERRORS, seed=seed)
    drawn = {name: rows.assign(unique_id=rows.index) for name, rows in drawn.items()}
    lists, rows = {name: {"data": each, "id": "unique_id"} for name, each in drawn.items()}, []
    with TemporaryDirectory() as folder:
        splink_files(drawn, Path(folder))
        for title, method in {
            "perfect linkage": {"link_on": [["person_id"]]},
            'links = "auto"': {"links": "auto"},
            "Splink's predictions": {"links": f"{folder}/predictions.csv"},
            "Splink's clusters at 0.95": {"links": f"{folder}/clusters.csv"},
        }.items():
            result = estimate(lists, FIELDS, multiple_systems=method | {"bootstrap": 200})
            total = result.estimates["multiple_systems"].total
            rows.append(
                {"links": title, "error": total.estimate / SIZE - 1, "status": total.status}
            )
    return rows


if __name__ == "__main__":
    found = pd.DataFrame([r for seed in range(int((*sys.argv[1:], 5)[0])) for r in one_draw(seed)])
    print("| Links | Mean error, % | Range | Status |")
    for title, own in found.groupby("links", sort=False):
        error, statuses = 100 * own["error"], ", ".join(sorted(set(own["status"])))
        span = f"{error.min():+.2f} to {error.max():+.2f}"
        print(f"| {title} | {error.mean():+.2f} | {span} | {statuses} |")

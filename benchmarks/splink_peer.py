"""Splink's training and prediction on a folder of `national_lists`; prints n1·n2 / links.

It gets its fastest usual setting: pairs come from tight blocking rules within the region, and EM
runs on counts. The links are the pairs that are more likely matches than not, and are the best
pair of both their records.
"""

import logging
import sys
from pathlib import Path

import duckdb
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on


def main(folder: Path) -> float:
    logging.disable(logging.WARNING)
    db = duckdb.connect()
    db.execute("SET enable_progress_bar = false")
    for name in "ab":
        db.read_csv(str(folder / f"{name}.csv"), all_varchar=True).create(name)
    settings = SettingsCreator(
        link_type="link_only",
        unique_id_column_name="person_id",
        comparisons=[
            compare.NameComparison("forename"),
            compare.NameComparison("surname"),
            compare.DamerauLevenshteinAtThresholds("dob", [1, 2]),
            compare.ExactMatch("sex"),
            compare.ExactMatch("postcode"),
        ],
        blocking_rules_to_generate_predictions=[
            block_on("region", "dob"),
            block_on("region", "surname"),
            block_on("region", "forename", "postcode"),
        ],
    )
    api = DuckDBAPI(db)
    linker = Linker([api.register(name) for name in "ab"], settings)
    sure = [block_on("region", "forename", "surname", "dob")]
    linker.training.estimate_probability_two_random_records_match(sure, recall=0.65)
    linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
    for rule in (block_on("region", "dob"), block_on("region", "forename", "surname")):
        linker.training.estimate_parameters_using_expectation_maximisation(
            rule, estimate_without_term_frequencies=True
        )
    links = linker.inference.predict(threshold_match_probability=0.5).physical_name
    best = (
        f"row_number() OVER (PARTITION BY person_id_{s} ORDER BY match_weight DESC) = 1"
        for s in "lr"
    )
    links = f"(FROM {links} QUALIFY {' AND '.join(best)})"
    n1, n2, n11 = (
        db.execute(f"SELECT count(*) FROM {t}").fetchall()[0][0] for t in ("a", "b", links)
    )
    return n1 * n2 / n11


if __name__ == "__main__":
    print(main(Path(sys.argv[1])))

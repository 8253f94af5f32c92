"""Splink's training and prediction for a config of `national_lists`; prints n1·n2 / links.

It gets its fastest usual setting: pairs come from tight blocking rules within the stratum, and EM
runs on counts. The links are the pairs that are more likely matches than not, and are the best
pair of both their records.
"""

import logging
import sys
import tomllib
from pathlib import Path

import duckdb
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

# In a district, one field narrows the pairs enough. Among more records it takes two.
LOOSE = [("dob",), ("surname",), ("forename", "postcode")]
TIGHT = [("dob", "surname"), ("dob", "forename"), ("dob", "postcode"), ("forename", "postcode")]
TIGHT += [("forename", "address"), ("surname", "postcode")]
LOOSE_TRAINING = [("dob",), ("forename", "surname")]
TIGHT_TRAINING = [("dob", "surname"), ("forename", "postcode")]


def main(config: Path) -> float:
    strata = tomllib.loads(config.read_text())["strata"]
    rules, training = (LOOSE, LOOSE_TRAINING) if strata == ["district"] else (TIGHT, TIGHT_TRAINING)
    logging.disable(logging.WARNING)
    db = duckdb.connect()
    db.execute("SET enable_progress_bar = false")
    for name in "ab":
        db.read_csv(str(config.with_name(f"{name}.csv")), all_varchar=True).create(name)
    settings = SettingsCreator(
        link_type="link_only",
        unique_id_column_name="person_id",
        comparisons=[
            compare.NameComparison("forename"),
            compare.NameComparison("surname"),
            compare.DamerauLevenshteinAtThresholds("dob", [1, 2]),
            compare.ExactMatch("sex"),
            compare.LevenshteinAtThresholds("address", [1, 4]),
            compare.ExactMatch("postcode"),
        ],
        blocking_rules_to_generate_predictions=[block_on(*strata, *rule) for rule in rules],
    )
    api = DuckDBAPI(db)
    linker = Linker([api.register(name) for name in "ab"], settings)
    sure = [block_on(*strata, "forename", "surname", "dob")]
    linker.training.estimate_probability_two_random_records_match(sure, recall=0.65)
    linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
    for rule in training:
        linker.training.estimate_parameters_using_expectation_maximisation(
            block_on(*strata, *rule), estimate_without_term_frequencies=True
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

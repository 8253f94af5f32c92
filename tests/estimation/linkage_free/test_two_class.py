import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation.linkage_free.bootstrap import draw_tables
from estimation.linkage_free.em import Parameters, fit_tables
from estimation.linkage_free.patterns import FieldLevels, Layout, PatternCounts
from estimation.linkage_free.two_class import Known, estimate_two_class, starting_values
from flows import InputError, estimate_from_patterns
from tests.support.racinskij import M, U, binary, binary_layout, simulated_tables

FREE = np.zeros((2, 4), dtype=bool)


def expected_table(sizes, matches, m, u):
    layout = binary_layout(len(m))
    patterns = np.array(list(itertools.product((0, 1), repeat=len(m))), dtype=np.int8)
    pairs = sizes[0] * sizes[1]
    counts = matches * layout.probability(binary(m), patterns)
    counts = np.rint(counts + (pairs - matches) * layout.probability(binary(u), patterns))
    counts[-1] += pairs - counts.sum()
    return PatternCounts(layout, patterns, counts.astype(np.int64), sizes)


def test_recovers_the_parameters_behind_expected_counts():
    table = expected_table((80_000, 50_000), 40_000, M["6,1"], U["6,1"])
    result = estimate_two_class(table, replicates=0)
    assert result.estimate == pytest.approx(100_000, rel=2e-3)
    assert result.observed == pytest.approx(90_000, rel=2e-3)
    assert [f["equal"] for f in result.details["m"].values()] == pytest.approx(M["6,1"], abs=2e-3)
    assert (result.status, result.details["converged"], result.lower) == ("ok", True, None)


def test_weak_fields_converge_in_far_fewer_steps_than_plain_em():
    tables = simulated_tables(1000, (0.7, 0.9), M["4,1"], U["4,2"], 50, seed=1)
    details = [estimate_two_class(table, replicates=0).details for table in tables]
    assert all(d["converged"] for d in details)
    assert np.median([d["iterations"] for d in details]) < 600


def test_says_when_it_has_not_converged():
    (table,) = simulated_tables(1000, (0.7, 0.9), M["4,1"], U["4,2"], 1, seed=1)
    whole = np.array([0, len(table.counts)])
    start = starting_values(table)
    fits = fit_tables(table.layout, table.patterns, table.counts, whole, start, FREE, max_steps=6)
    assert not fits.converged[0]


def test_tables_fitted_together_equal_tables_fitted_alone():
    tables = simulated_tables(500, (0.6, 0.8), M["4,1"], U["4,1"], 5, seed=3)
    layout, start = tables[0].layout, starting_values(tables[0])

    def fit(some):
        bounds = np.cumsum([0, *(len(t.counts) for t in some)])
        rows, counts = (
            np.concatenate([getattr(t, a) for t in some]) for a in ("patterns", "counts")
        )
        return fit_tables(layout, rows, counts, bounds, start, FREE).p.tolist()

    assert fit(tables) == [fit([table])[0] for table in tables]


def test_fixed_probabilities_stay_and_identify_one_field():
    table = expected_table((1000, 1000), 500, (0.9,), (0.001,))
    assert estimate_two_class(table).status == "not_estimable"
    known = Known({"f0": [0.9, 0.1]}, {"f0": [0.001, 0.999]}, ["m", "u"])
    result = estimate_two_class(table, known=known, replicates=0)
    assert result.details["m"]["f0"]["equal"] == 0.9
    assert result.estimate == pytest.approx(2000, rel=2e-3)


def test_starting_values_are_only_a_start():
    table = expected_table((8000, 5000), 4000, M["6,1"], U["6,1"])
    result = estimate_two_class(table, known=Known({"f0": [0.99, 0.01]}), replicates=0)
    assert result.details["m"]["f0"]["equal"] == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize(
    ("table", "status", "words"),
    [
        (expected_table((900, 900), 0, M["6,1"], U["6,2"]), "not_estimable", "no overlap"),
        (expected_table((1, 900), 1, M["6,1"], U["6,1"]), "not_estimable", "1 and 900 records"),
        (
            expected_table((900, 900), 500, (0.9, 0.9), (0.01, 0.01)),
            "not_estimable",
            "Too few fields",
        ),
        (expected_table((900, 900), 1000, M["6,1"], U["6,1"]), "unreliable", "shorter list"),
        (expected_table((900, 900), 500, (*M["4,2"], 0.2), (*U["4,4"], 0.5)), "caution", "m ≤ u"),
    ],
)
def test_degenerate_tables_get_a_status_and_a_reason(table, status, words):
    result = estimate_two_class(table, replicates=100)
    assert result.status == status
    assert words in result.reasons[0]
    assert (result.estimate is None) == (status == "not_estimable")


def test_a_constant_field_and_an_unseen_level_are_named_and_change_nothing():
    table = expected_table((900, 900), 500, M["4,2"], U["4,4"])
    fields = (FieldLevels("f0", ("equal", "near", "other")), *binary_layout(5).fields[1:])
    patterns = np.column_stack([table.patterns * [2, 1, 1, 1], np.zeros(16, dtype=int)])
    result = estimate_two_class(
        replace(table, layout=Layout(fields), patterns=patterns), replicates=0
    )
    assert result.estimate == pytest.approx(estimate_two_class(table, replicates=0).estimate)
    assert result.status == "caution"
    assert "'f4' compares the same way" in result.reasons[0]
    assert "'near' of 'f0'" in result.reasons[1]


def test_replicates_keep_the_share_of_missing_values():
    truth = Parameters(0.001, binary(M["4,1"]), binary(U["4,1"]))
    gaps, shares = np.array([[0, 0, 0, 0], [-1, 0, 0, -1]]), np.array([0.7, 0.3])
    rng = np.random.default_rng(0)
    rows, counts, _ = draw_tables(
        binary_layout(4), truth, np.array([1000]), np.array([10**6]), gaps, shares, rng
    )
    assert counts.sum() == 10**6
    assert counts @ (rows == -1) / 10**6 == pytest.approx([0.3, 0, 0, 0.3], abs=0.002)


def test_failed_replicates_are_counted():
    result = estimate_two_class(expected_table((40, 40), 2, M["6,2"], U["6,4"]), replicates=400)
    assert result.details["failed_replicates"] == np.isnan(result.replicates).sum() > 20
    assert any("replicates gave no estimate" in reason for reason in result.reasons)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(0, 12), st.integers(0, 12), st.integers(1, 5), st.integers(0, 2**32))
def test_any_table_gives_a_document_without_nan(n1, n2, fields, seed):
    levels = np.random.default_rng(seed).choice([0, 1, 2, np.nan], (n1 * n2, fields))
    result = estimate_from_patterns(pd.DataFrame(levels), (n1, n2), bootstrap=10)
    json.dumps(result.to_dict(), allow_nan=False)
    assert result.reasons


def test_counts_in_a_frame_and_blocked_pairs_refused():
    table = expected_table((800, 500), 400, M["6,1"], U["6,1"])
    frame = pd.DataFrame(1 - table.patterns).assign(count=table.counts)
    result = estimate_from_patterns(frame, (800, 500), bootstrap=0)
    assert result.estimate == pytest.approx(estimate_two_class(table, replicates=0).estimate)
    with pytest.raises(InputError, match="needs every pair"):
        estimate_from_patterns(frame[:-1], (800, 500))

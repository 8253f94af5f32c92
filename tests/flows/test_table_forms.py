"""Tables as people have them: histories, lists that did not operate, weights and imputations."""

import io

import numpy as np
import pandas as pd
import pytest

from flows import estimate_table
from tests.support.tables import as_frame, sparse_strata, total, weighted_sample

COUNTS = [0, 300, 200, 190, 150, 160, 100, 110]
HISTORIES = ["100", "010", "110", "001", "101", "011", "111"]


def both(table, **settings):
    found = estimate_table(table, **settings).estimates["multiple_systems"]
    return found.total, found.strata


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("history", str),
        ("ch", '"{}"'.format),
        ("seen", lambda text: text.lstrip("0")),
        ("pattern", " ".join),
    ],
)
def test_histories_as_strings(tmp_path, header, spell):
    rows = "".join(f"{spell(h)},{n}\n" for h, n in zip(HISTORIES, COUNTS[1:], strict=True))
    (tmp_path / "t.csv").write_text(f"{header},count\n{rows}")
    found, plain = (total(t, bootstrap=0) for t in (tmp_path / "t.csv", as_frame(COUNTS)))
    assert found.to_dict() == plain.to_dict()


def test_the_places_of_a_history_can_be_named():
    frame = pd.DataFrame({"history": HISTORIES, "n": COUNTS[1:]})
    found = total(frame, lists=["police", "clinic", "ngo"], bootstrap=0)
    assert found.details["on_list"] == {"police": 760, "clinic": 600, "ngo": 520}


def test_a_list_that_did_not_operate_is_not_one_that_found_nobody():
    early = as_frame([0, 60, 40, 30])
    frame = pd.concat([as_frame(COUNTS).assign(year="late"), early.assign(year="early")])
    whole, (first, second) = both(frame, by="year", bootstrap=50)
    assert first.estimate == pytest.approx(130 + 60 * 40 / 31)
    assert any("'C' did not operate" in reason for reason in first.reasons)
    assert second.estimate == total(as_frame(COUNTS), bootstrap=0).estimate
    assert whole.estimate == pytest.approx(first.estimate + second.estimate)


def test_a_total_of_strata_with_different_lists_is_judged_too():
    four = as_frame([*COUNTS, 100, *COUNTS[1:]])
    frame = pd.concat([as_frame(COUNTS).assign(year="early"), four.assign(year="late")])
    found = total(frame, by="year", bootstrap=0)
    assert any("darroch" in model["model"] for model in found.details["not_rejected"]["models"])


def test_a_stratum_with_one_list_is_left_out():
    text = "year,A,B,n\n1,1,NA,50\n2,1,0,60\n2,0,1,40\n2,1,1,30\n"
    whole, (first, _) = both(pd.read_csv(io.StringIO(text)), by="year", bootstrap=0)
    assert first.status == "not_estimable"
    assert whole.details["left_out"]["records_in_those_strata"] == 50


def test_a_totals_row_that_adds_up_every_column_is_set_aside():
    text = "r,A,B,w,n\nN,1,0,2,60\nN,0,1,2,40\nN,1,1,2,20\nN,1,1,3,10\n"
    found, plain = (
        total(pd.read_csv(io.StringIO(t)), by="r", weight="w", bootstrap=0)
        for t in (text + "Total,3,3,9,130\n", text)
    )
    assert found.to_dict() == plain.to_dict()


def test_equal_weights_scale_the_sample_and_add_its_variance():
    settings = {"model": "independent", "bootstrap": 0}
    sample = total(as_frame(COUNTS), **settings)
    found = total(as_frame(COUNTS).assign(w=50), weight="w", **settings)
    assert found.estimate == pytest.approx(50 * sample.estimate)
    assert found.se**2 == pytest.approx(50**2 * sample.se**2 + 49 * found.estimate)


def test_weighted_intervals_cover():
    rng = np.random.default_rng(0)
    samples = (weighted_sample(rng, 30_000, "unequal") for _ in range(25))
    found = [total(sample, weight="weight", bootstrap=100) for sample in samples]
    assert sum(each.lower < 30_000 < each.upper for each in found) >= 21
    assert np.median([each.upper / each.lower for each in found]) < 2


def test_weights_that_are_taken_as_people_are_flagged():
    frame = as_frame(np.multiply(COUNTS, 50)).rename(columns={"count": "weight"})
    found = total(frame, count="weight", bootstrap=0)
    assert found.status == "caution"
    assert any("--weight" in reason for reason in found.reasons)


def test_imputations_follow_rubins_rules():
    settings = {"model": "independent", "bootstrap": 0}
    tables = [as_frame(np.add(COUNTS, [0, -d, -d, d, 0, 0, 0, 0])) for d in (-30, 0, 10, 40)]
    each = [total(table, **settings) for table in tables]
    stacked = pd.concat([table.assign(m=m) for m, table in enumerate(tables)])
    found, sizes = total(stacked, imputation="m", **settings), [e.estimate for e in each]
    assert found.estimate == pytest.approx(np.mean(sizes))
    within = np.mean([e.se**2 for e in each])
    assert found.se**2 == pytest.approx(within + 1.25 * np.var(sizes, ddof=1))
    assert found.upper - found.lower > 2 * 1.96 * found.se


def test_sparse_strata_point_to_pooling_which_cures_them():
    frame, sizes = sparse_strata(np.random.default_rng(0), (0.3, 0.25, 0.2), shared_sd=0.3)
    alone = total(frame, by="area", bootstrap=0)
    assert alone.estimate < 0.9 * sizes.sum()
    assert any("--pool" in reason for reason in alone.reasons)
    pooled, strata = both(frame, by="area", pool=True, bootstrap=200)
    assert pooled.lower < sizes.sum() < pooled.upper < 1.4 * pooled.lower
    assert pooled.estimate == pytest.approx(sum(s.estimate for s in strata))
    assert np.mean([s.lower <= sizes[int(s.stratum["area"])] <= s.upper for s in strata]) > 0.9


def test_pooling_leaves_large_strata_their_own_coverage():
    poor = as_frame([0, 1280, 1280, 320, 1280, 320, 320, 80]).assign(area="poor")
    good = as_frame([0, 320, 320, 1280, 320, 1280, 1280, 5120]).assign(area="good")
    _, strata = both(pd.concat([poor, good]), by="area", pool=True, bootstrap=0)
    assert [s.estimate for s in strata] == pytest.approx([10_000, 10_000], rel=0.02)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("history,n\n011,5\n1x0,3\n", "", "row 3 has a value in 'history' that is no capture"),
        ("history,n\n011,5\n110,3\n0110,2\n", "", "row 4 has a history of 4 lists"),
        ("history,n\n011,5\n000,3\n", "", "row 3 is on no list"),
        ("r,A,B,C,n\nN,1,0,NA,5\nN,0,1,1,3\n", "--by r", "row 2 has a value in 'C'"),
        ("A,B,w\n1,0,5\n1,1,-2\n", "--weight w", "row 3 has a negative weight"),
        ("A,B,w\n1,0,5\n1,1,\n", "--weight w", "row 3 has no number in 'w'"),
        ("A,B,w\n1,0,500\n0,1,300\n1,1,200\n", "--weight w", "sums of weights"),
        ("m,A,B,n\n1,1,0,5\n,1,1,3\n", "--imputation m", "row 3 has no imputation"),
        ("m,A,B,n\n1,1,0,5\n", "--imputation m --by m", "two purposes"),
        ("A,B,n\n1,1,5\n", "--pool", "--by"),
        ("r,A,B,C,n\nN,1,1,1,5\n", "--by r --pool --estimator chao", "pool does not go with"),
    ],
)
def test_bad_tables_exit_2(cli, tmp_path, text, flags, words):
    (tmp_path / "t.csv").write_text(text)
    done = cli("table", tmp_path / "t.csv", *flags.split())
    assert done.exit_code == 2
    assert words in " ".join(done.stderr.split())

import numpy as np
import pandas as pd
import pytest

from estimation.loglinear.corrections import intercept_weights
from estimation.loglinear.models import parse_model
from flows import estimate_table
from tests.support import SHARED, needs_shared, zult


def total(name, **settings):
    result = estimate_table(
        SHARED / "data" / "tables" / f"{name}.csv", **{"bootstrap": 0} | settings
    )
    return result.estimates["multiple_systems"].total


def sets(terms):
    return {frozenset(term.split("*")) for term in terms}


@needs_shared
@pytest.mark.parametrize(
    ("name", "order", "tried", "existing", "interactions", "size", "bic", "chapman"),
    [
        ("korea", 2, 8, 6, "B*C C*D", 157.17, 57.141, 152.29),
        ("kosovo", 3, 113, 113, "EXH*ABA*OSCE EXH*HRW OSCE*HRW", 10356.52, 203.030, 10290.73),
        (
            "kosovo",
            2,
            64,
            64,
            "EXH*ABA EXH*OSCE EXH*HRW ABA*OSCE OSCE*HRW",
            14341.66,
            225.211,
            14277.77,
        ),
        (
            "uk-5",
            2,
            1024,
            1024,
            "LA*NG LA*PFNCA NG*PFNCA PFNCA*GO NG*GP",
            22991.33,
            196.540,
            22513.73,
        ),
        ("uk-5", 4, 6893, 6519, "LA*NG*PFNCA PFNCA*GO NG*GP", 25311.29, 195.879, 24679.39),
        ("new-orleans-5", 2, 1024, 1024, "", 981.43, 96.270, 895.10),
    ],
)
def test_choice_by_bic(name, order, tried, existing, interactions, size, bic, chapman):
    found = total(name, max_order=order, correction="none")
    details = found.details
    assert (details["models_tried"], details["models_with_an_estimate"]) == (tried, existing)
    assert sets(details["interactions"]) == sets(interactions.split())
    assert found.estimate == pytest.approx(size, abs=0.006)
    assert details["bic"] == pytest.approx(bic, abs=0.0006)
    assert total(name, max_order=order).estimate == pytest.approx(chapman, abs=0.006)


@needs_shared
def test_rivals_that_disagree_set_the_status():
    found = total("uk-5")
    assert found.status == "caution"
    assert "fit about as well" in found.reasons[0]


@needs_shared
@pytest.mark.parametrize(
    ("name", "settings", "size"),
    [
        ("uk-6", {}, 12350),
        ("uk-6", {"max_order": 2}, 12350),
        ("new-orleans-8", {}, 1110),
        ("uk-5", {"search": "downhill", "starts": 0}, 12262),
        ("uk-5", {"search": "downhill", "starts": 20}, 25311),
        ("kosovo", {"search": "downhill"}, 10357),
    ],
)
def test_downhill_search(name, settings, size):
    found = total(name, correction="none", **settings)
    assert (found.details["search"], found.estimate) == ("downhill", pytest.approx(size, abs=1))


@needs_shared
@pytest.mark.parametrize(
    ("name", "top", "lower", "upper"),
    [
        ("kosovo", 1, 9102, 12004),
        ("kosovo", 10, 6948, 17988),
        ("kosovo", "all", 6948, 18010),
        ("korea", 1, 131, 249),
        ("korea", 2, 130, 348),
        ("korea", "all", 129, 349),
    ],
)
def test_bca_intervals(name, top, lower, upper):
    """The paper's interval is one draw of 1,000 replicates, so it must lie among ours."""
    found = [total(name, correction="none", top=top, bootstrap=1000, seed=s) for s in range(8)]
    ends = np.array([(f.lower, f.upper) for f in found])
    assert (np.abs(ends.mean(axis=0) - [lower, upper]) < 3.5 * ends.std(axis=0, ddof=1) + 0.5).all()


@needs_shared
def test_one_pass_gives_the_interval_of_every_top():
    whole = total("kosovo", bootstrap=200).details["bca_by_top"]
    five = total("kosovo", bootstrap=200, top=5)
    entry = [e for e in whole if e["top"] <= 5][-1]
    assert (entry["lower"], entry["upper"]) == pytest.approx((five.lower, five.upper))
    assert total("kosovo", bootstrap=200, top=5, ranking=2).lower != five.lower


@needs_shared
def test_a_fixed_model_against_rcapture():
    independent = total("hiv-rome", model="independent", correction="none")
    assert (independent.estimate, independent.se) == pytest.approx((11124.58, 904.75), abs=0.02)
    found = total("hiv-rome", model="c1*c2 + c3 + c4", correction="none")
    assert (found.estimate, found.se) == pytest.approx((12318.47, 1188.72), abs=0.02)
    assert (found.details["deviance"], found.details["df"]) == (pytest.approx(7.614, abs=0.001), 9)
    assert (found.lower, found.upper) == pytest.approx((10266, 14992), abs=1)


@needs_shared
def test_sample_coverage_against_care1():
    for suffix, size in (("-independent", 407.00), ("", 970.80), ("-one-step", 507.77)):
        found = total("hepatitis-a", estimator=f"sample-coverage{suffix}")
        assert found.estimate == pytest.approx(size, abs=0.006)
    found = total("hepatitis-a", estimator="sample-coverage")
    assert found.status == "caution"
    assert "one-step estimate is 508" in found.reasons[0]


@needs_shared
@pytest.mark.parametrize(
    ("settings", "uncounted"),
    [
        ({"estimator": "sample-coverage"}, [51.0, 114.7, 59.3, 80.1, 199.1, 221.9, 155.0, 180.6]),
        ({"model": "independent"}, [13.8, 28.4, 14.3, 18.2, 44.6, 48.3, 27.5, 35.0]),
        ({"model": "saturated"}, [246.3, 381.7, 421.9, 378.7, 290.1, 670.5, 496.8, 826.0]),
        ({"model": "quasi-symmetry"}, [552.8, 126.3, 508.4, 101.8, 46.7, 102.1, 42.3, 81.9]),
        (
            {"model": "partial-quasi-symmetry"},
            [377.7, 384.3, 867.0, 351.8, 291.5, 669.5, 489.8, 767.8],
        ),
        ({"estimator": "zaslavsky-union"}, [26.2, 76.4, 33.2, 58.4, 180.0, 152.4, 125.3, 130.4]),
        (
            {"estimator": "zaslavsky-difference"},
            [60.6, 140.2, 109.6, 120.4, 217.4, 267.3, 222.2, 266.6],
        ),
        (
            {"estimator": "zaslavsky-odds-ratio"},
            [130.5, 311.8, 254.4, 305.2, 285.4, 601.0, 458.5, 728.6],
        ),
    ],
)
def test_st_louis(settings, uncounted):
    found = []
    for name in ("st-louis-11", "st-louis-11-12-13"):
        path = SHARED / "data" / "tables" / f"{name}.csv"
        result = estimate_table(path, by="poststratum", correction="none", bootstrap=0, **settings)
        strata = {s.stratum["poststratum"]: s for s in result.estimates["multiple_systems"].strata}
        found += [strata[key].estimate - strata[key].observed for key in ("O2", "R2", "O3", "R3")]
    assert found == pytest.approx(uncounted, abs=0.051)


@pytest.mark.parametrize(
    ("last_five", "exists"),
    [
        ((3, 4, 2, 1, 1), True),
        ((3, 4, 2, 0, 0), False),
        ((3, 4, 0, 0, 0), True),
        ((0, 4, 2, 0, 0), False),
    ],
)
def test_silvermans_existence_example(last_five, exists):
    on = ["A", "B", "C", "D", "AB", "BD", "ABC", "ACD", "BCD"]
    frame = pd.DataFrame({name: [int(name in row) for row in on] for name in "ABCD"})
    frame["count"] = [13, 16, 12, 11, *last_five]
    found = estimate_table(frame, model="A*B*C + A*D", correction="none", bootstrap=0)
    found = found.estimates["multiple_systems"].total
    assert (found.estimate is not None) == exists
    assert exists or "Fienberg–Rinaldo" in found.reasons[0]


@pytest.mark.parametrize(
    ("model", "weights"),
    [
        ("saturated", [1, -1, -1, -1, 1, 1, 1]),
        ("A*B + B*C", [0, 0, -1, 0, 1, 0, 1]),
        ("A*B + C", [-1 / 3, 1 / 3, -1 / 3, -1 / 3, 1 / 3, 1 / 3, 1]),
        ("independent", [-1 / 2, 0, 0, 0, 1 / 2, 1 / 2, 1 / 2]),
    ],
)
def test_zult_table_4(model, weights):
    found = intercept_weights(parse_model(model, "ABC"), 3, 0b111)
    assert found[[0b111, 0b011, 0b101, 0b110, 0b001, 0b010, 0b100]] == pytest.approx(
        weights, abs=1e-11
    )


@pytest.mark.parametrize(
    ("table", "scenario"), [(1, 2), (1, 7), (3, 1), (3, 8), (5, 1), (5, 4), (5, 8), (5, 14)]
)
def test_zult_simulations(table, scenario):
    for correction, printed, mean, error in zult.compared(table, scenario, 6000):
        assert mean == pytest.approx(printed, abs=3.5 * error), correction

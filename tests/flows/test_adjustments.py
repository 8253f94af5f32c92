"""Outside knowledge by group, with its errors, and known sex ratios."""

import numpy as np
import pandas as pd
import pytest

from flows import InputError, estimate, simulate_lists
from linkage.simulation.census import CensusFaults, simulate_census
from tests.support.census import MODEL, OFFICE

SEXES = {"men": {"sex": "M"}, "women": {"sex": "F"}}
BY_ID = {"multiple_systems": {"link_on": [["id"]]}}
# By age and sex: the people on both lists, on a alone, and on b alone.
COUNTS = {
    (25, "M"): (600, 300, 200),
    (25, "F"): (900, 200, 180),
    (60, "M"): (800, 100, 160),
    (60, "F"): (900, 90, 100),
}
MISSED = {key: first * second / both for key, (both, first, second) in COUNTS.items()}
SIZE = {key: sum(COUNTS[key]) + MISSED[key] for key in COUNTS}
YOUNG, YOUNG_MEN = {"age": {"max": 39}}, {"age": {"max": 39}, "sex": "m"}
WAYS = {
    "strata": {"strata": ["age", "sex"]},
    "model": {"coverage_model": {"covariates": ["age*sex"], "domains": [["age", "sex"]]}},
}


@pytest.fixture(scope="module")
def lists():
    rows = [(*key, on) for key, own in COUNTS.items() for on in np.repeat(["ab", "a", "b"], own)]
    people = pd.DataFrame(rows, columns=["age", "sex", "on"]).rename_axis("id").reset_index()
    return {name: people[people.on.str.contains(name)] for name in "ab"}


def found_by(lists, way, **adjustments):
    result = estimate(lists, **BY_ID, **WAYS[way], adjustments=adjustments)
    (found,) = result.estimates.values()
    parts = found.domains or found.strata
    return found.total, {(int(p.stratum["age"]), p.stratum["sex"]): p for p in parts}


def gains(lists, way, **adjustments):
    before, after = found_by(lists, way)[1], found_by(lists, way, **adjustments)[1]
    return {key: after[key].estimate - before[key].estimate for key in COUNTS}


@pytest.mark.parametrize("way", WAYS)
def test_a_group_has_the_odds_ratio_of_the_first_entry_that_holds_it(lists, way):
    given = [{"where": YOUNG_MEN, "value": 2}, {"where": {"age": 25}, "value": 1.5}]
    wanted = dict.fromkeys(COUNTS, 0.0) | {(25, "M"): 100, (25, "F"): 20}
    assert gains(lists, way, odds_ratio=given) == pytest.approx(wanted, abs=3)


@pytest.mark.parametrize("way", WAYS)
def test_an_overcount_is_taken_from_its_own_group(lists, way):
    given = {"a": [{"where": YOUNG_MEN, "value": 0.1}]}
    wanted = dict.fromkeys(COUNTS, 0.0) | {(25, "M"): -0.1 * SIZE[25, "M"]}
    assert gains(lists, way, overcount=given) == pytest.approx(wanted, abs=6)


@pytest.mark.parametrize("way", WAYS)
def test_the_error_of_a_value_widens_its_own_group_and_the_total(lists, way):
    exact, parts = found_by(lists, way, overcount={"a": {"where": YOUNG, "value": 0.1}})
    total, wider = found_by(lists, way, overcount={"a": {"where": YOUNG, "value": 0.1, "se": 0.02}})
    error = 0.02 * (SIZE[25, "M"] + SIZE[25, "F"])  # one error, which both sexes share
    assert total.estimate == exact.estimate
    assert total.details["variance"]["adjustments"] ** 0.5 == pytest.approx(error, rel=0.03)
    assert total.se == pytest.approx(np.hypot(exact.se, error), rel=0.02)
    assert total.upper - total.lower == pytest.approx(2 * 1.96 * total.se, rel=0.08)
    assert wider[25, "M"].se > 1.3 * parts[25, "M"].se
    assert wider[60, "F"].se == pytest.approx(parts[60, "F"].se, rel=0.03)
    own = total.details["coverage"]["a"]
    assert own["erroneous"] == pytest.approx(200, abs=1)
    assert own["erroneous_upper"] - own["erroneous"] == pytest.approx(1.96 * 40, rel=0.02)


@pytest.mark.parametrize("way", WAYS)
def test_sex_ratios_give_the_men_their_size_and_their_error_from_the_women(lists, way):
    given = [{"where": YOUNG, "value": 1.05}, {"where": {"age": {"min": 40}}, "value": 1.0}]
    before = found_by(lists, way)[1]
    total, parts = found_by(lists, way, sex_ratio=given, **SEXES)
    for age, ratio in ((25, 1.05), (60, 1.0)):
        men, women = parts[age, "M"], parts[age, "F"]
        assert women.estimate == pytest.approx(before[age, "F"].estimate)
        assert men.estimate == pytest.approx(ratio * women.estimate)
        assert men.se == pytest.approx(ratio * women.se, rel=0.02)
    assert total.estimate == pytest.approx(sum(part.estimate for part in parts.values()))
    assert total.se == pytest.approx(np.hypot(2.05 * parts[25, "F"].se, 2 * women.se), rel=0.12)
    assert [band["found"] for band in total.details["sex_ratios"]] == pytest.approx(
        [SIZE[age, "M"] / SIZE[age, "F"] for age in (25, 60)], abs=0.01
    )


def test_bells_fixed_odds_ratio_by_hand(lists):
    """Both ages are one band, so their men on neither list grow by the same factor."""
    men = [key for key in COUNTS if key[1] == "M"]
    lacking = 1.02 * (SIZE[25, "F"] + SIZE[60, "F"]) - sum(SIZE[key] for key in men)
    wanted = {key: lacking * MISSED[key] / sum(map(MISSED.get, men)) for key in men}
    found = gains(lists, "strata", sex_ratio=1.02, **SEXES)
    assert {key: found[key] for key in men} == pytest.approx(wanted, abs=1.5)


def test_a_sex_ratio_cannot_take_away_men_who_were_seen(lists):
    total, parts = found_by(lists, "strata", sex_ratio=0.6, **SEXES)
    assert parts[25, "M"].estimate == pytest.approx(sum(COUNTS[25, "M"]))
    assert total.status == "unreliable" and "fewer men than are on the lists" in total.reasons[0]


@pytest.fixture(scope="module")
def hidden_men():
    """A tenth of the young men are on neither the census nor the survey, whatever their chances."""
    drawn = simulate_census(30_000, CensusFaults(), sampling=2, errors=0, seed=3)
    people = drawn.people.assign(young=drawn.people.age.astype(int).between(20, 39))
    hidden = people[people.young & (people.sex == "M")].sample(frac=0.1, random_state=1).person_id
    lists = {
        name: rows[~rows.person_id.isin(hidden)].assign(
            young=lambda r: r.age.astype(int) // 20 == 1
        )
        for name, rows in (("census", drawn.census), ("survey", drawn.survey))
    }
    return lists, people[people.young].sex.value_counts()


def surveyed(lists, **settings):
    linked = {"link_on": [["person_id"]]}
    return estimate(lists, multiple_systems=linked, post_enumeration=OFFICE, **settings)


SURVEYS = {
    "ratio": {"strata": ["young", "sex"]},
    "weights": {"coverage_model": MODEL | {"domains": [["young", "sex"], ["authority"]]}},
}


def young_men(result):
    return result.to_frame().query("young.str.lower() == 'true' and sex == 'M'").iloc[0]


@pytest.mark.parametrize("way", SURVEYS)
def test_sex_ratios_find_the_men_whom_census_and_survey_both_miss(hidden_men, way):
    lists, truth = hidden_men
    given = SEXES | {"sex_ratio": {"where": {"young": True}, "value": truth["M"] / truth["F"]}}
    assert young_men(surveyed(lists, **SURVEYS[way])).upper < truth["M"]
    result = surveyed(lists, **SURVEYS[way], adjustments=given)
    men, frame = young_men(result), result.to_frame()
    assert men.lower < truth["M"] < men.upper and frame.lower[0] < 30_000 < frame.upper[0]
    weight, census = result.weights().weight.to_numpy(), lists["census"]
    assert weight.sum() == pytest.approx(frame.estimate[0])
    assert weight[census.young & (census.sex == "M")].sum() == pytest.approx(men.estimate)
    if way == "weights":
        assert frame.estimate[frame.authority != ""].sum() == pytest.approx(frame.estimate[0])


def test_with_a_survey_an_overcount_stays_in_its_group(hidden_men):
    lists, where = hidden_men[0], {"age": {"min": 20, "max": 39}, "sex": "M"}
    given = {"overcount": {"census": [{"where": where, "value": 0.03}]}}
    coverage = surveyed(lists, **SURVEYS["weights"], adjustments=given).coverage()
    coverage = coverage[coverage.sex != ""]
    own = (coverage.young.str.lower() == "true") & (coverage.sex == "M")
    rate = coverage.other_erroneous / coverage.records
    assert rate[own].item() == pytest.approx(0.03, abs=0.004) and rate[~own].max() < 0.002


def test_an_overcount_by_group_of_three_lists():
    found = simulate_lists(3000, {"a": 0.6, "b": 0.6, "c": 0.6}, regions=2, errors=0, gaps=0)
    region, own = next(iter(found["a"].groupby("region")))
    nobody = own.head(150).assign(person_id=lambda rows: "x" + rows.person_id.astype(str))
    given = {"a": [{"where": {"region": region}, "value": 150 / (len(own) + 150)}]}
    settings = {"strata": ["region"], "multiple_systems": {"link_on": [["person_id"]]}}
    padded = found | {"a": pd.concat([found["a"], nobody])}
    adjusted = estimate(padded, **settings, adjustments={"overcount": given}).to_frame()
    assert adjusted.estimate.tolist() == pytest.approx(
        estimate(found, **settings).to_frame().estimate.tolist()
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"odds_ratio": {"value": 2, "sd": 1}}, "unknown key, 'sd'"),
        ({"odds_ratio": {"se": 1}}, "Give a number"),
        ({"odds_ratio": {"value": 2, "se": -1}}, "cannot be negative"),
        ({"odds_ratio": [{"value": 0}]}, "greater than 0"),
        ({"overcount": {"a": {"value": 2}}}, "from 0 to less than 1"),
        ({"odds_ratio": {"value": 2, "where": {"on": "a"}}}, "Add it to strata"),
        ({"odds_ratio": {"value": 2, "where": {"sex": "Male"}}}, "which nobody has"),
        ({"odds_ratio": {"value": 2, "where": {"sex": {"min": 1}}}}, "not all numbers"),
        ({"odds_ratio": {"value": 2, "where": {"age": {"min": "2020-01-01"}}}}, "range of days"),
        ({"odds_ratio": [{"value": 2}, {"value": 3, "where": YOUNG}]}, "is for nobody"),
        ({"sex_ratio": 1.05}, "go together"),
        (SEXES, "go together"),
        (SEXES | {"sex_ratio": 105}, "not for each 100"),
        (SEXES | {"sex_ratio": {"value": 1, "where": {"sex": "M"}}}, "both men and women"),
        (SEXES | {"women": {"age": 25}, "sex_ratio": 1}, "the same people"),
    ],
)
def test_a_faulty_value_or_group_is_refused(lists, given, message):
    with pytest.raises(InputError, match=message):
        found_by(lists, "strata", **given)

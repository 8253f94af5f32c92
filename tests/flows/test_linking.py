import json

import numpy as np
import pandas as pd
import pytest

from flows import InputError, estimate, simulate_lists
from tests.support import SHARED, needs_shared, read_text_csv


def linked(lists, link_on, strata=(), **settings):
    return estimate(
        lists, strata=strata, multiple_systems={"link_on": link_on, "bootstrap": 0} | settings
    )


def people(*rows):
    """Rows of "id name", after thirty people who are plainly on every list."""
    rows = [f"i{n} n{n}" for n in range(30)] + list(rows)
    return pd.DataFrame([row.split() for row in rows], columns=["id", "name"]).replace("-", None)


def cells(result):
    frame = result.tables["capture_tables"]
    names = sorted(result.lists)
    return {"".join(n for n in names if row[n]): row["count"] for _, row in frame.iterrows()}


@pytest.mark.parametrize("count", [3, 4, 5])
def test_a_clean_identifier_gives_the_true_tables(count):
    lists = simulate_lists(3000, dict.fromkeys("edcba"[:count], 0.5), duplicates=0.03, seed=count)
    result = linked(lists, [["person_id"]], ["region"], model="independent")
    on = pd.concat(lists, names=["list"]).reset_index().drop_duplicates(["list", "person_id"])
    truth = pd.crosstab([on.region, on.person_id], on["list"])[list(lists)].reset_index("region")
    found = result.tables["capture_tables"].set_index(["region", *lists])["count"]
    assert found.to_dict() == truth.value_counts().to_dict()
    for name, frame in lists.items():
        assert sum(result.lists[name].set_aside.values()) == frame.person_id.duplicated().sum()


@pytest.mark.parametrize(
    ("a", "b", "c", "expected", "to_review"),
    [
        (["- ann", "x -"], ["- bea", "y -"], [], {"a": 2, "b": 2}, 0),
        (["x ann", "y ann"], ["- ann"], [], {"a": 2, "b": 1}, 2),
        (["x ann", "y ann"], ["x ann", "z ann"], [], {"ab": 2}, 0),
        (["x ann"], ["x bea"], ["- bea"], {"abc": 1}, 0),
        (["x ann"], ["x bea"], ["- ann", "- bea"], {"ab": 1, "c": 2}, 2),
        (["x ann", "x bea"], ["x bea"], [], {"a": 1, "ab": 1}, 0),
    ],
    ids=["missing", "ambiguous", "settled by an earlier rule", "chain", "conflict", "shared id"],
)
def test_small_cases_in_any_order(a, b, c, expected, to_review):
    lists = {"a": people(*a), "b": people(*b), "c": people(*c)}
    backwards = {name: frame[::-1] for name, frame in reversed(lists.items())}
    expected = expected | {"abc": 30 + expected.get("abc", 0)}
    for given in (lists, backwards):
        result = linked(given, [["id"], ["name"]])
        assert cells(result) == expected
        assert len(result.tables["review"]) == to_review


def test_a_placeholder_key_links_nothing_and_is_noticed():
    crowd = [f"999 p{n}" for n in range(3000)]
    result = linked({"a": people(*crowd), "b": people(*crowd[:2000], "999 -")}, [["id"], ["name"]])
    assert cells(result) == {"a": 1000, "b": 1, "ab": 2030}
    assert any("placeholder" in notice.code for notice in result.warnings)


def test_derived_keys_and_dates_written_differently():
    a = pd.DataFrame(
        {"name": ["Robert", "Mary", "Li"], "dob": ["1990-03-24", "1971-01-05", "1950-12-31"]}
    )
    b = pd.DataFrame(
        {"name": ["Rupert", "Marianne", "Wu"], "dob": ["24/03/1990", "09/09/1971", "31/12/1950"]}
    )
    rules = [["soundex(name)", "dob"], ["prefix(name, 3)", "year(dob)"]]
    total = linked({"a": a, "b": b}, rules).estimates["multiple_systems"].total
    assert [rule["links"] for rule in total.details["linkage"]["rules"]] == [1, 1]


def test_a_person_in_two_strata_is_counted_once():
    lists = {name: people().assign(region="North") for name in "abc"}
    lists["a"].loc[:4, "region"] = "South"
    lists["b"].loc[:1, "region"] = "South"
    method = linked(lists, [["id"]], ["region"]).estimates["multiple_systems"]
    assert [s.observed for s in method.strata] == [28, 2]
    assert method.total.details["linkage"]["people_in_several_strata"] == 5


def test_review_and_the_written_tables(tmp_path, run, cli):
    people("x ann", "y ann", "z zoe", "v eve").to_csv(tmp_path / "a.csv", index=False)
    people("- ann", "z zoe", "w ian").to_csv(tmp_path / "b.csv", index=False)
    config = tmp_path / "run.toml"
    config.write_text(
        '[lists.a]\npath = "a.csv"\n[lists.b]\npath = "b.csv"\n'
        '[multiple_systems]\nlink_on = [["id"], ["name"]]\n'
    )
    first = run(config)
    folder = tmp_path / "runs" / first["run_id"]
    again = json.loads(cli("table", folder / "capture_tables.csv", "--json").stdout)
    totals = [d["estimates"]["multiple_systems"]["total"] for d in (first, again)]
    assert [totals[0][k] for k in ("estimate", "lower")] == [
        totals[1][k] for k in ("estimate", "lower")
    ]

    review = pd.read_csv(folder / "review.csv", dtype=str)
    assert review[["row_1", "row_2"]].to_numpy().tolist() == [["32", "32"], ["33", "32"]]
    for decision in ("link", "do not link"):
        review.assign(decision=[decision, ""]).to_csv(tmp_path / "done.csv", index=False)
        total = run(config, "multiple_systems.decisions=done.csv")["estimates"]["multiple_systems"][
            "total"
        ]
        assert total["observed"] == totals[0]["observed"] - 1
    people("- ann").to_csv(tmp_path / "b.csv", index=False)
    stale = cli(
        "run", config, "--direct", "--out", tmp_path, "--set", "multiple_systems.decisions=done.csv"
    )
    assert (stale.exit_code, "other versions" in stale.stderr) == (2, True)


def test_many_strata_share_a_model_that_each_is_too_small_to_find():
    coverage = {"a": 0.6, "b": 0.5, "c": 0.5}
    lists = simulate_lists(8000, coverage, odds_ratios={("a", "b"): 2}, regions=60)
    shared, each = (
        linked(lists, [["person_id"]], ["region"], share_model=s)
        .estimates["multiple_systems"]
        .total
        for s in (None, False)
    )
    assert shared.details["model"] == "a*b + c"
    assert abs(shared.estimate - 8000) < 120 < 8000 - each.estimate


@pytest.fixture(scope="module")
def unequal():
    """List a covers the men half as well, and b and c depend on each other."""
    lists = simulate_lists(
        20_000, {"a": 0.7, "b": 0.4, "c": 0.4}, odds_ratios={("b", "c"): 3}, errors=0, gaps=0
    )
    lists["a"] = lists["a"][(lists["a"].sex == "F") | (lists["a"].index % 2 == 0)]
    return lists


def test_a_joint_model_crossed_with_everything_equals_strata(unequal):
    joint = linked(unequal, [["person_id"]], covariates=["sex"], model="b*c*sex + a*sex")
    apart = linked(unequal, [["person_id"]], ["sex"], model="b*c + a")
    sizes = [[s.estimate for s in r.estimates["multiple_systems"].strata] for r in (joint, apart)]
    assert sizes[0] == pytest.approx(sizes[1], rel=1e-6)


def test_a_joint_model_against_statsmodels(unequal):
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    table = linked(unequal, [["person_id"]], ["sex", "region"], model="independent").tables[
        "capture_tables"
    ]
    fitted = smf.glm("count ~ b*c + a*sex + sex*region", table, family=sm.families.Poisson()).fit()
    unseen = table[["sex", "region"]].drop_duplicates().assign(a=0, b=0, c=0)
    ours = linked(
        unequal,
        [["person_id"]],
        covariates=["sex", "region"],
        model="b*c + a*sex",
        correction="none",
    )
    method = ours.estimates["multiple_systems"]
    assert [s.estimate - s.observed for s in method.strata] == pytest.approx(
        list(fitted.predict(unseen)), rel=1e-5
    )
    assert method.total.details["deviance"] == pytest.approx(fitted.deviance, rel=1e-5)


def test_stepwise_choice_with_missing_covariates(unequal):
    rng = np.random.default_rng(1)
    gaps = {n: f.assign(sex=f.sex.where(rng.random(len(f)) > 0.3)) for n, f in unequal.items()}
    whole, found = (
        linked(given, [["person_id"]], covariates=["sex", "region"], bootstrap=100).estimates[
            "multiple_systems"
        ]
        for given in (unequal, gaps)
    )
    assert found.total.details["model"] == "a*sex + b*c + sex*region"
    assert found.total.observed == pytest.approx(whole.total.observed)
    assert found.total.lower < 20_000 < found.total.upper
    assert [s.estimate for s in found.strata] == pytest.approx(
        [s.estimate for s in whole.strata], rel=0.04
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"link_on": ["id", "name"]}, "one rule on both"),
        ({"link_on": [["sondex(name)"]]}, "Did you mean 'soundex'"),
        ({"link_on": [["id"]], "model": "a*z"}, "names 'z'"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(InputError, match=words):
        estimate({"a": people(), "b": people()}, multiple_systems=settings)


@needs_shared
def test_essnet():
    lists = {
        name: read_text_csv(SHARED / "data" / "essnet" / f"{name}.csv")
        for name in ("census", "cis")
    }
    total = linked(lists, [["person_id"]]).estimates["multiple_systems"].total
    assert total.estimate == pytest.approx(25_943.8, abs=0.05)

    rule = ["pername1", "pername2", "dob_day", "dob_mon", "dob_year"]
    fields = dict.fromkeys([*rule, "sex"], "exact") | {"pername1": "name", "pername2": "name"}
    result = estimate(lists, fields, multiple_systems={"link_on": [rule], "bootstrap": 0})
    total = result.estimates["multiple_systems"].total
    missed = total.details["missed_links"]
    assert missed["missed_share"] == pytest.approx(
        1 - missed["pairs"][0]["links"] / 24_043, abs=0.005
    )
    assert missed["estimate_with_perfect_links"] == pytest.approx(25_943.8, rel=0.01)
    assert total.status == "unreliable"


def test_near_duplicates_that_the_rules_leave_set_the_status():
    lists = simulate_lists(4000, {"a": 0.8, "b": 0.7}, errors=0.02)
    again = lists["b"].sample(200, random_state=1)
    again = again.assign(surname=again.surname + "e", person_id=None)
    lists["b"] = pd.concat([lists["b"], again])
    fields = {"forename": "name", "surname": "name", "dob": "date", "address": "text"}
    result = estimate(lists, fields, multiple_systems={"link_on": [["person_id"], ["area", "dob"]]})
    total = result.estimates["multiple_systems"].total
    assert total.details["near_duplicate_share"]["b"] == pytest.approx(
        200 / len(lists["b"]), rel=0.2
    )
    assert total.status == "unreliable"

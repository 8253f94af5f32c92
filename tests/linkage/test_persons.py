"""With `id`, the rows that share one are a person, and their best agreement counts."""

import pandas as pd
import pytest

from flows import InputError, estimate, simulate_lists
from tests.support import PERSON
from tests.support.forms import codes_of, levels_of, prepared

BY_ID = {"id": "client"}


def test_the_best_agreement_among_a_persons_spellings_counts():
    b = {"client": ["1", "1", "2", "2", "3", "3"], "x": ["Roe", "Lee", "Zed", "Kimm", "", "Fox"]}
    lists = prepared({"x": ["Lee", "Kim", "Ash"]}, b, {"x": "name"}, own=BY_ID)
    assert levels_of(lists) == ["equal", "one edit", "other"]
    rows = lists.lists["b"].rows
    assert (rows.rows_read, rows.rows_used) == (6, 3)
    assert rows.set_aside == {"further row of a person": 3}


def test_rows_with_no_id_are_each_a_person():
    b = {"client": ["", "", "7", "7"], "x": ["Lee", "Kim", "Ash", "Ash"]}
    lists = prepared({"x": ["Lee"]}, b, {"x": "name"}, own=BY_ID)
    assert lists.lists["b"].rows.rows_used == 3
    assert "no_id" in codes_of(lists)


def test_a_mover_is_counted_once_in_their_commonest_stratum():
    a = {"x": ["Lee", "Kim"], "area": ["N", "S"]}
    b = {"client": [1, 1, 1], "x": ["Lee"] * 3, "area": ["N", "S", "S"]}
    lists = prepared(a, b, {"x": "name"}, own=BY_ID, strata=["area"])
    assert lists.sizes("b").tolist() == [0, 1, 0]
    assert "several_strata" in codes_of(lists)


def test_where_chooses_rows_before_they_are_gathered():
    b = {"client": [1, 1, 2], "x": ["Roe", "Lee", "Kim"], "year": [2019, 2025, 2018]}
    own = BY_ID | {"where": {"year": {"min": 2020}}}
    lists = prepared({"x": ["Roe"]}, b, {"x": "name"}, own=own)
    assert levels_of(lists) == ["other"]
    assert lists.lists["b"].rows.set_aside == {"excluded by where": 2}


@pytest.fixture(scope="module")
def clean():
    return simulate_lists(600, {"a": 0.8, "b": 0.7, "c": 0.6}, seed=2)


def test_an_id_that_is_not_a_persons_is_refused_or_warned_of(clean):
    a, b = clean["a"], clean["b"].reset_index(drop=True)
    crowd = b.assign(client=b.person_id.where(b.index >= 100, "0000"))
    with pytest.raises(InputError, match="plainly different people"):
        prepared(a, crowd, PERSON, own=BY_ID)
    homes = prepared(a, b.assign(client=b.index // 3), PERSON, own=BY_ID)
    assert "id_joins_different_people" in codes_of(homes)


def test_the_rows_show_whether_the_case_of_an_id_counts(clean):
    b = clean["b"].reset_index(drop=True)
    distinct = b.assign(client=[f"{n // 2}{'xX'[n % 2]}" for n in b.index])
    respelt = pd.concat([b.assign(client=letter + b.person_id) for letter in ("k", "K")])
    for rows in (distinct, respelt):
        assert prepared(clean["a"], rows, PERSON, own=BY_ID).lists["b"].rows.rows_used == len(b)


def with_visits(rows, seed):
    """Some people come again, and some of them under a surname that nobody else has."""
    again = rows.sample(frac=0.6, replace=True, random_state=1)
    alias = rows.sample(frac=0.2, random_state=2)
    alias["surname"] = "Zq" + alias.person_id.str.translate(
        str.maketrans("0123456789", "bcdfgjkvwx")
    )
    return {
        "data": pd.concat([rows, again, alias]).sample(frac=1, random_state=seed),
        "id": "person_id",
    }


@pytest.mark.parametrize(
    ("method", "settings", "names"),
    [
        ("linkage_free", {}, "ab"),
        ("multiple_systems", {"link_on": [["forename", "surname", "dob"]]}, "ab"),
        ("multiple_systems", {"links": "auto"}, "abc"),
    ],
    ids=["linkage-free", "rules", "auto links"],
)
def test_visits_and_aliases_leave_the_estimate_alone_in_any_order(clean, method, settings, names):
    def total(b):
        lists = {name: clean[name] for name in names} | {"b": b}
        result = estimate(lists, PERSON, **{method: settings | {"bootstrap": 0}})
        return result.estimates[method].total.estimate

    found = total(with_visits(clean["b"], 3))
    assert found == pytest.approx(total(clean["b"]), rel=0.003)
    assert found == pytest.approx(total(with_visits(clean["b"], 4)), rel=1e-9)


@pytest.mark.parametrize(
    "header",
    [
        ("Unique ID L", "Unique ID R", "Match Probability"),
        ("uniqueIdL", "uniqueIdR", "matchProbability"),
        ("A-ID", "B.Id", "MATCH-PROBABILITY"),
    ],
)
def test_a_file_of_pairs_names_persons_under_headers_in_any_style(header):
    a = pd.DataFrame({"id": ["a1", "a2", "a3", "a4"]})
    b = pd.DataFrame({"id": ["k-1", "k-2", "K-1", "k-3", "k-2"]})
    pairs = pd.DataFrame([("a1", "K-1", "１．０"), ("a2", "k-2", "١"), ("a3", "k-3", "０")])
    lists = {"a": {"data": a, "id": "id"}, "b": {"data": b, "id": "id"}}
    method = {"links": pairs.set_axis(header, axis=1), "bootstrap": 0}
    total = estimate(lists, multiple_systems=method).estimates["multiple_systems"].total
    assert total.observed == 4 + 3 - 2

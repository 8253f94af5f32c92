import hashlib

import numpy as np
import pandas as pd
import pytest

from flows import InputError, simulate_lists
from linkage.simulation.truth import true_population
from tests.support import perfect_linkage

SIZE = 40_000
TWO = {"a": 0.85, "b": 0.6}
FLAWLESS = {"errors": 0, "gaps": 0}


@pytest.fixture(scope="module")
def lists():
    coverage = {"a": 0.8, "b": 0.5, "c": 0.3}
    return simulate_lists(SIZE, coverage, odds_ratios={("a", "b"): 3}, errors=0.15, gaps=0.02)


def odds_ratio(first, second):
    a, b = set(first.person_id), set(second.person_id)
    return len(a & b) * (SIZE - len(a | b)) / (len(a - b) * len(b - a))


def test_coverage_and_dependence(lists):
    assert [len(frame) / SIZE for frame in lists.values()] == pytest.approx(
        [0.8, 0.5, 0.3], abs=0.01
    )
    assert odds_ratio(lists["a"], lists["b"]) == pytest.approx(3, rel=0.08)
    assert odds_ratio(lists["a"], lists["c"]) == pytest.approx(1, rel=0.08)


def test_errors_cluster_and_gaps_occur(lists):
    both = lists["a"].merge(lists["b"], on="person_id").dropna()
    wrong = [both[f"{name}_x"] != both[f"{name}_y"] for name in ("forename", "surname")]
    assert wrong[0].mean() == pytest.approx(0.27, abs=0.04)
    assert np.corrcoef(wrong)[0, 1] > 0.05
    assert lists["a"].dob.isna().mean() == pytest.approx(0.02, abs=0.004)


def test_households_and_skewed_names():
    people = simulate_lists(SIZE, {"a": 1, "b": 1}, errors=0, gaps=0)["a"]
    homes = people.groupby(["postcode", "address"]).surname
    assert homes.size().mean() == pytest.approx(2.4, abs=0.1)
    assert homes.nunique().mean() < 1.3
    assert people.surname.value_counts().iloc[0] > 50 * people.surname.value_counts().median()


def test_the_seed_decides():
    first, again, other = (
        simulate_lists(200, {"a": 0.5, "b": 0.5}, seed=s)["a"] for s in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_bad_coverage():
    with pytest.raises(InputError, match="coverage"):
        simulate_lists(100, {"a": 80, "b": 0.5})


def beside_the_truth(records, **population):
    return records.merge(
        true_population(SIZE, **population), on="person_id", suffixes=("", "_true")
    )


def shares(lists):
    return [len(frame) / SIZE for frame in lists.values()]


def test_a_seed_gives_the_lists_of_release_1():
    options = {"together": 0.3, "duplicates": 0.02, "region_errors": 0.02, "seed": 7}
    lists = simulate_lists(500, {"a": 0.8, "b": 0.6}, **options)
    text = "".join(frame.to_csv(lineterminator="\n") for frame in lists.values())
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "665e33c583de90a1"


def test_the_true_population_is_what_flawless_lists_hold():
    groups = {"halls": 0.05, "community": 0.1, "regions": 7, "seed": 3}
    listed = simulate_lists(3000, {"a": 1, "b": 0.5}, unequal=1, **FLAWLESS, **groups)["a"]
    listed = listed.sort_values("person_id", key=lambda ids: ids.astype(int), ignore_index=True)
    pd.testing.assert_frame_equal(listed, true_population(3000, **groups)[listed.columns])


def test_halls():
    people = true_population(SIZE, halls=0.03)
    students = people[people.in_hall]
    assert students.groupby(["region", "postcode", "address"]).size().tolist() == [300] * 4
    assert (set(students.age), set(students.tenure)) == ({18, 19, 20, 21, 22}, {"rent"})
    assert students.surname.nunique() > 600
    assert people.groupby("household").size().max() == 6


def test_the_size_of_halls():
    people = true_population(SIZE, halls=0.03, hall_size=40)
    sizes = people[people.in_hall].groupby(["region", "postcode", "address"]).size()
    assert sizes.tolist() == [40] * 30


def test_a_community():
    people = true_population(SIZE, community=0.05)
    members = people[people.surname != true_population(SIZE).surname]
    assert len(members) == pytest.approx(0.05 * SIZE, abs=5)
    assert (members.surname.nunique(), members.forename.nunique()) == (20, 30)
    assert members.dob.str.endswith("-01-01").mean() == pytest.approx(0.3, abs=0.03)
    assert members.postcode.nunique() < 0.06 * people.postcode.nunique()


def test_a_forename_has_one_nickname_in_all_lists():
    records = beside_the_truth(
        pd.concat(simulate_lists(SIZE, TWO, nicknames=0.1, **FLAWLESS).values())
    )
    short = records[records.forename != records.forename_true]
    assert len(short) / len(records) == pytest.approx(0.1, abs=0.005)
    assert short.groupby("forename_true").forename.nunique().max() == 1
    assert (short.forename.str[0] == short.forename_true.str[0]).mean() < 0.2


def test_young_renters_move_most():
    records = beside_the_truth(simulate_lists(SIZE, TWO, movers=0.1, **FLAWLESS)["a"])
    moved = records.postcode != records.postcode_true
    assert moved.mean() == pytest.approx(0.1, abs=0.005)
    assert 0.1 < (records.region != records.region_true)[moved].mean() < 0.35
    young, rents = records.age.between(20, 29), records.tenure == "rent"
    assert moved[young & rents].mean() > 5 * moved[~young & ~rents].mean()


def test_unequal_coverage_puts_the_plain_estimate_low():
    lists = simulate_lists(SIZE, TWO, unequal=1)
    assert shares(lists) == pytest.approx([0.85, 0.6], abs=0.007)
    assert perfect_linkage(lists) / SIZE == pytest.approx(0.97, abs=0.005)
    people = true_population(SIZE)
    listed, young = people.person_id.isin(lists["b"].person_id), people.age.between(20, 29)
    men, women = (listed[young & (people.sex == sex)].mean() for sex in "MF")
    assert men + 0.05 < women < listed[~young].mean() - 0.1
    records = beside_the_truth(lists["a"])
    wrong, rents = records.surname != records.surname_true, records.tenure_true == "rent"
    assert wrong[rents].mean() > 1.4 * wrong[~rents].mean()


def test_unequal_0_only_adds_tenure():
    plain, with_tenure = (simulate_lists(SIZE, TWO, unequal=u)["a"] for u in (None, 0))
    pd.testing.assert_frame_equal(plain, with_tenure.drop(columns="tenure"))
    records = beside_the_truth(with_tenure)
    assert records.groupby("household").tenure_true.nunique().max() == 1
    assert records.tenure.isna().mean() == pytest.approx(0.01, abs=0.003)
    assert 0.005 < (records.tenure != records.tenure_true)[records.tenure.notna()].mean() < 0.03


def test_dependence_and_households_survive_unequal_coverage():
    coverage = {"a": 0.8, "b": 0.5, "c": 0.3}
    tied = simulate_lists(SIZE, coverage, unequal=1, odds_ratios={("a", "b"): 3})
    assert shares(tied) == pytest.approx([0.8, 0.5, 0.3], abs=0.01)
    assert odds_ratio(tied["a"], tied["b"]) > 2.7 * odds_ratio(tied["a"], tied["c"])
    as_one = simulate_lists(SIZE, coverage, unequal=2, together=1)
    assert shares(as_one) == pytest.approx([0.8, 0.5, 0.3], abs=0.012)
    people = true_population(SIZE)
    listed = people.person_id.isin(as_one["b"].person_id)
    assert listed.groupby(people.household).nunique().max() == 1


@pytest.mark.parametrize("effect", ["hidden", "area_effects"])
def test_effects_that_the_lists_share_make_them_dependent(effect):
    lists = simulate_lists(SIZE, TWO, **{effect: 1})
    assert shares(lists) == pytest.approx([0.85, 0.6], abs=0.007)
    assert perfect_linkage(lists) < 0.97 * SIZE
    people = true_population(SIZE)
    by_area = people.person_id.isin(lists["b"].person_id).groupby(people.area).mean()
    assert (by_area.std() > 0.15) == (effect == "area_effects")


def test_people_who_have_left():
    lists = simulate_lists(SIZE, TWO, unequal=0, gone={"a": 0.04, "b": 0.02})
    a, b = lists.values()
    left = a.resident == "0"
    assert left.mean() == pytest.approx(0.04, abs=1e-4)
    assert left.equals(a.person_id.astype(int) > SIZE)
    assert not a.person_id[left].isin(b.person_id).any()
    assert (a.tenure[left] == "rent").mean() > 1.5 * (a.tenure[~left] == "rent").mean()
    months = a.months_inactive.astype(int)
    assert months[left].min() < months[~left].quantile(0.9) < months[left].quantile(0.25)
    assert "resident" not in simulate_lists(100, TWO, gone={"a": 0.04})["b"]


@pytest.mark.parametrize("size", [1, 2, 30])
@pytest.mark.parametrize("halls", [0, 0.5, 1])
def test_every_option_on_a_tiny_population(size, halls):
    options = {"nicknames": 1, "movers": 1, "unequal": 50, "hidden": 3, "area_effects": 1}
    gone = {"a": 0.5, "b": 0}
    lists = simulate_lists(
        size, {"a": 1, "b": 0.1}, halls=halls, community=1 - halls, gone=gone, **options
    )
    assert len(lists["a"]) == 2 * size
    assert list(lists["a"]) == list(lists["b"])


@pytest.mark.parametrize(
    "options",
    [
        {"halls": 0.6, "community": 0.6},
        {"hall_size": 0},
        {"movers": 5},
        {"unequal": -1},
        {"hidden": float("nan")},
        {"gone": {"a": 1}},
        {"gone": {"c": 0.1}},
        {"gone": 0.1},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        simulate_lists(100, TWO, **options)

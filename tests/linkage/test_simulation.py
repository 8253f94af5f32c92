import numpy as np
import pytest

from flows import InputError, simulate_lists

SIZE = 40_000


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

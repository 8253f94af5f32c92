"""Lists that both miss people who resemble each other, such as the students of one hall."""

import numpy as np
import pytest

from estimation.linkage_free.auto import selection
from flows import simulate_lists
from tests.support import PERSON, needs_shared
from tests.support.cases import Case, shared_case

HOUSEHOLD = PERSON | {"address": "text", "postcode": "exact"}
NOTE = "records with no partner resemble each other"


def with_halls(seed, coverage=(0.85, 0.6), fields=HOUSEHOLD, strata=(), **options):
    options = {"halls": 0.05, "hall_size": 50, "unequal": 2, "movers": 0.04} | options
    coverage = dict(zip("ab", coverage, strict=True))
    return Case(
        simulate_lists(5000, coverage, nicknames=0.05, seed=seed, **options), fields, strata
    )


def without_allowance(case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(selection, "_CROWDING_ERRORS", np.inf)
        return case.total(bootstrap=0)


def assert_only_the_coverage_is_in_doubt(total):
    """Even perfect linkage is too low on these lists, and the status must say so."""
    coverage, crowding = total.reasons
    assert total.status == "caution"
    assert coverage.startswith("Coverage is unequal")
    assert NOTE in crowding


@pytest.mark.parametrize(
    "options",
    [
        {"seed": 2},
        {"seed": 2, "fields": HOUSEHOLD | {"tenure": "exact"}},
        {"seed": 2, "coverage": (0.93, 0.9), "halls": 0.08, "hall_size": 20, "unequal": 3},
    ],
    ids=["halls", "tenure as a field", "small halls and few missed"],
)
def test_housemates_with_no_partner_do_not_pass_for_matches(options, monkeypatch):
    case = with_halls(**options)
    assert without_allowance(case, monkeypatch).estimate < 0.99 * case.perfect

    total = case.total(bootstrap=0)
    assert total.estimate == pytest.approx(case.perfect, rel=0.003)
    assert_only_the_coverage_is_in_doubt(total)
    matches = len(set(case.lists["a"].person_id) & set(case.lists["b"].person_id))
    assert (
        abs(total.details["matches"] - matches) < 2 * total.details["matches_se"] < 0.01 * matches
    )


@needs_shared
@pytest.mark.parametrize("name", ["unequal", "unequal-with-tenure"])
def test_halls_from_another_simulator(name):
    case = shared_case(f"truth/{name}")
    total = case.total(bootstrap=0)
    assert total.estimate == pytest.approx(case.perfect, rel=0.005)
    assert_only_the_coverage_is_in_doubt(total)


def test_halls_that_are_listed_like_everybody_else_need_no_allowance(monkeypatch):
    case = with_halls(seed=2, unequal=0)
    total, plain = case.total(bootstrap=0), without_allowance(case, monkeypatch)
    assert total.estimate == plain.estimate == pytest.approx(case.perfect, rel=0.005)
    assert total.details["matches_se"] == plain.details["matches_se"]
    assert not any(NOTE in reason for reason in total.reasons)


def test_crowding_too_slight_to_correct_for_widens_the_standard_error(monkeypatch):
    case = with_halls(seed=3)
    total, plain = case.total(bootstrap=0), without_allowance(case, monkeypatch)
    assert total.estimate == plain.estimate
    assert total.details["matches_se"] > 1.3 * plain.details["matches_se"]


def test_the_allowance_depends_on_neither_row_order_nor_threads():
    case = with_halls(seed=2, strata=("region",))
    shuffled = {name: rows.sample(frac=1, random_state=1) for name, rows in case.lists.items()}
    total = case.total(threads=1, bootstrap=50)
    other = case._replace(lists=shuffled).total(threads=2, bootstrap=50)
    assert any(NOTE in reason for reason in total.reasons)
    assert (other.estimate, other.lower, other.upper) == (total.estimate, total.lower, total.upper)

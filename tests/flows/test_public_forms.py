"""Each list in ../shared/cases/forms gives the estimate of its clean twin."""

import tomllib

import pytest

from tests.support import SHARED, needs_shared
from tests.support.forms import total_of_config

# Only where the form has lost information may the estimates differ.
LOSS = {
    "a-row-for-each-alias": 0.01,
    "age-against-birth-date": 0.02,
    "name-in-one-column": 0.01,
    "year-only-dates": 0.01,
}


@pytest.fixture(scope="module")
def twins():
    """Estimates by the clean files, which several folders share."""
    return {}


def point_estimate(config):
    rules = tomllib.loads(config.read_text("utf-8")).get("multiple_systems")
    quicker = {"multiple_systems": rules | {"bootstrap": 0}} if rules else {}
    return total_of_config(config, **quicker).estimate


@needs_shared
@pytest.mark.parametrize("name", sorted(path.name for path in SHARED.glob("cases/forms/*")) or [""])
def test_a_form_gives_the_estimate_of_its_clean_twin(name, twins):
    folder = SHARED / "cases/forms" / name
    twin = tuple((folder / file).read_bytes() for file in ("clean.toml", "a.csv", "b-clean.csv"))
    if twin not in twins:
        twins[twin] = point_estimate(folder / "clean.toml")
    expected = pytest.approx(twins[twin], rel=LOSS.get(name, 0), abs=0)
    assert point_estimate(folder / "config.toml") == expected

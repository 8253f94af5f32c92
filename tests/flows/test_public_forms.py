"""Each list in ../shared/cases/forms gives the estimate of its clean twin."""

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


@needs_shared
@pytest.mark.parametrize("name", sorted(path.name for path in SHARED.glob("cases/forms/*")) or [""])
def test_a_form_gives_the_estimate_of_its_clean_twin(name):
    folder = SHARED / "cases/forms" / name
    found, clean = (total_of_config(folder / file) for file in ("config.toml", "clean.toml"))
    assert found.estimate == pytest.approx(clean.estimate, rel=LOSS.get(name, 0), abs=0)

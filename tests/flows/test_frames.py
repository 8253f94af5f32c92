"""The frames of other libraries, and a result in a notebook."""

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from flows import InputError, estimate
from tests.support import PERSON

METHOD = {"model": "two-class", "bootstrap": 0}
FORMS = {
    "polars": pl.from_pandas,
    "lazy": lambda rows: pl.from_pandas(rows).lazy(),
    "arrow": pa.Table.from_pandas,
    "stream": lambda rows: pa.Table.from_pandas(rows).to_reader(100),
    "relation": lambda rows: duckdb.from_df(rows).filter("true"),
}


@pytest.fixture(scope="module")
def typed(small_lists):
    """With categories and dates in place of text."""
    days = {
        n: pd.to_datetime(rows.dob, errors="coerce", format="%Y-%m-%d")
        for n, rows in small_lists.items()
    }
    a, b = (rows.assign(dob=days[name]) for name, rows in small_lists.items())
    return a, b.assign(sex=b.sex.astype("category"))


def result_with(a, b):
    return estimate({"<i>a": a, "b": b}, PERSON, linkage_free=METHOD)


@pytest.fixture(scope="module")
def result(typed):
    return result_with(*typed)


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_gives_the_estimate_of_pandas(typed, result, form):
    a, b = typed
    zoned = b.assign(dob=b.dob.dt.tz_localize("Etc/GMT-9")) if form != "relation" else b
    assert result_with(a, FORMS[form](zoned)).estimates == result.estimates


def test_another_object_is_refused(typed):
    with pytest.raises(InputError, match="List 'b' is a list"):
        estimate({"a": typed[0], "b": [1]}, PERSON)


def test_a_notebook_shows_the_total_with_its_status_and_names_stay_text(result):
    page, total = result._repr_html_(), result.estimates["linkage_free"].total
    assert f"<td>{total.estimate:,.0f}</td>" in page
    assert f"<td>{total.status}</td>" in page
    assert "&lt;i&gt;a" in page
    assert "<i>" not in page

"""The three additions that docs/development.md describes, made as it says."""

import re
import sys
from importlib import import_module
from types import ModuleType

import pandas as pd
import pytest

from flows import estimate, estimate_table
from tests.support import PERSON, ROOT


@pytest.fixture(autouse=True)
def additions(monkeypatch):
    page = (ROOT / "docs/development.md").read_text("utf-8")
    pattern = r"```python\n# (\S+)\.py\n(.*?)```\s+Add `(.*?)` to `(\w+)` in\s+`(\S+)\.py`"
    for path, code, line, table, home in re.findall(pattern, page, re.S):
        module = ModuleType(path.replace("/", "."))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(code, vars(module))
        names = vars(import_module(home.replace("/", ".")))
        monkeypatch.setitem(names[table], *eval(f"{{{line}}}", names).popitem())


def test_a_comparator(small_lists):
    total = estimate(small_lists, PERSON | {"forename": "initial"}).estimates["linkage_free"].total
    assert total.details["m"]["forename"]["same initial"] > 0.05
    assert total.estimate == pytest.approx(1500, rel=0.05)


def test_a_source_of_links(small_lists):
    result = estimate(small_lists, PERSON, multiple_systems={"links": "row"})
    tables = result.tables["capture_tables"]
    a, b = map(len, small_lists.values())
    assert tables.to_numpy().tolist() == [[1, 0, a - b], [1, 1, b]]


def test_an_estimator():
    table = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "count": [30, 10, 50]})
    assert estimate_table(table, estimator="jackknife").to_frame().estimate[0] == 110

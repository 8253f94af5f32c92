import re

import pandas as pd
import pytest

from tests.support import ROOT


def test_the_python_examples_run():
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S
    )
    names = {}
    for example in examples:
        exec(example, names)
    assert names["total"].estimate > 4800


def test_links_between_pages_resolve():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_tutorial_ends_in_a_coverage_table(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
        if language == "toml":
            (tmp_path / "mine" / "coverage.toml").write_text(block)
        for line in block.splitlines() if language == "sh" else ():
            assert cli(*line.split()[1:]).exit_code == 0
    table = pd.read_csv(next(tmp_path.glob("mine/runs/*/coverage.csv")))
    assert table[table.level == "total"].rate.tolist() == pytest.approx([0.9, 0.75], abs=0.01)
    assert set(table.level) == {"total", "stratum", "domain"}

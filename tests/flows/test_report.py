import json
import shutil

import pytest

from flows import estimate
from tests.support import PERSON, ROOT

SCRIPT = "<script>alert(1)</script>"
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)


@pytest.fixture
def hostile(project, run, small_lists):
    for name, rows in small_lists.items():
        rows.replace({"region": {"North": SCRIPT, "East": "=1+1", "South": "$x^$ 東京"}}).to_csv(
            f"{name}.csv", index=False
        )
    document = run(
        "run.toml",
        "report=true",
        "linkage_free.model=auto",
        "multiple_systems.link_on=[['person_id']]",
    )
    return project / "runs" / document["run_id"]


def test_names_of_strata_stay_text(hostile):
    strata = json.loads((hostile / "result.json").read_text())["estimates"]["linkage_free"][
        "strata"
    ]
    assert {SCRIPT, "=1+1"} < {s["stratum"]["region"] for s in strata}
    assert "<script" not in (hostile / "report.html").read_text("utf-8")
    for name in ("estimates", "coverage", "capture_tables"):
        text = (hostile / f"{name}.csv").read_text("utf-8")
        assert text.count("=1+1") == text.count("'=1+1") > 0


@pytest.mark.skipif(not BROWSER, reason="no Chromium is installed")
def test_in_a_browser_there_is_no_error_and_no_request(hostile):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=BROWSER).new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda found: events.append(found))
        page.on("request", lambda r: r.url.startswith(("data:", "file:")) or events.append(r.url))
        page.goto((hostile / "report.html").as_uri())
        assert SCRIPT in page.inner_text("body")
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") > 12
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert events == []


def test_a_table_has_a_report_too(cli, tmp_path):
    assert (
        cli("table", ROOT / "configs" / "korea.csv", "--report", tmp_path / "r.html").exit_code == 0
    )
    assert "depend on the models allowed" in (tmp_path / "r.html").read_text("utf-8")


def test_plots_in_python_and_a_report_with_no_estimate(small_lists):
    result = estimate(small_lists, PERSON, strata=["region"])
    labels = {text.get_text() for text in result.plot("coverage").axes[0].get_yticklabels()}
    assert labels == {"East", "North", "South"}
    assert "cannot give a number" in estimate(small_lists, {"sex": "exact"}).to_html()

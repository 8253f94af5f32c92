"""No output has an `ok` part under a fault that touches it."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimation.results.estimate import Estimate
from estimation.results.ledger import Assumption, Status
from estimation.results.totals import sum_strata, with_strata_left_out
from flows import estimate, estimate_table, simulate_lists
from flows.config.loading import parse_config
from flows.engines.engine import Engine
from flows.output.tables import frame_csv
from flows.report import page
from flows.runs.running import run_config
from flows.runs.watching import list_notice
from flows.terminal.summary import print_summary
from tests.support import PERSON

SEVERITY = {status.value: status.severity for status in Status}
FEW = {"bootstrap": 20}
BY_ID = {"link_on": [["person_id"]], "bootstrap": 0}
MODEL = {"covariates": ["tenure"], "domains": [["tenure"]]}
SURVEY = {"census": "a", "survey": "b", "area": "area"}
SHRANK = list_notice("list_shrank", "The list 'a' has shrunk by 40%.")


@pytest.fixture(scope="module")
def lists():
    """Sound ones, with no gap in a stratum variable."""
    return {
        name: rows.assign(
            sex=np.where(rows.person_id.astype(int) % 2, "F", "M"),
            tenure=np.where(rows.person_id.astype(int) % 3, "owns", "rents"),
            area=rows.person_id.astype(int) // 2 % 10,
        )
        for name, rows in simulate_lists(600, {"a": 0.85, "b": 0.8, "c": 0.6}, regions=2).items()
    }


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    """They take most of a report's time, and take their statuses from the same parts."""
    monkeypatch.setattr(page, "drawn", lambda *_: {})


def as_they_are(lists):
    return lists


def with_lost_keys(lists):
    b = lists["b"]
    return lists | {"b": b.assign(person_id=b.person_id.where(np.arange(len(b)) % 4 > 0))}


def with_no_region(lists):
    return {
        name: rows.assign(region=rows.region.where(rows.person_id.astype(int) % 8 > 0))
        for name, rows in lists.items()
    }


def with_a_quarter_on_neither(lists):
    return {n: rows.sample(frac=0.5, random_state=ord(n)) for n, rows in lists.items()}


def with_a_region_uncovered(lists):
    return lists | {"b": lists["b"][lists["b"].region == lists["b"].region.iloc[0]]}


# The lists, what is done to them, the settings, and words of the fault that must reach every part.
FAULTS = {
    "auto": ("ab", as_they_are, {"linkage_free": FEW}, "replicates are too few"),
    "two-class": (
        "ab",
        with_no_region,
        {"linkage_free": {"model": "two-class", "bootstrap": 0}},
        "with no stratum",
    ),
    "rules": ("abc", with_lost_keys, {"multiple_systems": BY_ID}, "cannot be matched"),
    "rules, adjusted": (
        "ab",
        with_lost_keys,
        {"multiple_systems": BY_ID, "adjustments": {"odds_ratio": 1.1}},
        "cannot be matched",
    ),
    "joint model": (
        "ab",
        as_they_are,
        {"multiple_systems": BY_ID | FEW | {"covariates": ["tenure"]}},
        "replicates are too few",
    ),
    "overcount": (
        "ab",
        as_they_are,
        {"multiple_systems": BY_ID, "adjustments": {"overcount": {"a": 0.5}}},
        "could be removed",
    ),
    "untestable": ("ab", with_a_quarter_on_neither, {"multiple_systems": BY_ID}, "on neither list"),
    "coverage model": (
        "ab",
        with_lost_keys,
        {"multiple_systems": BY_ID, "coverage_model": MODEL},
        "cannot be matched",
    ),
    "survey": (
        "ab",
        as_they_are,
        {"multiple_systems": BY_ID | FEW, "post_enumeration": SURVEY},
        "replicates are too few",
    ),
    "survey, modelled": (
        "ab",
        as_they_are,
        {"multiple_systems": BY_ID | FEW, "post_enumeration": SURVEY, "coverage_model": MODEL},
        "replicates are too few",
    ),
    "list size": ("ab", as_they_are, {"multiple_systems": BY_ID}, "has shrunk"),
}


def finished_run(folder, lists, settings, known=()):
    for name, rows in lists.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    config = {
        "strata": ["region", "sex"],
        "lists": {name: {"path": str(folder / f"{name}.csv")} for name in lists},
        "fields": PERSON if "linkage_free" in settings else {},
        "disclosure": {"threshold": 1},
        "execution": {"reuse": False},
    }
    return run_config(parse_config(config | settings), folder / "runs", Engine(), known=known)


def assert_no_ok_is_shown(result, html, capsys):
    print_summary(result)
    shown = capsys.readouterr().out
    assert len(re.findall(r"\d\s+(?:-\s+)?(?:caution|unreliable)\s*$", shown, re.M)) > 1
    assert not re.search(r"\bok\s*$", shown, re.M)
    statuses = re.findall(r'data-status="(\w+)"', html)
    assert len(statuses) > 2 and "ok" not in statuses


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_the_run_reaches_every_part_in_every_output(fault, lists, tmp_path, capsys):
    names, change, settings, words = FAULTS[fault]
    changed = change({name: lists[name] for name in names})
    run = finished_run(tmp_path, changed, settings, [SHRANK] * (fault == "list size"))
    (method,) = run.result.estimates.values()
    least = max(c.status.severity for c in method.total.checks if words in c.message)
    assert least > 0
    if fault == "auto":
        rejected = {r["model"] for r in method.total.details["rivals"] if r["rejected"]}
        assert "two-class, pooled" in rejected and method.total.details["errors"] not in rejected

    (found,) = json.loads((run.folder / "result.json").read_text())["estimates"].values()
    assert found["strata"] and found["rollups"]
    assert bool(found["domains"]) == ("coverage_model" in settings)
    parts = [*found["strata"], *found["rollups"], *found["domains"]]
    if "post_enumeration" in settings:
        parts.append(found["total"]["details"]["sampled_areas"])
    assert all(SEVERITY[part["status"]] >= least and part["reasons"] for part in parts)

    files = ("estimates", "coverage", "publishable")
    tables = {name: pd.read_csv(run.folder / f"{name}.csv") for name in files}
    for table in (*tables.values(), run.result.coverage(by="region")):
        assert table.status[table.status != "suppressed"].map(SEVERITY).min() >= least
    assert tables["publishable"].estimate.isna().all() == (not method.total.status.usable)
    html = (run.folder / "report.html").read_text("utf-8")
    assert ("Post-enumeration estimate" in html) == ("post_enumeration" in settings)
    assert_no_ok_is_shown(run.result, html, capsys)


@pytest.mark.parametrize(
    "settings",
    [
        FEW,
        FEW | {"pool": True},
        {"model": "saturated"},
        {"imputation": "draw"},
        {"count": "weight"},
    ],
    ids=["replicates", "pooled", "untested", "one imputation", "weights"],
)
def test_a_fault_of_a_capture_table_reaches_every_part(settings, capsys):
    histories = np.array(list(np.ndindex(2, 2, 2))[1:])
    cells = pd.DataFrame(histories, columns=list("ABC"))
    cells[settings.get("count", "count")] = np.round(
        20_000 * np.where(histories, 0.8, 0.2).prod(axis=1)
    )
    table = pd.concat(cells.assign(region=r, sex=s) for r in "NS" for s in "FM")
    sound = {"by": ["region", "sex"], "lists": list("ABC"), "model": "independent", "bootstrap": 0}
    if "count" not in settings:
        assert set(estimate_table(table, **sound).coverage().status) == {"ok"}
    result = estimate_table(
        table.assign(draw=1) if "imputation" in settings else table, **sound | settings
    )
    assert set(result.coverage().status) == set(result.to_frame().status) == {"caution"}
    assert_no_ok_is_shown(result, result.to_html(), capsys)


def test_a_stratum_left_out_touches_the_sums_that_lack_it_and_no_others(lists, tmp_path):
    changed = with_a_region_uncovered({name: lists[name] for name in "ab"})
    run = finished_run(tmp_path, changed, {"multiple_systems": BY_ID, "coverage_model": MODEL})
    table = pd.read_csv(run.folder / "coverage.csv")
    covered = table.region == changed["b"].region.iloc[0]
    assert set(table.status[covered]) == {"ok"}
    assert set(table.status[table.region.isna()]) == {"unreliable"}
    assert set(table.level[table.region.isna()]) == {"total", "group", "domain"}


def test_sound_lists_are_ok_everywhere(lists):
    result = estimate({n: lists[n] for n in "ab"}, strata=["region", "sex"], multiple_systems=BY_ID)
    assert set(result.coverage().status) == {"ok"}


def test_a_part_has_the_gravest_fault_of_the_whole_once_and_no_other_parts_own():
    sound = Estimate(100, 90, stratum={"region": "N"})
    failed = replace(sound, stratum={"region": "S"}).with_checks(
        [Assumption.OVERLAP.failed(Status.UNRELIABLE, "S.")]
    )
    total = sum_strata([sound, failed], 0, 0.95)
    assert total.status == "unreliable" and total.passed_to([sound]) == (sound,)
    total = total.with_checks([Assumption.LINKS.failed(Status.CAUTION, "Mild.")])
    (part,) = total.passed_to([sound])
    assert part.status == "caution"
    total = total.with_checks([Assumption.FIELDS.failed(Status.NOT_ESTIMABLE, "Grave.")])
    (part,) = total.passed_to([part])
    assert (part.status, part.reasons) == ("unreliable", ("As for the total: Grave.",))


def test_a_domain_inside_an_estimated_stratum_is_not_touched_by_another():
    strata = [
        Estimate(100, 90, stratum={"region": "N"}),
        Estimate(None, 9, stratum={"region": "S"}),
    ]
    domains = [Estimate(50, 45, stratum=key) for key in ({"region": "N", "sex": "F"}, {"sex": "F"})]
    assert [d.status for d in with_strata_left_out(domains, strata)] == ["ok", "unreliable"]


def test_csv_files_are_rounded():
    frame = pd.DataFrame(
        {
            "estimate": [14980.000000000002, 12345678.123456],
            "rate": [2 / 3, None],
            "se": [-1e-9, 0.1],
        }
    )
    assert frame_csv(frame).split() == [
        "estimate,rate,se",
        "14980,0.666667,0",
        "12345678.1235,,0.1",
    ]

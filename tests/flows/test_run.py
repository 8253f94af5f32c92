import csv
import hashlib
import json

import duckdb
import pytest

from flows import estimate
from tests.support import PERSON, ROOT, SHARED, needs_shared, perfect_linkage, read_text_csv


def test_the_run_folder_is_whole_and_repeats_the_run(project, run):
    document = run("run.toml")
    (folder,) = project.glob("runs/2*")
    assert folder.name == document["run_id"]
    assert json.loads((folder / "result.json").read_text()) == document
    manifest = json.loads((folder / "manifest.json").read_text())
    digest = hashlib.sha256((project / "a.csv").read_bytes()).hexdigest()
    assert manifest["inputs"]["a"]["sha256"] == digest
    with (folder / "estimates.csv").open(encoding="utf-8-sig") as file:
        total, *strata = csv.DictReader(file)
    assert float(total["estimate"]) == pytest.approx(sum(float(s["estimate"]) for s in strata))
    assert [s["region"] for s in strata] == ["East", "North", "South"]
    assert run(folder / "config.toml")["estimates"] == document["estimates"]


def test_the_database_holds_the_lists_also_when_they_are_reused(project, cli, small_lists):
    out = project / "the office's runs [1]"
    for _ in range(2):
        assert cli("run", "run.toml", "--direct", "--out", out, "--set=report=false").exit_code == 0
    first, second = (path for path in out.iterdir() if path.name[0] != ".")
    for folder in (first, second):
        assert [path.name for path in folder.glob("lists*")] == ["lists.duckdb"]
        with duckdb.connect(folder / "lists.duckdb", read_only=True) as db:
            query = "SELECT in_table, in_column FROM contents WHERE list = 'b' AND name = 'surname'"
            table, column = db.execute(query).fetchone()
            stored = db.execute(f"SELECT coalesce({column}, '') FROM {table}").fetchall()
        assert [value for (value,) in stored] == small_lists["b"]["surname"].fillna("").tolist()


@pytest.mark.parametrize("model", ["two-class", "auto"])
def test_row_order_batches_threads_and_interface_change_nothing(project, run, small_lists, model):
    chosen = f"linkage_free.model={model}"
    expected = run("run.toml", chosen, "execution.threads=1", "execution.batches=1")["estimates"]
    for name, frame in small_lists.items():
        frame.sample(frac=1, random_state=0).to_csv(project / f"{name}.csv", index=False)
    assert (
        run("run.toml", chosen, "execution.threads=3", "execution.batches=3")["estimates"]
        == expected
    )
    backwards = dict(reversed(small_lists.items())), dict(reversed(PERSON.items()))
    result = estimate(
        *backwards, strata=["region"], linkage_free={"model": model, "bootstrap": 100}
    )
    assert result.to_dict()["estimates"] == expected
    assert run("run.toml", chosen, "seed=2")["estimates"] != expected


def test_a_fit_in_several_spans_is_the_same_on_any_threads(project, run, monkeypatch):
    def estimates(threads):
        settings = "linkage_free.model=auto", "execution.reuse=false"
        return run("run.toml", *settings, f"execution.threads={threads}")["estimates"]

    whole = estimates(1)["linkage_free"]["total"]["estimate"]
    monkeypatch.setattr("estimation.linkage_free.auto.candidates._PAIRS_IN_A_SPAN", 50)
    monkeypatch.setattr("estimation.linkage_free.auto.fitting._WORTH_SHARING", 0)
    in_spans = estimates(1)
    assert in_spans["linkage_free"]["total"]["estimate"] == pytest.approx(whole)
    assert estimates(3) == in_spans


def test_a_stratum_does_not_depend_on_the_others(project, run):
    north = run("run.toml")["estimates"]["linkage_free"]["strata"][1]
    alone = run("run.toml", *(f"lists.{name}.where.region=north" for name in "ab"))
    assert alone["estimates"]["linkage_free"]["strata"] == [north]
    rows = alone["lists"]["a"]
    assert rows["rows_read"] == rows["rows_used"] + rows["set_aside"]["excluded by where"]


def test_lone_strata_and_records_without_one_are_shown(project, run, cli, small_lists):
    frame = small_lists["a"].copy()
    frame.loc[:2, "region"] = None
    frame.loc[3:4, "region"] = "=Atlantis [bold]"
    frame.to_csv(project / "a.csv", index=False)
    method = run("run.toml")["estimates"]["linkage_free"]
    assert method["strata"][0]["stratum"] == {"region": "=Atlantis [bold]"}
    assert method["strata"][0]["status"] == "not_estimable"
    assert list(method["total"]["details"]["left_out"].values()) == [1, 2, 3]
    assert method["total"]["status"] == "caution"
    shown = " ".join(cli("run", "run.toml", "--direct").stdout.split())
    assert "3 with no stratum" in shown
    assert "=Atlantis [bold]" in shown
    assert ",'=Atlantis" in next(project.glob("runs/*/estimates.csv")).read_text("utf-8")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("lists.a.path=nowhere.csv", "nowhere.csv) cannot be opened"),
        ("fields.surnme=name", "no column 'surnme'. Did you mean 'surname'?"),
        ("linkage_free.bootsrap=5", "Did you mean 'bootstrap'?"),
        ("lists.a.colums={}", "Did you mean 'columns'?"),
        ("fields.dob={compare='jaro', threshold=[0.9]}", "Did you mean 'thresholds'?"),
        ("linkage_free.seed=5", "top of the file"),
        ("linkage_free.bootstrap=-1", "greater than or equal to 0"),
        ("linkage_free.lists=['a', 'c']", "no list 'c'"),
        ("linkage_free.m.sex=[0.9]", "2 probabilities"),
        ("fields.surname=date", "cannot be read as a date"),
        ("seed", "KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_with_its_cause(project, cli, setting, words):
    done = cli("run", "run.toml", "--direct", "--set", setting)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
    assert not list(project.glob("runs/[!.]*"))


def test_a_fault_exits_1_without_quoting_data(project, cli, monkeypatch):
    monkeypatch.setattr("flows.pipeline.prepare", lambda *_: {}["a surname"])
    done = cli("run", "run.toml", "--direct")
    assert done.exit_code == 1
    assert "KeyError" in done.stderr
    assert "a surname" not in done.stderr


def test_the_example_does_not_replace_a_users_file(project, cli):
    (project / "census.csv").write_text("mine")
    assert cli("example", project).exit_code == 2
    assert (project / "census.csv").read_text() == "mine"


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("*.toml")), ids=lambda p: p.stem)
def test_shipped_configs_run_on_the_example(config, tmp_path, cli, run):
    assert cli("example", tmp_path / "demo").exit_code == 0
    (tmp_path / "configs").mkdir()
    copy = tmp_path / "configs" / config.name
    copy.write_bytes(config.read_bytes())
    truth = json.loads((tmp_path / "demo" / "truth.json").read_text())["true_size"]
    if config.stem == "two-class":  # it has no coverage model, and these lists miss unequally
        lists = {n: read_text_csv(tmp_path / f"demo/{n}.csv") for n in ("census", "register")}
        truth = perfect_linkage(lists)
    for method in run(copy)["estimates"].values():
        assert method["total"]["estimate"] == pytest.approx(truth, rel=0.04)


@needs_shared
def test_essnet_under_the_two_class_model(run):
    case = SHARED / "cases" / "essnet-exact.toml"
    total = run(case)["estimates"]["linkage_free"]["total"]
    assert total["estimate"] == pytest.approx(27_049.9, abs=0.1)
    assert total["status"] == "caution"
    fuzzy = [f"fields.pername{i}={{compare='jaro_winkler', thresholds=[0.85]}}" for i in (1, 2)]
    total = run(case, *fuzzy, "linkage_free.bootstrap=0")["estimates"]["linkage_free"]["total"]
    assert total["estimate"] == pytest.approx(26_140.9, rel=1e-4)
    households = run(case, "fields.enumpc=exact", "fields.enumcap=exact", exit_code=3)
    assert households["estimates"]["linkage_free"]["total"]["status"] == "unreliable"

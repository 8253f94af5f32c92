"""`darkfigure init` drafts a config that runs, from lists that do not line up."""

import shlex
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flows import simulate_lists
from tests.support import perfect_linkage
from tests.support.forms import total_of_config

LISTS = simulate_lists(1200, {"a": 0.8, "b": 0.7}, regions=3, seed=7)
A, B = (rows.drop(columns="person_id").reset_index(drop=True) for rows in LISTS.values())
BORN = pd.to_datetime(B.dob, errors="coerce", format="%Y-%m-%d")
SPANISH = B.assign(
    sex=B.sex.map({"M": "MASCULINO", "F": "FEMENINO"}), dob=BORN.dt.strftime("%d/%m/%Y")
).rename(
    columns={"forename": "Nombre", "surname": "Primer apellido", "sex": "Sexo", "dob": "Nació"}
)


@pytest.fixture
def drafted(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def draft(*lists):
        files = [f"{name}.csv" for name, _ in zip("abc", lists, strict=False)]
        for file, rows in zip(files, lists, strict=True):
            rows.to_csv(file, index=False)
        done = cli("init", *files)
        assert done.exit_code == 0, done.stderr
        text = Path("darkfigure.toml").read_text("utf-8")
        words = set(text.replace('"', " ").split()) | set(done.output.split())
        assert not words & {*A.surname, *A.forename, *A.dob, *B.surname} - {"", "A"}
        return tomllib.loads(text)

    return draft


def assert_it_runs(method="linkage_free", **settings):
    total = total_of_config(Path("darkfigure.toml"), **{method: settings | {"bootstrap": 0}})
    assert total.estimate == pytest.approx(perfect_linkage(LISTS), rel=0.015)


def test_columns_are_paired_across_languages_and_row_numbers_left_out(drafted):
    config = drafted(A.assign(n=A.index + 1, phone="1"), SPANISH.assign(n=B.index + 1))
    own = config["lists"]["b"]
    assert own["columns"] == {
        "forename": "Nombre",
        "surname": "Primer apellido",
        "sex": "Sexo",
        "dob": "Nació",
    }
    assert own["recode"] == {"sex": {"FEMENINO": "F", "MASCULINO": "M"}}
    assert config["fields"].items() >= {"forename": "name", "dob": "date", "sex": "exact"}.items()
    assert not {"n", "phone"} & config["fields"].keys()
    assert "strata" not in config
    assert {"year(dob)", "sex"} <= set(config["coverage_model"]["covariates"])
    assert "# guess" in Path("darkfigure.toml").read_text("utf-8")
    assert_it_runs()


def test_headings_that_say_nothing_are_paired_by_their_values(drafted):
    parts = {"y": B.dob.str[:4], "m": B.dob.str[5:7], "d": B.dob.str[8:]}
    b = B.assign(sex=B.sex.map({"M": "2", "F": "1"}), **parts)[
        [*parts, "sex", "surname", "forename", "address"]
    ]
    own = drafted(A, b.set_axis([f"V{i}" for i in range(7)], axis=1))["lists"]["b"]
    assert own["columns"] == {"forename": "V5", "surname": "V4", "sex": "V3", "address": "V6"}
    assert own["derive"] == {"dob": "date(v0, v1, v2)"}
    assert own["recode"] == {"sex": {"1": "F", "2": "M"}}
    assert_it_runs()


def test_a_whole_name_and_an_age_are_derived_for_the_other_list(drafted):
    age = (20260301 - BORN.dt.strftime("%Y%m%d").astype(float)) // 10_000
    b = B.assign(name=B.surname + ", " + B.forename, age=age)
    config = drafted(A, b.drop(columns=["forename", "surname", "dob"]))
    assert config["lists"]["a"]["derive"] == {"name": "join(forename, surname)", "age": "age(dob)"}
    assert abs(config["reference_date"] - date(2026, 3, 1)).days <= 5
    assert config["fields"]["name"] == "full_name"
    assert_it_runs()


@pytest.mark.parametrize("length", [4, 7], ids=["years", "months"])
def test_partial_dates_are_paired_with_whole_ones(drafted, length):
    config = drafted(A, B.drop(columns="dob").assign(x=B.dob.str[:length]))
    own = config["lists"]["b"]
    assert config["fields"]["dob"] == "date"
    assert (own.get("columns") or own["derive"]) == {"dob": "date(x)" if length == 4 else "x"}
    assert_it_runs()


def test_a_row_for_each_visit_gets_an_id(drafted):
    b = B.assign(client=[f"K{n}" for n in np.random.default_rng(1).permutation(len(B))])
    visits = pd.concat([b, b.sample(frac=1, replace=True, random_state=1)])
    assert drafted(A, visits)["lists"]["b"]["id"] == "client"


def test_small_numbers_are_not_taken_for_ages(drafted):
    a, b = (
        rows[["forename", "surname", "dob"]].assign(k=rows.person_id.astype(int) % 90)
        for rows in LISTS.values()
    )
    assert drafted(a, b)["fields"]["k"] == "exact"


def test_an_identifier_links_by_itself(drafted):
    a, b = (
        rows[["sex"]].assign(number=rows.person_id.astype(int) * 7919 + 10**8)
        for rows in LISTS.values()
    )
    config = drafted(a, b.assign(number=b.number.map("{:_}".format)))
    assert config["multiple_systems"] == {"link_on": [["number"]]}
    assert_it_runs("multiple_systems", link_on="number")


def test_three_lists_are_linked_and_one_may_lack_a_column(drafted):
    config = drafted(A, SPANISH, A.sample(frac=0.5, random_state=1).drop(columns="forename"))
    assert config["multiple_systems"] == {"links": "auto"}
    assert config["lists"]["c"]["columns"] == {"forename": ""}


def test_nothing_is_overwritten(drafted, cli):
    drafted(A, B)
    before = Path("a.csv").read_bytes()
    done = cli("init", "a.csv", "b.csv", "--out", "a.csv")
    assert (done.exit_code, Path("a.csv").read_bytes()) == (2, before)
    assert "already exists" in done.stderr


@pytest.mark.parametrize("left_out", [[], ["dob"]])
def test_a_first_row_that_is_a_person_is_not_shown(cli, tmp_path, left_out):
    A.to_csv(tmp_path / "a.csv", index=False)
    B.drop(columns=left_out).to_csv(tmp_path / "b.csv", index=False, header=False)
    done = cli("init", tmp_path / "a.csv", tmp_path / "b.csv", "--out", tmp_path / "c.toml")
    assert "Add a header row" in done.stderr
    assert B.surname[0] not in done.output


def test_a_capture_table_gets_a_command_that_runs(cli, tmp_path):
    cells = [
        f"{town},{marks},{n}"
        for town in "NS"
        for marks, n in (("1,1", 40), ("1,0", 60), ("0,1", 25))
    ]
    (path := tmp_path / "my table.csv").write_text("\n".join(["town,police,clinic,casos", *cells]))
    command = shlex.split(cli("init", path).stdout.splitlines()[-1])
    assert command == ["darkfigure", "table", str(path), "--count", "casos", "--by", "town"]
    assert cli(*command[1:], "--bootstrap", 0).exit_code == 0

"""`init` knows what a row is, and tries its draft."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from flows import simulate_lists
from flows.drafting.method import draft
from linkage.drafting import sampling
from tests.support import perfect_linkage
from tests.support.forms import total_of_config

COLUMNS = ["forename", "surname", "dob", "sex", "address"]
LISTS = simulate_lists(1000, {"a": 0.8, "b": 0.7}, seed=11)
PERFECT = perfect_linkage(LISTS)


def drafted(folder, lists):
    for name, rows in lists.items():
        rows.drop(columns="person_id").to_csv(folder / f"{name}.csv", index=False)
    told = draft([folder / f"{name}.csv" for name in lists], path := folder / "draft.toml")
    return tomllib.loads(path.read_text("utf-8")), total_of_config(path), told


def with_columns(lists=LISTS, **extra):
    """Each of `extra` is a function of a list's rows, and of a random generator."""
    found = {}
    for seed, (name, rows) in enumerate(lists.items()):
        rng, own = np.random.default_rng(seed), rows[["person_id", *COLUMNS]].reset_index(drop=True)
        found[name] = own.assign(**{heading: make(own, rng) for heading, make in extra.items()})
    return found


def household(rows, rng):
    home = pd.factorize(rows.address.fillna(rows.person_id))[0]
    return rng.permutation(len(rows))[home] + 5000


def days(rng, count, start="2019-01-01"):
    return (np.datetime64(start) + rng.integers(0, 1500, count)).astype(str)


def repeated(lists, most=4):
    return {
        name: rows.loc[rows.index.repeat(np.random.default_rng(1).integers(1, most + 1, len(rows)))]
        for name, rows in lists.items()
    }


EXTRA = {
    "score": lambda rows, rng: rng.random(len(rows)).round(3),
    "own_score": lambda rows, rng: (rows.person_id.astype(int) * 7 % 997 / 10).round(1),
    "counter": lambda rows, rng: np.arange(len(rows)) + 1,
    "children": lambda rows, rng: rng.poisson(1.5, len(rows)),
    "paid": lambda rows, rng: [f"{n}.00" for n in rng.integers(1000, 9999, len(rows))],
    "hh": household,
    "seen": lambda rows, rng: days(rng, len(rows)),
    "ancient": lambda rows, rng: days(rng, len(rows), "1590-01-01"),
    "born": lambda rows, rng: rows.dob.str[8:] + "." + rows.dob.str[5:7] + "." + rows.dob.str[:4],
    "yr": lambda rows, rng: rows.dob.str[:4],
    "upper": lambda rows, rng: rows.surname.str.upper(),
    "batch": lambda rows, rng: np.arange(len(rows)) // 40,
    "flag": lambda rows, rng: rng.choice(["Y", "N"], len(rows)),
}


@pytest.mark.parametrize("seed", range(8))
def test_no_extra_column_misleads_a_draft(seed, tmp_path):
    rng, visits = np.random.default_rng(seed), seed % 2
    names = rng.permutation(sorted(EXTRA))[: rng.integers(3, len(EXTRA) + 1)].tolist()
    lists = with_columns(repeated(LISTS) if visits else LISTS, **{n: EXTRA[n] for n in names})
    config, total, _ = drafted(tmp_path, lists)
    assert total.status.usable and total.estimate == pytest.approx(PERFECT, rel=0.03)
    assert {"forename", "sex", "address"} <= config["fields"].keys()
    assert len(config["fields"]) == len(COLUMNS)


def test_a_households_number_is_a_cluster_and_no_id(tmp_path):
    config, _, told = drafted(tmp_path, with_columns(hh=household))
    assert config["cluster"] == "hh" and "id" not in config["lists"]["a"]
    assert f"a: {len(LISTS['a'])} people, in {len(LISTS['a'])} rows" in told


def test_a_case_is_not_a_person_and_a_term_is_no_field(tmp_path):
    lists = with_columns(
        repeated(LISTS, 6),
        term=lambda rows, rng: 100 + rows.groupby("person_id").cumcount(),
        case=lambda rows, rng: (
            "C" + rows.person_id + (rows.groupby("person_id").cumcount() // 2).astype(str)
        ),
    )
    config, total, told = drafted(tmp_path, lists)
    assert config["lists"]["a"]["derive"] == {"person": "join(forename, surname, dob)"}
    assert set(config["fields"]) - {"case"} == set(COLUMNS) and "are one person" in told
    assert total.estimate == pytest.approx(PERFECT, rel=0.015) and total.status == "ok"


def test_rows_that_only_carry_an_id_are_that_persons(tmp_path):
    lists = with_columns()
    b = lists["b"].assign(record=np.arange(len(lists["b"])) + 1)
    visits = b[["record", "person_id"]].sample(frac=1.5, replace=True, random_state=1)
    lists["b"] = pd.concat([b, visits.assign(kg=70)]).sort_values("record")
    config, total, _ = drafted(tmp_path, lists)
    assert config["lists"]["b"]["id"] == "record"
    assert total.estimate == pytest.approx(PERFECT, rel=0.015)


def test_dates_of_death_are_compared_by_days_and_do_not_displace_the_age(tmp_path):
    def died(rows, rng):
        day = np.datetime64("2023-10-01") + rows.person_id.astype(int).to_numpy() * 37 % 300
        return (day + rng.integers(-2, 3, len(rows))).astype(str)

    lists = with_columns(muerte=died, edad=lambda rows, rng: rows.person_id.astype(int) * 13 % 90)
    config, total, _ = drafted(tmp_path, {n: r.drop(columns="dob") for n, r in lists.items()})
    assert config["fields"]["muerte"]["compare"] == "days" and "edad" in config["fields"]
    assert total.estimate == pytest.approx(PERFECT, rel=0.015)


def test_a_list_in_another_script_is_paired_under_any_headings(tmp_path):
    cyrillic = str.maketrans("abcdefghijklmnopqrstuvwyz", "абкдефгхижклмнопкрстуввыз")
    lists = with_columns()
    for name in ("forename", "surname"):
        lists["b"][name] = lists["b"][name].str.lower().str.translate(cyrillic)
    lists["b"] = lists["b"].rename(columns={"forename": "v1", "surname": "v2"})
    config, total, _ = drafted(tmp_path, lists)
    assert config["lists"]["b"]["columns"] == {"forename": "v1", "surname": "v2"}
    assert total.estimate == pytest.approx(PERFECT, rel=0.02)


def test_a_model_has_only_steady_columns_and_none_if_the_matches_are_few(tmp_path):
    def status(rows, rng):
        usual = rows.person_id.astype(int) % 3
        return np.array(["single", "married", "widowed"])[
            usual.mask(rng.random(len(rows)) < 0.4, 1)
        ]

    config = drafted(tmp_path, with_columns(status=status))[0]
    assert "status" not in config["coverage_model"]["covariates"]
    (few := tmp_path / "few").mkdir()
    lists = simulate_lists(4000, {"a": 0.12, "b": 0.1}, seed=2)
    assert "coverage_model" not in drafted(few, with_columns(lists))[0]


def test_coverage_that_is_unequal_is_modelled(tmp_path):
    lists = simulate_lists(6000, {"a": 0.7, "b": 0.6}, unequal=1.5, seed=3)
    _, total, told = drafted(tmp_path, lists)
    assert total.estimate > (perfect_linkage(lists) + 6000) / 2
    assert "Coverage depends on" in told


def test_a_field_that_a_run_refuses_is_dropped(tmp_path):
    """Each list by itself has a century for its years, but together they leave it in doubt."""
    lists = with_columns(
        joined=lambda rows, rng: (
            np.datetime64("1850-01-01") + rows.person_id.astype(int).to_numpy() * 61
        ).astype(str)
    )
    short = lists["b"].joined
    lists["b"]["joined"] = short.str[8:] + "/" + short.str[5:7] + "/" + short.str[2:4]
    config, total, _ = drafted(tmp_path, lists)
    assert "joined" not in config["fields"] and total.status == "ok"
    assert "a run cannot read it" in (tmp_path / "draft.toml").read_text("utf-8")


def test_long_lists_are_drafted_from_a_sample_that_keeps_their_overlap(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_ROWS", 3000)
    monkeypatch.setattr(sampling, "_ROWS", 1200)
    lists = simulate_lists(6000, {"a": 0.8, "b": 0.7}, seed=5)
    some = with_columns({"a": lists["a"], "b": repeated(lists)["b"]}, n=EXTRA["counter"])
    config, total, told = drafted(tmp_path, some)
    assert list(config["fields"]) == COLUMNS and config["lists"]["b"]["id"] == "person"
    people = int(told.partition("b: about ")[2].split()[0].replace(",", ""))
    assert people == pytest.approx(len(lists["b"]), rel=0.05)
    assert total.estimate == pytest.approx(perfect_linkage(lists), rel=0.01)

"""A census with the faults of real ones, and a survey with a real design."""

import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner

from flows import InputError
from flows.cli import main
from flows.report import page
from linkage.simulation.census import CensusFaults, simulate_census
from tests.support.census import (
    ALL_FAULTS,
    DESIGN,
    OFFICE,
    by_perfect_links,
    office_estimate,
    office_result,
)

SIZE = 16_000
BY_ID = {"fields": {}, "multiple_systems": {"link_on": [["person_id"]], "bootstrap": 200}}
pytestmark = pytest.mark.xdist_group("census")


@pytest.fixture(scope="module")
def drawn():
    return simulate_census(SIZE, ALL_FAULTS, authorities=5, sampling=2)


@pytest.fixture(scope="module")
def result(drawn):
    return office_result(drawn, disclosure={})


@pytest.fixture(scope="module")
def perfect(drawn):
    return by_perfect_links(drawn).total.estimate


@pytest.fixture(scope="module")
def clean():
    return simulate_census(8000, CensusFaults(), authorities=5, sampling=3, errors=0)


def ledger(total):
    return {entry["code"]: entry for entry in total.details["assumptions"]}


def warned(result):
    return {notice.code: notice.message for notice in result.warnings}


def test_every_fault_together_leaves_the_estimate_at_that_of_perfect_links(result, perfect):
    total = result.estimates["linkage_free"].total
    assert total.estimate == pytest.approx(perfect, rel=0.005)
    assert total.lower < SIZE < total.upper and total.status == "ok"
    assert {ledger(total)[code]["finding"] for code in ("links", "duplicates")} == {"passed"}


@pytest.mark.parametrize("route", [{}, {"multiple_systems": {"links": "auto", "bootstrap": 100}}])
def test_the_ratio_estimator_finds_movers_and_duplicates_too(drawn, route):
    known = drawn.census.person_id.mask(drawn.census.fault == "nameless")
    faultless = drawn._replace(census=drawn.census.assign(person_id=known))
    perfect = office_estimate(faultless, coverage_model=None, **BY_ID).total
    total = office_estimate(drawn, coverage_model=None, **route).total
    assert total.estimate == pytest.approx(perfect.estimate, rel=0.005)
    assert total.estimate == pytest.approx(SIZE, rel=0.025)


def test_duplicates_and_movers_are_found_in_poor_lists():
    drawn = simulate_census(SIZE, ALL_FAULTS, authorities=5, sampling=2, errors=0.25)
    total = office_estimate(drawn).total
    assert total.estimate == pytest.approx(by_perfect_links(drawn).total.estimate, rel=0.01)


def test_movers_are_found_though_no_match_inside_an_area_differs_in_its_address():
    drawn = simulate_census(SIZE, CensusFaults(movers=0.05), authorities=5, errors=0)
    total = office_estimate(drawn).total
    assert total.estimate == pytest.approx(by_perfect_links(drawn).total.estimate, rel=0.003)


def test_fields_too_weak_to_follow_a_mover_are_not_ok_and_the_range_allows_for_it(drawn):
    total = office_estimate(
        drawn, fields={"forename": "name", "surname": "name", "address": "text"}
    ).total
    assert "too weak to find the people of 'survey'" in ledger(total)["links"]["message"]
    assert total.status != "ok" and total.details["plausible"][0] < SIZE


def test_another_linkers_pairs_reach_outside_the_sample(drawn, perfect):
    census = drawn.census[drawn.census.fault.isin([None, "wrong area"])].reset_index(drop=True)
    both = census.reset_index().merge(drawn.survey.reset_index(), on="person_id")
    links = {"links": pd.MultiIndex.from_frame(both[["index_x", "index_y"]]), "bootstrap": 0}
    found = office_estimate(drawn._replace(census=census), fields={}, multiple_systems=links)
    assert found.total.estimate == pytest.approx(perfect, rel=0.004)


def test_a_rule_that_finds_namesakes_in_the_whole_census_is_not_ok(drawn):
    rules = {"link_on": [["person_id"], ["forename", "year(dob)"]], "bootstrap": 0}
    census = drawn.census[drawn.census.fault.isna()].assign(person_id=None)
    census.loc[census.index[:3], "person_id"] = "0"
    total = office_estimate(drawn._replace(census=census), fields={}, multiple_systems=rules).total
    assert any("may be to namesakes" in reason for reason in total.reasons)


def test_the_two_class_model_is_told_what_it_does_not_search(drawn):
    two_class = {"model": "two-class", "bootstrap": 0}
    total = office_estimate(drawn, coverage_model=None, linkage_free=two_class).total
    assert "does not search the whole census" in ledger(total)["links"]["message"]
    assert total.status == "unreliable"


def test_the_measures_add_up_and_match_the_truth(drawn, result):
    frame = result.coverage()
    total, domains = frame.iloc[0], frame[frame.level == "domain"]
    named = drawn.census[drawn.census.fault != "nameless"]
    assert total.records == pytest.approx(len(drawn.census))
    assert total.duplicates == pytest.approx(named.person_id.duplicated().sum(), rel=0.1)
    assert total.imputed == pytest.approx(len(drawn.census) - len(named), abs=5)
    assert total.erroneous_lower < len(drawn.census) - named.person_id.nunique()
    assert total.erroneous_upper > len(drawn.census) - named.person_id.nunique()
    assert total.net_undercount_lower < SIZE - len(drawn.census) < total.net_undercount_upper
    assert np.allclose(frame.net_undercount, frame.undercount - frame.erroneous)
    assert np.allclose(frame.erroneous, frame.duplicates + frame.imputed, atol=0.01)
    sums = ["records", "net_undercount", "erroneous", "duplicates", "imputed"]
    assert domains[sums].sum().tolist() == pytest.approx(total[sums].tolist())
    by_authority = drawn.census.authority.value_counts()[domains.authority]
    assert domains.records.tolist() == pytest.approx(by_authority.tolist())


@pytest.mark.parametrize("route", ["auto", "rules"])
def test_people_in_another_area_are_shown_beside_the_measures(drawn, result, route):
    frame = (result if route == "auto" else office_result(drawn, **BY_ID)).coverage()
    total, named = frame.iloc[0], drawn.census[drawn.census.fault != "nameless"]
    found = drawn.survey[drawn.survey.person_id.isin(named.person_id)]
    here = pd.MultiIndex.from_frame(found[["person_id", "area"]]).isin(
        pd.MultiIndex.from_frame(named[["person_id", "area"]])
    )
    in_the_sample = np.average(~here, weights=found.weight)
    assert total.in_another_area / total.people == pytest.approx(in_the_sample, rel=0.1)
    expected = (ALL_FAULTS.movers + ALL_FAULTS.wrong_area) * total.people
    assert total.in_another_area_lower < expected < total.in_another_area_upper
    width = (frame.in_another_area_upper - frame.in_another_area_lower) / frame.people
    assert (width[1:] > width[0]).all()


def test_the_measures_are_published_and_reported(result, monkeypatch):
    table = result.tables["publishable"]
    assert (table.net_undercount == table.estimate - table.records).all()
    assert (table.net_undercount == table.undercount - table.erroneous).all()
    assert (table.records % 5 == 0).all()
    monkeypatch.setattr(page, "drawn", lambda *_: {})
    assert f"<dd>{result.coverage().net_undercount[0]:,.0f} (" in result.to_html()


@pytest.mark.parametrize("modelled", [True, False])
def test_the_weights_give_the_estimate_of_any_table(drawn, result, modelled):
    if not modelled:
        result = office_result(drawn, coverage_model=None, strata=["sex"], **BY_ID)
    by, weights, frame = "authority" if modelled else "sex", result.weights(), result.to_frame()
    assert weights.row.tolist() == list(range(1, len(drawn.census) + 1))
    assert weights.weight.sum() == pytest.approx(frame.estimate[0])
    table = weights.weight.groupby(drawn.census[by]).sum()[frame[by][1:]]
    assert table.tolist() == pytest.approx(
        frame.estimate[1:].tolist(), rel=1e-6 if modelled else 0.02
    )
    assert not modelled or (weights.weight[drawn.census.fault == "nameless"] == 0).all()


@pytest.mark.parametrize("route", [{}, BY_ID])
def test_the_links_name_the_true_pairs_also_outside_the_sample(drawn, result, route):
    links = (office_result(drawn, **route) if route else result).links().query("chance > 0.5")
    assert set(zip(links.list_1, links.list_2, strict=True)) == {("census", "survey")}
    census, survey = drawn.census.iloc[links.row_1 - 1], drawn.survey.iloc[links.row_2 - 1]
    assert (census.person_id.to_numpy() == survey.person_id.to_numpy()).mean() > 0.995
    assert (~census.area.isin(drawn.sample.area)).mean() == pytest.approx(0.045, abs=0.015)
    assert not links.row_2.duplicated().any()


def test_a_run_exports_privately_and_is_compared_and_repeated(clean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("census", "survey", "sample"):
        getattr(clean, name).to_csv(f"{name}.csv", index=False)
    lists = {name: {"path": f"{name}.csv"} for name in ("census", "survey")}
    design = DESIGN | {"sample": "sample.csv"}
    config = {"lists": lists, "post_enumeration": design, "report": False} | BY_ID
    (tmp_path / "run.toml").write_text(tomli_w.dumps(config))

    def command(*words):
        return CliRunner(env={"COLUMNS": "200"}).invoke(main, words)

    first = json.loads(command("run", "run.toml", "--direct", "--json").stdout)
    for name, read in (("w.csv", pd.read_csv), ("w.parquet", pd.read_parquet)):
        assert command("export", first["run_id"], "weights", "--out", name).exit_code == 0
        total = first["estimates"]["multiple_systems"]["total"]["estimate"]
        assert read(name).weight.sum() == pytest.approx(total)
        assert (tmp_path / name).stat().st_mode & 0o777 == 0o600
    for name in ("census.csv", "w.txt", "nowhere/w.csv"):
        assert command("export", first["run_id"], "links", "--out", name).exit_code == 2

    clean.sample.assign(weight=1).to_csv("sample.csv", index=False)
    second = json.loads(command("run", "run.toml", "--direct", "--json").stdout)
    assert second["estimates"] != first["estimates"]
    compared = command("diff", first["run_id"], second["run_id"]).output
    assert "sample.sha256" in compared and "net undercount" in compared
    assert "sampled areas has changed" in command("repeat", first["run_id"]).output
    command("purge", "--older-than", "0")
    assert "purged" in command("export", first["run_id"], "links", "--out", "l.csv").output


def test_a_net_overcount_is_negative():
    drawn = simulate_census(8000, CensusFaults(duplicates=0.15), authorities=5, sampling=3)
    coverage = office_estimate(drawn).total.details["coverage"]["census"]
    assert coverage["net_undercount_lower"] < 8000 - len(drawn.census)
    assert 8000 - len(drawn.census) < coverage["net_undercount_upper"] < 0


def test_real_namesakes_are_not_taken_for_duplicates():
    """One person in twenty is given the name and birth date of another, on both lists."""
    drawn = simulate_census(SIZE, CensusFaults(), authorities=5, sampling=2, errors=0)
    identity = ["forename", "surname", "dob", "sex"]
    chosen = drawn.people.sample(SIZE // 10, random_state=1)
    doubles = chosen[::2].set_index(chosen.person_id[1::2])[identity]

    def renamed(rows):
        rows = rows.set_index("person_id")
        rows.update(doubles)
        return rows.reset_index()

    found = office_estimate(
        drawn._replace(census=renamed(drawn.census), survey=renamed(drawn.survey))
    )
    assert found.total.details["coverage"]["census"]["duplicates"] < 20
    assert found.total.estimate == pytest.approx(by_perfect_links(drawn).total.estimate, rel=0.005)


def test_imputed_records_are_left_out_though_they_have_names(clean):
    imputed = np.arange(len(clean.census)) % 25 == 0
    census = clean.census.assign(
        person_id=clean.census.person_id.mask(imputed, "x" + clean.census.person_id),
        made_up=np.where(imputed, "Yes", "no"),
    )
    asked = BY_ID | {"post_enumeration": OFFICE | {"imputed": "made_up"}}
    found = office_estimate(clean._replace(census=census), **asked).total
    assert found.details["coverage"]["census"]["imputed"] == pytest.approx(imputed.sum())
    assert found.estimate == pytest.approx(
        office_estimate(clean, **BY_ID).total.estimate, rel=0.012
    )
    with pytest.raises(InputError, match="must say whether a record was imputed"):
        office_estimate(clean._replace(census=census.assign(made_up="perhaps")), **asked)


def by_sample(drawn, sample, folder, **design):
    sample.to_csv(folder / "areas.csv", index=False)
    design = DESIGN | {"sample": folder / "areas.csv"} | design
    return office_result(drawn, post_enumeration=design, **BY_ID)


def test_a_file_of_the_sample_gives_its_weights_and_strata(clean, tmp_path):
    padded = clean.sample.assign(area=clean.sample.area.str.zfill(5))
    found = by_sample(clean, padded, tmp_path).to_frame()
    pd.testing.assert_frame_equal(found, office_result(clean, **BY_ID).to_frame(), rtol=0.02)
    assert found.estimate[0] == pytest.approx(office_result(clean, **BY_ID).to_frame().estimate[0])


def test_the_sample_may_be_a_frame_and_its_weights_cannot_be_overlooked(clean, tmp_path):
    found = office_result(clean, post_enumeration=DESIGN | {"sample": clean.sample}, **BY_ID)
    assert found.to_frame().equals(by_sample(clean, clean.sample, tmp_path).to_frame())
    with pytest.raises(InputError, match="has numbers under 'gewicht'"):
        by_sample(clean, clean.sample.rename(columns={"weight": "gewicht"}), tmp_path)


@pytest.mark.parametrize("with_file", [False, True])
def test_movers_coded_to_their_former_area_do_not_make_it_sampled(clean, with_file, tmp_path):
    survey = clean.survey.copy()
    survey.loc[:5, "area"] = clean.census.area[~clean.census.area.isin(clean.sample.area)].iloc[0]
    drawn = clean._replace(survey=survey)
    found = by_sample(drawn, clean.sample, tmp_path) if with_file else office_result(drawn, **BY_ID)
    total = found.estimates["multiple_systems"].total
    assert total.details["areas"]["sampled"] == len(clean.sample) and total.status == "ok"
    assert warned(found)["outside_the_sample"].startswith("6 records of 'survey'")


def test_sampled_areas_that_a_list_lacks_are_told_of(clean, tmp_path):
    first, second = clean.sample.area[:2]
    drawn = clean._replace(
        census=clean.census[clean.census.area != first],
        survey=clean.survey[clean.survey.area != second],
    )
    found = warned(by_sample(drawn, clean.sample, tmp_path))
    assert "'census' has no record in 1 sampled area" in found["area_not_in_census"]
    assert "'survey' has no record in 1 sampled area" in found["area_not_surveyed"]


@pytest.mark.parametrize(
    ("change", "design", "message"),
    [
        ({"weight": 0}, {}, "row 2 needs a weight above 0"),
        ({"weight": None}, {}, "row 2 needs a weight above 0"),
        ({"weight": "1,250"}, {}, "may mark thousands or decimals"),
        ({"stratum": None}, {}, "row 2 has no stratum"),
        ({"area": "7", "weight": lambda rows: rows.index + 1}, {}, "names an area again"),
        ({"area": lambda rows: "x" + rows.area}, {}, "No area of 'survey' and post_enumeration"),
        ({"weight": 99}, {"weight": "weight"}, "Give the weights in one place"),
    ],
)
def test_a_faulty_file_of_the_sample_is_refused(clean, change, design, message, tmp_path):
    with pytest.raises(InputError, match=message):
        by_sample(clean, clean.sample.assign(**change), tmp_path, **design)


def test_strata_of_the_design_narrow_the_interval_and_a_lone_area_does_not(clean):
    """The census is made far worse in hard areas, and the ratio knows nothing of that."""
    lost = (clean.census.hard_to_count != "easy") & (clean.census.index % 3 == 0)
    survey = clean.survey.assign(own=clean.survey.area)
    drawn = clean._replace(census=clean.census[~lost], survey=survey)
    as_one, by_strata, each_alone = (
        office_estimate(
            drawn, coverage_model=None, post_enumeration=OFFICE | {"design_strata": by}, **BY_ID
        ).total
        for by in (None, "hard_to_count", "own")
    )
    assert by_strata.estimate == as_one.estimate
    assert by_strata.se < 0.7 * as_one.se and each_alone.se > 0.6 * by_strata.se


def test_an_authority_with_no_sample_says_so_and_is_less_certain_the_more_others_differ():
    widths = []
    for effects in (0.0, 0.8):
        drawn = simulate_census(SIZE, CensusFaults(), authority_effects=effects, sampling=2)
        drawn = drawn._replace(survey=drawn.survey[drawn.survey.authority != "R01"])
        domains = {d.stratum["authority"]: d for d in office_estimate(drawn, **BY_ID).domains}
        widths.append(domains["R01"].se / (domains["R01"].estimate - domains["R01"].observed))
        unsampled = [name for name, d in domains.items() if not d.details["sampled_areas"]]
        assert "R01" in unsampled and "The survey has nobody here" in domains["R01"].reasons[-1]
    assert widths[1] > 1.5 * widths[0]

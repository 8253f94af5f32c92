"""Partial dates, other calendars' spellings, zones, and the dates of statistical packages."""

import time
from datetime import date

import duckdb
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from flows import InputError, estimate
from linkage.standardising.columns import Conventions, standardise
from tests.support.forms import codes_of, levels_of, prepared, values_of

DAYS = pd.Series(pd.to_datetime(["1931-12-25", "1959-12-31", "1965-06-07", "1990-05-07"]))
DIGITS = DAYS.dt.strftime("%Y%m%d").tolist()
CLEAN = {"x": DAYS.dt.strftime("%Y-%m-%d")}
WRITTEN = {
    "19900507": "1990年5月7日|1990년 5월 7일|１９９０年０５月０７日|一九九〇年五月七日|"
    "平成2年5月7日|H2.5.7|民國79年5月7日|1990. 5. 7.|١٩٩٠/٠٥/٠٧|۱۹۹۰-۰۵-۰۷|१९९०-०५-०७|"
    "1990年5月7日 10:30",
    "19891231": "平成元年十二月三十一日",
    "19900500": "1990-05|1990/5|05/1990|May 1990|1990-05-00|1990-05-??|??/05/1990|00.05.1990|"
    "1990年5月|1990-05-XX|199005|19900500|UNMAY1990|--/05/1990|1990-05-",
    "19900000": "1990|1990.0|1990-00-00|1990-??-??|??/??/1990|00/00/1990|1990年|1990년|c. 1990|"
    "19900000|1990????|UNUNK1990",
    "00000507": "????-05-07|0000-05-07",
}


@pytest.mark.parametrize(
    ("text", "digits"), [(t, digits) for digits, texts in WRITTEN.items() for t in texts.split("|")]
)
def test_a_date_is_read_as_far_as_it_goes(text, digits):
    assert standardise([text, "25/12/1980"], "date") == [digits, "19801225"]


def test_partial_dates_agree_as_far_as_they_go():
    partial = ["1990-05", "1990", "1990-06", "1991", "1990-05-07"]
    lists = prepared({"x": ["1990-05-07"] * 5}, {"x": partial}, {"x": "date"})
    assert levels_of(lists) == [
        "one part differs or is not known",
        "same year, and the rest not known or 1 January",
        "same year",
        "other",
        "equal",
    ]
    assert "partial_dates" in codes_of(lists)
    exactly = prepared({"x": ["1990-05-07"] * 5}, {"x": partial}, {"x": "exact"})
    assert levels_of(exactly) == ["equal", "equal", "other", "other", "equal"]


def test_years_beside_whole_dates_are_not_called_another_coding():
    days = pd.Series(pd.date_range("1950-01-01", periods=200, freq="37D"))
    for shift, warned in ((0, set()), (-200, {"coded_differently"}), (-621, {"other_calendar"})):
        lists = prepared({"x": days}, {"x": days.dt.year + shift}, {"x": "date"})
        assert codes_of(lists) & {"coded_differently", "other_calendar"} == warned


def test_a_rule_links_whole_dates_first_and_then_partial_ones():
    a = {
        "n": list("ppqrss"),
        "d": ["1990-05-07", "1990-08-01"] + ["1970-02-03"] * 3 + ["1970-04-05"],
    }
    b = {"n": list("ppqrs"), "d": ["1990-05-07", "1990", "1970-02", "1970-03", "1970"]}
    method = {"link_on": [["n", "d"]], "bootstrap": 0}
    result = estimate({"a": pd.DataFrame(a), "b": pd.DataFrame(b)}, multiple_systems=method)
    # Both p and q are linked. The month of r differs, and s could be either of two.
    assert result.estimates["multiple_systems"].total.observed == 6 + 5 - 3


@pytest.fixture(params=["America/Los_Angeles", "Pacific/Kiritimati"])
def machine_zone(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "+05:30", "UTC"])
@pytest.mark.parametrize("unit", ["ns", "us"])
def test_a_files_own_zone_gives_the_date_on_every_machine(tmp_path, machine_zone, zone, unit):
    pd.DataFrame({"x": DAYS.dt.as_unit(unit).dt.tz_localize(zone)}).to_parquet(tmp_path / "b")
    assert values_of(prepared(CLEAN, tmp_path / "b", {"x": "date"}), "b") == DIGITS


def test_time_zone_names_the_zone_that_was_meant(tmp_path):
    rows = pd.DataFrame({"x": DAYS.dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")})
    duckdb.from_df(rows).write_parquet(str(tmp_path / "b"))
    assert "time_zone_assumed" in codes_of(prepared(CLEAN, tmp_path / "b", {"x": "date"}))
    for given in (tmp_path / "b", rows, {"x": rows.x.dt.strftime("%Y-%m-%dT%H:%M:%SZ")}):
        lists = prepared(CLEAN, given, {"x": "date"}, own={"time_zone": "Asia/Tokyo"})
        assert values_of(lists, "b") == DIGITS


def test_an_offset_in_the_text_gives_the_day_on_its_own_clock():
    stamps = ["1990-05-07T00:00:00+09:00", "1990-05-07 23:30:00-0500"]
    assert standardise(stamps, "date") == ["19900507"] * 2
    assert standardise(stamps, "date", Conventions(time_zone="UTC")) == ["19900506", "19900508"]


def test_dates_that_are_all_a_day_early_are_refused():
    days = pd.Series(pd.date_range("1950-01-01", periods=200, freq="37D"))
    stamps = days.dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    with pytest.raises(InputError, match="Set time_zone"):
        prepared({"x": days}, {"x": stamps}, {"x": "date"})
    with pytest.raises(InputError, match="not a time zone"):
        prepared(CLEAN, CLEAN, {"x": "date"}, own={"time_zone": "Tokio"})


@pytest.mark.parametrize(
    ("write", "origin", "units", "display"),
    [
        (pyreadstat.write_dta, date(1960, 1, 1), 1, "%tdDD/NN/CCYY"),
        (pyreadstat.write_dta, date(1960, 1, 1), 1, "%dM_d,_CY"),
        (pyreadstat.write_dta, date(1960, 1, 1), 1, "%9.0g"),
        (pyreadstat.write_dta, date(1960, 1, 1), 86_400_000, "%tcCCYY-NN-DD_HH:MM"),
        (pyreadstat.write_xport, date(1960, 1, 1), 1, "DDMMYYP10"),
        (pyreadstat.write_xport, date(1960, 1, 1), 1, "BEST12"),
        (pyreadstat.write_xport, date(1960, 1, 1), 86_400, "DATEAMPM22"),
        (pyreadstat.write_sav, date(1582, 10, 14), 86_400, "SDATE10"),
        (pyreadstat.write_sav, date(1582, 10, 14), 86_400, "F12.0"),
    ],
)
def test_a_package_counts_from_its_own_epoch(tmp_path, write, origin, units, display):
    counts = pd.DataFrame({"x": [float((day.date() - origin).days * units) for day in DAYS]})
    write(counts, str(tmp_path / "b"), variable_format={"x": display})
    assert values_of(prepared(CLEAN, tmp_path / "b", {"x": "date"}), "b") == DIGITS


def test_statas_months_are_partial_dates(tmp_path):
    rows = pd.DataFrame({"x": [364.0, -1.0]})
    pyreadstat.write_dta(rows, str(tmp_path / "b"), variable_format={"x": "%tm"})
    found = values_of(prepared(CLEAN, tmp_path / "b", {"x": "date"}), "b")
    assert found == ["19900500", "19591200"]


def test_spss_is_read_in_the_encoding_that_it_declares(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"x": ["QQQQ"]}), str(path := tmp_path / "b"))
    content = path.read_bytes().replace(b"QQQQ", "Иван".encode("cp1251"))
    path.write_bytes(content.replace(b"\x05\0\0\0UTF-8", b"\x0c\0\0\0windows-1251"))
    assert levels_of(prepared({"x": ["Иван"]}, path, {"x": "name"})) == ["equal"]


def test_merged_cells_hold_their_value_in_every_row_and_blank_ones_stay_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Residents"], ["x", "n"], ["Lee", 1], [None, 2], [None, 3], ["Kim", 4]):
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("A3:A4")
    book.save(tmp_path / "b.xlsx")
    lists = prepared({"x": ["Lee"], "n": [1]}, tmp_path / "b.xlsx", {"x": "name", "n": "exact"})
    assert values_of(lists, "b") == ["lee", "lee", None, "kim"]

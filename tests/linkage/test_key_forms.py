"""Separators, digits and variant letters do not count, in fields or in rules."""

import pandas as pd
import pytest

from flows import estimate
from tests.support.forms import codes_of, levels_of, prepared, values_of

SAME_CODE = [
    ("248932828", "248-932-828"),
    ("248932829", "248.932.829"),
    ("12345678909", "123.456.789-09"),
    ("248932830", "248\u2011932\u00a0830"),
    ("248932831", "'248932831"),
    ("248932832", "(248) 932/832."),
    ("248932833", "٢٤٨٩٣٢٨٣٣"),
    ("248932834", "۲۴۸-۹۳۲-۸۳۴"),
    ("248932835", "२४८९३२८३५"),
    ("248932836", "２４８－９３２－８３６"),
    ("248932837", "๒๔๘๙๓๒๘๓๗"),
    ("048932838", "48-932-838"),
    ("248932839", "\u200f248932839\u200e"),
    ("SW1A1AA", "sw1a 1aa"),
    ("1000001", "〒100-0001"),
    ("QQ123456C", "QQ 12 34 56 C"),
]
SAME_NAME = [
    ("Anne-Marie", "Annemarie"),
    ("van der Berg", "Vanderberg"),
    ("O'Neil", "O Neil"),
    ("St. John", "St John,"),
    ("Smith", "Smith*"),
    ("علي", "علی"),
    ("كريم", "کریم"),
    ("أحمد", "احمد"),
    ("محمد", "مُحَمَّـــد"),
    ("فاطمة", "فاطمه"),
    ("عبد الله", "عبدالله"),
    ("علیرضا", "علی\u200cرضا"),
    ("דוד", "דָּוִד"),
    ("Пётр", "Петр"),
    ("ΝΙΚΟΣ", "Νίκος"),
    ("Işık", "ISIK"),
    ("ヤマダ", "ﾔﾏﾀﾞ"),
    ("髙橋 一郎", "高橋一郎"),
    ("ジョン・スミス", "ジョンスミス"),
    ("Nguyễn Đức", "Nguyen Duc"),
]
DIFFERENT = [
    ("A+", "A-"),
    ("B", "B-"),
    ("1.5", "15"),
    ("-3", "3"),
    ("65+", "65"),
    ("राम", "रीमा"),
    ("カト", "ガト"),
    ("김민", "김미"),
]


def compared(pairs, preset):
    return prepared(*({"x": list(side)} for side in zip(*pairs, strict=True)), {"x": preset})


@pytest.mark.parametrize(
    ("pairs", "preset"),
    [(SAME_CODE, "exact"), (SAME_NAME, "name"), (SAME_NAME, "exact"), (SAME_NAME, "text")],
)
def test_forms_of_one_value_are_equal(pairs, preset):
    levels = levels_of(compared(pairs, preset))
    assert [pair for pair, level in zip(pairs, levels, strict=True) if level != "equal"] == []


@pytest.mark.parametrize("pairs", [SAME_CODE, SAME_NAME], ids=["codes", "names"])
def test_a_rule_links_them(pairs):
    a, b = (pd.DataFrame({"x": side}) for side in zip(*pairs, strict=True))
    result = estimate({"a": a, "b": b}, multiple_systems={"link_on": "x", "bootstrap": 0})
    assert result.estimates["multiple_systems"].total.estimate == pytest.approx(len(pairs))


def test_signs_and_marks_that_carry_meaning_are_kept():
    assert set(levels_of(compared(DIFFERENT, "exact"))) == {"other"}


def test_separators_that_tell_one_lists_values_apart_are_kept_with_a_warning():
    lists = compared([("1-23", "1/23"), ("12-3", "12 3"), ("4-56", "45-6")], "exact")
    assert levels_of(lists) == ["equal", "equal", "other"]
    assert "separators_kept" in codes_of(lists)


@pytest.mark.parametrize("rows", [1, 20], ids=["slips", "parts of any length"])
def test_clashes_in_one_list_do_not_cut_off_another_that_has_no_separators(rows):
    codes = [f"AB{n} {n % 7}CD" for n in range(10, 30)]
    moved = ["AB 103CD", "AB 114CD", "AB125 CD"]
    bare = [code.replace(" ", "") for code in codes[3:]]
    lists = prepared(
        {"x": codes[3:] * 20 + codes[:3] * 20 + moved * rows}, {"x": bare}, {"x": "exact"}
    )
    assert values_of(lists, "a")[: len(bare)] == values_of(lists, "b")
    assert (" " in values_of(lists, "a")[0]) == (rows > 1)
    assert ("separators_kept" in codes_of(lists)) == (rows > 1)


def test_a_rare_clash_of_two_values_that_both_recur_is_no_slip():
    codes = [f"AB{n} {n % 7}CD" for n in range(10, 90)] * 8
    lists = prepared({"x": codes + ["AB 103CD"] * 8}, {"x": codes}, {"x": "exact"})
    assert "separators_kept" in codes_of(lists)


def test_one_clash_among_many_identifiers_is_kept():
    numbers = [f"{n}-{n * 7}" for n in range(1000, 1200)]
    lists = compared([*zip(numbers, numbers, strict=True), ("10007-000", "1000-7000")], "exact")
    assert levels_of(lists) == ["equal"] * 200 + ["other"]
    assert "separators_kept" in codes_of(lists)


def test_one_list_may_write_a_value_both_ways():
    lists = compared([("N6 2AB", "N62AB"), ("N62AB", "N6 2AB")], "exact")
    assert levels_of(lists) == ["equal", "equal"]
    assert "separators_kept" not in codes_of(lists)


def test_a_stratum_keeps_its_spelling_and_is_one_in_both_lists():
    a, b = ({"x": ["p", "q"], "area": [north, "0-4"]} for north in ("North-East", "North East"))
    lists = prepared(a, b, {"x": "exact"}, strata=["area"])
    assert [key["area"].replace(" ", "-") for key in lists.strata.keys] == ["0-4", "North-East"]

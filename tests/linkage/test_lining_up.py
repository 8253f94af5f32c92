"""Derived columns, ranges, whole names, and the warnings for lists that do not line up."""

from datetime import date

import pytest

from flows import InputError, simulate_lists
from tests.support import PERSON
from tests.support.forms import codes_of, levels_of, prepared, values_of

DAY = date(2026, 3, 1)


@pytest.mark.parametrize(
    ("formula", "columns", "expected"),
    [
        (
            "date(y, m, d)",
            {"y": [1990, 1985, 1970, None], "m": ["5", "Dec", "", ""], "d": [7, None, None, None]},
            ["19900507", "19851200", "19700000", None],
        ),
        ("date(y, m, d)", {"y": ["١٩٩٠"], "m": ["5月"], "d": ["07"]}, ["19900507"]),
        ("join(f, s)", {"f": ["Ann", ""], "s": ["Li", "Kim"]}, ["annli", "kim"]),
        ("word(n, 1)", {"n": ["Lee, Ann May", "Kim"]}, ["lee", "kim"]),
        ("word(n, -1)", {"n": ["Ann May Lee-Fox", ""]}, ["leefox", None]),
        ("word(n, 3)", {"n": ["Ann May Lee", "Kim"]}, ["lee", None]),
        ("prefix(word(n, -1), 2)", {"n": ["Ann Lee"]}, ["le"]),
        (
            "age(d)",
            {"d": ["2000-03-01", "2000-03-02", "2000", "2027-01-01"]},
            ["26", "25", "25", None],
        ),
    ],
)
def test_a_list_derives_what_the_other_has(formula, columns, expected):
    a = {"x": ["1990-05-07" if formula.startswith("date") else "z"]}
    lists = prepared(
        a,
        columns | {"other": "filled"},
        {"x": "exact"},
        own={"derive": {"x": formula}},
        reference_date=DAY,
    )
    assert values_of(lists, "b") == expected


def test_a_lists_own_derivations_run_first_and_a_derived_column_is_a_stratum():
    a = {"x": ["p", "q"], "dob": ["2010-01-15", "1950-06-20"]}
    b = {"x": ["p", "q"], "y": [2010, 2012], "m": [1, 2], "d": [15, 3]}
    own, shared = {"derive": {"dob": "date(y, m, d)"}}, {"group": "band(age(dob), 0, 18)"}
    lists = prepared(
        a, b, {"x": "exact"}, own=own, derive=shared, strata=["group"], reference_date=DAY
    )
    sizes = {key["group"]: n for key, n in zip(lists.strata.keys, lists.sizes("b"), strict=False)}
    assert sizes == {"0 to 17": 2, "18 and over": 0}


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"n": {"min": 18, "max": 64}}, "qr"),
        ({"n": {"max": 0}}, "p"),
        ({"n": {"min": 0}}, "pqrs"),
        ({"dob": {"min": date(2000, 1, 1)}}, "pq"),
        ({"age": {"min": 18, "max": 64}}, "qr"),
        ({"age": [18, 65]}, "qs"),
    ],
)
def test_a_range_includes_its_ends(where, kept):
    born = ["2008-03-02", "2008-03-01", "1961-03-02", "1961-03-01", ""]
    b = {"x": list("pqrst"), "n": ["0", "18", "64.0", "100", ""], "dob": born}
    settings = {"derive": {"age": "age(dob)"}, "reference_date": DAY}
    lists = prepared({"x": ["p"]}, b, {"x": "exact"}, own={"where": where}, **settings)
    assert "".join(values_of(lists, "b")) == kept
    assert lists.lists["b"].rows.set_aside == {"excluded by where": 5 - len(kept)}


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"where": {"x": {"min": 5, "max": 1}}}, "min is above its max"),
        ({"where": {"x": {"from": 5}}}, "A range has min, max or both"),
        ({"derive": {"x": "word(n)"}}, "needs a column and a place"),
        ({"derive": {"x": "date(y, m)"}}, "one column or three"),
        ({"derive": {"x": "jion(f, s)"}}, "join"),
        ({"derive": {"x": "join(x, absent)"}}, "no column 'absent'"),
    ],
)
def test_a_faulty_setting_is_explained(own, words):
    with pytest.raises(InputError, match=words):
        prepared({"x": ["1"]}, {"x": ["1"]}, {"x": "exact"}, own=own)


def test_a_whole_name_has_its_words_in_any_order():
    pairs = {
        ("Alvin Jordan", "JORDAN, ALVIN"): "equal",
        ("Mary Kim-Lee", "Kimlee Mary"): "equal",
        ("王小明", "王 小明"): "equal",
        ("Peter Holmes", "Holmes Petr"): "one edit",
        ("Ann May Fox", "Fox, Ann"): "words left out",
        ("Jonathan Whitaker", "Jonathon Whittaker"): "similar words",
        ("Rosa Luisa Perez", "Rosa Ximena Perez"): "some words equal",
        ("Bob Stone", "Yusuf Stone"): "one word equal",
        ("Igor Nowak", "Beth Sully"): "other",
    }
    a, b = ({"x": list(side)} for side in zip(*pairs, strict=True))
    assert levels_of(prepared(a, b, {"x": "full_name"})) == list(pairs.values())


@pytest.fixture(scope="module")
def sound():
    return list(simulate_lists(1000, {"a": 0.8, "b": 0.7}, regions=3, seed=4).values())


def message(lists, code):
    (found,) = (notice.message for notice in lists.warnings if notice.code == code)
    return found


def test_sound_lists_get_no_warning(sound):
    assert codes_of(prepared(*sound, PERSON, strata=["region"])) <= {"empty_column", "no_stratum"}


def test_swapped_names_are_named_as_the_cause(sound):
    swapped = sound[1].rename(columns={"forename": "surname", "surname": "forename"})
    lists = prepared(sound[0], swapped, PERSON)
    assert "'forename' and 'surname' the other way round" in message(lists, "swapped_columns")
    assert "coded_differently" not in codes_of(lists)


def test_codes_that_mean_different_things_come_with_their_recode(sound):
    names = sorted(set(sound[0].region.dropna()) - {""})
    a, b = (
        rows.assign(region=rows.region.map(dict(zip(names, codes, strict=True))))
        for rows, codes in zip(sound, ("123", "213"), strict=True)
    )
    said = message(prepared(a, b, PERSON, strata=["region"]), "codes_mean_different_things")
    assert said.endswith('recode.region = { 1 = "2", 2 = "1" }')


@pytest.mark.parametrize("name", ["Иванов", "محمد", "王"])
def test_a_phonetic_key_says_that_it_cannot_code_a_script(name):
    lists = prepared({"x": [name]}, {"x": [name, name]}, {"x": "soundex"})
    told = [notice.message for notice in lists.warnings if notice.code == "not_phonetic"]
    assert "in list 'a', 1 values of 'x' are in another script" in told[0] and len(told) == 2


def test_a_phonetic_key_codes_a_name_that_is_compared_with_latin_ones():
    lists = prepared({"x": ["Иванов", "Lee"]}, {"x": ["Ivanoff", "Kim"]}, {"x": "soundex"})
    assert "not_phonetic" not in codes_of(lists)
    assert levels_of(lists) == ["equal", "other"]

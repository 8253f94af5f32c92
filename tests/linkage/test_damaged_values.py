"""Damaged identifiers, other scripts, titles, strange years, and dates by their distance."""

import numpy as np
import pandas as pd
import pytest

from flows import estimate, simulate_lists
from tests.support import PERSON
from tests.support.forms import codes_of, levels_of, prepared, values_of

RNG = np.random.default_rng(3)
PEOPLE = 3000
ON = RNG.random((2, PEOPLE)) < [[0.7], [0.6]]
PERFECT = (ON[0].sum() + 1) * (ON[1].sum() + 1) / (ON.all(axis=0).sum() + 1) - 1
LONG, SHORT = (RNG.integers(10**n, 10 ** (n + 1), PEOPLE).astype(str) for n in (16, 8))
DAMAGED = RNG.random(PEOPLE) < 0.25


def by_number(numbers, damage, rule=("number",)):
    people = pd.DataFrame({"number": numbers, "kind": np.arange(PEOPLE) % 500})
    b = people.assign(number=np.where(DAMAGED, list(map(damage, numbers)), numbers))
    linked = {"link_on": [list(rule)], "bootstrap": 0}
    result = estimate({"a": people[ON[0]], "b": b[ON[1]]}, multiple_systems=linked)
    return result.estimates["multiple_systems"].total


@pytest.mark.parametrize(
    "damage", ['="{}"'.format, lambda n: f"{n[0]}.{n[1:]}E+16", lambda n: f"{n[0]},{n[1:]}e16"]
)
def test_a_code_that_has_lost_nothing_is_read(damage):
    total = by_number(LONG, damage)
    assert total.estimate == pytest.approx(PERFECT) and total.status == "ok"


@pytest.mark.parametrize(
    "damage",
    [
        lambda n: n[:15] + "00",
        lambda n: f"{float(n):.0f}",
        lambda n: f"{float(n):.14E}",
        lambda n: "****" + n[4:],
    ],
    ids=["spreadsheet", "float", "E notation", "mask"],
)
def test_what_is_left_of_a_code_links_it_but_is_never_ok(damage):
    total = by_number(LONG, damage)
    assert total.estimate == pytest.approx(PERFECT) and total.status == "caution"


@pytest.mark.parametrize(
    "damage", [lambda n: "XXX-XX-" + n[-4:], lambda n: n[-4:], lambda n: f"{float(n):.2E}"]
)
def test_too_little_of_a_code_links_nothing_by_itself_but_does_beside_another_key(damage):
    alone = by_number(SHORT, damage)
    assert alone.estimate == pytest.approx(PERFECT, rel=0.02) and alone.status == "caution"
    assert alone.on_list["b"] == pytest.approx(ON[1].sum())
    beside = by_number(SHORT, damage, ("number", "kind"))
    assert beside.estimate == pytest.approx(PERFECT, rel=0.003) and beside.status == "caution"


def test_sound_codes_that_count_upwards_are_left_alone():
    numbers = (10**16 + np.arange(PEOPLE)).astype(str)
    total = by_number(numbers, str)
    assert total.estimate == pytest.approx(PERFECT) and total.status == "ok"


def test_a_masked_code_agrees_with_those_that_it_may_be():
    masked = ["*****" + SHORT[0][5:], "*****" + SHORT[0][5:], *SHORT[2:200]]
    assert levels_of(prepared({"x": SHORT[:200]}, {"x": masked}, {"x": "exact"}))[:3] == [
        "equal",
        "other",
        "equal",
    ]


@pytest.mark.parametrize(
    "pairs",
    [
        {"Dmitry": "Дмитрий", "Shcherbakov": "Щербаков", "Yulia": "Юлия", "Mikhail": "Михаил"},
        {"Giorgos": "Γιώργος", "Papadopoulos": "Παπαδόπουλος", "Christos": "Χρήστος"},
        {"Muhammad": "محمد", "Mahmoud": "محمود", "Hassan": "حسن", "Hussein": "حسين"},
        {"Abdul Rahman": "عبد الرحمن", "Fatima": "فاطمة", "Al-Masri": "المصري", "Yousef": "يوسف"},
    ],
    ids=["Cyrillic", "Greek", "Arabic", "Arabic compounds"],
)
def test_a_name_in_another_script_equals_its_latin_form(pairs):
    lists = prepared({"x": [*pairs]}, {"x": [*pairs.values()]}, {"x": "name"})
    assert levels_of(lists) == ["equal"] * len(pairs) and "romanised" in codes_of(lists)


def test_lists_in_one_script_keep_it():
    names = {"x": ["Дмитрий", "Юлия"]}
    assert values_of(prepared(names, names, {"x": "name"}), "a") == ["дмитрии", "юлия"]


def test_two_romanisations_become_one_and_other_names_stay_apart():
    spelt = {"Muhammad": "Mohammed", "Uthman": "Othman", "Qasim": "Kassem", "Yusuf": "Youssef"}
    spelt |= {"Hasan": "Hassan", "Husayn": "Hussein", "Salim": "Salim", "Salma": "Salma"}
    lists = prepared({"x": [*spelt] * 6}, {"x": [*spelt.values()] * 6}, {"x": "name"})
    assert set(levels_of(lists)) == {"equal"} and len(set(values_of(lists, "b"))) == len(spelt)


TOWN = simulate_lists(2500, {"a": 0.7, "b": 0.6}, seed=5)
FIELDS = PERSON | {"address": "text"}


def total_with(**changes):
    result = estimate(TOWN | {"b": TOWN["b"].assign(**changes)}, FIELDS)
    return result.estimates["linkage_free"].total, codes_of(result)


def in_some_rows(column, change, share=0.2):
    rows = TOWN["b"][column]
    chosen = (TOWN["b"].person_id.astype(int) % 100 < 100 * share) & rows.notna()
    return rows.mask(chosen, rows[chosen].map(change))


def test_a_script_that_cannot_be_romanised_is_a_gap_and_no_disagreement():
    def kanji(name):
        return "".join(chr(0x4E00 + 37 * ord(letter)) for letter in name[:3])

    total, codes = total_with(**{n: in_some_rows(n, kanji) for n in ("forename", "surname")})
    assert total.estimate == pytest.approx(total_with()[0].estimate, rel=0.015)
    assert "other_script" in codes and total.details["m"]["surname"]["other"] < 0.06


@pytest.mark.parametrize("whole", [False, True])
def test_titles_do_not_count_and_parts_of_names_do(whole):
    rows = TOWN["a"].dropna(subset=["forename", "surname"])
    names = rows.forename + " " + rows.surname if whole else rows.forename
    names = names.mask(np.arange(len(rows)) % 7 == 0, "van " + names).tolist()
    titled = [("", "Pani ", "Prof. Ing. ")[n % 3] + name for n, name in enumerate(names)]
    lists = prepared({"x": names}, {"x": titled}, {"x": "full_name" if whole else "name"})
    assert set(levels_of(lists)) == {"equal"} and "titles" in codes_of(lists)
    assert "van" in values_of(lists, "b")[0]


@pytest.mark.parametrize(
    ("years", "code"),
    [(100, "century_corrected"), (543, "buddhist_calendar"), (-621, "other_calendar")],
)
def test_strange_years_are_named_and_cost_no_matches(years, code):
    def moved(day):
        return f"{int(day[:4]) + years}{day[4:]}" if "1930" < day < "2025" else day

    total, codes = total_with(dob=in_some_rows("dob", moved))
    assert code in codes
    assert total.estimate == pytest.approx(total_with()[0].estimate, rel=0.005)


def test_births_in_the_future_on_both_lists_are_named():
    days = {"x": [f"{2070 + n % 20}-03-{n % 28 + 1:02}" for n in range(100)]}
    assert "future_dates" in codes_of(prepared(days, days, {"x": "date"}))


def test_dates_within_so_many_days():
    a = ["2023-12-31", "2024-02-28", "1686-01-01", "2024-05-01", "2024-05", "2024-05"]
    b = ["2024-01-01", "2024-03-01", "1686-01-08", "2024-05-09", "2024-05-20", "2024-04-20"]
    lists = prepared({"x": a}, {"x": b}, {"x": {"compare": "days", "thresholds": [1, 7]}})
    near = ["within 1 day", "within 7 days", "within 7 days", "other", "equal", "other"]
    assert levels_of(lists) == near

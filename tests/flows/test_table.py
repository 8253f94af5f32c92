import json

import pytest

CLEAN = "A,B,count\n1,0,1200\n0,1,300.5\n1,1,400\n"


@pytest.fixture
def table(cli, tmp_path):
    def invoke(text, *flags):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return cli("table", tmp_path / "t.csv", "--json", *flags)

    return invoke


@pytest.mark.parametrize(
    "text",
    [
        "A,B,Freq\n1,0,1000\n0,1,300.5\n1,1,400\n1,0,200\n0,0,0\n",
        'A,B,n\nTRUE,FALSE,"1,200"\nFALSE,TRUE,300.5\nTRUE,TRUE,400\n',
        "A;B;count\nyes;no;1.200\nno;yes;300,5\nYes;Yes;400\n",
        "Table 3\n\nA,B,count\nx,,1 200\n,X,300.5\nx,x,400\nTotal,,1900.5\n",
        "Table 3, May, 2020\nA,B,Frequency\nAll,,1901\n1,0,1200\n0,1,300.5\n1,1,400\n",
    ],
)
def test_forms_of_a_table(table, text):
    assert (
        json.loads(table(text).stdout)["estimates"] == json.loads(table(CLEAN).stdout)["estimates"]
    )


def test_a_count_column_with_another_name(table):
    assert table(CLEAN.replace("count", "cases"), "--count", "Cases").stdout == table(CLEAN).stdout


@pytest.mark.parametrize("name", ["Total", "Wales"])
def test_a_stratum_that_sums_the_others_is_set_aside(table, name):
    parts = "r,A,B,n\nN,1,0,50\nN,0,1,30\nN,1,1,40\nS,1,0,70\nS,0,1,20\nS,1,1,45\n"
    whole = f"{name},1,0,120\n{name},0,1,50\n{name},1,1,85\n"
    found, expected = (json.loads(table(t, "--by", "r").stdout) for t in (parts + whole, parts))
    assert found["estimates"] == expected["estimates"]
    assert found["lists"]["table"]["set_aside"] == {"totals row": 3}


def test_a_row_for_each_person(table):
    done = table("id,A,B\n" + "7,1,0\n" * 30 + "8,0,1\n" * 20 + "9,1,1\n" * 9, "--lists", "A,B")
    assert json.loads(done.stdout)["estimates"]["multiple_systems"]["total"][
        "estimate"
    ] == pytest.approx(119)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("A,B,count\n1,0,5\n0,1,-3\n", [], "row 3 has a negative count"),
        ("A,B,count\n1,0,5\n0,2,3\n", [], "row 3 has a value in 'B' that is not 0 or 1"),
        ("A,B,count\n1,0,5\n,1,3\n0,1,2\n", [], "row 3 has a value in 'A'"),
        ("A,B,count\n1,0,5\n0,,3\n0,1,2\n1,1,4\n", [], "row 3 has a gap, and no 1"),
        ("A,B,count\n0,0,5\n0,1,3\n", [], "row 2 is on no list"),
        ("A,B,count\n1,0,\n0,1,3\n", [], "row 2 has no number"),
        ("A;B;count\n1;0;1.200\n0;1;3\n", [], "decimal"),
        (CLEAN.replace("count", "cases"), ["--lists", "A,B"], "--count"),
        (CLEAN + "Total,,2500\n", [], "row 5 holds a total that is not the sum"),
        ("r,A,B,n\nN,1,0,5\nS,1,1,4\nTotal,1,1,20\n", ["--by", "r"], "row 4 has a total in 'r'"),
        ("Zebedee,1,0\nQuux,0,1\n", [], "no header"),
        (CLEAN, ["--top", "0"], "a number of models"),
        (CLEAN, ["--model", "A*Z"], "term 'A*Z' names 'Z'"),
        (CLEAN, ["--model", "A*B"], "joins all the lists"),
        (CLEAN, ["--estimator", "sample-coverage"], "3 or more lists"),
        (CLEAN, ["--correction", "chapmann"], "Did you mean 'chapman'"),
        (CLEAN, ["--by", "area"], "no column 'area'"),
        (",".join("ABCDEFGHIJK") + "\n" + ",".join("1" * 11), [], "11 list columns"),
    ],
)
def test_bad_tables_exit_2(table, text, flags, words):
    done = table(text, *flags)
    assert done.exit_code == 2
    assert words in done.stderr


def test_an_estimate_that_does_not_exist_exits_3(table):
    done = table("A,B,count\n1,0,50\n0,1,30\n")
    assert done.exit_code == 3
    assert json.loads(done.stdout)["estimates"]["multiple_systems"]["total"]["estimate"] is None


@pytest.mark.parametrize(("singles", "pairs", "shown"), [(240, 85, False), (285, 70, True)])
def test_unequal_catchability_that_the_search_cannot_see(table, singles, pairs, shown):
    """A table this small could hide it even where it shows no sign of it."""
    counts = {"1,0,0": singles, "0,1,0": singles, "0,0,1": singles, "1,1,1": 30}
    counts |= dict.fromkeys(["1,1,0", "1,0,1", "0,1,1"], pairs)
    done = table("A,B,C,count\n" + "".join(f"{on},{n}\n" for on, n in counts.items()))
    total = json.loads(done.stdout)["estimates"]["multiple_systems"]["total"]
    assert (total["details"]["model"], total["status"]) == ("A + B + C", "caution")
    assert any("cannot rule out" in reason for reason in total["reasons"])
    assert any("quasi-symmetry" in reason for reason in total["reasons"]) == shown

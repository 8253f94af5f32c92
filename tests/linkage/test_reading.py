import csv
import zipfile

import duckdb
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flows import InputError
from linkage.coding.coder import code_column
from linkage.reading.source import Source
from linkage.reading.store import connect, store_lists
from linkage.standardising.text import standard_text


def read(data, **settings):
    columns = ("name", "code")
    with connect(None, 1) as db:
        (stored,) = store_lists(db, [Source("a", data, **settings)], columns)
        coded = [code_column(db, [stored], name, "words") for name in columns]
    spelt = [[*map(standard_text, c.usual_spellings()), None] for c in coded]
    values = [[texts[i] for i in c.codes[0]] for texts, c in zip(spelt, coded, strict=True)]
    return list(zip(*values, strict=True))


CLEAN = [("zoe", "007"), ("null", None)]


@pytest.mark.parametrize(
    "content",
    [
        "name,code\nZoë,007\nNull,\n".encode(),
        "\ufeffCode ;NAME\r\n007;Zoë\r\n;Null".encode(),
        "name\tcode\nZoë\t007\r\n\nNull\t\n\t\n".encode("utf-16"),
        'Extract of May\n\nname, code\n"Zoë", "007"\nNull,\n'.encode(),
    ],
)
def test_forms_of_csv(tmp_path, content):
    path = tmp_path / "it's [a] list?.csv"
    path.write_bytes(content)
    assert read(path) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "name      code  place of birth\nZoë       007   St Ives\nNull            Ely\n",
        "Extract of May\n\nname  code\n----  ----\nZoë    007\r\nNull\n",
        "name         code\nZoë           007\nNull             \n",
    ],
    ids=["left", "ruled", "right"],
)
def test_fixed_width(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    assert read(tmp_path / "a.txt") == CLEAN


def test_the_table_in_a_zip_of_several_is_chosen_by_its_columns(tmp_path):
    files = {"README.txt": "Read me.", "codes.csv": "code,label\n1,a\n"}
    files["data/people.csv"] = "name,code\nZoë,007\nNull,\n"
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    assert read(path) == CLEAN
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("last year.csv", "name,code\nAl,1\n")
    with pytest.raises(InputError, match=r"Several files .* data/people.csv, last year.csv"):
        read(path)
    assert read(path, table="last year") == [("al", "1")]


def test_a_late_leading_zero_survives(tmp_path):
    (tmp_path / "a.csv").write_text("name,code\n" + "x,1\n" * 50_000 + "y,01\n")
    assert read(tmp_path / "a.csv")[-1] == ("y", "01")


def test_typed_columns_become_their_text(tmp_path):
    frame = pd.DataFrame({'"; DROP': ["Zoë", "Null"], "code": [7, None]})
    duckdb.from_df(frame).write_parquet(str(tmp_path / "a.parquet"))
    for data in (frame, tmp_path / "a.parquet"):
        found = read(data, columns={"name": '"; DROP'})
        assert found == [("zoe", "7"), ("null", None)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"name,code\nx,1\nSecretname,2,3\n", "row 3 has 3 values"),
        (b'name,code\nx,1\n"Secretname,2\n', "row 3 has a quotation mark"),
        (b"Secretname,1\nx,2\n", "header row"),
        (b"name,code,name\n1,2,3\n", "2 times"),
        (b"name,code\n", "no records"),
        (b"", "empty"),
        (b"PAR1 Secretname", "damaged"),
    ],
)
def test_refusals_name_the_cause_and_no_person(tmp_path, content, words):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=words) as refusal:
        read(tmp_path / "a.csv")
    assert "Secretname" not in str(refusal.value)


CELLS = st.text(st.sampled_from("ab1é\"',; \t\n\r"), max_size=5)


@settings(derandomize=True, max_examples=120, deadline=None)
@given(
    st.lists(st.tuples(CELLS, CELLS), max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_no_row_is_lost(tmp_path_factory, rows, delimiter, encoding, ending):
    path = tmp_path_factory.mktemp("rows") / "a.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator=ending, quoting=csv.QUOTE_ALL)
        writer.writerows(
            [("name", "code", "more"), ("x", "1", "y"), *((*row, "z") for row in rows)]
        )
    assert read(path)[1:] == [tuple(standard_text(cell) or None for cell in row) for row in rows]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.sampled_from(
        [
            b"",
            b"name,code\n",
            b'{"name": 1, "code": 2}\n',
            b"\xff\xfe",
            b"PAR1",
            b"\x1f\x8b",
            b"PK\x03\x04",
            b"$FL2",
        ]
    ),
    st.lists(
        st.sampled_from(
            [b",", b"\n", b"\r", b'"', b"a", b"\x00", b"\xe9", b"\xc3\xa9", b" ", b"{", b"\x81"]
        ),
        max_size=12,
    ),
    st.sampled_from(["refuse", "set aside"]),
)
def test_any_bytes_are_read_or_refused(tmp_path_factory, start, rest, bad_rows):
    path = tmp_path_factory.mktemp("bytes") / "a"
    path.write_bytes(start + b"".join(rest))
    try:
        assert read(path, bad_rows=bad_rows)
    except InputError as refusal:
        assert str(path) in str(refusal)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"name,code\n" + b"x,1\n" * 200 + b"y" * 3_000_000, "row 202 is longer"),
        (b"name,code," + b",".join(b"%d" % i for i in range(100_000)), "100,002 columns"),
        (b"name,code\nx," + b"1" * 20_000, "row 2 has over 10,000 bytes"),
    ],
    ids=["line", "columns", "value"],
)
def test_limits(tmp_path, content, words):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a.csv")

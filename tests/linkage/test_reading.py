import duckdb
import pandas as pd
import pytest

from flows import InputError
from linkage.coding import code_column
from linkage.reading.source import Source
from linkage.store import connect, store_lists


def read(data, **settings):
    columns = ("name", "code")
    with connect(None, 1) as db:
        (stored,) = store_lists(db, [Source("a", data, **settings)], columns)
        coded = [code_column(db, [stored], name, "text") for name in columns]
    values = [[c.values[i] if i >= 0 else None for i in c.codes[0]] for c in coded]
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

"""Every ordinary form of a list gives exactly the estimates of its clean form."""

import gzip
import sqlite3
import unicodedata
from contextlib import closing

import duckdb
import pandas as pd
import pyreadstat
import pytest

from flows import InputError, estimate, simulate_lists

FIELDS = {"forename": "name", "surname": "name", "dob": "date", "sex": "exact", "country": "exact"}
# Each alphabet's letters replace these, so that its code page can hold the names.
SCRIPTS = {"western": "éüñå", "central": "ěůłá", "cyrillic": "еула", "chinese": "明王李华"}


def lists_in(script):
    lists = simulate_lists(500, {"a": 0.8, "b": 0.8}, regions=2, errors=0.05, gaps=0.03, seed=3)
    for rows in lists.values():
        number = rows.person_id.astype(int)
        rows["surname"] = rows.surname.str.translate(str.maketrans("eula", SCRIPTS[script]))
        for remainder, surname in enumerate(["Null", "Na", "O'Neil-Smith", "Strauss"]):
            rows.loc[number % 97 == remainder, "surname"] = surname
        rows["country"] = number.map(lambda n: ("GB", "FR", "DE", "NA")[n % 4])
        rows["region"] = rows.region.map({"North": "07", "East": "12"})
        possible = pd.to_datetime(rows.dob, errors="coerce", format="%Y-%m-%d")
        rows["dob"] = rows.dob.where(possible.between("1935", "2026"))
    return lists


def estimates(a, b, **settings):
    given = {"a": {"data": a, **settings}, "b": b}
    result = estimate(
        given, FIELDS, strata=["region"], linkage_free={"model": "two-class", "bootstrap": 0}
    )
    rows = result.lists["a"]
    assert rows.rows_read == rows.rows_used + sum(rows.set_aside.values())
    return result.to_dict()["estimates"]


@pytest.fixture(scope="module")
def clean():
    a, b = lists_in("western").values()
    return a, b, estimates(a, b)


def text(change=str, encoding="utf-8", **options):
    return lambda rows, path: path.write_bytes(
        change(rows.to_csv(index=False, **options)).encode(encoding)
    )


def values(column, change):
    return lambda rows, path: rows.assign(**{column: change(rows[column])}).to_csv(
        path, index=False
    )


def dates(form):
    return values("dob", lambda column: pd.to_datetime(column).dt.strftime(form))


def in_french(date):
    months = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
    return f"{date[3]} {months.split()[int(date[2]) - 1]} {date[1]}"


def typed(rows):
    return rows.assign(dob=pd.to_datetime(rows.dob), region=rows.region.astype(float))


def to_duckdb(rows, path):
    with duckdb.connect(path) as db:
        db.from_df(typed(rows)).create("people")


def to_sqlite(rows, path):
    with closing(sqlite3.connect(path)) as db:
        rows.to_sql("the list", db, index=False)


def to_workbook(rows, path):
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About")
        typed(rows).to_excel(book, sheet_name="People", startrow=2)


def to_zip(rows, path):
    rows.to_csv(path, index=False, compression={"method": "zip", "archive_name": "list.csv"})


def to_parts(rows, path):
    rows[:100].to_csv(path.with_name("part-1.csv"), index=False)
    rows[100:].iloc[:, ::-1].to_csv(path.with_name("part-2.csv"), index=False, sep=";")
    return path.with_name("part-*.csv")


def statistical(write):
    def convert(rows, path):
        born = pd.to_datetime(rows.dob).dt.date.astype(object)
        write(rows.assign(dob=born.where(rows.dob.notna(), None)), str(path))

    return convert


FORMS = {
    "tabs": text(sep="\t"),
    "pipes and quotes": text(sep="|", quoting=1),
    "gzip": lambda rows, path: path.write_bytes(gzip.compress(rows.to_csv(index=False).encode())),
    "zip": to_zip,
    "Parquet": lambda rows, path: duckdb.from_df(typed(rows)).write_parquet(str(path)),
    "Excel": to_workbook,
    "JSON Lines": lambda rows, path: rows.to_json(path, orient="records", lines=True),
    "Stata": statistical(pyreadstat.write_dta),
    "SPSS": statistical(pyreadstat.write_sav),
    "SAS": statistical(pyreadstat.write_xport),
    "DuckDB": to_duckdb,
    "SQLite": to_sqlite,
    "parts": to_parts,
    "byte-order mark": text(encoding="utf-8-sig"),
    "UTF-16": text(encoding="utf-16"),
    "UTF-16 with no mark": text(encoding="utf-16-be"),
    "Windows": text(lambda s: s.replace("'", "’"), "cp1252", lineterminator="\r\n"),
    "old Mac": text(encoding="mac-roman", lineterminator="\r"),
    "mixed line ends": text(lambda s: s.replace("\n", "\r\n", 50)),
    "sep line": text(lambda s: "sep=;\n" + s, sep=";"),
    "titles": text(lambda s: "Extract, May\n\n" + s),
    "blank rows": text(lambda s: s.replace("\n", "\n\n,,,,,,,,,\n", 5) + "  \n"),
    "joined files": text(lambda s: s + s.partition("\n")[0]),
    "quoted line breaks": values("address", lambda column: column.str.replace(" ", "\n")),
    "spaces after delimiters": text(lambda s: s.replace('","', '",  "'), quoting=1),
    "headers": lambda rows, path: rows.rename(columns=lambda c: f" {c.upper()} ").to_csv(
        path, index=False
    ),
    "decomposed accents": text(lambda s: unicodedata.normalize("NFD", s)),
    "capitals": values("surname", lambda column: column.str.upper()),
    "sharp s and dashes": values(
        "surname", lambda c: c.str.replace("Strauss", "Strauß").str.replace("-", "–")
    ),
    "codes as numbers": values("region", lambda column: column.astype(int)),
    "codes as floats": values("region", lambda column: column.astype(float)),
    "day first": dates("%d/%m/%Y"),
    "month first": dates("%m-%d-%Y"),
    "YYYYMMDD": dates("%Y%m%d"),
    "DDMMYYYY": dates("%d%m%Y"),
    "month names": dates("%B %d, %Y"),
    "YYYYMMDD as floats": dates("%Y%m%d.0"),
    "French months": values(
        "dob", lambda c: c.str.replace(r"(\d+)-(\d+)-(\d+)", in_french, regex=True)
    ),
    "SAS dates": dates("%d%b%Y"),
    "two-digit years": dates("%d.%m.%y"),
    "times": dates("%Y-%m-%dT00:00:00Z"),
    "serials": values("dob", lambda c: (pd.to_datetime(c) - pd.Timestamp("1899-12-30")).dt.days),
    "NA for gaps": text(na_rep="NA"),
    "NULL for gaps": text(na_rep="NULL"),
    "N/A for gaps": text(na_rep="N/A"),
    "UNKNOWN": values("forename", lambda column: column.fillna("UNKNOWN")),
    "default date": values("dob", lambda column: column.fillna("1900-01-01")),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_estimates(clean, tmp_path, form):
    a, b, expected = clean
    path = tmp_path / 'a\'s "list"; DROP'
    written = FORMS[form](a, path)
    assert estimates(written if form == "parts" else path, b) == expected


@pytest.mark.parametrize(
    ("script", "page"), [("central", "cp1250"), ("cyrillic", "cp1251"), ("chinese", "gbk")]
)
def test_the_other_list_tells_the_code_page(tmp_path, script, page):
    a, b = lists_in(script).values()
    text(encoding=page)(a, tmp_path / "a.csv")
    assert estimates(tmp_path / "a.csv", b) == estimates(a, b)


def test_dates_before_1677_and_impossible_ones(clean):
    a, b = (
        rows.assign(
            dob=rows.dob.str.replace("^19", "15", regex=True).str.replace("-23$", "-53", regex=True)
        )
        for rows in clean[:2]
    )
    day_first = a.assign(dob=a.dob.str.split("-").str[::-1].str.join("/"))
    assert (
        estimates(day_first, b)
        == estimates(a, b)
        != estimates(a.assign(dob=a.dob.mask(a.dob.str[-2:] == "53")), b)
    )


def test_names_and_codes_that_look_like_gaps_carry_evidence(clean):
    a, b, expected = clean
    for column, value in (("surname", "Null"), ("surname", "Na"), ("country", "NA")):
        assert estimates(a.assign(**{column: a[column].mask(a[column] == value)}), b) != expected


def test_an_ambiguous_order_is_never_guessed(clean):
    a, b, _ = clean
    early = a[a.dob.str[-2:].fillna("99") <= "12"]
    written = early.assign(dob=pd.to_datetime(early.dob).dt.strftime("%d/%m/%Y"))
    with pytest.raises(InputError, match="Set date_format"):
        estimates(written, b)
    assert estimates(written, b, date_format="%d/%m/%Y") == estimates(early, b)


def test_different_coding_is_noticed_and_can_be_recoded(clean):
    a, b, expected = clean
    numbered = a.assign(sex=a.sex.map({"M": 1, "F": 2}))
    codes = [
        w.code
        for w in estimate({"a": numbered, "b": b}, FIELDS, linkage_free={"bootstrap": 0}).warnings
    ]
    assert codes.count("coded_differently") == 1
    assert estimates(numbered, b, recode={"sex": {"1": "M", "2": "F"}}) == expected


def test_ragged_rows_can_be_set_aside(clean, tmp_path):
    a, b, expected = clean
    text(lambda s: s + "1,2\n" + "1," * 20 + "\n")(a, tmp_path / "a.csv")
    with pytest.raises(InputError, match=f"row {len(a) + 2} has 2 values,"):
        estimates(tmp_path / "a.csv", b)
    assert estimates(tmp_path / "a.csv", b, bad_rows="set aside") == expected


@pytest.mark.parametrize(
    "form", ["gzip", "zip", "Parquet", "Excel", "Stata", "SPSS", "SQLite", "DuckDB", "UTF-16"]
)
def test_a_file_cut_short_is_refused(clean, tmp_path, form):
    path = tmp_path / "list"
    FORMS[form](clean[0], path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 4 * 2 + 1])
    with pytest.raises(InputError, match=r"cut short|cannot be opened"):
        estimates(path, clean[1])


def test_parts_in_a_folder_with_brackets(clean, tmp_path):
    (tmp_path / "[2024]").mkdir()
    assert estimates(to_parts(clean[0], tmp_path / "[2024]" / "a"), clean[1]) == clean[2]


@pytest.mark.parametrize("mark", ", .'")
def test_identifiers_with_thousands_separators(clean, mark):
    a, b = (rows.assign(id=rows.person_id.astype(int) * 7919) for rows in clean[:2])
    grouped = a.assign(id=a.id.map(lambda n: f"{n:,}".replace(",", mark) if n % 3 else n))
    settings = {"multiple_systems": {"link_on": "id", "bootstrap": 0}}
    found, expected = (estimate({"a": x, "b": b}, **settings).estimates for x in (grouped, a))
    assert found == expected


@pytest.mark.parametrize(
    ("write", "settings", "words"),
    [
        (text(), {"encoding": "cp1252"}, "is UTF-8"),
        (text(), {"encoding": "utf-16"}, "encoding"),
        (lambda rows, path: rows.to_json(path, orient="records", indent=1), {}, "JSON array"),
        (lambda rows, path: path.write_text("forename:Zebedee\n"), {}, "header row"),
    ],
)
def test_a_misdescribed_file_is_refused(clean, tmp_path, write, settings, words):
    write(clean[0], tmp_path / "a")
    with pytest.raises(InputError, match=words):
        estimates(tmp_path / "a", clean[1], **settings)


@pytest.mark.parametrize(
    ("form", "settings", "code"),
    [
        ("NULL for gaps", {"missing": ["999"]}, "possible_missing_marker"),
        ("two-digit years", {}, "century_inferred"),
        ("tabs", {"columns": {"surnme": "address"}, "delimiter": "tab"}, "unused_mapping"),
    ],
)
def test_what_is_in_doubt_is_warned_of(clean, tmp_path, form, settings, code):
    FORMS[form](clean[0], tmp_path / "a")
    lists = {"a": {"data": tmp_path / "a", **settings}, "b": clean[1]}
    found = estimate(lists, FIELDS, linkage_free={"model": "two-class", "bootstrap": 0})
    assert code in [notice.code for notice in found.warnings]

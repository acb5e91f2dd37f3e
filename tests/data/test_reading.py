"""An ordinary file reads like a clean one, and an ambiguous one is refused."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

from bayes_lifetime import DataError, DataWarning, Lifetimes
from bayes_lifetime.predictors.design import build_design
from tests.data.cases import xlsx

CLEAN = "hours,failed,site\n1250.5,1,Malmö\n950,0,Lyon\n12500,1,Lyon\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(data):
    assert data.lower.tolist() == [1250.5, 950, 12500]
    assert data.upper.tolist() == [1250.5, np.inf, 12500]
    assert data.frame[data._table.resolve("site")].tolist() == ["Malmö", "Lyon", "Lyon"]


ORDINARY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "points for thousands": GERMAN.replace("1250,5", "1.250,5").replace("12500", "12.500"),
    "spaces for thousands": GERMAN.replace("12500", "12\u202f500"),
    "commas for thousands": CLEAN.replace("1250.5", '"1,250.5"').replace("12500", '"12,500"'),
    "quoted decimal comma": CLEAN.replace("1250.5", '"1250,5"'),
    "titles": 'Pump test, rig 4, May, "final"\nHours,see below\n\n' + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n\n" for line in CLEAN.splitlines()),
    "spaces and case": CLEAN.replace("hours", " HOURS").replace(",", " , ").replace("Lyon", '"Lyon" '),
    "trailing separators": CLEAN.replace("Lyon\n", "Lyon,,\n"),
    "unused twin columns": "".join(f"{line},x,x\n" for line in CLEAN.splitlines()),
    "event words": CLEAN.replace(",1,M", ",Failed,M").replace(",1,", ",FAILED,").replace(",0,", ",S,"),
    "parquet": pd.read_csv(io.StringIO(CLEAN)).to_parquet(),
    "xlsx": xlsx(
        About=[["Pump test"]],
        Data=[
            ["Rig 4"],
            [],
            ["Hours", "failed", "site"],
            [1250.5, True, "Malmö"],
            ["950", 0, "Lyon"],
            [12500, 1, "Lyon"],
        ],
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_files(read, name):
    assert_clean(read(ORDINARY[name], event="failed"))


@pytest.mark.parametrize("name", ["utf-16", "xlsx"])
def test_standard_input(monkeypatch, name):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(ORDINARY[name])))
    assert_clean(Lifetimes("-", time="hours", event="failed"))


def test_code_pages(read):
    with pytest.warns(DataWarning, match="cp1252.*Malmö.*encoding="):
        assert_clean(read(CLEAN.encode("cp1252"), event="failed"))
    assert read("hours,x\n1,Łódź\n".encode("cp1250"), encoding="cp1250").frame["x"].tolist() == ["Łódź"]
    assert read("часы\n7\n".encode("cp1251"), time="часы").lower.tolist() == [7]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("hours\n17,88\n33\n", {}, [17.88, 33]),
        ("hours\n1.234\n2.500\n", {}, [1.234, 2.5]),
        ("hours;x\n1,234;0,5\n", {}, [1.234]),
        ("hours;x\n1.234;0,5\n", {}, [1234]),
        ("hours;x\n1.234;1\n", {"decimal": "."}, [1.234]),
        ("hours;x\n1.234;1\n", {"decimal": ","}, [1234]),
        ("hours;x\n1,5E+03;1\n−2;1\n+3;1\n", {}, [1500, -2, 3]),
        (xlsx(a=[["hours", "x"], [1.234, "0,5"]]), {}, [1.234]),
        (xlsx(a=[["hours"], [1.234]]), {"decimal": ","}, [1.234]),
        (xlsx(a=[["hours"], [datetime.timedelta(hours=36.5)]]), {"time_unit": "hours"}, [36.5]),
        ("hours\n36:30:00\n", {"time_unit": "hours"}, [36.5]),
    ],
)
def test_numbers(read, content, options, expected):
    assert read(content, **options).lower.tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hours;x\n950;1\n1.234;1\n", "'1.234' in row 3.*ambiguous.*decimal="),
        ("hours\tx\n1,234\t1\n", "ambiguous"),
        ('hours,x\n"1,234",1\n', "ambiguous"),
        ("hours;x\n1,5;1\n2,5;1\n3.5;1\n", "has '3.5' in row 4"),
        ("sep=;\nTitle\n\nhours;x\n1,5;1\n\nsoon;1\n", "has 'soon' in row 6"),
        ('hours,x\n1,"two\nlines"\n#DIV/0!,a\n', "'#DIV/0!' in row 3"),
        ("hours,x\n1,a\n0x10,b\n", "'0x10' in row 3"),
        ("hours,x\n1,5,2\n3,4\n", "more cells.*row 2"),
        ('hours,x\n1,"5 inch\n2,b\n3,c\n', "Row 2 has a quotation mark"),
        ("hours,Hours ,hours\n1,2,3\n", "More than one column"),
        ("huors,x\n1,2\n", "Did you mean 'huors'"),
        ("hours,x\n1,äöü\n2,".encode() + b"\xe9\n", "UTF-8 but for some bytes.*line 3"),
        ("", "empty"),
        ("hours,x\n", "no rows"),
        (bytes(range(256)), "not text|not recognised"),
        (b"\xd0\xcf\x11\xe0....", "not a readable xls"),
        (ORDINARY["xlsx"][:900], "not a readable xlsx"),
        (ORDINARY["parquet"][:900], "damaged"),
        (xlsx(a=[["Title"], [], ["hours"], [1], ["soon"]]), "'soon' in row 5"),
        (xlsx(a=[["hours"], [1], ["=A2*2"]]), "never calculated.* row 3"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_wrong_path(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(DataError, match="Cannot read the file"):
            Lifetimes(path, time="t")


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("hours,x\n1,a\n2\n", "fewer cells.*row 3", [1, 2]),
        ("id,hours\na,1\nb,2\nTotal,3\n", "row 4, a total", [1, 2]),
        ("hours,x\n1,a\n\nExported on Monday\n", "row 4, a remark", [1]),
        ("5,a\nhours,x\n1,a\n", "Row 1 looks like data", [1]),
        ('hours,x\n950,a\n"1,234",a\n', "marking thousands", [950, 1234]),
    ],
)
def test_judgements_are_told(read, content, message, expected):
    with pytest.warns(DataWarning, match=message):
        data = read(content)
    assert data.lower.tolist() == expected
    assert len(data.warnings) == 1


def test_missing_values_and_words_that_resemble_them(read):
    spellings = ["", "NA", "n/a", "#N/A", "NaN", "null", "-", "None", "?"]
    data = read(
        "a,b,coating\n" + "".join(f"1,{blank},None\n" for blank in spellings) + "1,2,NA\n",
        lower="a",
        upper="b",
    )
    assert data.upper.tolist() == [np.inf] * 9 + [2]
    assert data.frame["coating"].isna().tolist() == [False] * 9 + [True]


def test_spellings_of_a_level_are_merged(read):
    with pytest.warns(DataWarning, match="'SEAL' as 'Seal'"):
        data = read("hours,part\n1,SEAL\n2,Seal\n3, Seal \n4,Pump\n")
    assert data.frame["part"].tolist() == ["Seal", "Seal", "Seal", "Pump"]


def test_a_spoilt_number_column_matters_only_when_used(read):
    data = read("hours;load\n1;1,5\n2;2,5\n3;high\n")
    with pytest.raises(DataError, match=r"has 'high' in row 4.*C\(load\)"):
        build_design("load", data)
    assert len(build_design("C(load)", data).names) == 3


def test_choosing_a_sheet(read):
    book = xlsx(Old=[["hours"], [1]], New=[["hours"], [2]])
    assert [read(book, sheet=sheet).lower[0] for sheet in ("new", 1, "2")] == [2, 1, 2]
    with pytest.raises(DataError, match="'Old', 'New'.*sheet="):
        read(book)
    with pytest.raises(DataError, match="Did you mean 'New'"):
        read(book, sheet="Neww")


@pytest.mark.parametrize("limit", ["xlsx.MOST_UNPACKED_BYTES", "workbook.MOST_CELLS"])
def test_workbook_limits(read, monkeypatch, limit):
    monkeypatch.setattr(f"bayes_lifetime.data.reading.{limit}", 10)
    with pytest.raises(DataError, match="the limit is 10"):
        read(ORDINARY["xlsx"])

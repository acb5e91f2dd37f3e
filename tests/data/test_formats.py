"""Archives, JSON and other programs' files."""

import datetime
import gzip
import json
import sys

import pandas as pd
import pyreadstat
import pytest
import xlwt

from bayes_lifetime import DataError, DataWarning, Lifetimes
from tests.data.cases import BASE, FORMATS, FRAME, assert_base, written, xls, zipped


@pytest.mark.parametrize("name", FORMATS)
def test_formats(read, name):
    assert_base(read(FORMATS[name](), event="failed"))


def test_choosing_a_file_of_an_archive(read):
    archive = zipped({"a.csv": "hours\n1\n", "b.csv": BASE})
    assert_base(read(archive, event="failed", sheet="B.csv"))
    with pytest.raises(DataError, match="archive of 'a.csv', 'b.csv'.*sheet="):
        read(archive)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(b"\n" * 30_000_000), "limit of 20,000,000 bytes"),
        (lambda: gzip.compress(BASE.encode())[:40], "cut off"),
        (lambda: zipped({"mimetype": "x", "content.xml": "<a/>"}), "OpenDocument"),
        (lambda: gzip.compress(b"X\n\0\0\0\x03"), "write.csv"),
        (lambda: "<html><table><tr><td>hours", "HTML"),
        (lambda: b"%PDF-1.7", "PDF"),
        (lambda: '{"hours": 5, "rig": {"a": 1}}', "JSON, but not a table"),
        (lambda: '[{"hours": 5},\n{"hours"', "JSON.*cut off at line 2"),
        (lambda: json.dumps([{f"c{i}": 1} for i in range(6000)]), "limit is 30,000,000 cells"),
        (lambda: "hours" + ",x" * 6000 + "\n1" * 6000, "limit is 30,000,000 cells"),
    ],
)
def test_a_file_that_is_not_read_is_named_for_what_it_is(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content())


@pytest.mark.parametrize("header", ["[hours]", "{hours}", "BZh", "ustar"])
def test_text_that_starts_like_another_format(read, header):
    assert read(f"{header},hours\n1,2\n").lower.tolist() == [2]


@pytest.mark.parametrize(("name", "package"), [("xls", "xlrd"), ("SPSS", "pyreadstat")])
def test_a_missing_reader_is_named(read, monkeypatch, name, package):
    content = FORMATS[name]()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(DataError, match=f"pip install {package}"):
        read(content)


def test_dates_errors_and_merged_cells_of_an_old_workbook(read, tmp_path):
    def fill(sheet):
        style = xlwt.easyxf(num_format_str="dd/mm/yyyy")
        for row, day in enumerate((11, 21), 1):
            sheet.write(row, 0, datetime.date(2024, 1, 1), style)
            sheet.write(row, 1, datetime.date(2024, 1, day), style)
            sheet.row(row).set_cell_error(3, "#REF!")
        sheet.write_merge(1, 2, 2, 2, 80)

    (path := tmp_path / "old.xls").write_bytes(xls([["in", "out", "temp", "x"]], fill))
    with pytest.warns(DataWarning, match="merged cell|#REF!"):
        data = Lifetimes.from_dates(path, start="in", end="out")
    assert (data.lower.tolist(), data.frame["temp"].tolist()) == ([10, 20], [80, 80])
    assert len(data.warnings) == 2


def test_value_labels_and_missing_text(read):
    frame, labels = FRAME.assign(site=["", *"abababa"]), {"failed": {0: "Suspended", 1: "Failed"}}
    for content in (
        written(lambda path: frame.to_stata(path, value_labels=labels, write_index=False)),
        written(lambda path: pyreadstat.write_sav(frame, path, variable_value_labels=labels)),
    ):
        assert_base(data := read(content, event="failed"))
        assert data.frame["site"].isna().tolist() == [True] + [False] * 7


def test_a_parquet_file_that_is_all_repeats(read, monkeypatch):
    monkeypatch.setattr("bayes_lifetime.data.reading.frames._ALWAYS_READ_CELLS", 1000)
    with pytest.raises(DataError, match="1,000,000 rows of 1 columns, and its limit is"):
        read(pd.DataFrame({"hours": [1] * 1_000_000}).to_parquet())


def test_blank_text_in_the_last_row_of_a_sas_transport_file(read):
    frame = FRAME.assign(remark=["replaced the seal"] * 7 + [""])
    assert_base(
        read(written(lambda path: pyreadstat.write_xport(frame, path, file_format_version=5)), event="failed")
    )

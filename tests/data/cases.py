"""Eight units, of which the third and the sixth survived, and ways to write them."""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import xlwt

HOURS = [410, 980, 1200, 1500, 1750, 2100, 2300, 2650]
FAILED = [1, 1, 0, 1, 1, 0, 1, 1]
LOAD = [3.5, 2.5, 3.5, 2.5, 3.5, 1.5, 2.5, 1.5]
UNITS = [f"P{number}" for number in range(1, 9)]
FRAME = pd.DataFrame({"hours": HOURS, "failed": FAILED, "load": LOAD})


def csv(separator=",", **columns):
    rows = [columns, *zip(*columns.values())]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


BASE = csv(**FRAME)


def by_outcome(failure, survivor):
    return [failure if failed else survivor for failed in FAILED]


def assert_base(data):
    assert data.lower.tolist() == HOURS
    assert data.upper.tolist() == np.where(FAILED, HOURS, np.inf).tolist()
    if "load" in data.frame:
        assert data.frame["load"].tolist() == LOAD


def xlsx(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(content := io.BytesIO())
    return content.getvalue()


def xls(rows, finish=lambda sheet: None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    finish(sheet)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def written(write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := str(Path(folder, "file")))
        return Path(path).read_bytes()


def _tar(path):
    with tarfile.open(path, "w:gz") as archive:
        member = tarfile.TarInfo("test/base.csv")
        member.size = len(BASE)
        archive.addfile(member, io.BytesIO(BASE.encode()))


ROWS = [list(FRAME), *zip(HOURS, FAILED, LOAD)]
FORMATS = {
    "gzip": lambda: gzip.compress(BASE.encode()),
    "bzip2": lambda: bz2.compress(BASE.encode()),
    "xz": lambda: lzma.compress(BASE.encode("utf-16")),
    "zip": lambda: zipped({"base.csv": BASE, "__MACOSX/._base.csv": "x", "README.txt": "Pump test"}),
    "zipped workbook": lambda: zipped({"base.xlsx": xlsx(a=ROWS)}),
    "tar": lambda: written(_tar),
    **{
        f"JSON {orient}": lambda orient=orient: FRAME.to_json(orient=orient).encode()
        for orient in ("records", "columns", "index", "split", "table")
    },
    "JSON lines": lambda: FRAME.to_json(orient="records", lines=True).encode(),
    "JSON lists": lambda: str(FRAME.to_dict("list")).replace("'", '"').encode(),
    "xlsx": lambda: xlsx(a=ROWS),
    "xls": lambda: xls([["Pump test"], *ROWS]),
    "Parquet": FRAME.to_parquet,
    "Arrow": lambda: written(FRAME.to_feather),
    "Stata 10": lambda: written(lambda path: FRAME.to_stata(path, version=114)),
    "Stata 14": lambda: written(lambda path: FRAME.to_stata(path, version=118)),
    "SPSS": lambda: written(lambda path: pyreadstat.write_sav(FRAME, path)),
    "SAS transport 8": lambda: written(lambda path: pyreadstat.write_xport(FRAME, path)),
    "SAS transport": lambda: written(lambda path: pyreadstat.write_xport(FRAME, path, file_format_version=5)),
}

"""Excel workbooks: from one sheet to a grid of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from bayes_lifetime.data.reading.grid import (
    ROWS_SEARCHED,
    Grid,
    columns_of,
    filled,
    find_header,
    names_found,
    tidy_grid,
)
from bayes_lifetime.data.spelling import matching_names
from bayes_lifetime.errors import DataError, listing, unknown

MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 30_000_000
_MOST_ROWS = 1_048_576  # Excel's own limit
_NO_RESULT = re.compile(rb"</f>\s*(<v\s*/>|<v></v>|</c>)")


def read_workbook(
    raw: bytes, sheet: str | int | None, decimal: str | None, wanted: Sequence[str], notes: list[str]
) -> Grid:
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which do not change a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            rows = _read_rows(raw, sheet, decimal or ".", wanted)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails anywhere in zip, XML or openpyxl.
        raise DataError(
            f"The file is not a readable xlsx workbook ({error}). Save it again as xlsx."
        ) from None
    below = find_header(rows, wanted) + 1
    return tidy_grid(rows[:below], columns_of(rows[below:], len(rows[below - 1])), None, notes)


def _read_rows(raw: bytes, sheet: str | int | None, decimal: str, wanted: Sequence[str]) -> list[list[str]]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MOST_UNPACKED_BYTES:
            raise DataError(
                f"The workbook unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED_BYTES:,}. "
                "Save the sheet as CSV or Parquet."
            )
        parts = [name for name in archive.namelist() if "worksheets/" in name]
        lacks_results = any(_NO_RESULT.search(archive.read(name)) for name in parts)
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    title = _choose_sheet(book, sheet, wanted)
    rows = list(_text_rows(book[title], decimal))
    if lacks_results:
        # A formula that was never calculated must not pass for a blank.
        formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[title]
        for row, results, sources in zip(rows, _cells(book[title]), _cells(formulas)):
            for position, (result, source) in enumerate(zip(results, sources)):
                if source.data_type == "f" and result.value is None and result.data_type != "str":
                    row[position] = f"{source.value} (never calculated)"
    return rows


def _choose_sheet(book: Any, sheet: str | int | None, wanted: Sequence[str]) -> str:
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        if named := matching_names(sheet, titles):
            return named[0]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise DataError(unknown("sheet", sheet, titles))
    found = {}
    for title in titles:
        rows = list(islice(_text_rows(book[title], "."), ROWS_SEARCHED))
        if any(map(filled, rows)):
            found[title] = names_found(rows[find_header(rows, wanted)], wanted)
    best = [title for title in found if found[title] == max(found.values())] or titles[:1]
    if len(best) > 1:
        raise DataError(f"The data could be on any of the sheets {listing(best)}. Choose one with sheet=.")
    return best[0]


def _cells(page: Any) -> Iterator[Sequence[Any]]:
    page.reset_dimensions()  # Some programs state a size that is too small.
    width = 1
    for number, row in enumerate(page.iter_rows(), 1):
        width = max(width, len(row))
        if number * width > MOST_CELLS or number > _MOST_ROWS:
            raise DataError(
                f"Sheet {page.title!r} spans {number:,} rows and {width:,} columns or more, and the limit is "
                f"{MOST_CELLS:,} cells. Delete stray cells far from the data, or save the sheet as CSV."
            )
        yield row


def _text_rows(page: Any, decimal: str) -> Iterator[list[str]]:
    return ([_text(cell.value, decimal) for cell in row] for row in _cells(page))


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        # With a fourth decimal, 1.234 cannot be taken for thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    return "" if value is None else str(value)

"""CSV and its relatives: from text to a grid of cells."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from bayes_lifetime.data.reading.grid import (
    ROWS_SEARCHED,
    Grid,
    Rows,
    columns_of,
    filled,
    find_header,
    has_number,
    names_found,
    tidy_grid,
)
from bayes_lifetime.data.table import row_listing
from bayes_lifetime.errors import DataError

_SEPARATORS = ",;\t|"
_DECLARATION = re.compile(r'"?sep=([^\n"])"?[,;\t ]*\n', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1_000_000


def read_delimited(text: str, wanted: Sequence[str], notes: list[str]) -> Grid:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    separators = _SEPARATORS
    if declared := _DECLARATION.match(text):
        # A spreadsheet hides this line, so it does not count as a row.
        separators, text = declared[1], text[declared.end() :]
    samples = {separator: _first_rows(text, separator) for separator in separators}
    separator = max(samples, key=lambda separator: _merit(samples[separator], wanted))
    top = samples[separator][: find_header(samples[separator], wanted) + 1]
    columns = _regular_columns(text, separator, top) or _ragged_columns(text, separator, top, notes)
    return tidy_grid(top, columns, separator, notes)


def _first_rows(text: str, separator: str) -> Rows:
    reader = csv.reader(io.StringIO(text[:_SAMPLE_CHARACTERS]), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(islice(reader, ROWS_SEARCHED))
    except csv.Error:
        # Reading in earnest reports the row, if this separator turns out to be the one.
        return rows
    return rows


def _merit(rows: Rows, wanted: Sequence[str]) -> tuple[int, bool, bool, float, int]:
    """How much like a table the rows look when split this way."""
    if not any(map(filled, rows)):
        return -1, False, False, 0, 0
    header, *below = (row for row in rows[find_header(rows, wanted) :] if filled(row))
    regular = sum(len(row) == len(header) for row in below) / max(len(below), 1)
    return names_found(header, wanted), not has_number(header), len(header) > 1, regular, filled(header)


def _regular_columns(text: str, separator: str, top: Rows) -> list[pa.ChunkedArray] | None:
    """The quick way, for a file of one line a row and one cell a column."""
    if not separator.isascii() or ('"' in text and (f'{separator} "' in text or text.count('"') % 2)):
        return None
    if any("\n" in cell for row in top for cell in row):
        return None
    names = [str(position) for position in range(len(top[-1]))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=len(top), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = text.count("\n") + (not text.endswith("\n"))
    return table.columns if table.num_rows == lines - len(top) else None


def _ragged_columns(text: str, separator: str, top: Rows, notes: list[str]) -> list[pa.ChunkedArray]:
    text = re.sub(f'" +(?=[{re.escape(separator)}\n])', '"', text)
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise DataError(
            f"Row {len(rows) + 1} has a quotation mark that is not closed properly ({error}). Correct that "
            "row."
        ) from None
    rows, width = rows[len(top) :], len(top[-1])
    named = max(position for position, name in enumerate(top[-1], 1) if name.strip())
    uneven = [(number, row) for number, row in enumerate(rows, len(top) + 1) if len(row) != width]
    if long := [number for number, row in uneven if filled(row[width:])]:
        raise DataError(
            f"There are more cells than the header's {width} in {row_listing(long)}. Put quotes around "
            f"values that contain {separator!r}, such as decimal commas, or name the extra column."
        )
    if short := [
        number for number, row in uneven if len(row) < named and (filled(row) > 1 or has_number(row))
    ]:
        notes.append(f"There are fewer cells than column names in {row_listing(short)}: the last are blank.")
    return columns_of([row[:width] for row in rows], width)

"""CSV and its relatives: from text to a grid of cells."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayes_lifetime.data.reading.grid import (
    ROWS_SEARCHED,
    Grid,
    Rows,
    check_cells,
    columns_of,
    filled,
    find_header,
    grid_below,
    has_number,
    names_found,
)
from bayes_lifetime.data.reading.tidying import REMARK
from bayes_lifetime.errors import DataError, row_listing

_SEPARATORS = ",;\t|"
# Columns that are lined up with spaces; if names or values have a space, with two or more.
_GAPS = (r"[ \t]+", r"[ \t]{2,}|\t")
_DECLARATION = re.compile(r'"?sep=([^\n"])"?[,;\t ]*\n', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1_000_000
_LEAST_REGULAR = 0.6


def read_delimited(text: str, wanted: Sequence[str], notes: list[str]) -> Grid:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    separators = _SEPARATORS
    if declared := _DECLARATION.match(text):
        # A spreadsheet hides this line, so it does not count as a row.
        separators, text = declared[1], text[declared.end() :]
    samples = {separator: _first_rows(text, separator) for separator in separators}
    merits = {separator: _merit(rows, wanted) for separator, rows in samples.items()}
    separator = stated = max(merits, key=merits.__getitem__)
    if not declared and (gap := _gap(text, wanted, merits[separator][0])):
        text, separator, stated = _with_tabs(text, gap), "\t", " "
        samples[separator] = _first_rows(text, separator)
    top = list(samples[separator][: find_header(samples[separator], wanted) + 1])
    text = _with_dittos_quoted(text, separator, len(top[-1]))
    if _has_row_names(text, separator, top):
        top[-1] = ["", *top[-1]]
    columns = _regular_columns(text, separator, top) or _ragged_columns(text, separator, stated, top, notes)
    return grid_below(top, columns, stated, notes)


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
    # One more cell in each row may be its name.
    alike = max(
        sum(len(row) == len(header) for row in below), sum(len(row) == len(header) + 1 for row in below) - 0.5
    )
    regular = alike / max(len(below), 1)
    return names_found(header, wanted), not has_number(header), len(header) > 1, regular, filled(header)


def _gap(text: str, wanted: Sequence[str], found: int) -> str | None:
    """The spaces between columns, if they bring out more of the wanted names than were `found` without."""
    if found >= len(set(wanted)):
        return None
    start = "\n".join(text[:_SAMPLE_CHARACTERS].split("\n")[:ROWS_SEARCHED])
    merits = {gap: _merit(_first_rows(_with_tabs(start, gap), "\t"), wanted) for gap in _GAPS}
    tables = [gap for gap, merit in merits.items() if merit[0] > found and merit[3] >= _LEAST_REGULAR]
    return max(tables, key=merits.__getitem__, default=None)


def _with_tabs(text: str, gap: str) -> str:
    text = "\n".join(line.strip(" \t") for line in text.split("\n"))
    if '"' not in text:
        return re.sub(gap, "\t", text)
    return re.sub(rf'("[^"\n]*")|{gap}', lambda match: match[1] or "\t", text)


def _with_dittos_quoted(text: str, separator: str, width: int) -> str:
    """A quotation mark alone in a cell would otherwise swallow the rows down to the next one."""
    edge = re.escape(separator) if separator in "\\^]|.*+?()[{}$-" else separator
    if '"' not in text or not _matches(text, f'(?m)(^|{edge}) *" *({edge}|$)'):
        return text
    lone = re.compile(f'(?<![^{edge}]) *" *(?![^{edge}])')
    lines, changed = text.split("\n"), {}
    for position, line in enumerate(lines):
        quoted = lone.sub('""""', line) if '"' in line else line
        if (
            quoted != line
            and quoted.count('"') % 2 == 0
            and len(next(iter(_first_rows(quoted, separator)), ())) == width
        ):
            changed[position] = quoted
        elif line.count('"') % 2 and re.search(f'(^|{edge})"|"({edge}|$)', line):
            return text  # a quoted cell does run over several lines
    return "\n".join(changed.get(position, line) for position, line in enumerate(lines))


def _has_row_names(text: str, separator: str, top: Rows) -> bool:
    """R's write.table starts each row with a name, and gives that column none in the header."""
    rows = [row for row in _first_rows(text, separator)[len(top) :] if filled(row)][: ROWS_SEARCHED // 2]
    if any(len(row) != len(top[-1]) + 1 for row in rows) or not any(row[-1].strip() for row in rows):
        return False
    names = [row[0] for row in rows]
    if len(set(names)) < len(names):
        return False
    # A decimal comma or an unnamed last column also makes rows one cell too long.
    is_quoted = f'\n"{names[0]}"{separator}' in text[:_SAMPLE_CHARACTERS]
    if separator == ",":
        return is_quoted and all(map(str.isdecimal, names))
    counted = ([str(start + i) for i in range(len(names))] for start in (0, 1))
    return is_quoted or names in counted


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


def _ragged_columns(
    text: str, separator: str, stated: str, top: Rows, notes: list[str]
) -> list[pa.ChunkedArray]:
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
    check_cells(len(rows), width, len(text))
    named = max(position for position, name in enumerate(top[-1], 1) if name.strip())
    long, short = [], []
    for number, row in enumerate(rows, len(top) + 1):
        if len(row) == width:
            continue
        if filled(row) > 1 and row[0][:1] not in "0123456789" and _is_remark(row, stated, width):
            row[:] = [stated.join(row)]
        elif filled(row[width:]):
            long.append(number)
        elif len(row) < named and (filled(row) > 1 or has_number(row)):
            short.append(number)
    if long:
        raise DataError(
            f"There are more cells than the header's {width} in {row_listing(long)}. Put quotes around "
            f"values that contain {stated!r}, such as decimal commas, or name the extra column."
        )
    if short and stated == " ":
        raise DataError(
            f"There are fewer cells than column names in {row_listing(short)}, and spaces do not show which "
            "is blank. Write NA for a blank."
        )
    if short:
        notes.append(f"There are fewer cells than column names in {row_listing(short)}: the last are blank.")
    return columns_of([row[:width] for row in rows], width)


def _is_remark(row: list[str], separator: str, width: int) -> bool:
    """Whether an uneven row is a sentence, cut up at its own commas or spaces."""
    return _matches(separator.join(row), REMARK) or (len(row) > width and not has_number(row))


def _matches(text: str, pattern: str) -> bool:
    return bool(pc.match_substring_regex(pa.array([text], pa.large_string()), pattern)[0].as_py())

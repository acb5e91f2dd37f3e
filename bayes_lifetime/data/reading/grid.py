"""A sheet of text cells: where its header is, and which of its rows and columns hold data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lifetime.data.spelling import fold
from bayes_lifetime.errors import DataError

ROWS_SEARCHED = 200
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,:/ -]*([eE][-+]?\d+)?\s*")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|mean|average):?")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Grid:
    """Trimmed text cells below a header, null where empty.

    Attributes:
        rows: Each row's number in a spreadsheet.
        separator: None for a workbook.
    """

    names: list[str]
    columns: list[pa.ChunkedArray]
    rows: np.ndarray
    separator: str | None


def has_number(row: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in row)


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def names_found(row: Sequence[str], wanted: Sequence[str]) -> int:
    return len({fold(name) for name in wanted} & {fold(cell) for cell in row})


def find_header(rows: Rows, wanted: Sequence[str]) -> int:
    """The position of the row that has the wanted names, or else of the widest row of words above numbers."""
    used = [position for position, row in enumerate(rows[:ROWS_SEARCHED]) if filled(row)]
    if not used:
        raise DataError("The file is empty: it needs a row of column names, then the data.")
    numeric = {position: has_number(rows[position]) for position in used}
    above_numbers = {position for position, below in pairwise(used) if numeric[below]}

    def merit(position: int) -> tuple[int, bool, bool, int]:
        row = rows[position]
        words = not numeric[position]
        return names_found(row, wanted), words, words and position in above_numbers, filled(row)

    return max(used, key=merit)


def columns_of(rows: Rows, width: int) -> list[pa.ChunkedArray]:
    """Rows of any length as at least `width` columns."""
    columns = list(zip_longest(*rows, fillvalue=""))
    columns += [("",) * len(rows)] * (width - len(columns))
    return [pa.chunked_array([pa.array(column, pa.string())]) for column in columns]


def tidy_grid(top: Rows, columns: list[pa.ChunkedArray], separator: str | None, notes: list[str]) -> Grid:
    """The grid without its empty rows and columns. `top` is the rows down to the header."""
    from openpyxl.utils import get_column_letter

    *titles, header = top
    for number, row in enumerate(titles, 1):
        if filled(row) == filled(header) and has_number([cell for cell in row if cell.strip()][:1]):
            notes.append(f"Row {number} looks like data, but is above the header and was left out.")
    names, kept = [], []
    for position, (name, column) in enumerate(zip_longest(header, columns, fillvalue="")):
        name, cells = " ".join(name.split()), _trimmed(column)
        if name or cells.null_count < len(cells):
            names.append(name or f"column {get_column_letter(position % 18_278 + 1)}")
            kept.append(cells)
    rows = np.arange(len(columns[0])) + len(top) + 1
    cell_counts = np.full(len(rows), sum(not cells.null_count for cells in kept))
    for cells in kept:
        if cells.null_count:
            cell_counts += cells.is_valid().to_numpy()
    in_use = cell_counts > 0
    _drop_footer(kept, cell_counts, in_use, rows, notes)
    if not in_use.all():
        kept, rows = [cells.filter(in_use) for cells in kept], rows[in_use]
    return Grid(names, kept, rows, separator)


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    # As signed bytes, spaces and all that is not ASCII are 32 or less. Looking is far quicker than trimming.
    contents = (np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in column.chunks)
    has_spaces = any(content.min(initial=127) <= ord(" ") for content in contents)
    cells = pc.utf8_trim(column, " \t\r\n\xa0\u2009\u200b\u202f\u3000") if has_spaces else column
    empty = pc.equal(cells, "")
    return pc.if_else(empty, None, cells) if pc.any(empty).as_py() else cells


def _drop_footer(
    columns: list[pa.ChunkedArray],
    cell_counts: np.ndarray,
    in_use: np.ndarray,
    rows: np.ndarray,
    notes: list[str],
) -> None:
    """Take totals, and remarks set off by an empty row, out of `in_use`."""
    for position in np.flatnonzero(in_use)[:0:-1][:ROWS_SEARCHED]:
        column = next(cells for cells in columns if cells[position].is_valid)
        text = column[position].as_py()
        is_total = _TOTAL.fullmatch(fold(text)) and pc.sum(pc.equal(column, text)).as_py() == 1
        is_remark = len(columns) > 1 and cell_counts[position] == 1 and not cell_counts[position - 1]
        if not (is_total or (is_remark and not has_number([text]))):
            return
        in_use[position] = False
        notes.append(f"Left out row {rows[position]}, a total or a remark below the data: {text[:60]!r}.")

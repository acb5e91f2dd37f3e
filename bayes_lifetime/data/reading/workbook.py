"""Excel workbooks, old and new: from one sheet to a grid of cells."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Protocol

from bayes_lifetime.data.reading.grid import (
    MOST_CELLS,
    ROWS_SEARCHED,
    Grid,
    cell_text,
    columns_of,
    filled,
    find_header,
    grid_below,
    is_number,
    names_found,
)
from bayes_lifetime.data.reading.libraries import reading
from bayes_lifetime.errors import DataError, listing, row_listing, unknown
from bayes_lifetime.spelling import matching_names

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_MOST_ROWS = 1_048_576  # Excel's own limit


class Book(Protocol):
    titles: list[str]

    def rows(self, title: str) -> Iterator[Sequence[object]]:
        """The values of each row, from the first."""

    def merged(self, title: str) -> Iterable[tuple[int, int, int, int]]:
        """Each merged range as the start and stop of its rows, then of its columns, from 0."""


def read_workbook(
    raw: bytes, sheet: str | int | None, decimal: str, wanted: Sequence[str], notes: list[str]
) -> Grid:
    from bayes_lifetime.data.reading.xls import Xls
    from bayes_lifetime.data.reading.xlsx import Xlsx

    is_old = raw.startswith(OLD_WORKBOOK)
    with reading("xls workbook" if is_old else "xlsx workbook"):
        book: Book = Xls(raw) if is_old else Xlsx(raw)
        title = _choose_sheet(book, sheet, wanted)
        rows = list(_text_rows(book, title, decimal))
        spread = _fill_merged(rows, book.merged(title))
    below = find_header(rows, wanted) + 1
    if changed := sorted(position + 1 for position in spread if position >= below):
        notes.append(f"The value of a merged cell was repeated in {row_listing(changed)}.")
    return grid_below(rows[:below], columns_of(rows[below:], len(rows[below - 1])), None, notes)


def _choose_sheet(book: Book, sheet: str | int | None, wanted: Sequence[str]) -> str:
    titles = book.titles
    if sheet is not None:
        if named := matching_names(sheet, titles):
            return named[0]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise DataError(unknown("sheet", sheet, titles))
    found = {}
    for title in titles if len(titles) > 1 else ():
        rows = list(islice(_text_rows(book, title, "."), ROWS_SEARCHED))
        if any(map(filled, rows)):
            found[title] = names_found(rows[find_header(rows, wanted)], wanted)
    best = [title for title in found if found[title] == max(found.values())] or titles[:1]
    if len(best) > 1:
        raise DataError(f"The data could be on any of the sheets {listing(best)}. Choose one with sheet=.")
    return best[0]


def _text_rows(book: Book, title: str, decimal: str) -> Iterator[list[str]]:
    width = 1
    for number, row in enumerate(book.rows(title), 1):
        width = max(width, len(row))
        if number * width > MOST_CELLS or number > _MOST_ROWS:
            raise DataError(
                f"Sheet {title!r} spans {number:,} rows and {width:,} columns or more, and the limit is "
                f"{MOST_CELLS:,} cells. Delete stray cells far from the data, or save the sheet as CSV."
            )
        yield [cell_text(value, decimal) for value in row]


def _fill_merged(rows: list[list[str]], ranges: Iterable[tuple[int, int, int, int]]) -> set[int]:
    """Give a merged cell's value to each row that has data of its own. Returns the rows that changed."""
    width, budget = max(map(len, rows), default=0), MOST_CELLS
    is_used = [any(row) for row in rows]
    changed = set()
    for top, bottom, left, right in ranges:
        if top >= len(rows) or left >= len(rows[top]) or not (text := rows[top][left]):
            continue
        # Text across columns is a title or a note, where a number is each column's value.
        right = min(right, width) if is_number(text) and filled(rows[top]) > 1 else left + 1
        budget -= (min(bottom, len(rows)) - top) * (right - left)
        if budget < 0:
            raise ValueError("merged cells overlap")
        for position, row in enumerate(rows[top:bottom], top):
            if is_used[position] and row[left:right] != (cells := [text] * (right - left)):
                row += [""] * (right - len(row))
                row[left:right] = cells
                changed.add(position)
    return changed

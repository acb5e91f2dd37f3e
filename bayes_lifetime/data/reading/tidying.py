"""What people add to a table for other people: units, notes, summaries and ditto marks."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from bayes_lifetime.data.reading.grid import ROWS_SEARCHED, Grid, has_number, is_number
from bayes_lifetime.data.reading.summaries import summary_rows
from bayes_lifetime.errors import listing, row_listing
from bayes_lifetime.spelling import DASHES, MISSING_AMONG_NUMBERS, fold

REMARK = r"^(#+ |#\pL+ |\*+ ?\pL|// |\pL[\pL .]*:( |$))"
_MOST_ASIDES = 10_000
_DITTO = r"""(?i)^([-–—] ?)?(["“”„〃]|''|’’|,,|//|ditto|dito|do\.|idem|(same )?as above)( ?[-–—])?$"""
_UNIT = re.compile(
    r"[(\[].*[)\]]|:?[-=]{2,}:?|[dmy./-]{6,}|hh?:mm(:ss)?|(in |x ?10+ ?|10\^\d+ ?)?[km]?"
    r"(h|hrs?|hours?|std\.?|s|secs?|seconds?|mins?|minutes?|d|days?|weeks?|months?|y|yrs?|years?|cyc|cycles?"
    r"|revs?|m|mi|miles?|n|pa|psi|ksi|bar|v|a|w|g|hz|rpm|%|(°|deg ?)[cf]|1/0|0/1|y/n|f/s)"
)


def tidied(grid: Grid, notes: list[str]) -> Grid:
    """The rows that are data, with ditto marks filled in. `notes` is told of every change."""
    grid = _without(grid, _units(grid), "units or a rule below the header", notes)
    grid = _without(grid, _headers(grid), "a repeat of the header", notes)
    grid = _with_dittos_filled(grid, notes)
    summaries, doubtful = summary_rows(grid)
    if doubtful:
        notes.append(
            f"{listing(_label(grid, i) for i in doubtful)} in {row_listing(grid.rows[doubtful])} was kept as "
            "data. If it is a summary of the rows above, delete it."
        )
    grid = _without(grid, summaries, "a total or another summary of the data", notes)
    return _without(grid, _remarks(grid), "a remark", notes)


def _without(grid: Grid, found: Iterable[int], what: str, notes: list[str]) -> Grid:
    if positions := sorted(set(found)):
        labels = dict.fromkeys(_label(grid, position) for position in positions[:ROWS_SEARCHED])
        notes.append(f"Left out {row_listing(grid.rows[positions])}, {what}: {listing(labels)}.")
    return grid.without(positions)


def _label(grid: Grid, position: int) -> str:
    cells = [cell for cell in grid.row(position) if cell]
    return (" ".join(cell for cell in cells if not is_number(cell)) or cells[0])[:60]


def _sample(grid: Grid, column: int, start: int = 0) -> list[str]:
    return grid.columns[column][start : start + ROWS_SEARCHED].drop_null().to_pylist()


def _units(grid: Grid) -> Iterator[int]:
    """Rows right below the header that have no number, and words over the columns of numbers."""
    for position in range(min(2, len(grid.rows) - 1)):
        row = grid.row(position)
        if any(is_number(cell) and not _UNIT.fullmatch(cell) for cell in row):
            return
        over_numbers = set()
        for column, (cell, name) in enumerate(zip(row, grid.names)):
            below = _sample(grid, column, position + 1)
            if 2 * sum(map(is_number, below)) >= max(len(below), 1) and cell != name:
                over_numbers.add(fold(cell))
        words = {text for text in over_numbers - MISSING_AMONG_NUMBERS if text[0].isalpha()}
        # One word could be a spoilt cell, unless the row has nothing else.
        others = {fold(cell) for cell in row} - words - DASHES - {""}
        is_sparse = len(row) > 1 and not others
        if len(words) < 2 and not is_sparse and not any(map(_UNIT.fullmatch, over_numbers - {"--"})):
            return
        yield position


def _headers(grid: Grid) -> Iterator[int]:
    """As in files that were joined end to end."""
    first = "".join(rf"\x{{{ord(character):x}}}" for character in grid.names[0][:100])
    for _, positions in islice(grid.matching(f"^{first}$"), 1):
        yield from (i for i in positions[:_MOST_ASIDES].tolist() if grid.row(i) == grid.names)


def _remarks(grid: Grid) -> Iterator[int]:
    """Text that is unlike the rest of its column, in a row that has no data beside it."""
    for column, positions in grid.matching(REMARK):
        for position in positions.tolist() if len(positions) <= min(_MOST_ASIDES, len(grid.rows) / 2) else ():
            row = grid.row(position)
            if not any(row[:column]) and (row[column].endswith(":") or not has_number(row)):
                yield position
    lone = np.flatnonzero(grid.cell_counts == 1)
    full = np.flatnonzero(grid.cell_counts > 1)
    if not len(full) or not 0 < len(lone) <= _MOST_ASIDES:
        return
    usual = [cells.take(full[:ROWS_SEARCHED]).drop_null().to_pylist() for cells in grid.columns]
    most_words = [max((len(cell.split()) for cell in cells), default=0) for cells in usual]
    for position in lone.tolist():
        column, text = next((i, cell) for i, cell in enumerate(grid.row(position)) if cell)
        is_set_off = grid.rows[position] - grid.rows[full[-1]] > position - full[-1] > 0
        is_prose = len(text.split()) > max(2 + text[0].isdigit(), most_words[column])
        # Below the data, a word among numbers is no unit's name, and nor are mere signs.
        is_foreign = all(map(is_number, usual[column])) or not re.search(r"\w", text)
        is_closing = position > full[-1] and is_foreign and bool(re.fullmatch(r"\D*|\(.*\)", text))
        if is_prose or is_closing or (is_set_off and not is_number(text)):
            yield position


def _with_dittos_filled(grid: Grid, notes: list[str]) -> Grid:
    columns, said = list(grid.columns), len(notes)
    for column, positions in grid.matching(_DITTO):
        if positions[0] == 0:  # with nothing above, it is a value, such as the sign for inches
            continue
        source = np.arange(len(grid.rows))
        source[positions] = 0
        marks = columns[column].take(positions).unique().to_pylist()
        columns[column] = columns[column].take(np.maximum.accumulate(source))
        notes.append(
            f"In column {grid.names[column]!r}, the ditto mark {listing(marks)} was read as the value above, "
            f"in {row_listing(grid.rows[positions])}."
        )
    return replace(grid, columns=columns) if len(notes) > said else grid

"""What a grid's text cells hold: numbers in either notation, dates, words and blanks."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lifetime.data.reading.contents import Contents
from bayes_lifetime.data.reading.grid import Grid
from bayes_lifetime.data.reading.notation import Column, likely_mark, plain_numbers, spelled
from bayes_lifetime.errors import cell_listing, not_numbers
from bayes_lifetime.spelling import DASHES, MISSING, MISSING_AMONG_NUMBERS, SHEET_ERROR, UNKNOWN, fold

# Beyond this many values a column holds identifiers or remarks, in which letter case may matter.
_MOST_LEVELS = 1000
_SAMPLE_CELLS, _MOST_LABELS = 10_000, 2_000
_ISO_DATE = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?"
_MORE_THAN_ITS_VALUE = r"(?i)^0\d|[.,]\d*0$|\de\d|^\d{16}"


def typed_columns(grid: Grid, decimal: str | None, notes: list[str]) -> Contents:
    """A column of numbers that cannot be read stays text, with the reason."""
    plain = [plain_numbers(cells, decimal) for cells in grid.columns]
    others = {i: Column.of(cells) for i, cells in enumerate(grid.columns) if plain[i] is None}
    evident = {column.evident_mark() for column in others.values()} - {None}
    if any(values is not None and pa.types.is_floating(values.type) for values in plain):
        evident.add(".")
    index = pd.Index(grid.rows)
    columns, doubts, remarks, as_typed = [], {}, {}, {}
    for position, (name, values) in enumerate(zip(grid.names, plain)):
        cells, column = grid.columns[position], others.get(position)
        if column is None:
            values = values.to_numpy()
        elif column.is_mostly_numbers():
            mark = (
                decimal or column.evident_mark() or likely_mark(name, column, evident, grid.separator, notes)
            )
            wrong = ~column.blank & ~column.readable[mark] if mark else column.with_marks()
            if mark and not wrong.any():
                values = column.numbers(mark)
            else:
                doubts[name] = (not_numbers if mark else _ambiguous)(name, _cells(column, wrong, index))
        is_words = values is None
        if column is not None and is_words:
            values, merged = _words(column)
            said = [f"spellings were merged into one level: {merged}"] if merged else []
            if name not in doubts and (errors := _matches(column.texts, SHEET_ERROR)).any():
                said.append(f"the spreadsheet left {cell_listing(_cells(column, errors, index))}")
            if said:
                remarks[name] = f"In column {name!r}, {'; and '.join(said)}."
        if (column and spelled(column.texts, UNKNOWN).any()) or (not is_words and _may_be_labels(cells)):
            as_typed[name] = cells.dictionary_encode().to_pandas().array
        columns.append(values)
    return Contents(grid.names, columns, index, doubts, remarks, as_typed)


def typed_text(
    name: str, texts: np.ndarray, rows: pd.Index, decimal: str | None, notes: list[str]
) -> Contents:
    """One column, read as in a file."""
    cells = pa.chunked_array([pa.array(texts, pa.string())])
    return typed_columns(Grid([name], [cells], np.asarray(rows), "\t"), decimal, notes)


def _matches(texts: Any, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def _cells(column: Column, texts: np.ndarray, index: pd.Index) -> pd.Series:
    """The cells that hold some of the column's distinct texts."""
    rows = texts[column.codes]
    return pd.Series(column.texts.to_numpy(zero_copy_only=False)[column.codes[rows]], index[rows])


def _may_be_labels(cells: pa.ChunkedArray) -> bool:
    """Whether the numbers are few, and some are written like version 2.10 or part 007."""
    if len(cells[:_SAMPLE_CELLS].unique()) > _MOST_LABELS:
        return False
    return bool(_matches(cells.unique(), _MORE_THAN_ITS_VALUE).any())


def _ambiguous(name: str, cells: pd.Series) -> str:
    return (
        f"Column {name!r} has {cells.iloc[0]!r} in row {cells.index[0]}, which is ambiguous: the mark could "
        "separate decimals or thousands. Say which mark is the decimal one, with decimal='.' or decimal=','."
    )


def _words(column: Column) -> tuple[Any, str]:
    """A column of text, booleans or ISO dates, and the spellings that were merged in it."""
    dashes = frozenset() if "+" in column.texts[:_MOST_LEVELS].to_pylist() else DASHES
    blank = spelled(column.texts, MISSING_AMONG_NUMBERS if column.is_mostly_numbers() else MISSING | dashes)
    texts = pc.if_else(blank, None, column.texts)
    if pc.all(pc.match_substring_regex(texts, f"^{_ISO_DATE}$")).as_py():
        dates = pd.to_datetime(texts.to_pandas(), format="ISO8601", errors="coerce")
        if dates.isna().sum() == blank.sum():
            return dates.array.take(column.codes), ""
    merged = []
    if len(texts) <= _MOST_LEVELS:
        words = [word and unicodedata.normalize("NFC", " ".join(word.split())) for word in texts.to_pylist()]
        commonest: dict[str, str] = {}
        for code in np.argsort(-np.bincount(column.codes), kind="stable"):
            if words[code] and (usual := commonest.setdefault(fold(words[code]), words[code])) != words[code]:
                merged.append(f"{words[code]!r} as {usual!r}")
                words[code] = usual
        if commonest and set(commonest) <= {"true", "false"}:
            flags = pd.array([fold(word) == "true" if word else None for word in words], dtype="boolean")
            return (flags if blank.any() else flags.to_numpy(dtype=bool)).take(column.codes), ""
        texts = pa.array(words, pa.string())
    return texts.take(column.codes).to_pandas().array, ", ".join(merged[:5])

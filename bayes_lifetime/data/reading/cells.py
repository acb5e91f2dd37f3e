"""What a grid's text cells hold: numbers in either notation, dates, words and blanks."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lifetime.data.reading.grid import Grid
from bayes_lifetime.data.spelling import MISSING, MISSING_AMONG_NUMBERS, fold
from bayes_lifetime.data.table import Table, not_numbers

_SAMPLE_CELLS = 1000
# Beyond this many values a column holds identifiers or remarks, in which letter case may matter.
_MOST_LEVELS = 1000
_OTHER_MARK = {".": ",", ",": "."}
_GROUPING = " '’\xa0\u2009\u202f"
_ISO_DATE = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?"


def _number_pattern(mark: str) -> str:
    group = f"[{_OTHER_MARK[mark]}{_GROUPING}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"(?i)^[-+−]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity|∞)$"


def _are_numbers(texts: Any, mark: str) -> np.ndarray:
    matches = pc.match_substring_regex(texts, _number_pattern(mark))
    return matches.fill_null(True).to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class _Column:
    """A column's distinct texts, and which of them are numbers under each decimal mark."""

    texts: pa.Array
    codes: np.ndarray
    blank: np.ndarray
    readable: dict[str, np.ndarray]

    @classmethod
    def of(cls, cells: pa.ChunkedArray) -> "_Column":
        encoded = cells.fill_null("").combine_chunks().dictionary_encode()
        texts = encoded.dictionary
        blank = _spelled(texts, MISSING_AMONG_NUMBERS)
        readable = {mark: _are_numbers(texts, mark) for mark in _OTHER_MARK}
        return cls(texts, encoded.indices.to_numpy(), blank, readable)

    def is_mostly_numbers(self) -> bool:
        readable = self.readable["."] | self.readable[","]
        return 2 * readable[self.codes].sum() >= max((~self.blank)[self.codes].sum(), 1)

    def evident_mark(self) -> str | None:
        points, commas = self.readable["."].sum(), self.readable[","].sum()
        return None if points == commas or not self.is_mostly_numbers() else "." if points > commas else ","

    def with_marks(self) -> np.ndarray:
        marked = pc.match_substring_regex(self.texts, "[.,]").to_numpy(zero_copy_only=False)
        return marked & self.readable["."] & self.readable[","]

    def numbers(self, mark: str) -> np.ndarray:
        texts = pc.if_else(self.blank, None, self.texts)
        texts = pc.replace_substring_regex(texts, f"[+{_OTHER_MARK[mark]}{_GROUPING}]", "")
        for old, new in ((mark, "."), ("−", "-"), ("∞", "inf")):
            texts = pc.replace_substring(texts, old, new)
        values = _cast(texts)
        return (texts if values is None else values).to_numpy(zero_copy_only=False)[self.codes]


def typed_table(grid: Grid, decimal: str | None, notes: list[str]) -> Table:
    """The grid as a table. A column of numbers that cannot be read stays text, with the reason."""
    plain = [_plain_numbers(cells, decimal) for cells in grid.columns]
    others = {i: _Column.of(cells) for i, cells in enumerate(grid.columns) if plain[i] is None}
    evident = {column.evident_mark() for column in others.values()} - {None}
    if any(values is not None and pa.types.is_floating(values.type) for values in plain):
        evident.add(".")
    index = pd.Index(grid.rows)
    columns, doubts, respelled = [], {}, {}
    for position, (name, values) in enumerate(zip(grid.names, plain)):
        if values is not None:
            columns.append(values.to_numpy())
            continue
        column = others[position]
        if column.is_mostly_numbers():
            mark = decimal or column.evident_mark() or _mark_from_file(name, column, evident, grid, notes)
            wrong = ~column.blank & ~column.readable[mark] if mark else column.with_marks()
            if mark and not wrong.any():
                columns.append(column.numbers(mark))
                continue
            cells = pd.Series(column.texts.to_numpy(zero_copy_only=False)[column.codes], index)
            cells = cells[wrong[column.codes]]
            doubts[name] = not_numbers(name, cells) if mark else _ambiguous(name, cells)
        words, merged = _words(column)
        columns.append(words)
        if merged:
            respelled[name] = f"In column {name!r}, spellings were merged into one level: {merged}."
    return Table.of(grid.names, columns, index, doubts=doubts, respelled=respelled, notes=tuple(notes))


def _spelled(texts: pa.Array, spellings: frozenset[str]) -> np.ndarray:
    return pc.is_in(pc.utf8_lower(texts), pa.array(spellings)).to_numpy(zero_copy_only=False)


def _cast(cells: Any) -> Any:
    """The cells as whole numbers or else as floats; None if they are neither."""
    sample = cells[:_SAMPLE_CELLS]
    # Arrow takes 0x1F for a number, and would round a long serial number into its neighbours.
    if pc.any(pc.match_substring_regex(sample, r"(?i)^0x|^\d{20,}$")).as_py():
        return None
    for kind in (pa.int64(), pa.float64()):
        try:
            sample.cast(kind)  # Failing is slow, so fail early.
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def _plain_numbers(cells: pa.ChunkedArray, decimal: str | None) -> Any:
    """The quick way, for whole numbers and for those whose decimal point is beyond doubt."""
    values = _cast(cells)
    if values is None or pa.types.is_integer(values.type):
        return values
    sample = cells[:_SAMPLE_CELLS]
    has_points = (_are_numbers(sample, ".") & ~_are_numbers(sample, ",")).any()
    return values if decimal == "." or (decimal is None and has_points) else None


def _mark_from_file(
    name: str, column: _Column, evident: set[Any], grid: Grid, notes: list[str]
) -> str | None:
    """The decimal mark of a column such as 1,234 that could have either; None if nothing settles it."""
    marked = column.with_marks()
    if not marked.any():
        return "."
    example = column.texts[marked.argmax()].as_py()
    if evident:
        # Among semicolons, a point in another column may be a version number's.
        unsure = len(evident) > 1 or (grid.separator == ";" and evident == {"."} and "," in example)
        return None if unsure else next(iter(evident))
    if grid.separator in (",", None) and "." in example:
        return "."
    if grid.separator == "," and (column.readable["."] & ~marked).any():
        notes.append(f"In column {name!r}, the comma in {example!r} was read as marking thousands.")
        return "."
    return None


def _ambiguous(name: str, cells: pd.Series) -> str:
    return (
        f"Column {name!r} has {cells.iloc[0]!r} in row {cells.index[0]}, which is ambiguous: the mark could "
        "separate decimals or thousands. Say which mark is the decimal one, with decimal='.' or decimal=','."
    )


def _words(column: _Column) -> tuple[Any, str]:
    """A column of text, booleans or ISO dates, and the spellings that were merged in it."""
    dashes = frozenset() if "+" in column.texts[:_MOST_LEVELS].to_pylist() else {"-", "--", "---", "–", "—"}
    blank = _spelled(column.texts, MISSING_AMONG_NUMBERS if column.is_mostly_numbers() else MISSING | dashes)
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

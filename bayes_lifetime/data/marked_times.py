"""Survivors that are marked in the column of times itself, as 1200+ or >1200."""

import re

import numpy as np
import pandas as pd

from bayes_lifetime.data.reading.cells import typed_text
from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, cell_listing

_OUTLIVED = re.compile(r"\s*(?:(?:>=?|≥)\s*(?P<after>[-.\d].*?)|(?P<before>[-.\d].*?)\s*\+)\s*")
_OTHER_MARKS = {
    r"(<=?|≤) ?[\d.,]+|[\d.,]+ ?(-|–|to) ?[\d.,]+": (
        "For a failure before an age or between two, give two columns of bounds with lower= and upper=."
    ),
    r"[\d.,]+ ?\(?[*†cCfFS]\)?|\([\d.,]+\)": (
        "If that marks the outcome, write a survivor as 1200+, or put the marks in a column named by event=."
    ),
}


def without_marks(table: Table, name: str, decimal: str | None, notes: list[str]) -> tuple[Table, np.ndarray]:
    """The table with plain times in that column, and which rows were marked as survivors."""
    column = table.frame[name]
    if column.dtype.kind != "O":
        return table, np.zeros(len(column), dtype=bool)
    codes, texts = pd.factorize(column.astype(str).mask(column.isna()))
    for pattern, remedy in _OTHER_MARKS.items():
        if found := [code for code, text in enumerate(texts) if re.fullmatch(pattern, text.strip())]:
            cells = cell_listing(column[np.isin(codes, found)])
            raise DataError(f"Column {name!r} must hold numbers, but has {cells}. {remedy}")
    matches = [_OUTLIVED.fullmatch(text) for text in texts]
    marked = np.array([*map(bool, matches), False])[codes]
    if not marked.any():
        return table, marked
    bare = [m["after"] or m["before"] if m else text.strip() for m, text in zip(matches, texts)]
    read = typed_text(name, np.array([*bare, None], dtype=object)[codes], column.index, decimal, notes)
    return table.with_columns({name: read.columns[0]}, read.doubts), marked


def check_marked_survived(table: Table, event: str, marked: np.ndarray, failed: np.ndarray) -> None:
    if (marked & failed).any():
        raise DataError(
            f"The time is marked as a survivor's in {table.describe_rows(marked & failed)}, but column "
            f"{event!r} says that the unit failed. Correct one of them."
        )

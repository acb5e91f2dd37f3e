"""Tables as CSV files that are safe to open in a spreadsheet."""

import re
from os import PathLike
from typing import Any

import pandas as pd

from bayes_lifetime.errors import DataError
from bayes_lifetime.writing import write_bytes

# Where a formula could start: in some countries a spreadsheet also starts a cell after a semicolon.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"\x00\ufeff]*[=+\-@＝＋－＠])|^(?=[\t\r])""")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def write_csv(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table as CSV in which no text can turn into a spreadsheet formula.

    Text that starts with `=`, `+`, `-` or `@` gets an apostrophe in front, in the headers and the index
    too. Numbers, negative ones included, stay numbers. An index that only numbers the rows is left out.

    Args:
        table: Any frame, such as `fit.summary()`.
        path: Replaced in one step, so that it is never half written.
    """
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"write_csv takes a DataFrame, such as fit.summary(); got {type(table).__name__}.")
    columns = {
        position: column.array if column.dtype.kind in "fiub" else column.astype(object).map(_inert).array
        for position, (_, column) in enumerate(table.items())
    }
    safe = pd.DataFrame(columns, index=_labels(table.index)).set_axis(_labels(table.columns), axis=1)
    is_numbering = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    text = safe.to_csv(index=not is_numbering, lineterminator="\r\n")
    # Without a byte-order mark, Excel reads accents in the computer's own code page.
    write_bytes(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _labels(labels: pd.Index) -> pd.Index:
    levels = [pd.Index(labels.get_level_values(i), dtype=object).map(_inert) for i in range(labels.nlevels)]
    names = [_inert(name) for name in labels.names]
    return levels[0].rename(names[0]) if len(levels) == 1 else pd.MultiIndex.from_arrays(levels, names=names)


def _inert(value: Any) -> Any:
    if pd.api.types.is_number(value) or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return value
    text = str(value)
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub("'", text)

"""A user's table: its columns by name, and its rows as the user counts them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.reading.files import read_file
from bayes_lifetime.errors import DataError, listing, not_numbers, row_listing, unknown
from bayes_lifetime.spelling import distinct_values, fold, is_blank, matching_names

_NUMBER_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal"}


@dataclass(frozen=True, eq=False)
class Table:
    """A frame, and what reading it found. A file's index is its spreadsheet's row numbers.

    Attributes:
        doubts: For a column that looks like numbers but could not be read, the error if it is used as such.
        remarks: For a column whose words deserve a look, the warning.
        as_typed: For a column whose values say less than its cells did, such as 2.10 or "?", the cells.
        notes: Warnings about the file as a whole.
        repeated: For a name that headed several columns, what they are called now.
    """

    frame: pd.DataFrame
    doubts: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)
    as_typed: Mapping[str, pd.Categorical] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    repeated: Mapping[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, names: Sequence[str], columns: Sequence[Any], index: pd.Index, **found: Any) -> "Table":
        """A table that takes over these arrays. Columns that share a name are numbered."""
        uses, named = Counter(names), {}
        repeated: dict[str, list[str]] = {}
        for name, column in zip(names, columns):
            if uses[name] > 1:
                copies = repeated.setdefault(name, [])
                name = f"{name} #{len(copies) + 1}"
                while name in uses:
                    name += "_"
                copies.append(name)
            named[name] = column
        found["as_typed"] = {
            name: cells for name, cells in found.get("as_typed", {}).items() if name in named
        }
        return cls(pd.DataFrame(named, index=index, copy=False), repeated=repeated, **found)

    def find(self, name: Any) -> str | None:
        """The column that the user means by `name`, whatever its case and spaces; None if there is none."""
        if str(name) in self.frame.columns:
            return str(name)
        matches = matching_names(name, [*self.frame.columns, *self.repeated])
        matches = [column for match in matches for column in self.repeated.get(match, [match])]
        if len(matches) > 1:
            raise DataError(
                f"More than one column is called {str(name)!r}. Rename them, or choose from "
                f"{listing(matches)}."
            )
        return matches[0] if matches else None

    def resolve(self, name: Any) -> str:
        """As `find`, but a wrong name is an error."""
        if (column := self.find(name)) is not None:
            return column
        # "Hours" is far from "Hours (since overhaul)" in spelling, but surely what was meant.
        longer = [column for column in self.frame.columns if fold(column).startswith(f"{fold(name)} ")]
        message = unknown("column", name, self.frame.columns)
        if longer and "Did you mean" not in message:
            message += f" Did you mean {listing(longer[:1])}?"
        raise DataError(message)

    def free_name(self, name: str) -> str:
        """For a new column: the name, with trailing underscores if it is taken."""
        while matching_names(name, [*self.frame.columns, *self.repeated]):
            name += "_"
        return name

    def describe_rows(self, mask: np.ndarray) -> str:
        """'row 3' or 'rows 3, 8', for messages."""
        return row_listing(self.frame.index[mask])

    def refuse(self, rows: np.ndarray, problem: str, remedy: str) -> None:
        if rows.any():
            raise DataError(f"{problem} in {self.describe_rows(rows)}. {remedy}")

    def numbers(self, name: str) -> Floats:
        """A column as floats, with NaN for blanks."""
        column = self.frame[name]
        if column.dtype.kind in "fiub":
            return column.to_numpy(dtype=float, na_value=np.nan)
        if name in self.doubts:
            raise DataError(self.doubts[name])
        if column.dtype.kind in "mMc" and column.notna().any():
            remedy = {
                "m": "State their unit with time_unit=.",
                "M": "Lifetimes.from_dates turns dates into ages.",
            }
            kind = {"m": "durations", "M": "dates", "c": "complex values"}[column.dtype.kind]
            raise DataError(f"Column {name!r} holds {kind}, not numbers. {remedy.get(column.dtype.kind, '')}")
        values, wrong = parse_numbers(column)
        if wrong.any():
            raise DataError(not_numbers(name, column[wrong]))
        return values

    def take(self, rows: np.ndarray) -> "Table":
        as_typed = {name: cells[rows] for name, cells in self.as_typed.items()}
        return replace(self, frame=self.frame.iloc[rows], as_typed=as_typed)

    def cells(self, name: str) -> pd.Series:
        """A column as it was typed, where that says more than its values."""
        if name not in self.as_typed:
            return self.frame[name]
        return pd.Series(self.as_typed[name], self.frame.index, name=name).astype(object)

    def with_columns(self, columns: Mapping[str, Any], doubts: Mapping[str, str] = {}) -> "Table":
        """The table with columns added or replaced, and any doubts about those."""
        frame = self.frame.copy(deep=False)
        for name, values in columns.items():
            frame[name] = values
        doubts = {name: doubt for name, doubt in self.doubts.items() if name not in columns} | dict(doubts)
        as_typed = {name: cells for name, cells in self.as_typed.items() if name not in columns}
        return replace(self, frame=frame, doubts=doubts, as_typed=as_typed)


def parse_numbers(column: pd.Series) -> tuple[Floats, np.ndarray]:
    """A column of any type as floats, and which of its cells are neither numbers nor blank."""
    codes, distinct = distinct_values(column)
    cells = pd.Series([*distinct, None], dtype=object)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return values[codes], (np.isnan(values) & ~is_blank(cells))[codes]


def as_table(
    source: Any,
    wanted: Sequence[Any] = (),
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """A private copy of a pandas or Polars frame, a dict of columns, or a file.

    Args:
        wanted: Column names that the caller will ask for. They help to find a file's header.
    """
    if isinstance(source, str | PathLike):
        read = read_file(source, [str(name) for name in wanted], sheet, encoding, decimal)
        columns = [_private(column) if isinstance(column, pd.Series) else column for column in read.columns]
        found = {name: getattr(read, name) for name in ("doubts", "remarks", "as_typed", "notes")}
        return Table.of(read.names, columns, read.rows, **found)
    if (sheet, encoding, decimal) != (None, None, None):
        raise DataError("sheet=, encoding= and decimal= say how to read a file. Leave them out for a frame.")
    if isinstance(source, Table):
        return source
    frame = _as_frame(source)
    # A shallow copy would still see writes to an array that the user's frame was built on.
    columns = [_private(column) for _, column in frame.items()]
    return Table.of([str(name) for name in frame.columns], columns, frame.index.copy(deep=True))


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, Mapping):
        try:
            return pd.DataFrame(dict(source), copy=False)
        except (TypeError, ValueError) as error:
            raise DataError(f"The dict must hold columns: flat lists, all equally long ({error}).") from None
    frame = source.to_pandas() if hasattr(type(source), "to_pandas") else source
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"The data must be a frame, a dict of columns or a path; got {type(source).__name__}."
        )
    return frame


def _private(column: pd.Series) -> Any:
    """A copy, in a type that pandas can sort, group and compare."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    elif isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column)
        column = pd.to_numeric(column) if kind in _NUMBER_OBJECTS else column.infer_objects()
    return column.to_numpy(copy=True) if isinstance(column.dtype, np.dtype) else column.array.copy()


def _from_arrow(column: pd.Series) -> pd.Series:
    values = pa.array(column.array)
    kind = values.type
    if pa.types.is_dictionary(kind) and not kind.ordered:
        values = values.cast(kind.value_type)
    elif pa.types.is_string_view(kind):
        values = pa.array(values.to_pylist(), pa.string())
    elif not (pa.types.is_dictionary(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind)):
        return column
    return values.to_pandas()

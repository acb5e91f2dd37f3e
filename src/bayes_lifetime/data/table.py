"""A user's table: its columns by name, and its rows as the user counts them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import DataError, listing, unknown


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame

    def resolve(self, name: Any) -> str:
        """The column that the user means by `name`."""
        if str(name) in self.frame.columns:
            return str(name)
        raise DataError(unknown("column", name, self.frame.columns))

    def describe_rows(self, mask: np.ndarray) -> str:
        """'row 3' or 'rows 3, 8', for messages."""
        labels = self.frame.index[mask]
        return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels)}"

    def numbers(self, name: str) -> Floats:
        """A column as floats, with NaN for blanks."""
        column = self.frame[name]
        parsed = pd.to_numeric(column, errors="coerce")
        wrong = (parsed.isna() & column.notna()).to_numpy()
        if wrong.any():
            raise DataError(
                f"Column {name!r} must hold numbers, but has {listing(column[wrong])} in "
                f"{self.describe_rows(wrong)}. Correct those cells."
            )
        return parsed.to_numpy(dtype=float, na_value=np.nan)

    def take(self, rows: np.ndarray) -> "Table":
        return replace(self, frame=self.frame.iloc[rows])


def as_table(source: Any) -> Table:
    """A private copy of a pandas or Polars frame, a dict of columns, or a file."""
    if isinstance(source, Table):
        return source
    if isinstance(source, str | PathLike):
        frame = pd.read_csv(source)
    elif isinstance(source, pd.DataFrame):
        frame = source.copy()
    elif isinstance(source, Mapping):
        frame = pd.DataFrame(dict(source))
    elif hasattr(source, "to_pandas"):
        frame = source.to_pandas()
    else:
        raise DataError(
            f"The data must be a frame, a dict of columns or a path; got {type(source).__name__}."
        )
    frame.columns = [str(name) for name in frame.columns]
    return Table(frame)

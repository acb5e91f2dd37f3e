"""The covariate values at which a fit is asked to predict."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.table import Table, as_table
from bayes_lifetime.errors import DataError, listing, unknown


@dataclass(frozen=True, eq=False)
class Covariates:
    """The columns that a model reads, and what the data say about them.

    Attributes:
        optional: Columns that `at` may leave out or blank, such as the group.
    """

    data: Lifetimes
    names: Sequence[str]
    categorical: Collection[str]
    optional: Collection[str] = ()

    @cached_property
    def typical(self) -> dict[str, Any]:
        """One typical unit: means of numbers, and the commonest level of anything else."""
        unit = {}
        for name in (name for name in self.names if name not in self.optional):
            column = self.data._table.frame[name]
            if self._is_number(name):
                unit[name] = float(np.average(column.to_numpy(dtype=float), weights=self.data.count))
            else:
                totals = pd.Series(self.data.count).groupby(column.reset_index(drop=True), observed=True).sum()
                unit[name] = totals.idxmax()
        return unit

    def frame(self, at: Any) -> pd.DataFrame:
        """`at` as checked rows. A covariate that a dict leaves out takes its typical value."""
        if at is None:
            at = {}
        if isinstance(at, pd.Series):
            at = at.to_dict()
        table = self._from_mapping(at) if isinstance(at, Mapping) else as_table(at)
        if not len(table.frame):
            raise DataError("at= has no rows. Leave it out to predict for a typical unit.")
        columns = {}
        for name in self.names:
            if name in self.optional:
                if name in table.frame:
                    columns[name] = table.frame[name].array
                continue
            if name not in table.frame:
                raise DataError(f"at= lacks the column {name!r}. The model reads {listing(self.names)}.")
            blank = table.frame[name].isna().to_numpy()
            if blank.any():
                raise DataError(f"at= has no value of {name!r} in {table.describe_rows(blank)}. Fill it in.")
            keeps_type = not self._is_number(name) or table.frame[name].dtype.kind in "fiu"
            columns[name] = table.frame[name].array if keeps_type else table.numbers(name)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(table.frame)))

    def outside_range(self, frame: pd.DataFrame) -> list[str]:
        """A sentence for each number covariate that `frame` takes beyond the data."""
        notes = []
        for name in filter(self._is_number, self.names):
            seen, asked = self.data._table.frame[name], frame[name].to_numpy(dtype=float)
            low, high = float(seen.min()), float(seen.max())
            rounding = 1e-12 * max(abs(low), abs(high))
            beyond = np.unique(asked[(asked < low - rounding) | (asked > high + rounding)])
            if beyond.size:
                shown = ", ".join(f"{value:g}" for value in beyond[:5])
                notes.append(
                    f"{name} = {shown} lies outside the tested range, {low:g} to {high:g}: "
                    "the prediction is an extrapolation that rests on the formula."
                )
        return notes

    def _is_number(self, name: str) -> bool:
        return name not in self.categorical and self.data._table.frame[name].dtype.kind in "fiu"

    def _from_mapping(self, at: Mapping[Any, Any]) -> Table:
        for name in at:
            if name not in self.names and name not in self.data._table.frame:
                raise DataError(unknown("covariate", name, self.names))
        values = {name: [value] if np.ndim(value) == 0 else list(value) for name, value in at.items()}
        values = {name: [value] for name, value in self.typical.items()} | values
        lengths = {len(column) for column in values.values()} - {1}
        if len(lengths) > 1:
            raise DataError("The lists in at= must be equally long, one value for each unit to predict.")
        rows = lengths.pop() if lengths else 1
        columns = {name: column * rows if len(column) == 1 else column for name, column in values.items()}
        return Table(pd.DataFrame(columns, index=pd.RangeIndex(rows)))

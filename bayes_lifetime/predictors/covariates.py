"""The covariate values at which a fit is asked to predict."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.labels import typed_labels
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.table import Table, as_table
from bayes_lifetime.errors import DataError, listing, unknown
from bayes_lifetime.spelling import as_known_levels


@dataclass(frozen=True, eq=False)
class Covariates:
    """The columns that a model reads, and what the data say about them.

    Attributes:
        optional: Columns that `at` may leave out or blank, such as the group.
        strata: Columns whose values must occur together in the data.
    """

    data: Lifetimes
    names: Sequence[str]
    categorical: Collection[str]
    optional: Collection[str] = ()
    strata: Sequence[str] = ()

    @cached_property
    def typical(self) -> dict[str, Any]:
        """One typical unit: means of numbers, and the commonest level of anything else."""
        unit, weights = {}, self.data._scaled_count
        if self.data._is_process:  # a system counts once, however many repairs it had
            watched = pd.Series(self.data.lower - np.maximum(self.data.entry, 0.0))
            weights = (watched / watched.groupby(self.data._unit_codes).transform("sum")).to_numpy()
        for name in (name for name in self.names if name not in self.optional):
            column = self.data._table.frame[name]
            if self._is_number(name):
                unit[name] = float(np.average(column.to_numpy(dtype=float), weights=weights))
            else:
                totals = pd.Series(weights).groupby(column.reset_index(drop=True), observed=True).sum()
                unit[name] = totals.idxmax()
        return unit | self._stratum({}, unit)

    def _stratum(self, stated: Mapping[str, Any], typical: Mapping[str, Any]) -> dict[str, Any]:
        """The other strata's typical levels, or if no such stratum exists, the commonest that does."""
        if len(self.strata) < 2:
            return {}
        strata = self._strata_by_size
        for name, value in stated.items():
            strata = strata[strata[name] == as_known_levels(pd.Series([value]), self._levels[name])[0]]
        others = [name for name in self.strata if name not in stated]
        usual = {name: typical[name] for name in others}
        options = strata[others].to_dict("records")
        return usual if usual in options or not options else options[0]

    @cached_property
    def _strata_by_size(self) -> pd.DataFrame:
        frame = self.data._table.frame[list(dict.fromkeys(self.strata))].reset_index(drop=True)
        sizes = (
            pd.Series(self.data._scaled_count).groupby([frame[name] for name in frame], observed=True).sum()
        )
        return sizes.sort_values(ascending=False, kind="stable").index.to_frame(index=False)

    @cached_property
    def few_groups(self) -> dict[str, list[Any]] | None:
        """The data's own covariates as an `at`, if they make up to six groups of several units."""
        names = [name for name in self.names if name not in self.optional]
        seen = self.data._table.frame[names].drop_duplicates()
        if not names or len(seen) > min(6, self.data.n_units / 3):
            return None
        return seen.sort_values(names).to_dict("list")

    def frame(self, at: Any) -> pd.DataFrame:
        """`at` as checked rows. A covariate that a dict leaves out takes its typical value."""
        if at is None:
            at = {}
        if isinstance(at, pd.Series):
            at = at.to_dict()
        table = self._from_mapping(at) if isinstance(at, Mapping) else as_table(at, self.names)
        if not len(table.frame):
            raise DataError("at= has no rows. Leave it out to predict for a typical unit.")
        columns = {}
        for name in self.names:
            given = table.find(name)
            if given is not None:
                columns[name] = self._values(name, table, given)
            elif name not in self.optional:
                raise DataError(f"at= lacks the column {name!r}. The model reads {listing(self.names)}.")
        return pd.DataFrame(columns, index=pd.RangeIndex(len(table.frame)))

    def outside_range(self, frame: pd.DataFrame, margin: float = 0.0) -> list[str]:
        """A sentence for each number covariate that `frame` takes `margin` of its range beyond the data."""
        notes = []
        for name in (n for n in self.names if n not in self.optional and self._is_number(n)):
            seen, asked = self.data._table.frame[name], frame[name].to_numpy(dtype=float)
            low, high = float(seen.min()), float(seen.max())
            rounding = 1e-12 * max(abs(low), abs(high)) + margin * (high - low)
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

    @cached_property
    def _levels(self) -> dict[str, Any]:
        frame = self.data._table.frame
        return {
            n: frame[n].dropna().unique() for n in self.names if n in self.optional or not self._is_number(n)
        }

    def _values(self, name: str, table: Table, given: str) -> Any:
        """One column of `at`, spelled and typed as in the data."""
        column, kind = table.frame[given], self.data._table.frame[name].dtype.kind
        if kind in "OU" and column.dtype.kind in "fiu" and given in table.as_typed:
            column = typed_labels(table, given)
        if name in self._levels:
            column = as_known_levels(column, self._levels[name])
        if name in self.optional:
            return column.array
        if kind in "fiu" and column.dtype.kind not in "fiu":
            column = pd.Series(table.numbers(given))
        table.refuse(column.isna().to_numpy(), f"at= has no value of {name!r}", "Fill it in.")
        if kind not in "fiumM" and len(unseen := column[~column.isin(self._levels[name])].unique()):
            raise DataError(
                f"The fit never saw this category: {name!r} is {listing(unseen)}, but its known levels are "
                f"{listing(sorted(self._levels[name], key=str))}. Use one of the known levels."
            )
        return column.array

    def _from_mapping(self, at: Mapping[Any, Any]) -> Table:
        values = {}
        for name, value in at.items():
            column = self.data._table.find(name)
            if column is None:
                raise DataError(unknown("covariate", name, self.names))
            if column in values:
                raise DataError(f"at= gives {column!r} twice. Keep one.")
            value = value[()] if isinstance(value, np.ndarray) else value
            values[column] = list(value) if pd.api.types.is_list_like(value) else [value]
            if any(map(pd.api.types.is_list_like, values[column])):
                raise DataError(f"In at=, {column!r} takes one value or a flat list of them.")
        stated = [name for name in self.strata if name in values]
        values = {name: [value] for name, value in self.typical.items()} | values
        lengths = {len(column) for column in values.values()} - {1}
        if len(lengths) > 1:
            raise DataError("The lists in at= must be equally long, one value for each unit to predict.")
        rows = lengths.pop() if lengths else 1
        columns = {name: column * rows if len(column) == 1 else column for name, column in values.items()}
        if 0 < len(stated) < len(set(self.strata)):
            asked = list(zip(*(columns[name] for name in stated)))
            found = {row: self._stratum(dict(zip(stated, row)), self.typical) for row in set(asked)}
            columns |= {
                name: [found[row][name] for row in asked] for name in self.strata if name not in stated
            }
        return Table(pd.DataFrame(columns, index=pd.RangeIndex(rows)))

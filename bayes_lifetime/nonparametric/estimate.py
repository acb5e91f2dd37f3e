"""The result of Kaplan-Meier, Nelson-Aalen or Turnbull: one curve for each group."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import Floats, as_fractions, check_answer_size
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import ModelError
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.nonparametric.groups import Columns, Groups, column_names
from bayes_lifetime.nonparametric.risk_sets import with_time_at_risk
from bayes_lifetime.nonparametric.step_curve import (
    Band,
    StepCurve,
    cdf_band,
    check_limit,
    check_some_reach,
    survival_band,
)
from bayes_lifetime.predictors.design import complete_rows
from bayes_lifetime.printing import Block, Printable

TABLE_LEVEL = 0.95
_ROWS_SHOWN = 40

# A curve, and the columns that describe its steps in the table.
Steps = tuple[StepCurve, dict[str, np.ndarray]]


def in_groups(data: Lifetimes, by: Columns) -> tuple[Lifetimes, Groups, list[Lifetimes]]:
    """The rows in use, their groups, and each group's rows."""
    data._refuse_process("This estimate")
    names = column_names(data, by)
    data = with_time_at_risk(complete_rows(data._with_labels(names), names))
    groups = Groups.of(data, names)
    return data, groups, [data._take(rows) for rows in groups.rows()] if len(groups) > 1 else [data]


@dataclass(frozen=True, eq=False, repr=False)
class GroupedEstimate(Printable, ABC):
    """Step curves for each group, which print as one table."""

    name: str
    data: Lifetimes
    _groups: Groups

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    def _blocks(self) -> list[Block]:
        counts = f"{self.data.n_units:,} units, {self.data.n_failures:,} failures"
        table, lines = self.table, list(self.data.warnings)
        if len(table) > _ROWS_SHOWN:
            lines.insert(
                0, f"Showing {_ROWS_SHOWN} evenly spaced rows of {len(table):,}; `table` has them all."
            )
            table = thinned(table, _ROWS_SHOWN)
        heading = f"{self.name} estimate: {counts}; {TABLE_LEVEL:.0%} intervals"
        return [Block(heading, table.reset_index(drop=True), lines)]

    def _given(self, curves: Sequence[StepCurve], given: float | None) -> list[StepCurve]:
        """Each group's curve for a unit that has survived to this age."""
        ages = [-np.inf] if given is None else self.data._ages("given", given)
        if len(ages) > 1:
            raise ModelError("given is one age already survived; make one call for each age.")
        last_times = np.array([curve.last_time for curve in curves])
        check_some_reach(np.asarray(ages), last_times.max(keepdims=True), curves[0].span)
        return [curve.given(ages[0]) for curve in curves]

    def _stack(self, parts: Sequence[dict[str, np.ndarray]]) -> pd.DataFrame:
        if not len(self._groups.levels.columns):
            return pd.DataFrame(parts[0])
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        codes = np.repeat(np.arange(len(parts)), [len(part["se"]) for part in parts])
        return self._groups.label(codes, pd.DataFrame(columns, copy=False))


@dataclass(frozen=True, eq=False, repr=False)
class NonparametricEstimate(GroupedEstimate):
    """A lifetime distribution estimated without a family. Print it for its table.

    Every call gives a tidy frame: the `by` columns, `time` or `p`, then `estimate, se, lower, upper`, one
    group after another. `given` is an age already survived; times are still total ages.

    Attributes:
        name: The estimator.
        data: The rows in use.
    """

    _steps: Sequence[Steps]
    _tabulates: str

    @classmethod
    def _by_group(
        cls, name: str, data: Lifetimes, by: Columns, estimator: Callable[[Lifetimes], Steps], tabulates: str
    ) -> "NonparametricEstimate":
        data, groups, parts = in_groups(data, by)
        return cls(name, data, groups, [estimator(part) for part in parts], tabulates)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each step of the curve, with its standard error and 95% interval."""
        parts = []
        for curve, columns in self._steps:
            band = curve.at_steps(TABLE_LEVEL)
            band = survival_band(band) if self._tabulates == "survival" else band
            labels = (self._tabulates, *Band._fields[1:])
            parts.append(columns | {label: values[1:] for label, values in zip(labels, band)})
        return self._stack(parts)

    def survival(self, times: ArrayLike, *, given: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """The chance of outliving each time."""
        return self._read_hazard(survival_band, times, given, level)

    def cdf(self, times: ArrayLike, *, given: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """The chance of having failed by each time."""
        return self._read_hazard(cdf_band, times, given, level)

    def cumulative_hazard(
        self, times: ArrayLike, *, given: float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Minus the log of `survival`."""
        return self._read_hazard(lambda band: band, times, given, level)

    def quantile(self, p: ArrayLike, *, given: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """The time by which a fraction p has failed; blank if the curve never gets there.

        The interval is where the curve's own limits reach p, and `se` is read back from its width.
        """
        fractions = as_fractions(p)
        return self._read("p", fractions, given, lambda curve: curve.quantile(fractions, level))

    def mean(
        self, *, limit: float | None = None, given: float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The restricted mean life: a life counts only up to `limit`, by default the last observed time."""
        if "after" in self._steps[0][1]:
            raise ModelError(
                "A mean depends on where in its interval each failure lies, which Turnbull's estimate does "
                "not say. Fit a Model, and ask its mean(limit=)."
            )
        curves = self._given([curve for curve, _ in self._steps], given)
        age = check_limit(self.data, limit, -np.inf if given is None else self.data._ages("given", given))
        return self._stack([curve.restricted_mean(level, age)._asdict() for curve in curves])

    def _read_hazard(
        self, convert: Callable[[Band], Band], times: ArrayLike, given: float | None, level: float
    ) -> pd.DataFrame:
        ages = self.data._ages("times", times)
        return self._read("time", ages, given, lambda curve: convert(curve.cumulative_hazard(ages, level)))

    def _read(
        self, label: str, points: Floats, given: float | None, read: Callable[[StepCurve], Band]
    ) -> pd.DataFrame:
        check_answer_size(len(self._steps), len(points))
        bands = map(read, self._given([curve for curve, _ in self._steps], given))
        return self._stack([{label: points, **band._asdict()} for band in bands])

"""A fleet whose covariates will change: every unit follows one path as it ages."""

from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.decisions.fleet import Fleet, as_fleet
from bayes_lifetime.distributions.along import Along
from bayes_lifetime.errors import DataError, ModelError, listing
from bayes_lifetime.fits.base import Question
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.predictors.setting import stated_path


@dataclass(frozen=True, eq=False)
class _Stretches:
    """The same units' rows in each stretch of age."""

    each: list[Any]

    def __len__(self) -> int:
        return len(self.each[0])

    def __getattr__(self, name: str) -> Any:
        return getattr(self.each[0], name)

    def take(self, chosen: Any) -> "_Stretches":
        return _Stretches([rows.take(chosen) for rows in self.each])

    def columns(self) -> list[np.ndarray]:
        return [column for rows in self.each for column in rows.columns()]


class FleetPath:
    """Each row holds from the age `start`. Before the first, and in what is left out, units keep theirs."""

    def __init__(self, fit: DistributionFit | CoxFit, path: Any) -> None:
        if getattr(fit.model, "cumulative_exposure", False):
            raise ModelError(
                "Under cumulative exposure a forecast keeps each unit at its last stress, and takes no "
                "path=. For one unit, use cdf(path=..., given=...)."
            )
        self._fit, (self._stated, self._starts) = fit, stated_path(fit._covariates, path)
        if not len(self._stated.columns):
            raise DataError("path= holds none of the covariates that the model reads. Check its columns.")

    def completed(self, fleet: Lifetimes | None) -> Lifetimes | None:
        """A fleet need not have the columns that the path gives for all its ages."""
        if fleet is None or self._starts[0] > np.nanmin(check_lifetimes(fleet)._running_ages, initial=np.inf):
            return fleet
        table, first = fleet._table, self._stated.iloc[[0] * len(fleet)]
        return fleet._replace(
            _table=table.with_columns({n: first[n].array for n in first if table.find(n) is None})
        )

    def as_fleet(self, running: Lifetimes, horizon: float, level: float) -> tuple[Fleet, Floats, Question]:
        fit, n, starts = self._fit, len(running), np.append(-np.inf, self._starts)
        every, cells = running._take(np.tile(np.arange(n), len(starts))), {}
        for name, values in self._stated.items():
            own = running._table.find(name) or str(name)
            before = running._table.frame[own] if own in running._table.frame else values.iloc[[0] * n]
            cells[own] = pd.concat([before, values.repeat(n)], ignore_index=True).array
        units, draws, question = as_fleet(
            fit, every._replace(_table=every._table.with_columns(cells)), horizon, level
        )
        question.notes.append(
            f"From the age {self._starts[0]:g} on, every unit follows the path in {listing(self._stated)}."
        )

        def law(values: Floats, rows: Any) -> Any:
            if isinstance(fit, DistributionFit):
                return fit._law_along(values, rows.each, starts)
            laws = [
                SimpleNamespace(
                    accumulated=partial(units.accumulated, values, own),
                    incidences=partial(units.incidences, values, own),
                    positive_times=True,
                )
                for own in rows.each
            ]
            return Along(laws, starts)

        stretches: Any = _Stretches([units.rows.take(own) for own in np.arange(len(every)).reshape(-1, n)])
        along = replace(
            units.take(slice(n)),
            accumulated=lambda values, rows, start, end: law(values, rows).accumulated(start, end),
            incidences=lambda values, rows, start, end: law(values, rows).incidences(start, end),
            rows=stretches,
        )
        return along, draws, question

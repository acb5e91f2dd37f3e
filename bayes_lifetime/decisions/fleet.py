"""The units that are still running, and their chances of failing."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.decisions.plausible import plausible_values
from bayes_lifetime.decisions.step_baseline import StepBaseline
from bayes_lifetime.errors import DataError, listing
from bayes_lifetime.fits.base import Question
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.likelihood.exposure import ExposureRegression
from bayes_lifetime.likelihood.merging import distinct_rows, label_rows
from bayes_lifetime.predictors.design import complete_rows
from bayes_lifetime.predictors.predictor import Rows

NONE_RUNNING = "No unit is still running. Give the units in service, with their present ages, as fleet=."
_MOST_NEW_GROUPS = 2000
MOST_REPAIRS = 1e9
_REPRESENTATIVES = 1000
_REPRESENTATIVES_PER_GROUP = 4


@dataclass(frozen=True, eq=False)
class Fleet:
    """`accumulated(values, rows, start, end)` is the hazard between two ages: draws by rows.

    `incidences` takes the same, and gives the chance of failing from each cause, on a first axis.

    Attributes:
        wait: How long until each row enters service.
        limit: The age after which a failure does not count.
        is_repaired: Whether a unit goes on after a failure. Its risk is then an expected number of repairs.
    """

    accumulated: Callable[[Floats, Rows, Floats, Floats], Floats]
    incidences: Callable[[Floats, Rows, Floats, Floats], Floats]
    rows: Rows
    age: Floats
    count: Floats
    wait: Floats
    limit: float = np.inf
    is_repaired: bool = False

    def __len__(self) -> int:
        return len(self.age)

    def take(self, chosen: np.ndarray | slice) -> "Fleet":
        return replace(
            self,
            rows=self.rows.take(chosen),
            age=self.age[chosen],
            count=self.count[chosen],
            wait=self.wait[chosen],
        )

    def merged(self) -> "Fleet":
        """With identical units in one row."""
        distinct = distinct_rows([self.age, self.wait, *self.rows.columns()])
        if distinct is None:
            return self
        return replace(self.take(distinct[0]), count=np.bincount(distinct[1], self.count))

    def ages_after(self, horizon: float) -> Floats:
        return np.maximum(self.age, np.minimum(self.age + horizon - self.wait, self.limit))

    def risks(self, values: Floats, horizon: float, since: float = 0.0) -> Floats:
        """The chance of failing within the horizon, but not within `since`: draws by rows."""
        if since:
            return np.maximum(self.risks(values, horizon) - self.risks(values, since), 0.0)
        with np.errstate(all="ignore"):
            total = self.accumulated(values, self.rows, self.age, self.ages_after(horizon))
            if self.is_repaired:
                return np.clip(np.nan_to_num(total, nan=np.inf), 0.0, MOST_REPAIRS)
            # A blank is the difference of two cumulative hazards that have both overflowed.
            return np.where(np.isnan(total), 1.0, -np.expm1(-np.maximum(total, 0.0)))

    def risks_by_cause(self, values: Floats, horizon: float) -> Floats:
        """That chance, shared among the causes."""
        with np.errstate(all="ignore"):
            each = (
                np.nan_to_num(self.incidences(values, self.rows, self.age, self.ages_after(horizon))) + 1e-300
            )
        return self.risks(values, horizon) * (each / each.sum(axis=0))

    def representatives(self, pilot: Floats, horizon: float, since: float = 0.0) -> "Fleet":
        """A small fleet, with counts, whose failures within the horizon are distributed as this one's.

        It is a systematic sample in order of group and risk, in which risky rows are likelier to be taken,
        weighted so that it expects as many failures as the whole fleet does at the `pilot` draws.
        """
        groups = (
            np.zeros(len(self)) if self.rows.groups is None else label_rows(list(self.rows.groups.levels.T))
        )
        wanted = _REPRESENTATIVES + _REPRESENTATIVES_PER_GROUP * len(np.unique(groups))
        if len(self) <= wanted:
            return self
        risk = np.zeros(len(self))
        for draw in pilot:
            risk += self.risks(draw[None], horizon, since)[0] / len(pilot)
        # Rows that look safe at the pilot draws may not be at others, so they keep a share.
        size = self.count * (risk + 0.2 * np.average(risk, weights=self.count) + 1e-300)
        order = np.lexsort((self.age, risk, groups))
        chance = np.minimum(wanted * size[order] / size.sum(), 1.0)
        taken = _whole_numbers(chance) > 0
        chosen, weight = order[taken], self.count[order[taken]] / chance[taken]
        if (sampled := weight @ risk[chosen]) > 0:
            weight *= (self.count @ risk) / sampled
        return replace(self.take(chosen), count=_whole_numbers(weight))


def _whole_numbers(amounts: Floats) -> Floats:
    """Rounded so that the errors do not add up."""
    return np.diff(np.floor(np.cumsum(amounts) + 0.5), prepend=0.0)


def running_units(fit: DistributionFit | CoxFit, fleet: Lifetimes | None) -> Lifetimes:
    """The last row of each unit that has not failed; there may be none."""
    data = fit.model.data if fleet is None else check_lifetimes(fleet)
    if fleet is not None and "time" in data.columns and "event" not in data.columns:
        raise DataError(
            "The fleet has no event= column, so every unit in it counts as failed. Add a column that is 0 "
            "for a unit still running, and name it with event=."
        )
    if len({data._time_unit, fit.model.data._time_unit} - {None}) > 1:
        raise DataError(
            f"The fleet's ages are in {data._time_unit}, but the fit's are in {fit.model.data._time_unit}. "
            "Give both the same time_unit=."
        )
    ages = data._running_ages
    data, ages = data._take(~np.isnan(ages)), ages[~np.isnan(ages)]
    data = data._replace(lower=np.minimum(data.lower, ages))  # a renewal has made some new
    if (older := ages > data.lower).any():
        data = data._replace(lower=ages)._told(
            [
                f"The last rows of some running units were left out. They are forecast from their present "
                f"ages, with the covariates of {data._table.describe_rows(older)}."
            ]
        )
    if isinstance(fit, CoxFit) or fit._structure.positive_times:
        data._refuse(data.lower < 0, "A running unit's age is negative", "Correct it; a new unit's is 0.")
    needed = [name for name in fit._covariates.names if name not in fit._covariates.optional]
    if lacking := [name for name in needed if data._table.find(name) is None]:
        raise DataError(f"The fleet lacks {listing(lacking)}, which the model reads. Add the column.")
    return complete_rows(data, [data._table.resolve(name) for name in needed])


def as_fleet(
    fit: DistributionFit | CoxFit, running: Lifetimes, horizon: float, level: float
) -> tuple[Fleet, Floats, Question]:
    """The units as the fit reads them, the draws to average over, and what is to be said about the answer."""
    try:
        question = fit._question(running._table, running.lower, level)
    except DataError as error:
        raise DataError(str(error).replace("at=", "fleet=")) from None
    if isinstance(fit, CoxFit):
        baseline = StepBaseline(fit)
        rows = baseline.rows_at(question.at)
        baseline.mind_the_data(rows, running.lower + horizon, question)
        units = Fleet(
            baseline.accumulated,
            baseline.incidences,
            rows,
            running.lower,
            running.count,
            np.zeros(len(running)),
        )
        return units, baseline.values, question
    structure = fit._structure
    rows = structure.rows_at(question.at)
    if structure.n_new_groups(rows) > _MOST_NEW_GROUPS:
        raise DataError(
            f"The fleet has {structure.n_new_groups(rows):,} levels of "
            f"{listing(structure.grouping.columns)} that the fit never saw, and the limit is "
            f"{_MOST_NEW_GROUPS:,}. Check that column."
        )
    for name in (name for name in structure.grouping.columns if running._table.find(name) is None):
        question.notes.append(f"The fleet names no {name}, so all its units share one new one.")
    fit._mind_the_data(running.lower + horizon, question)

    def accumulated(values: Floats, rows: Rows, start: Floats, end: Floats) -> Floats:
        return fit._law(values, rows).accumulated(start, end)

    def incidences(values: Floats, rows: Rows, start: Floats, end: Floats) -> Floats:
        return fit._law(values, rows).incidences(start, end)  # type: ignore[attr-defined]

    units = Fleet(accumulated, incidences, rows, running.lower, running.count, np.zeros(len(running)))
    return units, plausible_values(fit, rows), question


def with_damage(
    fit: DistributionFit | CoxFit, units: Fleet, fleet: Lifetimes | None, running: Lifetimes
) -> Fleet:
    """Under cumulative exposure, each running unit brings its earlier steps."""
    if not isinstance(structure := getattr(fit, "_structure", None), ExposureRegression):
        return units
    past = structure.past_of(structure.data if fleet is None else fleet, running, len(units))
    return replace(units, rows=replace(units.rows, past=past))


def identifying_columns(running: Lifetimes, question: Question) -> pd.DataFrame:
    """The unit's name if it has one, and its covariates."""
    table = question.at.copy()
    if (name := running.columns.get("unit")) is not None and name not in table:
        table.insert(0, name, running._table.frame[name].array)
    return table.set_axis(running.index)

"""The age at which to replace a working unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, check_positive
from bayes_lifetime.decisions.overhaul import OverhaulCosts, overhaul_verdict
from bayes_lifetime.decisions.plausible import plausible_values
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.errors import FitError, ModelError
from bayes_lifetime.fits.base import Fit, Question
from bayes_lifetime.fits.kinds import check_distribution_fit
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.fits.uncertainty import Draws
from bayes_lifetime.maths.roots import invert_increasing
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.printing import Block, Printable

# Replacing at an age saves at most the share of units that reach it, so this also bounds the search.
_LEAST_SAVING = 1e-4
_CURVE_POINTS = 200
_DRAWS_FOR_GRID = 200
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replacement(Printable):
    """The best age-replacement policy. Print it for the answer in words.

    Attributes:
        age: Replace a unit at this age, or when it fails. Infinite where replacing early does not pay.
        cost_rate: The long-run cost per unit of time of doing so.
        run_to_failure_rate: The same if units are replaced only when they fail. For a process, that
            of repairs alone up to ten times the oldest age seen.
        curve: `age, cost_rate, lower, upper`: the cost of other ages, with the limits of its uncertainty.
        at: The covariates of the unit.
        verdict: The answer in words.
        notes: What else should be known about it.
    """

    age: float
    cost_rate: float
    run_to_failure_rate: float
    curve: pd.DataFrame
    at: pd.DataFrame
    verdict: str
    notes: tuple[str, ...]

    def _blocks(self) -> list[Block]:
        heading = "Overhaul" if self.curve.attrs.get("overhaul") else "Age replacement"
        return [Block(heading, self.at if self.at.size else None, [self.verdict, *self.notes])]


def replacement(
    fit: Fit,
    *,
    planned_cost: float,
    failure_cost: float,
    at: Any = None,
    level: float = 0.95,
    causes: Any = None,
) -> Replacement:
    """The replacement age with the least cost per unit of time, averaged over the parameters.

    For a process of repairs it is the age at which to overhaul a system, which is repaired until then.

    Args:
        fit: A posterior, or a parametric maximum, which is used through its sampling distribution.
        planned_cost: Of replacing a unit that still works.
        failure_cost: The whole cost of a failure, the new part included; for a process, of one repair.
        at: The covariates of one unit; by default a typical one.
        level: Of the limits in `curve`.
        causes: Where causes compete: as if only these acted.
    """
    fit = check_distribution_fit(fit, "replacement")._only(causes)
    for name, cost in (("planned_cost", planned_cost), ("failure_cost", failure_cost)):
        check_positive(name, cost)
    question, structure = fit._question(at, None, level), fit._structure
    if len(question.at) > 1:
        raise ModelError(
            f"replacement() is for one kind of unit, but at= has {len(question.at)} rows. Give one."
        )
    rows = structure.rows_at(question.at)
    values = plausible_values(fit, rows)
    if fit.model.data._is_process:
        return _overhaul(fit, fit._law(values, rows), question, float(planned_cost), float(failure_cost))
    with np.errstate(all="ignore"):
        law, rough = fit._law(values, rows), fit._law(thinned(values, _DRAWS_FOR_GRID), rows)
        means = law.mean(np.zeros(1))
        to_failure = float(np.mean(failure_cost / means))
        if not np.isfinite(to_failure):
            raise FitError(
                "The fit leaves room for lives of no length, so the expected cost is infinite. State what "
                "you know with priors=, and use sample()."
            )
        grid = _grid(rough, abs(structure.scale.largest), planned_cost / to_failure if to_failure else np.inf)
        costs = _Costs(law, grid, float(planned_cost), float(failure_cost))
        age, rate = _least(costs)
        if not rate < (1 - _LEAST_SAVING) * to_failure:
            age, rate = np.inf, to_failure
        curve = _curve(costs, _curve_ages(rough, age, grid[-1]), question.level)
    curve.attrs = {"level": question.level, "time_label": fit.model.data.time_label}
    if _rests_on_few(failure_cost / means):
        question.caution(
            "Most of the expected cost of running to failure comes from the 1% of plausible parameter values "
            "with the shortest lives, so this answer is not reliable. State what you know with priors=, and "
            "use sample()."
        )
    if (endless := np.isinf(means).mean()) > 0:
        question.notes.append(
            f"The mean life is infinite for {100 * endless:.3g}% of the plausible parameter values. For "
            "those, running to failure costs nothing per unit of time in the very long run."
        )
    fit._mind_the_data(np.array([age]), question)
    if structure.last_time < np.inf and np.isfinite(age):
        question.notes.append(
            "The cost of running to failure carries the last piece's hazard on past the last observed time."
        )
    if np.isfinite(age) and age > structure.scale.largest and structure.last_time == np.inf:
        question.notes.append(
            f"That age lies past the oldest unit seen, {structure.scale.largest:g}, so it rests on the "
            "family's tail."
        )
    return Replacement(
        age=age,
        cost_rate=rate,
        run_to_failure_rate=to_failure,
        curve=curve,
        at=question.at,
        verdict=_verdict(age, rate, to_failure, planned_cost >= failure_cost),
        notes=tuple(question.notes),
    )


class _Costs:
    """The cost of a cycle over its expected length, at each draw. A life starts at age 0 in every family."""

    def __init__(self, law: Distribution, grid: Floats, planned: float, failure: float) -> None:
        self.law, self.edges, self.planned, self.failure = law, np.append(0.0, grid), planned, failure
        lived = self._lived(self.edges[:-1], grid)
        self.lived_by_edge = np.cumsum(np.hstack([np.zeros((len(lived), 1)), lived]), axis=1)

    def _lived(self, start: Floats, end: Floats) -> Floats:
        """The integral of the survival curve."""
        half = (end - start) / 2
        heights = (
            w * np.exp(-self.law.accumulated(0.0, start + half * (1 + x))) for x, w in zip(_NODES, _WEIGHTS)
        )
        return half * sum(heights)

    def rates(self, ages: Floats) -> Floats:
        edge = np.searchsorted(self.edges, ages) - 1
        failed = -np.expm1(-self.law.accumulated(0.0, ages))
        length = self.lived_by_edge[:, edge] + self._lived(self.edges[edge], ages)
        return (self.planned + (self.failure - self.planned) * failed) / length


def _least(costs: _Costs | OverhaulCosts) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    best = 1 + int(np.argmin(costs.rates(costs.edges[1:]).mean(axis=0)))
    low, high = costs.edges[best - 1], costs.edges[min(best + 1, len(costs.edges) - 1)]
    found = minimize_scalar(
        lambda share: costs.rates(np.array([share * high])).mean(),
        bounds=(low / high, 1.0),
        options={"xatol": 1e-8},
    )
    return float(found.x * high), float(found.fun)


def _curve(costs: _Costs | OverhaulCosts, ages: Floats, level: float) -> pd.DataFrame:
    rates = costs.rates(ages)
    _, _, lower, upper = Draws(rates).summarise(rates, level)
    return pd.DataFrame({"age": ages, "cost_rate": rates.mean(axis=0), "lower": lower, "upper": upper})


def _overhaul(
    fit: DistributionFit, law: Distribution, question: Question, planned: float, repair: float
) -> Replacement:
    oldest = float(fit.model.data.lower.max())
    costs = OverhaulCosts(law, oldest, planned, repair)
    with np.errstate(all="ignore"):
        (age, rate), last = _least(costs), costs.edges[-1]
        alone = float(costs.rates(costs.edges[-1:]).mean() - planned / last)
        age, rate = (np.inf, alone) if age > 0.99 * last else (age, rate)
        curve = _curve(costs, np.linspace(0, min(2 * age, last), _CURVE_POINTS + 1)[1:], question.level)
    curve.attrs = {"level": question.level, "time_label": fit.model.data.time_label, "overhaul": True}
    fit._mind_the_data(np.array([age]), question)
    if oldest < age < np.inf:
        question.notes.append(f"That age lies past the oldest seen, {oldest:g}, so it is extrapolated.")
    return Replacement(
        age=age,
        cost_rate=rate,
        run_to_failure_rate=alone,
        curve=curve,
        at=question.at,
        verdict=overhaul_verdict(age, rate, oldest),
        notes=(*question.notes, "An overhaul is taken to make the system as good as new."),
    )


def _rests_on_few(costs: Floats) -> bool:
    ordered = np.sort(costs, axis=None)[::-1]
    return bool(ordered[: len(ordered) // 100].sum() > ordered.sum() / 2)


def _ages_at(law: Distribution, totals: Floats) -> Floats:
    """Where the survival curve, averaged over the draws, has these cumulative hazards."""
    return invert_increasing(lambda t: -np.log1p(np.expm1(-law.accumulated(0.0, t)).mean(axis=0)), totals)


def _grid(law: Distribution, oldest: float, earliest: float) -> Floats:
    """Ages that are dense wherever survival changes. No age before `earliest` can pay."""
    last = -np.log(_LEAST_SAVING)
    ages = _ages_at(law, np.append(np.geomspace(1e-9, 0.3, 70), np.linspace(0.35, last, 60)))
    ages = np.append(ages[(ages > 1e-30 * oldest) & (ages < 1e30 * oldest)], oldest)
    return np.unique(np.append(ages, np.geomspace(min(ages.min(), earliest), ages.max(), 60)))


def _curve_ages(law: Distribution, best: float, last: float) -> Floats:
    median, late = _ages_at(law, -np.log([0.5, 0.01]))
    end = min(late, 10 * median, last)
    if np.isinf(best):
        return np.linspace(0, end, _CURVE_POINTS + 1)[1:]
    end = np.clip(end, 1.25 * best, 4 * best)
    return np.unique(np.append(np.linspace(0, end, _CURVE_POINTS)[1:], best))


def _verdict(age: float, rate: float, to_failure: float, is_no_cheaper: bool) -> str:
    if np.isfinite(age):
        return (
            f"Replace at age {age:.4g}. That costs {rate:.4g} per unit of time, "
            f"{100 * (1 - rate / to_failure):.3g}% less than the {to_failure:.4g} of running to failure."
        )
    why = (
        "a planned replacement costs no less than a failure"
        if is_no_cheaper
        else "the hazard does not rise enough with age for these costs"
    )
    return (
        f"Replacing early does not pay: {why}. Run to failure, which costs {to_failure:.4g} per unit of time."
    )

"""A survival curve that falls in steps, and everything that can be read from one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.errors import FitWarning, ModelError, warn

# A curve this close to p is flat at p, and the quantile is the middle of the flat stretch, as in R.
_FLAT = float(np.sqrt(np.finfo(float).eps))
_NEGLIGIBLE_SURVIVAL = 0.01
_NORMAL_NODES = 20
_PARAMETRIC = "A parametric Model can extrapolate."

Scale = Literal["log", "log-log"]


def _warn(message: str) -> None:
    warn(message, FitWarning)


def _past_the_data(age: float, last_time: float) -> str:
    return f"given={age:g} is past the last observed time, {last_time:g}, where the data end."


def check_some_reach(ages: Floats, last_times: Floats, span: float) -> None:
    """One unit that has outlived its curve's data gets a caution. If all have, there is nothing to answer."""
    if (ages - rounding(ages, span) > last_times).all():
        raise ModelError(f"{_past_the_data(ages[0], last_times[0])} {_PARAMETRIC}")


def check_limit(data: Lifetimes, limit: Any, given: Any) -> float:
    """That of a restricted mean; inf for none."""
    ages = [np.inf] if limit is None else data._ages("limit", limit)
    if len(ages) > 1 or ages[0] <= max(np.max(given), 0):
        raise ModelError("limit= is one age, later than 0 and than any given=. It is a total age.")
    return float(ages[0])


class Band(NamedTuple):
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    def take(self, steps: np.ndarray | slice) -> "Band":
        return Band(*(column[steps] for column in self))


def survival_band(hazard: Band) -> Band:
    """The survival that goes with a cumulative hazard."""
    survival = np.exp(-hazard.estimate)
    se = survival * np.where(survival > 0, hazard.se, 0.0)
    return Band(survival, se, np.exp(-hazard.upper), np.exp(-hazard.lower))


def cdf_band(hazard: Band) -> Band:
    """The fraction failed that goes with a cumulative hazard."""
    estimate, lower, upper = (-np.expm1(-h) for h in (hazard.estimate, hazard.lower, hazard.upper))
    return Band(estimate, survival_band(hazard).se, lower, upper)


def hazard_bands(hazard: Floats, se: Floats, level: float, scale: Scale = "log-log") -> Band:
    """The limits of cumulative hazards, each on its own."""
    reach = normal_multiplier(level) * se
    with np.errstate(all="ignore"):
        if scale == "log":
            lower, upper = np.maximum(hazard - reach, 0), hazard + reach
        else:
            factor = np.where(hazard > 0, np.exp(reach / hazard), 1.0)
            lower, upper = hazard / factor, hazard * factor
    ended = hazard == np.inf
    return Band(
        hazard, np.where(ended, np.inf, se), np.where(ended, 0.0, lower), np.where(ended, np.inf, upper)
    )


def hazard_band(hazard: Floats, se: Floats, level: float, scale: Scale = "log-log") -> Band:
    """The limits of a cumulative hazard at each of its steps."""
    band = hazard_bands(hazard, se, level, scale)
    # Once no unit is left the formulas fail, but survival is still no higher than it was before.
    ended = int(np.searchsorted(hazard, np.inf))
    band.lower[ended:] = band.lower[ended - 1]
    return band


class Errors(Protocol):
    def running_variance(self, start: int) -> Floats:
        """The variance of the running sum of a curve's jumps, from the one at `start` on."""


@dataclass(frozen=True, eq=False)
class JumpErrors:
    """Jumps with independent errors, and perhaps some in common.

    Attributes:
        variances: Of the independent errors.
        slopes: A row for each common error of variance 1: how much it moves each jump.
    """

    variances: Floats
    slopes: Iterable[Floats] = ()

    def running_variance(self, start: int, weights: Floats | float = 1.0) -> Floats:
        variance = np.cumsum(np.where(np.equal(weights, 0), 0.0, self.variances[start:]) * weights**2)
        for slope in self.slopes:
            variance += np.cumsum(slope[start:] * weights) ** 2
        return variance


@dataclass(frozen=True, eq=False)
class StepCurve:
    """A cumulative hazard H = -log S that jumps at some times.

    Attributes:
        time: Of each jump.
        jumps: Of H; infinite where survival falls to 0.
        errors: Of the jumps.
        last_time: The last time at which a unit was seen.
        span: Of the data's times, for telling rounding from a real difference.
        scale: Where intervals are symmetric: on log S or on log(-log S).
        start: The first jump that counts; later than 0 for a unit that has survived to some age.
        caution: Told of an answer that should not be taken at face value.
    """

    time: Floats
    jumps: Floats
    errors: Errors
    last_time: float
    span: float
    scale: Scale = "log-log"
    start: int = 0
    caution: Callable[[str], None] = _warn

    def given(self, age: float) -> "StepCurve":
        """The curve of a unit that has survived to this age; -inf for a new one."""
        if age - rounding(age, self.span) > self.last_time:
            self.caution(f"{_past_the_data(age, self.last_time)} Its curve is carried on flat. {_PARAMETRIC}")
        return replace(self, start=int(self._jumps_by(age)), last_time=max(self.last_time, age))

    def at_steps(self, level: float) -> Band:
        """H just before the first jump that counts, and then after each."""
        return hazard_band(self._hazard, self._se, level, self.scale)

    def cumulative_hazard(self, times: Floats, level: float) -> Band:
        return self.at_steps(level).take(self.steps_by(times))

    def steps_by(self, times: Floats) -> np.ndarray:
        """Where each time falls in `at_steps`."""
        steps = np.maximum(self._jumps_by(times) - self.start, 0)
        beyond = times - rounding(times, self.span) > self.last_time
        if beyond.any() and self._hazard[-1] < np.inf:
            self.caution(
                f"Time {times[beyond].max():g} is past the last observed time, {self.last_time:g}: the curve "
                f"is carried on flat, which overstates survival. {_PARAMETRIC}"
            )
        return steps

    def quantile(self, p: Floats, level: float) -> Band:
        """Where the curve and its limits reach p. An upper limit that is never reached is infinite."""
        failed = cdf_band(self.at_steps(level))
        lower, upper = self._crossing(failed.upper, p), self._crossing(failed.lower, p)
        return self._time_band(failed.estimate, p, lower, upper, level)

    def predict(self, level: float) -> Band:
        """The median and limits of one life, from the CDF averaged over a normal error in log H."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NORMAL_NODES)
        with np.errstate(all="ignore"):
            spread = np.nan_to_num(self._se / self._hazard)
            parts = (-w * np.expm1(-self._hazard * np.exp(z * spread)) for z, w in zip(nodes, weights))
            failed = np.nan_to_num(sum(parts, np.zeros(len(spread))) / weights.sum())
        lower, upper = (self._crossing(failed, np.array([0.5 + side * level / 2])) for side in (-1, 1))
        return self._time_band(failed, np.array([0.5]), lower, upper, level)

    def restricted_mean(self, level: float, limit: float = np.inf) -> Band:
        """The mean of the life or the limit, whichever is less, with a delta-method interval."""
        survival = np.exp(-self._hazard)
        limit = self.limit_of_mean(limit, survival[-1])
        edges = np.append(np.minimum(self.time[self.start :], limit), limit)
        area_after = np.cumsum((survival[1:] * np.diff(edges))[::-1])[::-1]
        mean = edges[:1] + area_after[:1].sum()
        errors: Any = self.errors  # of a kind that takes weights
        se = np.sqrt([errors.running_variance(self.start, area_after)[-1:].sum()])
        reach = normal_multiplier(level) * se
        return Band(mean, se, np.maximum(mean - reach, edges[0]), np.minimum(mean + reach, limit))

    def limit_of_mean(self, limit: float, last_survival: float) -> float:
        """Without one, the last observed time."""
        if limit < np.inf:
            self.steps_by(np.array([limit]))  # for its caution
            return limit
        if last_survival > _NEGLIGIBLE_SURVIVAL:
            self.caution(
                f"{last_survival:.1%} of such units outlive the last observed time, {self.last_time:g}. The "
                f"mean counts their lives only that far, so the true mean is higher. {_PARAMETRIC}"
            )
        return self.last_time

    def _time_band(self, failed: Floats, p: Floats, lower: Floats, upper: Floats, level: float) -> Band:
        estimate = self._crossing(failed, p)
        if np.isnan(estimate).any():
            self.caution(
                f"Only {failed[-1]:.1%} have failed by the last observed time, {self.last_time:g}, so the "
                f"time by which {100 * p[np.isnan(estimate)].min():g}% fail is unknown and left blank. "
                f"{_PARAMETRIC}"
            )
        se = (upper - lower) / (2 * normal_multiplier(level))
        return Band(estimate, se, lower, np.where(np.isnan(upper), np.inf, upper))

    @cached_property
    def _hazard(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.jumps[self.start :])])

    @cached_property
    def _se(self) -> Floats:
        return np.concatenate([[0.0], np.sqrt(self.errors.running_variance(self.start))])

    def _jumps_by(self, times: Floats | float) -> np.ndarray:
        return np.searchsorted(self.time, times + rounding(times, self.span), side="right")

    def _crossing(self, failed: Floats, p: Floats) -> Floats:
        highest, times = np.maximum.accumulate(failed[1:]), self.time[self.start :]
        flat = _FLAT * np.minimum(p, 1 - p)
        reached = np.append(times, np.nan)[np.searchsorted(highest, p - flat)]
        passed = np.append(times, self.last_time)[np.searchsorted(highest, p + flat)]
        return (reached + passed) / 2

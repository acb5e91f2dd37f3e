"""A survival curve that falls in steps, and everything that can be read from one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.errors import FitWarning, ModelError, warn
from bayes_lifetime.nonparametric.rounding import rounding

# A curve this close to p is flat at p, and the quantile is the middle of the flat stretch, as in R.
_FLAT = float(np.sqrt(np.finfo(float).eps))
_PARAMETRIC = "A parametric Model can extrapolate."


class Band(NamedTuple):
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats


def survival_band(hazard: Band) -> Band:
    """The survival that goes with a cumulative hazard."""
    survival = np.exp(-hazard.estimate)
    se = survival * np.where(survival > 0, hazard.se, 0.0)
    return Band(survival, se, np.exp(-hazard.upper), np.exp(-hazard.lower))


def cdf_band(hazard: Band) -> Band:
    """The fraction failed that goes with a cumulative hazard."""
    estimate, lower, upper = (-np.expm1(-h) for h in (hazard.estimate, hazard.lower, hazard.upper))
    return Band(estimate, survival_band(hazard).se, lower, upper)


@dataclass(frozen=True, eq=False)
class StepCurve:
    """A cumulative hazard H = -log S that jumps at some times.

    Attributes:
        time: Of each jump.
        jumps: Of H; infinite where survival falls to 0.
        variance_from: The variance of the running sum of the jumps from a given one on.
        last_time: The last time at which a unit was seen.
        span: Of the data's times, for telling rounding from a real difference.
        scale: Where intervals are symmetric: on log S or on log(-log S).
        start: The first jump that counts; later than 0 for a unit that has survived to some age.
    """

    time: Floats
    jumps: Floats
    variance_from: Callable[[int], Floats]
    last_time: float
    span: float
    scale: Literal["log", "log-log"] = "log-log"
    start: int = 0

    def given(self, age: float | None) -> "StepCurve":
        """The curve of a unit that has survived to this age."""
        if age is None:
            return self
        if age + rounding(age, self.span) >= self.last_time:
            raise ModelError(
                f"given={age:g} is not before the last observed time, {self.last_time:g}, so the data say "
                f"nothing about what follows. {_PARAMETRIC}"
            )
        return replace(self, start=int(self._jumps_by(age)))

    def at_steps(self, level: float) -> Band:
        """H just before the first jump that counts, and then after each."""
        return self._band(self._hazard, self._se, level)

    def cumulative_hazard(self, times: Floats, level: float) -> Band:
        steps = np.maximum(self._jumps_by(times) - self.start, 0)
        beyond = times - rounding(times, self.span) > self.last_time
        if beyond.any() and self._hazard[-1] < np.inf:
            warn(
                f"Time {times[beyond].max():g} is past the last observed time, {self.last_time:g}: the curve "
                f"is carried on flat, which overstates survival. {_PARAMETRIC}",
                FitWarning,
            )
        return Band(*(column[steps] for column in self.at_steps(level)))

    def quantile(self, p: Floats, level: float) -> Band:
        """Where the curve and its limits reach p. An upper limit that is never reached is infinite."""
        failed = cdf_band(self.at_steps(level))
        estimate, lower, upper = (self._crossing(f, p) for f in (failed.estimate, failed.upper, failed.lower))
        if np.isnan(estimate).any():
            warn(
                f"Only {failed.estimate[-1]:.1%} have failed by the last observed time, {self.last_time:g}, "
                f"so the time by which {100 * p[np.isnan(estimate)].min():g}% fail is unknown and left blank. "
                f"{_PARAMETRIC}",
                FitWarning,
            )
        se = (upper - lower) / (2 * normal_multiplier(level))
        return Band(estimate, se, lower, np.where(np.isnan(upper), np.inf, upper))

    def restricted_mean(self) -> tuple[float, Floats]:
        """The mean of min(T, last time), and by how much it falls per unit of each jump that counts."""
        edges = np.append(self.time[self.start :], self.last_time)
        area_after = np.cumsum((np.exp(-self._hazard[1:]) * np.diff(edges))[::-1])[::-1]
        return float(edges[0] + area_after[:1].sum()), area_after

    @property
    def final_survival(self) -> float:
        return float(np.exp(-self._hazard[-1]))

    @cached_property
    def _hazard(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.jumps[self.start :])])

    @cached_property
    def _se(self) -> Floats:
        return np.concatenate([[0.0], np.sqrt(self.variance_from(self.start))])

    def _jumps_by(self, times: Floats | float) -> np.ndarray:
        return np.searchsorted(self.time, times + rounding(times, self.span), side="right")

    def _band(self, hazard: Floats, se: Floats, level: float) -> Band:
        reach = normal_multiplier(level) * se
        with np.errstate(all="ignore"):
            if self.scale == "log":
                lower, upper = np.maximum(hazard - reach, 0), hazard + reach
            else:
                factor = np.where(hazard > 0, np.exp(reach / hazard), 1.0)
                lower, upper = hazard / factor, hazard * factor
        # Once no unit is left the formulas fail, but survival is still no higher than it was before.
        ended = int(np.searchsorted(hazard, np.inf))
        lower[ended:], upper[ended:] = lower[ended - 1], np.inf
        return Band(hazard, np.where(hazard < np.inf, se, np.inf), lower, upper)

    def _crossing(self, failed: Floats, p: Floats) -> Floats:
        highest, times = np.maximum.accumulate(failed[1:]), self.time[self.start :]
        flat = _FLAT * np.minimum(p, 1 - p)
        reached = np.append(times, np.nan)[np.searchsorted(highest, p - flat)]
        passed = np.append(times, self.last_time)[np.searchsorted(highest, p + flat)]
        return (reached + passed) / 2


def independent_jumps(variances: Floats) -> Callable[[int], Floats]:
    """`variance_from` for jumps that are uncorrelated."""
    return lambda start: np.cumsum(variances[start:])

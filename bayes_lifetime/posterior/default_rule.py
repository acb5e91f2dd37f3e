"""Where the default priors follow the plan of the test, so that intervals cover with few failures.

Data in which most units are still running measure the fraction failed by the end of the test, and σ apart
from it. A prior that is flat in log life ties the two together: each coefficient then costs σ one failure's
worth of evidence, and with five failures a 95% interval covers 91% or less. Priors in units of σ mend that.

A steep Gompertz is a location-scale model too, with σ = 1/shape, so a flat prior overstates its shape.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.distributions.family import Guess
from bayes_lifetime.distributions.location_scale import LocationScale
from bayes_lifetime.distributions.standards import SmallestExtreme
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths import ops

_SD = 3.0  # of the log cumulative hazard
_FAILURES_ADDED = 0.4  # by centring above the data; Jeffreys' prior for a count of failures adds 0.5
_SIGMAS = 15.0  # a coefficient's SD, in units of σ
_FLOOR = 0.3  # of its usual SD, which keeps the prior weak where the covariates leave hardly any scatter
_KNEE = np.sqrt(12)  # of shape·span; with it, a peak of power 1 is Jeffreys' prior to within 12%


@dataclass(frozen=True)
class FailedBy:
    """For a single sample: a normal prior on the standardised residual of an age."""

    age: float
    residual: Guess


@dataclass(frozen=True)
class Widening:
    """For a regression: the factor by which σ stretches the default priors of the coefficients."""

    position: int  # of the parameter whose `power` is σ
    power: int
    rate: float
    floor: float = _FLOOR

    def __call__(self, value: Any) -> Any:
        return widened(value, self.power, self.rate, self.floor)


@dataclass(frozen=True)
class Peak:
    """For a hazard's rate of growth: a factor that is flat inside ±`knee`, and falls by `power` beyond."""

    position: int
    knee: float
    power: float


def log_peak(value: Any, knee: Any, power: Any) -> Any:
    return -0.5 * power * ops.log1p((value / knee) ** 2)


def peak(structure: Structure) -> Peak | None:
    """1/shape where the clock ends the test. Where a failure does, flat in location costs another power."""
    if not isinstance(structure, Regression) or structure.family._growth is None or structure.threshold:
        return None
    scale, position = structure.scale, structure.singles[structure.family._growth]
    span = scale.largest - max(structure.merged_bounds.entry.min(), 0.0)
    return Peak(position, float(_KNEE / (span or scale.largest)), 1.0 + scale.ends_on_failure)


def widened(value: Any, power: Any, rate: Any, floor: Any) -> Any:
    return ops.sqrt(floor**2 + (rate * value**power) ** 2)


def failed_by(structure: Structure) -> FailedBy | None:
    if structure.kernel is not None:
        standard = structure.kernel.family.standard
    elif peak(structure) is not None and structure.group is None:
        standard = SmallestExtreme()
    else:
        return None
    if structure.design.variables or not _is_mostly_running(structure):
        return None
    positive, bounds, scale = structure.positive_times, structure.bounds, structure.scale
    failures = bounds.count @ bounds.failed
    last = bounds.lower[bounds.failed].max() if failures else scale.typical
    age = min(scale.largest, last * np.exp(scale.width) if positive else last + scale.width)
    if positive:
        log_total = min(scale.log_hazard + np.log(age), 0.0)
    else:
        log_total = np.log(max(failures, 0.5) / _running(structure))
    below, centre, above = standard.quantile(log_total + np.array([-0.5, 0, 0.5]))
    unit = float(above - below)
    return FailedBy(float(age), Guess(float(centre) + _FAILURES_ADDED * _SD**2 * unit, _SD, unit))


def widening(structure: Structure) -> Widening | None:
    if not (isinstance(structure, Regression) and issubclass(structure.family, LocationScale)):
        return None
    position = structure.singles.get(structure.family._dispersion or "")
    if position is None or not _is_mostly_running(structure):
        return None
    slopes = structure.coefficients[0].slopes
    return Widening(position, structure.family._sigma_power, _SIGMAS / (slopes.sd * slopes.unit))


def _running(structure: Structure) -> float:
    """Net of entries, so that cutting a row in two changes nothing."""
    bounds = structure.merged_bounds
    return float(bounds.count @ ~bounds.failed - bounds.count @ (bounds.entry > -np.inf))


def _is_mostly_running(structure: Structure) -> bool:
    """A test that ends on a failure does not count: there, the flat prior in log life is exact."""
    bounds = structure.merged_bounds
    return bool(_running(structure) > bounds.count @ bounds.failed and not structure.scale.ends_on_failure)

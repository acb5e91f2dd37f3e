"""The default priors of a location-scale model in which most units are still running.

Such data measure the fraction failed by the end of the test, and σ apart from it. A prior that is flat in
log life ties the two together: each coefficient then costs σ one failure's worth of evidence, and with five
failures a 95% interval covers 91% or less. Priors in units of σ mend that.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.families.base import Guess
from bayes_lifetime.families.location_scale import LocationScale
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths import ops

_SD = 3.0  # of the log cumulative hazard
_FAILURES_ADDED = 0.4  # by centring above the data; Jeffreys' prior for a count of failures adds 0.5
_SIGMAS = 15.0  # a coefficient's SD, in units of σ
_FLOOR = 0.3  # of its usual SD, which keeps the prior weak where the covariates leave hardly any scatter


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


def widened(value: Any, power: Any, rate: Any, floor: Any) -> Any:
    return ops.sqrt(floor**2 + (rate * value**power) ** 2)


def failed_by(structure: Structure) -> FailedBy | None:
    if structure.kernel is None or structure.design.variables or not _is_mostly_running(structure):
        return None
    family, bounds, scale = structure.kernel.family, structure.bounds, structure.scale
    failures = bounds.count @ bounds.failed
    last = bounds.lower[bounds.failed].max() if failures else scale.typical
    age = min(scale.largest, last * np.exp(scale.width) if family.positive_times else last + scale.width)
    if family.positive_times:
        log_total = min(scale.log_hazard + np.log(age), 0.0)
    else:
        log_total = np.log(max(failures, 0.5) / _running(structure))
    below, centre, above = family.standard.quantile(log_total + np.array([-0.5, 0, 0.5]))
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

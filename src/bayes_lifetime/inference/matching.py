"""The default prior of a single sample in which most units are still running.

Such data measure the fraction failed by the end of the test, and the shape apart from it. A prior that
is flat in log life ties the two together and costs the shape one failure's worth of evidence, so that
with five failures its 95% interval covers only 91%. Putting the prior on the fraction failed mends that.
"""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.families.base import Guess
from bayes_lifetime.families.location_scale import LocationScale
from bayes_lifetime.likelihood.structure import Structure

_SD = 3.0  # of the log cumulative hazard
_FAILURES_ADDED = 0.4  # by centring above the data; Jeffreys' prior for a count of failures adds 0.5


@dataclass(frozen=True)
class FailedBy:
    """A normal prior on the standardised residual of an age."""

    age: float
    residual: Guess


def failed_by(structure: Structure) -> FailedBy | None:
    """None for any other model or data, and for a test that ended on a failure."""
    family, bounds, scale = structure.family, structure.bounds, structure.scale
    if family is None or not issubclass(family, LocationScale) or structure.kernel is None:
        return None
    if structure.design.variables:
        return None
    failed = bounds.failed
    # Net of entries, so that cutting a row in two changes nothing.
    running = bounds.count @ ~failed - bounds.count @ (bounds.entry > -np.inf)
    last = bounds.lower[failed].max() if failed.any() else scale.typical
    if running <= bounds.count @ failed or (failed.any() and last == scale.largest):
        return None
    age = min(scale.largest, last * np.exp(scale.width) if family.positive_times else last + scale.width)
    log_total = (
        min(scale.log_hazard + np.log(age), 0.0)
        if family.positive_times
        else np.log(max(bounds.count @ failed, 0.5) / running)
    )
    below, centre, above = family.standard.quantile(log_total + np.array([-0.5, 0, 0.5]))
    unit = float(above - below)
    return FailedBy(float(age), Guess(float(centre) + _FAILURES_ADDED * _SD**2 * unit, _SD, unit))

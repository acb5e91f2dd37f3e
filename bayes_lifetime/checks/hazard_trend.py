"""Whether a fitted hazard rises with age, over the ages that the data cover."""

from typing import Any, NamedTuple

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import ages_seen
from bayes_lifetime.fits.predictions import DistributionFit

_LATEST_FRACTION = 0.95
_ROUNDING = 1e-9


class HazardTrend(NamedTuple):
    """How a hazard changes with age.

    Attributes:
        course: "rises", "falls", "falls, then rises", "rises, then falls", "constant" or "unclear".
        ages: An early, a middle and a late one.
        ratio: The late hazard over the early one: the median, and its two limits.
    """

    course: str
    ages: Floats
    ratio: Floats


def hazard_trend(fit: DistributionFit, at: Any, level: float) -> HazardTrend | None:
    """For the first row of `at`; None if no ages can be compared. A rise counts if its interval lacks 1."""
    data, structure = fit.model.data, fit._structure
    unit = fit._question(at, None, level).at.iloc[:1]
    given = data.entry.min() if np.isfinite(data.entry).all() else None
    oldest = ages_seen(data).max()
    reached = min(fit.cdf(oldest, unit, given=given)["estimate"].iloc[0], _LATEST_FRACTION)
    if not reached > 0:
        return None
    ages = fit.quantile(reached * np.array([0.05, 0.5, 1.0]), unit, given=given)["estimate"].to_numpy()
    rows = structure.rows_at(unit)
    draws = fit._plausible().with_normals(structure.n_new_groups(rows))
    with np.errstate(all="ignore"):
        logs = structure.distribution(draws.points, rows.take([0, 0, 0])).log_hazard(ages) + np.zeros(3)
        changes = logs[:, [1, 2, 2]] - logs[:, [0, 1, 0]]
        changes = changes[~np.isnan(changes).any(axis=1)]
        if not len(changes) or not np.isfinite(ages).all():
            return None
        estimate, _, lower, upper = draws.summarise(changes, level)
        ratio = np.exp([estimate[2], lower[2], upper[2]])
    if np.abs(changes).max() < _ROUNDING:
        return HazardTrend("constant", ages, ratio)
    first, second, whole = np.select([lower > _ROUNDING, upper < -_ROUNDING], ["rises", "falls"], "unclear")
    if {first, second} == {"rises", "falls"}:
        return HazardTrend(f"{first}, then {second}", ages, ratio)
    return HazardTrend(str(whole), ages, ratio)

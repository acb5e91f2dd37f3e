"""The adjusted Anderson-Darling statistic of a fit's residuals."""

import numpy as np

from bayes_lifetime.arguments import Floats, check_choice
from bayes_lifetime.checks.plotting_positions import residual_positions
from bayes_lifetime.checks.residuals import fitted_cox_snell, martingale
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.kinds import check_fit

_EDGE = 1e-12


def anderson_darling(fit: Fit, residuals: str = "standardized") -> float:
    """The weighted squared distance between the residuals' plotting positions and their fitted CDF.

    Smaller is better. It ranks fits to the same data, and has no p-value. Where any unit is
    right-censored, the distance is taken only up to the largest residual.

    Args:
        fit: Any fit.
        residuals: "standardized", or "cox_snell", for which the exponential's mean is fitted afresh.
    """
    check_fit(fit, "anderson_darling").model.data._refuse_weights("anderson_darling()")
    fit.model.data._refuse_process("anderson_darling()", "Use check() and plots.mcf.")
    check_choice("kind of residual", residuals, ("standardized", "cox_snell"))
    (lower, upper), count = fitted_cox_snell(fit), fit.model.data.count
    points, positions = residual_positions(lower, upper, count)
    if not len(points):
        raise ModelError("There are no failures, so there are no points to measure a distance from.")
    # Censored data say nothing past their largest residual, and the weight there would swamp the rest.
    censored = lower[(upper == np.inf) & (lower < np.inf)]
    totals = np.append(points, max(points[-1], censored.max()) if len(censored) else np.inf)
    if residuals == "cox_snell":
        totals = totals * _exponential_rate(lower, upper, count)
    z = np.clip(-np.expm1(-totals), _EDGE, 1 - _EDGE)
    p = np.append(0.0, positions)
    # The integral of (p - z)² / (z (1 - z)) over each stretch on which p is constant.
    rise, log_rise, log_fall = (np.diff(f, prepend=0.0) for f in (z, np.log(z), np.log1p(-z)))
    return float(count.sum() * (p**2 * log_rise - (1 - p) ** 2 * log_fall - rise).sum())


def _exponential_rate(lower: Floats, upper: Floats, count: Floats) -> float:
    """The maximum-likelihood rate, at which the martingale residuals sum to 0; 1 if there is none."""
    from scipy.optimize import brentq

    finite = lower < np.inf

    def score(log_rate: float) -> float:
        return float(count[finite] @ martingale(*(np.exp(log_rate) * r[finite] for r in (lower, upper))))

    return float(np.exp(brentq(score, -30, 30))) if score(-30) > 0 > score(30) else 1.0

"""The generalised gamma family, which holds the Weibull, the lognormal and the gamma."""

from typing import Any, ClassVar

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family, log_positive, register_family
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths import log_gamma, ops
from bayes_lifetime.maths.chebyshev import Chebyshev
from bayes_lifetime.maths.incomplete_gamma import LEAST_Q, PRENTICE, log_quantile

# The quantile has no differentiable closed form, so it is interpolated in asinh(q/_KNEE).
_KNEE, _STRETCHED = 0.3, Chebyshev(-6.0, 6.0)


class Skew(Parameter):
    _ends_outside = True
    _why_endless: ClassVar = (
        "The data do not settle q, as is common with few failures or heavy censoring: the fit only improves "
        "as it nears a law with a hard first or last age. Use the Weibull (q = 1) or the lognormal (q = 0), "
        "or sample(), whose prior keeps q finite."
    )


@register_family
class GeneralizedGamma(Family):
    """log T = η + sigma·log(q²·G)/q, with G a Gamma(1/q², 1) variable: Prentice's form.

    q = 1 is the Weibull, q = 0 the lognormal and q = sigma the gamma. The mean is infinite where
    sigma·q is -1 or less.

    R: `flexsurv::dgengamma(t, η, sigma, q)`. SciPy, for q other than 0:
    `gengamma(1/q**2, q/sigma, scale=exp(η)*(q**2)**(sigma/q))`.

    >>> round(float(GeneralizedGamma(0.0, sigma=0.5, q=1.0).log_survival(30.0)), 6)
    -900.0
    """

    name = "generalized_gamma"
    parameters = (Parameter("sigma", median=0.75, sd=2.0), Skew("q", positive=False, median=0.5, sd=1.5))
    _title = "Generalised gamma"
    _dispersion = "sigma"
    _contains: ClassVar = dict.fromkeys(("weibull", "lognormal", "gamma", "exponential"), "interior")
    sigma: Any
    q: Any

    def _standardised(self, t: Any) -> Any:
        return (ops.log(t) - self.eta) / self.sigma

    def log_density(self, t: Any) -> Any:
        return log_gamma.log_density(self.q, self._standardised(t)) - ops.log(self.sigma) - ops.log(t)

    def log_survival(self, t: Any) -> Any:
        return PRENTICE.log_survival(self.q, self._standardised(t))

    def log_cumulative_hazard(self, t: Any) -> Any:
        return PRENTICE.log_cumulative_hazard(self.q, self._standardised(t))

    def log_hazard(self, t: Any) -> Any:
        # Far up, the difference has lost its digits, and the hazard is the log density's slope to as many.
        w, log_survival = self._standardised(t), self.log_survival(t)
        far = ops.log(ops.maximum(w, 1e-50)) + ops.log_exprel(self.q * w) - ops.log(self.sigma) - ops.log(t)
        return ops.where(log_survival < -1e7, far, self.log_density(t) - log_survival)

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        eta, sigma, q, total = np.broadcast_arrays(self.eta, self.sigma, self.q, total)
        by_search = ((np.abs(q) < LEAST_Q) | (total > 690)) & (total > 0) & np.isfinite(total)
        ages = np.asarray(np.exp(eta + sigma * _quantile(np.where(np.abs(q) < LEAST_Q, 1.0, q), total)))
        if by_search.any():
            some = GeneralizedGamma(eta[by_search], sigma=sigma[by_search], q=q[by_search])
            ages[by_search] = Family.inverse_cumulative_hazard(some, total[by_search])
        return ages

    def mean(self, given: Floats) -> Floats:
        """t·f(t) is the mean times the density of another member of the family."""
        exists = self.sigma * self.q > -1
        tilt = np.where(exists, self.sigma * self.q, 0.0)
        shift, root = self.sigma * np.where(tilt == 0, 1.0, np.log1p(tilt) / tilt), np.sqrt(1 + tilt)
        tilted = GeneralizedGamma(self.eta + self.sigma * shift, sigma=self.sigma / root, q=self.q / root)
        log_ratio = log_gamma.log_density(self.q, 0.0) - log_gamma.log_density(tilted.q, -shift * root)
        so_far = self.accumulated(-np.inf, given)
        log_share = np.where(so_far < 1e6, so_far - tilted.accumulated(-np.inf, given), np.nan)
        return self._mended(np.where(exists, np.exp(self.eta + log_ratio + log_share) / root, np.inf), given)

    def _everyday(self) -> dict[str, Any]:
        return {"location": self.eta, "sigma": self.sigma, "q": self.q}

    @classmethod
    def _starts(cls, scale: TimeScale) -> list[dict[str, float]]:
        return [
            {"sigma": scale.width * factor, "q": q} for factor, q in ((0.8, 1.0), (1.0, 0.0), (1.0, -1.0))
        ]

    @classmethod
    def _life_constants(cls, log_total: float) -> Floats:
        # A quantile grows in proportion to q, and the divisor tames that.
        with np.errstate(all="ignore"):
            return _quantile(_KNEE * np.sinh(_STRETCHED.points), np.exp(log_total)) / np.cosh(
                _STRETCHED.points
            )

    def _eta_for_life(self, life: Any, constants: Any) -> Any:
        sinh = self.q / _KNEE
        cosh = ops.sqrt(1 + sinh * sinh)
        tamed = _STRETCHED.interpolate(constants, ops.log(sinh + cosh))
        return log_positive(life) - self.sigma * cosh * tamed


def _quantile(q: Floats, total: Floats) -> Floats:
    """Of the standard variable, at this cumulative hazard. A negative q swaps the gamma's tails."""
    return (log_quantile(q**-2.0, np.where(q > 0, total, -ops.log1mexp(-total))) + np.log(q * q)) / q

"""The gamma family."""

from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family, log_positive, register_family
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.incomplete_gamma import log_tails

# The quantile has no differentiable closed form, so it is interpolated at Chebyshev points in log shape.
_ANGLES = np.pi * (np.arange(128) + 0.5) / 128
_LOG_SHAPES = 3.0 + 10.0 * np.cos(_ANGLES)
_BARYCENTRIC = np.sin(_ANGLES) * (-1.0) ** np.arange(len(_ANGLES))


@register_family
class Gamma(Family):
    """T = exp(η)·G, with G a Gamma(shape, 1) variable.

    R: `dgamma(t, shape, scale = exp(η))`. SciPy: `gamma(shape, scale=exp(η))`.

    >>> round(float(Gamma(0.0, shape=2.0).log_survival(1000.0) - np.log(1001)), 6)
    -1000.0
    """

    name = "gamma"
    parameters = (Parameter("shape", median=1.5, sd=2.2),)
    _dispersion = "shape"
    _contains: ClassVar = {"exponential": "interior"}
    shape: Any

    def log_density(self, t: Any) -> Any:
        log_x = ops.log(t) - self.eta
        return self.shape * log_x - ops.exp(log_x) - ops.gammaln(self.shape) - ops.log(t)

    def log_survival(self, t: Any) -> Any:
        return log_tails(self.shape, ops.log(t) - self.eta)[1]

    def log_hazard(self, t: Any) -> Any:
        # Far up, the difference has lost its digits, and the hazard is constant to as many.
        is_far = ops.log(t) - self.eta > 18 + ops.log1p(self.shape)
        return ops.where(is_far, -self.eta, self.log_density(t) - self.log_survival(t))

    def log_cumulative_hazard(self, t: Any) -> Any:
        lower, upper = log_tails(self.shape, ops.log(t) - self.eta)
        return ops.where(lower < -36, lower, ops.log(ops.maximum(-upper, 1e-17)))

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        if np.any((total > 690) & np.isfinite(total)):  # the survival underflows
            return super().inverse_cumulative_hazard(total)
        return np.exp(self.eta + _log_quantile(self.shape, total))

    def mean(self, given: Floats) -> Floats:
        longer = Gamma(self.eta, shape=self.shape + 1)
        so_far = self.accumulated(-np.inf, given)
        ratio = np.exp(np.where(so_far < 1e6, so_far - longer.accumulated(-np.inf, given), np.nan))
        return self._mended(self.shape * np.exp(self.eta) * ratio, given)

    @classmethod
    def _starts(cls, scale: TimeScale) -> list[dict[str, float]]:
        return [{"shape": max(1 / scale.width**2, 1 / scale.width)}, {"shape": 1.0}]

    @classmethod
    def _life_constants(cls, log_total: float) -> Floats:
        shape = np.exp(_LOG_SHAPES)
        with np.errstate(divide="ignore"):
            log_x = _log_quantile(shape, np.exp(log_total))
        return log_x * shape / (shape + 1)  # tames the growth as the shape nears 0

    def _eta_for_life(self, life: Any, constants: Any) -> Any:
        log_shape = ops.minimum(ops.maximum(ops.log(self.shape), -7.0), 13.0)
        weights = _BARYCENTRIC / (ops.with_last_axis(log_shape) - _LOG_SHAPES)
        tamed = (weights * constants).sum(axis=-1) / weights.sum(axis=-1)
        return log_positive(life) - tamed * (1 + 1 / self.shape)


def _log_quantile(shape: Any, total: Any) -> Floats:
    """Of G, at this cumulative hazard."""
    shape, total = np.broadcast_arrays(shape, total)
    x, early = np.empty(total.shape), total < 0.7
    x[early] = special.gammaincinv(shape[early], -np.expm1(-total[early]))
    x[~early] = special.gammainccinv(shape[~early], np.exp(-total[~early]))
    # With a tiny shape x underflows, while its log need not. There, P = x^shape/Γ(shape + 1).
    log_tiny = (ops.log_failed(np.log(total)) + ops.gammaln(shape + 1)) / shape
    return np.where(x < 1e-100, log_tiny, np.log(x))

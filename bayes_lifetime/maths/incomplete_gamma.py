"""The regularised incomplete gamma functions in log space, differentiable in both arguments."""

from typing import Any

import numpy as np
from scipy import special

from bayes_lifetime.maths import ops
from bayes_lifetime.maths.jet import Jet

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_NEGLIGIBLE = 33.0  # the integrand is cut where it has fallen by exp(-33)


def log_tails(shape: Any, log_x: Any) -> tuple[Any, Any]:
    """log P(shape, x) and log Q(shape, x), the lower and the upper tail."""
    if ops.is_tensor(shape, log_x) or isinstance(shape, Jet) or isinstance(log_x, Jet):
        return _by_quadrature(shape, log_x)
    shape, log_x = np.broadcast_arrays(shape, log_x)
    with np.errstate(all="ignore"):
        x = np.exp(log_x)
        p, q = special.gammainc(shape, x), special.gammaincc(shape, x)
        lower = np.where(p < 0.5, np.log(p), np.log1p(-q))
        upper = np.where(q < 0.5, np.log(q), np.log1p(-p))
        underflows = ((np.minimum(p, q) < 1e-290) | (x < 1e-290)) & np.isfinite(log_x) & np.isfinite(x)
        if underflows.any():
            lower[underflows], upper[underflows] = _by_quadrature(shape[underflows], log_x[underflows])
    return lower, upper


def _by_quadrature(shape: Any, log_x: Any) -> tuple[Any, Any]:
    """Integrate the nearer tail, after substituting t = x·exp(±s); the other is its complement.

    The lower tail takes its first series term out, which keeps the integrand short for small shapes.
    """
    x = ops.exp(log_x)
    is_upper = x > shape + 1
    sign = ops.where(is_upper, np.float64(1), np.float64(-1))
    power = ops.where(is_upper, shape, shape + 1)
    reach = _reach(ops.constant(power), ops.constant(x), is_upper)
    s = ops.with_last_axis(sign * reach) * _NODES
    integrand = ops.exp(ops.with_last_axis(power) * s - ops.with_last_axis(x) * ops.expm1(s))
    integral = (integrand * _WEIGHTS).sum(axis=-1) * reach
    factor = ops.where(is_upper, integral, (1 + x * integral) / shape)
    near = shape * log_x - x - ops.gammaln(shape) + ops.log(factor)
    far = ops.log1mexp(near)
    return ops.where(is_upper, far, near), ops.where(is_upper, near, far)


def _reach(power: Any, x: Any, is_upper: Any) -> Any:
    """An s beyond which the integrand is negligible, from quadratic bounds on its exponent."""
    gap = ops.maximum(x - power, power - x)
    upper = 2 * _NEGLIGIBLE / (gap + ops.sqrt(gap**2 + 2 * _NEGLIGIBLE * x))
    upper = ops.minimum(upper, ops.log1p((_NEGLIGIBLE + power * upper) / ops.maximum(x, 1.0)))
    middle = _NEGLIGIBLE - 2 * gap
    lower = 4 * _NEGLIGIBLE / (ops.sqrt(middle**2 + 8 * _NEGLIGIBLE * power) - middle)
    return ops.where(is_upper, upper, lower)

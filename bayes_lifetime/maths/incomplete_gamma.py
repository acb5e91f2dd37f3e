"""The regularised incomplete gamma functions in log space, differentiable in both arguments."""

from typing import Any

import numpy as np
from scipy import special

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.jet import Jet
from bayes_lifetime.maths.log_gamma import plain_fall, tails_by_quadrature


def needs_derivatives(*values: Any) -> bool:
    """SciPy is faster than quadrature, but has no derivative in the shape."""
    return ops.is_tensor(*values) or any(isinstance(value, Jet) for value in values)


def log_tails(shape: Any, log_x: Any) -> tuple[Any, Any]:
    """log P(shape, x) and log Q(shape, x), the lower and the upper tail."""
    if needs_derivatives(shape, log_x):
        return _by_quadrature(shape, log_x)
    shape, log_x = np.broadcast_arrays(shape, log_x)
    with np.errstate(all="ignore"):
        x = np.exp(log_x)
        p, q = special.gammainc(shape, x), special.gammaincc(shape, x)
        lower = np.where(p < 0.5, np.log(p), np.log1p(-q))
        upper = np.where(q < 0.5, np.log(q), np.log1p(-p))
        underflows = ((np.minimum(p, q) < 1e-290) | (x < 1e-290)) & np.isfinite(log_x) & (x < 1e250)
        if underflows.any():
            lower[underflows], upper[underflows] = _by_quadrature(shape[underflows], log_x[underflows])
    return lower, np.where(x < 1e250, upper, -x)


def _by_quadrature(shape: Any, log_x: Any) -> tuple[Any, Any]:
    root = ops.sqrt(shape)
    return tails_by_quadrature(1 / root, root * (log_x - ops.log(shape)), plain_fall)


def log_quantile(shape: Any, total: Any) -> Floats:
    """The log of the x at which -log Q(shape, x) is `total`."""
    shape, total = np.broadcast_arrays(shape, total)
    x, early = np.empty(total.shape), total < 0.7
    x[early] = special.gammaincinv(shape[early], -np.expm1(-total[early]))
    x[~early] = special.gammainccinv(shape[~early], np.exp(-total[~early]))
    # With a tiny shape x underflows, while its log need not. There, P = x^shape/Γ(shape + 1).
    log_tiny = (ops.log1mexp(-total) + ops.gammaln(shape + 1)) / shape
    return np.where(x < 1e-100, log_tiny, np.log(x))


def log_total_of_tails(lower: Any, upper: Any) -> Any:
    """The log cumulative hazard, from the logs of both tails."""
    return ops.where(lower < -36, lower, ops.log(ops.maximum(-upper, 1e-17)))

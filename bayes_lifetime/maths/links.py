"""Links, each from a range onto the whole line. `inverse` and `log_slope` also take jets and tensors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.maths import ops


@dataclass(frozen=True, eq=False, repr=False)
class Link:
    """`log_slope` is that of `inverse`, and `bend` is the slope of `log_slope`."""

    prefix: str
    ends: tuple[float, float]
    of: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    log_slope: Callable[[Any], Any]
    bend: Callable[[Any], Any]

    def __reduce__(self) -> str:
        return self.prefix.strip("_").upper() or "IDENTITY"


IDENTITY = Link("", (-np.inf, np.inf), lambda x: x, lambda u: u, lambda u: 0.0 * u, lambda u: 0.0)
LOG = Link("log_", (0.0, np.inf), ops.log, ops.exp, lambda u: u, lambda u: 1.0)
LOGIT = Link(
    "logit_",
    (0.0, 1.0),
    of=lambda x: ops.log(x) - ops.log1p(-x),
    inverse=ops.sigmoid,
    log_slope=lambda u: u - 2 * ops.softplus(u),
    bend=lambda u: -np.tanh(u / 2),
)
ATANH = Link(
    "atanh_",
    (-1.0, 1.0),
    of=lambda x: 0.5 * (ops.log1p(x) - ops.log1p(-x)),
    inverse=lambda u: 2 * ops.sigmoid(2 * u) - 1,
    log_slope=lambda u: np.log(4) + 2 * u - 2 * ops.softplus(2 * u),
    bend=lambda u: -2 * np.tanh(u),
)
# No bijections: these two fold back at their ends, where a search can so come to rest. On NumPy alone.
SQRT = Link("sqrt_", (0.0, np.inf), np.sqrt, np.square, lambda u: np.log(np.abs(2 * u)), lambda u: 1 / u)
ASIN = Link(
    "asin_", (-1.0, 1.0), np.arcsin, np.sin, lambda u: np.log(np.abs(np.cos(u))), lambda u: -np.tan(u)
)
# Linear near 0 and logarithmic far from it: for a size of either sign.
ASINH = Link(
    "asinh_",
    (-np.inf, np.inf),
    of=np.arcsinh,
    inverse=lambda u: 0.5 * (ops.expm1(u) - ops.expm1(-u)),
    log_slope=lambda u: u + ops.softplus(-2 * u) - np.log(2),
    bend=np.tanh,
)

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
# Linear near 0 and logarithmic far from it: for a size of either sign.
ASINH = Link(
    "asinh_",
    (-np.inf, np.inf),
    of=np.arcsinh,
    inverse=lambda u: 0.5 * (ops.expm1(u) - ops.expm1(-u)),
    log_slope=lambda u: u + ops.softplus(-2 * u) - np.log(2),
    bend=np.tanh,
)

"""A differentiable stand-in for a smooth function that only SciPy can compute."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths import ops

_ANGLES = np.pi * (np.arange(128) + 0.5) / 128
_BARYCENTRIC = np.sin(_ANGLES) * (-1.0) ** np.arange(len(_ANGLES))


@dataclass(frozen=True)
class Chebyshev:
    """Interpolation between `low` and `high`; outside them, the value at the nearer end."""

    low: float
    high: float

    @property
    def points(self) -> Floats:
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * np.cos(_ANGLES)

    def interpolate(self, values: Any, x: Any) -> Any:
        """At `x`, from the function's `values` at `points`."""
        inside = ops.minimum(ops.maximum(x, self.low), self.high)
        weights = _BARYCENTRIC / (ops.with_last_axis(inside) - self.points)
        return (weights * values).sum(axis=-1) / weights.sum(axis=-1)

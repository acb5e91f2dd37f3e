"""Bijections with their log Jacobians. They compose, and take one point or a matrix with one in each row."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.links import IDENTITY, LOG, LOGIT, Link

PullBack = Callable[[Floats], Floats]


class Transform(ABC):
    @abstractmethod
    def forward(self, z: Floats) -> tuple[Floats, Any, PullBack]:
        """The image, the log Jacobian, and the chain rule.

        That takes the gradient of a log density of the image to the gradient of the log density of `z`.
        """

    @abstractmethod
    def inverse(self, image: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Chain(Transform):
    steps: tuple[Transform, ...]

    def forward(self, z: Floats) -> tuple[Floats, Any, PullBack]:
        total, pulls = 0.0, []
        for step in self.steps:
            z, log_jacobian, pull = step.forward(z)
            total = total + log_jacobian
            pulls.append(pull)

        def pull_back(gradient: Floats) -> Floats:
            for pull in reversed(pulls):
                gradient = pull(gradient)
            return gradient

        return z, total, pull_back

    def inverse(self, image: Floats) -> Floats:
        for step in reversed(self.steps):
            image = step.inverse(image)
        return image


class Affine(Transform):
    def __init__(self, centre: Floats, root: Floats) -> None:
        self.centre, self.root, self._log_volume = centre, root, np.linalg.slogdet(root)[1]

    def forward(self, z: Floats) -> tuple[Floats, Any, PullBack]:
        return self.centre + z.dot(self.root.T), self._log_volume, lambda gradient: gradient.dot(self.root)

    def inverse(self, image: Floats) -> Floats:
        return np.linalg.solve(self.root, (image - self.centre).T).T


@dataclass(frozen=True)
class Constraint:
    """From a dimensionless w to one variable, base + scale·link⁻¹(w + shift). PyMC holds it too."""

    link: Link
    base: float
    scale: float
    shift: float = 0.0

    @classmethod
    def onto(cls, lower: float, upper: float, centre: float, unit: float) -> "Constraint":
        """The one onto (lower, upper) that takes 0 to `centre`."""
        if lower == -np.inf and upper == np.inf:
            return cls(IDENTITY, centre, unit)
        if upper == np.inf or lower == -np.inf:
            end = lower if upper == np.inf else upper
            return cls(LOG, end, centre - end)
        return cls(LOGIT, lower, upper - lower, float(LOGIT.of((centre - lower) / (upper - lower))))

    def value(self, w: Any) -> Any:
        return self.base + self.scale * self.link.inverse(w + self.shift)

    def log_slope(self, w: Any) -> Any:
        return np.log(abs(self.scale)) + self.link.log_slope(w + self.shift)

    def locate(self, x: Any) -> Any:
        """The inverse. A value outside the range goes to a point inside."""
        share, (low, high) = (x - self.base) / self.scale, self.link.ends
        if self.link is IDENTITY:
            return share
        return self.link.of(ops.where(share > low, ops.where(share < high, share, 0.98), 0.02)) - self.shift


class Constraints:
    """One for each coordinate."""

    def __init__(self, each: list[Constraint]) -> None:
        self._base, self._scale = np.array([c.base for c in each]), np.array([c.scale for c in each], float)
        self._curved = [(i, own) for i, own in enumerate(each) if own.link is not IDENTITY]

    def value(self, w: Floats) -> Floats:
        x = self._base + self._scale * w
        for i, own in self._curved:
            x.T[i] = own.value(w.T[i])
        return x

    def slope(self, w: Floats) -> Floats:
        slope = self._scale + 0 * w
        for i, own in self._curved:
            slope.T[i] *= np.exp(own.link.log_slope(w.T[i] + own.shift))
        return slope

    def bend(self, w: Floats) -> Floats:
        """The second derivative, divided by the first."""
        bend = np.zeros(len(w))
        for i, own in self._curved:
            bend[i] = own.link.bend(w[i] + own.shift)
        return bend

    def locate(self, x: Floats) -> Floats:
        w = (x - self._base) / self._scale
        for i, own in self._curved:
            w.T[i] = own.locate(x.T[i])
        return np.where(np.isfinite(w), w, 0.0)

"""A point with a covariance, or draws. Either is a matrix of parameter values and a way to sum up results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from bayes_lifetime.arguments import Floats, check_level, normal_multiplier
from bayes_lifetime.fits.base import Estimates
from bayes_lifetime.maths.even_normals import normal_scores

Transform = Callable[[Any], Any]
_STEP = 5e-4  # in standard errors
_HUGE = 1e300


def same(x: Any) -> Any:
    return x


@dataclass(frozen=True, eq=False)
class Wald:
    """The delta method, by central differences along the columns of the covariance's root."""

    estimate: Floats
    root: Floats
    positive: np.ndarray

    @property
    def points(self) -> Floats:
        return self._plus(_STEP * np.vstack([np.zeros(len(self.estimate)), self.root.T, -self.root.T]))

    def moved(self, normals: Floats) -> Floats:
        """By each row of standard normal numbers."""
        return self._plus(normals @ self.root.T)

    def _plus(self, moves: Floats) -> Floats:
        logged = self.positive & (self.estimate > 0)
        points = self.estimate + moves
        points[:, logged] = self.estimate[logged] * np.exp(moves[:, logged] / self.estimate[logged])
        return points

    def with_normals(self, n: int) -> "Wald":
        """With `n` more parameters, each standard normal."""
        if not n:
            return self
        positive = np.append(self.positive, np.zeros(n, dtype=bool))
        return Wald(np.append(self.estimate, np.zeros(n)), block_diag(self.root, np.eye(n)), positive)

    @staticmethod
    def slopes(x: Floats) -> Floats:
        """Along each column of the root, from values at the `points`."""
        up, down = np.split(x[1:], 2)
        return np.where(up == down, 0.0, up - down) / (2 * _STEP)

    @staticmethod
    def standard_error(x: Floats) -> Floats:
        return np.sqrt((Wald.slopes(x) ** 2).sum(axis=0))

    def summarise(
        self,
        x: Floats,
        level: float,
        natural: Transform = same,
        scale: tuple[Transform, Transform] = (same, same),
        interval: str = "wald",
    ) -> Estimates:
        """Of `natural(x)`, with an interval that is symmetric in `scale[0](x)`; `scale[1]` is its inverse."""
        values, symmetric = natural(x), scale[0](x)
        reach = normal_multiplier(level) * np.where(
            np.isfinite(symmetric[0]), self.standard_error(symmetric), 0
        )
        ends = [natural(scale[1](symmetric[0] + sign * reach)) for sign in (-1, 1)]
        se = np.where(np.isfinite(values[0]), self.standard_error(values), np.nan)
        return Estimates(values[0], se, np.minimum(*ends), np.maximum(*ends))


@dataclass(frozen=True, eq=False)
class Draws:
    points: Floats

    def with_normals(self, n: int) -> "Draws":
        """With `n` more parameters, each standard normal: the same numbers at every call."""
        if not n:
            return self
        scores = normal_scores(len(self.points))
        return Draws(
            np.column_stack([self.points, *(np.random.default_rng(k).permutation(scores) for k in range(n))])
        )

    def summarise(
        self,
        x: Floats,
        level: float,
        natural: Transform = same,
        scale: Any = None,
        interval: str = "equal-tailed",
    ) -> Estimates:
        """The median, SD and interval of `natural(x)`. Infinite draws count as the largest."""
        values, tail = natural(x), (1 - check_level(level)) / 2
        finite = np.clip(values, -_HUGE, _HUGE)
        ordered = np.sort(finite, axis=0)
        lower, median, upper = (_quantile(ordered, share) for share in (tail, 0.5, 1 - tail))
        if interval == "hdi":
            inside = min(int(level * len(finite)), len(finite) - 1)
            start = np.argmin(ordered[inside:] - ordered[: len(finite) - inside], axis=0)[None]
            lower, upper = (np.take_along_axis(ordered, start + k, axis=0)[0] for k in (0, inside))
        sd = np.where(np.isinf(values).any(axis=0), np.inf, finite.std(axis=0, ddof=min(1, len(finite) - 1)))
        median, lower, upper = (
            np.where(np.abs(v) > 1e-20 * _HUGE, v * np.inf, v) for v in (median, lower, upper)
        )
        return Estimates(median, sd, lower, upper)


def _quantile(ordered: Floats, share: float) -> Floats:
    """As NumPy's, whose selection takes several times as long as a whole sort."""
    below, part = divmod(share * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[min(int(below) + 1, len(ordered) - 1)]
    return np.where(np.isnan(ordered[-1]), np.nan, low + part * (high - low))

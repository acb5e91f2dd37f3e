"""A target whose change point is summed over only some of its cells.

A row in an interval, or one that is right-truncated, has to be evaluated for every cell in turn. Every
sixteenth cell, from a random first one, gives an unbiased estimate of the sum. So the chains stay exact, as
those of `collapsed` do.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.posterior.changepoint import SummedOut
from bayes_lifetime.posterior.transforms import Transform
from bayes_lifetime.sampling.target import Target

_STRIDES = (16, 8, 4, 2)
_QUIET = 0.2  # the variance of the estimate over its mean
_TRIED_POINTS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class StridedTarget(Target):
    """A point to report is its coordinates, then its first cell."""

    shares: list[Target]

    @classmethod
    def over(cls, posterior: SummedOut, transform: Transform, stride: int) -> "StridedTarget":
        shares = [Target(posterior.over(slice(first, None, stride)), transform) for first in range(stride)]
        return cls(posterior, transform, shares=shares)

    @property
    def cost(self) -> int:
        return self.shares[0].cost

    def _by_share(self, firsts: np.ndarray) -> Iterator[tuple[Target, np.ndarray]]:
        return ((self.shares[int(first)], firsts == first) for first in np.unique(firsts))

    def visit(self, z: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        firsts, values = rng.integers(len(self.shares), size=len(z)), np.empty(len(z))
        for share, own in self._by_share(firsts):
            values[own] = share.values(z[own]) + np.log(len(self.shares))
        return values, np.column_stack([z, firsts])

    def reported(self, z: Floats, rng: np.random.Generator) -> Floats:
        values = np.empty((len(z), len(self.posterior.structure.names)))
        for share, own in self._by_share(z[:, -1]):
            values[own] = share.reported(z[own, :-1], rng)
        return values

    def noise(self, z: Floats) -> float:
        logs = np.array([share.values(z) for share in self.shares])
        sums = np.exp(logs - logs.max(axis=0))
        return float(np.median((sums / sums.mean(axis=0)).var(axis=0)))


def strided(target: Target, rng: np.random.Generator) -> Target:
    """With as few cells as will do; or the target itself, if its sum is cheap."""
    posterior = target.posterior
    if not isinstance(posterior, SummedOut) or not posterior.potentials.scan.slow_rows:
        return target
    z = rng.standard_normal((_TRIED_POINTS, target.size))
    ladder = (StridedTarget.over(posterior, target.transform, stride) for stride in _STRIDES)
    return next((each for each in ladder if each.noise(z) < _QUIET), target)

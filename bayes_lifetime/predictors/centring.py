"""The spread of the groups' Intercepts, moved between the covariates' means and their zero.

It is reported at zero. But where that is far from the data, the Intercepts are almost a multiple of the
slopes, which no search or prior would expect. So those work at the means.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.jet import Jet, as_jet
from bayes_lifetime.predictors.grouping import Grouping


@dataclass(frozen=True)
class Centring:
    """`blocks` has the positions of each one's SDs and correlations, and the means of its slopes' columns.

    Values are `size` parameters: a vector, each row of a matrix, or a tensor.
    """

    blocks: tuple[tuple[list[int], tuple[float, ...]], ...] = ()
    size: int = 0

    @classmethod
    def of(cls, grouping: Grouping, is_stated: Callable[[str], bool]) -> "Centring":
        """A block stays as it is if the user has stated anything that would move."""
        blocks = [
            (block.spread_positions.tolist(), block.means)
            for block in grouping.blocks
            if block.means and not any(is_stated(own.name) for own in _moving(block.spreads, block.means))
        ]
        return cls(tuple(blocks), int(grouping.blocks[-1].spread_positions[-1]) + 1) if blocks else cls()

    @property
    def moving(self) -> list[int]:
        return [position for block in self.blocks for position in _moving(*block)]

    def to_zero(self, values: Any, sign: int = -1) -> Any:
        for positions, means in self.blocks:
            moved = _moved([values[..., i] for i in positions], [sign * mean for mean in means])
            for position, value in zip(_moving(positions, means), moved):
                values = ops.where(np.arange(self.size) == position, ops.with_last_axis(value), values)
        return values

    def to_means(self, values: Floats) -> Floats:
        return self.to_zero(values, 1)

    def carry(self, values: Floats, slopes: Floats) -> Floats:
        """The slopes of `to_zero`'s result, from those of a vector of values."""
        slopes = slopes.copy() if self.blocks else slopes
        for positions, means in self.blocks:
            moved = _moved(
                [Jet.input(values[i], k) for k, i in enumerate(positions)], [-mean for mean in means]
            )
            slopes[_moving(positions, means)] = [as_jet(own).through(slopes[positions])[0] for own in moved]
        return slopes


def _moving(spreads: Sequence[Any], means: Sequence[float]) -> list[Any]:
    """The Intercept's SD and its correlations."""
    return [spreads[0], *spreads[len(means) + 1 :][: len(means)]]


def _moved(spreads: list[Any], steps: list[float]) -> list[Any]:
    """Those, once `steps` times the slopes are added to the Intercept."""
    width = len(steps) + 1
    correlations = dict(zip(combinations(range(width), 2), spreads[width:]))
    parts = [spreads[0], *(step * sd for step, sd in zip(steps, spreads[1:]))]
    along = [
        sum(part * correlations.get((min(j, k), max(j, k)), 1.0) for j, part in enumerate(parts))
        for k in range(width)
    ]
    sd = ops.sqrt(ops.maximum(sum(a * b for a, b in zip(parts, along)), 1e-200))
    return [sd, *(covariance / sd for covariance in along[1:])]

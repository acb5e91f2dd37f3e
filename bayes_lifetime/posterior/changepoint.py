"""Summing a change point out of the posterior, so that NUTS never sees its jumps."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.regression import THRESHOLD, Regression
from bayes_lifetime.likelihood.scan import Scan
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths import ops
from bayes_lifetime.optimize.changepoint import allowed_range
from bayes_lifetime.posterior.log_posterior import Problem
from bayes_lifetime.posterior.parametrisation import Coordinates
from bayes_lifetime.posterior.variables import Marginal

NO_CHANGE = 1e200  # where the coordinates hold the change point
_CELLS = 200
_MOST_CELL_ROWS = 30_000


def default_range(structure: Structure) -> tuple[float, float]:
    """The default prior is uniform in log age over this."""
    scale = structure.scale
    return allowed_range(structure) or (scale.typical * np.exp(-2 * scale.width), scale.largest)


@dataclass(frozen=True)
class Grid:
    """Cells of log age. None holds a failure inside, so the likelihood is nearly constant over each.

    Attributes:
        picks: Rows that pick the change point and the threshold out of the parameters.
    """

    scan: Scan
    edges: Floats
    log_prior: Floats
    picks: Floats

    @classmethod
    def of(cls, problem: Problem, stated: Marginal | None) -> "Grid":
        structure, likelihood = problem.structure, problem.likelihood
        assert isinstance(structure, Regression)
        low, high = default_range(problem.plan.structure) if stated is None else stated.interval(1 - 1e-4)
        bounds = structure.merged_bounds
        slow_rows = np.count_nonzero(bounds.failed & (bounds.lower < bounds.upper)) + np.count_nonzero(
            bounds.limit < np.inf
        )
        most = max(48, _MOST_CELL_ROWS // int(slow_rows)) if slow_rows else sys.maxsize
        jumps = np.unique(bounds.upper[bounds.exact & (bounds.upper > low) & (bounds.upper < high)])
        jumps = jumps[:: 1 + len(jumps) // most]
        edges = np.unique(
            np.append(np.linspace(np.log(low), np.log(high), min(_CELLS, most) + 1), np.log(jumps))
        )
        ages, log_prior = np.exp((edges[:-1] + edges[1:]) / 2), np.log(np.diff(edges))
        if stated is not None:
            w = stated.link.locate(ages)
            log_prior += np.maximum(stated.log_density(w) - stated.link.log_slope(w) + np.log(ages), -1e6)
        names = np.array(structure.names)
        picks = np.array(
            [names == structure.family._breakpoint, (names == THRESHOLD) & structure.threshold], dtype=float
        )
        return cls(Scan.of(structure, likelihood, ages), edges, log_prior - ops.logsumexp(log_prior), picks)

    def _shift(self, coordinates: Coordinates, x: Any, points: Any) -> Any:
        """What the anchor adds to η when the change comes before the age of its level or life."""
        anchor = coordinates.anchor
        if anchor is None:
            return 0.0
        inputs = [ops.with_last_axis(value) for value in anchor.inputs(x)]
        moved = [
            points if name == self.scan.family._breakpoint else value
            for name, value in zip(anchor.names, inputs[1:])
        ]
        return anchor.eta(inputs[0], *moved) - anchor.eta(*inputs)

    def _points(self, ages: Any, parameters: Any) -> Any:
        return ops.maximum(ages - ops.with_last_axis(parameters @ self.picks[1]), 1e-9 * ages)

    def log_joint(self, coordinates: Coordinates, x: Any) -> Any:
        parameters = coordinates.from_natural(x)
        shift = self._shift(coordinates, x, self._points(self.scan.ages, parameters))
        return self.scan.value(parameters, shift) + self.log_prior

    def complete(self, coordinates: Coordinates, x: Any, rank: Any) -> Any:
        """The whitened parameters, with the change point at this quantile of its conditional posterior."""
        joint = self.log_joint(coordinates, x)
        mass = ops.exp(joint - ops.with_last_axis(ops.logsumexp(joint)))
        xp = ops.backend(mass)
        covered = xp.clip(
            (ops.with_last_axis(rank) - xp.cumsum(mass, axis=-1) + mass) / (mass + 1e-300), 0, 1
        )
        age = ops.exp(
            self.edges[0] + (covered * (self.edges[1:] - self.edges[:-1])).sum(axis=-1, keepdims=True)
        )
        parameters = coordinates.from_natural(x)
        point = self._points(age, parameters)
        moved = parameters + coordinates.first * self._shift(coordinates, x, point)
        return ops.where(self.picks[0] > 0, point, moved)

"""The mode of a model with pooled effects.

The joint mode collapses to no spread at all, so each pooling SD takes the mode of its own marginal,
by Laplace's method, and the other parameters their mode given that.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths.newton import Maximum, Objective, by_differences, holding, maximise
from bayes_lifetime.optimize.maximum import Optimum, Search, optimum_at, starts_of
from bayes_lifetime.posterior.log_posterior import LogPosterior

Volume = Callable[[Floats], float] | None
_MOST_TILTS, _STEP = 6, 1e-4


class Conditional:
    """The mode of the other coordinates given some, and the Laplace approximation of the marginal there."""

    def __init__(self, objective: Objective, point: Floats, given: list[int], volume: Volume = None) -> None:
        """`volume` is what integrating over anything that the objective maximises out would add to it."""
        self._objective, self.point, self._given, self._volume = objective, point.copy(), given, volume
        self.free = np.setdiff1d(np.arange(len(point)), given)

    def at(
        self, values: Floats, tolerance: float = 1e-7, guess: Floats | None = None
    ) -> tuple[Maximum, float]:
        point = (self.point if guess is None else guess).copy()
        point[self._given] = values
        for _ in range(_MOST_TILTS if self._volume else 1):
            objective = holding(self._tilted(start := point.copy()), point, self.free)
            top = maximise(objective, point[self.free], tolerance=tolerance, iterations=60)
            if not top.converged:
                return top, -np.inf
            point[self.free] = top.point
            if np.abs(point - start).max(initial=0) < max(10 * tolerance, _STEP):
                break
        self.point = point
        height = self._objective(point)[0] + self._volume(point) if self._volume else top.value
        return top, height - 0.5 * np.linalg.slogdet(-top.hessian)[1]

    def _tilted(self, start: Floats) -> Objective:
        """The objective plus a curve that touches the volume here, and like it stays below 0."""
        if (volume := self._volume) is None:
            return self._objective
        slope, here = np.zeros(len(start)), volume(start)
        slope[self.free] = [
            (volume(start + _STEP * unit) - here) / _STEP for unit in np.eye(len(start))[self.free]
        ]
        here = min(here, -1e-3) if np.isfinite(here) else -1.0
        rate = np.where(np.isfinite(slope), slope, 0.0) / here

        def tilted(point: Floats) -> tuple[Any, Floats, Floats]:
            value, gradient, hessian = self._objective(point)
            height = here * np.exp(rate @ (point - start))
            return value + height, gradient + height * rate, hessian + height * np.outer(rate, rate)

        return tilted


def search(posterior: LogPosterior, near: Floats | None, find: Search) -> Optimum | None:
    if posterior.priors is None or posterior.has_jumps:
        return None
    if not (sds := posterior.prior.spreads):
        return None
    start = posterior.prior.locate(next(starts_of(posterior, near)))
    top, root = marginal_mode(posterior.derivatives, start, sds, posterior.log_volume)
    if top.converged:  # its curvature is that before the last step, so take it again at the mode
        top, root = marginal_mode(posterior.derivatives, top.point, sds, posterior.log_volume)
    return optimum_at(posterior, top, root)


def marginal_mode(
    objective: Objective, start: Floats, sds: list[int], volume: Volume, tolerance: float = 1e-3
) -> tuple[Maximum, Floats]:
    conditional, step = Conditional(objective, start, sds, volume), 0.02
    marginal = by_differences(
        lambda points: np.array(
            [conditional.at(p, tolerance**2 / 10 if volume else 1e-7)[1] for p in points]
        ),
        step,
    )
    outer = maximise(marginal, start[sds], tolerance=tolerance, iterations=30)
    root, free = np.zeros((len(start), len(start))), conditional.free
    inner = conditional.at(outer.point)[0]
    point, heading = conditional.point.copy(), np.zeros(len(start))
    heading[free], heading[sds] = (0, outer.heading) if inner.converged else (inner.heading, 0)
    converged = inner.converged and outer.converged
    if converged:
        drift = [
            (conditional.at(outer.point + step * unit)[0].point - inner.point) / step
            for unit in np.eye(len(sds))
        ]
        root[np.ix_(free, free)] = inner.covariance_root()
        root[np.ix_(sds, sds)] = outer.covariance_root()
        root[np.ix_(free, sds)] = np.transpose(drift) @ outer.covariance_root()
    return Maximum(point, inner.value, inner.hessian, converged, heading), root

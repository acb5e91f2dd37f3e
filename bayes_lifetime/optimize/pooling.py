"""The mode of a model with pooled effects.

The joint mode collapses to no spread at all, so each pooling SD takes the mode of its own marginal,
by Laplace's method, and the other parameters their mode given that.
"""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths.newton import Maximum, Objective, by_differences, holding, maximise
from bayes_lifetime.optimize.maximum import Optimum, Search, optimum_at, starts_of
from bayes_lifetime.posterior.log_posterior import LogPosterior


class Conditional:
    """The mode of the other coordinates given some, and the Laplace approximation of the marginal there."""

    def __init__(self, objective: Objective, point: Floats, given: list[int]) -> None:
        self._objective, self.point, self._given = objective, point.copy(), given
        self.free = np.setdiff1d(np.arange(len(point)), given)

    def at(
        self, values: Floats, tolerance: float = 1e-7, guess: Floats | None = None
    ) -> tuple[Maximum, float]:
        point = (self.point if guess is None else guess).copy()
        point[self._given] = values
        top = maximise(
            holding(self._objective, point, self.free), point[self.free], tolerance=tolerance, iterations=60
        )
        if not top.converged:
            return top, -np.inf
        point[self.free] = top.point
        self.point = point
        return top, top.value - 0.5 * np.linalg.slogdet(-top.hessian)[1]


def search(posterior: LogPosterior, near: Floats | None, find: Search) -> Optimum | None:
    if posterior.priors is None or posterior.has_jumps:
        return None
    if not (sds := [each.sd for each in posterior.prior.hierarchies]):
        return None
    start = posterior.prior.locate(next(starts_of(posterior, near)))
    return optimum_at(posterior, *marginal_mode(posterior.derivatives, start, sds))


def marginal_mode(
    objective: Objective, start: Floats, sds: list[int], tolerance: float = 1e-3
) -> tuple[Maximum, Floats]:
    conditional, step = Conditional(objective, start, sds), 0.02
    marginal = by_differences(lambda points: np.array([conditional.at(p)[1] for p in points]), step)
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

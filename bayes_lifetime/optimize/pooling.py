"""The mode of a model with pooled effects.

The joint mode collapses to no spread at all, so each pooling SD takes the mode of its own marginal,
by Laplace's method, and the other parameters their mode given that.
"""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths.newton import Maximum, Objective, by_differences, holding, maximise
from bayes_lifetime.optimize.maximum import Optimum, Search, optimum_at, starts_of
from bayes_lifetime.posterior.log_posterior import LogPosterior

ROUGH = 0.05  # a tolerance that is far inside a posterior's spread
_STEP, _MOST_STRIDES = 0.02, 12


class Conditional:
    """The mode of the other coordinates given some, and the Laplace approximation of the marginal there."""

    def __init__(self, objective: Objective, point: Floats, given: list[int]) -> None:
        self._objective, self.point, self._given = objective, point.copy(), given
        self.free = np.setdiff1d(np.arange(len(point)), given)

    def at(
        self, values: Floats, tolerance: float = 1e-6, guess: Floats | None = None
    ) -> tuple[Maximum, float]:
        point = (self.point if guess is None else guess).copy()
        point[self._given] = values
        objective = holding(self._objective, point, self.free)
        top = maximise(objective, point[self.free], tolerance=tolerance, iterations=60)
        if not top.converged:
            return top, -np.inf
        point[self.free] = top.point
        self.point = point
        return top, top.value - 0.5 * np.linalg.slogdet(-top.hessian)[1]


def search(posterior: LogPosterior, near: Floats | None, find: Search) -> Optimum | None:
    if posterior.priors is None or posterior.has_jumps:
        return None
    if not (sds := posterior.prior.spreads):
        return None
    start = posterior.prior.locate(next(starts_of(posterior, near)))
    rough = near_marginal_mode(posterior.derivatives, start, sds)[0]
    top, root = _marginal_mode(posterior.derivatives, rough.point, sds)
    if top.converged:  # its curvature is that before the last step, so take it again at the mode
        top, root = _marginal_mode(posterior.derivatives, top.point, sds)
    return optimum_at(posterior, top, root)


def near_marginal_mode(objective: Objective, start: Floats, sds: list[int]) -> tuple[Maximum, Floats]:
    """A point within about a standard error of it, and the root of a rough covariance.

    Each SD in turn climbs by parabolas as wide as its marginal, so small errors in the heights do no harm.
    """
    conditional, root = Conditional(objective, start, sds), np.zeros((len(start), len(start)))
    inner, height = conditional.at(start[sds], ROUGH)
    point, heading = start.copy(), np.zeros(len(start))
    point[conditional.free], heading[conditional.free] = inner.point, inner.heading
    for key in sds:
        move = np.eye(len(start))[key]
        for _ in range(_MOST_STRIDES * inner.converged):
            sides = []
            for guess in (point - move, point + move):
                top, there = conditional.at(guess[sds], ROUGH, guess)
                sides.append((there, conditional.point if top.converged else guess, top))
            (below, low, _), (above, high, _) = sides
            bend, move = 2 * height - below - above, (high - low) / 2
            if max(below, above) > height:
                height, point, inner = max(sides, key=lambda side: side[0])
                if bend < 2 and abs(above - below) < 2 * bend:
                    break
            elif bend < 4:
                break
            else:
                move = move / min(np.sqrt(bend), 4)
        root[:, key] = move
    if inner.value > -np.inf:
        root[np.ix_(conditional.free, conditional.free)] = inner.covariance_root()
    return Maximum(point, inner.value, inner.hessian, inner.converged, heading), root


def _marginal_mode(objective: Objective, start: Floats, sds: list[int]) -> tuple[Maximum, Floats]:
    conditional = Conditional(objective, start, sds)
    marginal = by_differences(lambda points: np.array([conditional.at(p)[1] for p in points]), _STEP)
    outer = maximise(marginal, start[sds], tolerance=1e-3, iterations=30)
    root, free = np.zeros((len(start), len(start))), conditional.free
    inner = conditional.at(outer.point)[0]
    point, heading = conditional.point.copy(), np.zeros(len(start))
    heading[free], heading[sds] = (0, outer.heading) if inner.converged else (inner.heading, 0)
    converged = inner.converged and outer.converged
    if converged:
        drift = [
            (conditional.at(outer.point + _STEP * unit)[0].point - inner.point) / _STEP
            for unit in np.eye(len(sds))
        ]
        root[np.ix_(free, free)] = inner.covariance_root()
        root[np.ix_(sds, sds)] = outer.covariance_root()
        root[np.ix_(free, sds)] = np.transpose(drift) @ outer.covariance_root()
    return Maximum(point, inner.value, inner.hessian, converged, heading), root

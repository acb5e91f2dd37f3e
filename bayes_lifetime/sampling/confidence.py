"""Parameter values that carry the uncertainty of a maximum, for predictions and decisions."""

from dataclasses import replace

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.regression import THRESHOLD
from bayes_lifetime.maths.even_normals import even_normals
from bayes_lifetime.maths.newton import Objective
from bayes_lifetime.posterior.default_rule import log_peak, peak
from bayes_lifetime.posterior.log_posterior import Optimum, Problem
from bayes_lifetime.sampling.laplace import build_warp
from bayes_lifetime.sampling.target import curved_columns


def _matched_to_the_test(problem: Problem, key: int) -> Objective:
    """The likelihood, with a factor 1/σ for each coefficient, in so far as the clock censored the units.

    The likelihood alone gives σ its pivot for a test that stops at a failure, where each coefficient costs
    a degree of freedom. Where nearly all units outlive a set time, the exact pivot loses none.
    A Gompertz shape takes the peak of its default prior, however the test stops.
    """
    objective, bounds = problem.objective(), problem.structure.merged_bounds
    power, size = getattr(problem.structure.family, "_sigma_power", 0), problem.plan.coordinates.size
    by_clock = ~bounds.failed & ~np.isin(bounds.lower, bounds.lower[bounds.exact])
    in_time_units = size - 1 - (problem.plan.failed_by is not None)
    share = np.average(by_clock, weights=bounds.count)
    slope = -power * in_time_units * share * np.eye(size)[key]
    growth, link = peak(problem.structure), problem.plan.marginals[key].link

    def tilted(w: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = objective(w)
        if growth is not None:  # the warp holds the key still, so this needs no derivative
            value += log_peak(link.natural(w[key]), growth.knee, growth.power)
        return value + slope @ w, gradient + slope, hessian

    return tilted


def sampling_distribution(problem: Problem, best: Optimum, n: int = 4000) -> Floats:
    """Reported values that carry a maximum's uncertainty; the same at every call.

    They are normal in the warp's coordinates. With many failures that is the Wald distribution; with
    few it follows the likelihood's skew, as the exact pivots of a location-scale family do.
    """
    structure = problem.structure
    problem = replace(problem, fixed={**problem.fixed, **best.held})
    coordinates = problem.plan.coordinates
    mode = coordinates.locate(best.parameters)
    z = even_normals(n, coordinates.size)
    jacobian = coordinates.expand(mode).jacobian
    root = np.linalg.solve(jacobian.T @ jacobian, jacobian.T @ best.root)
    family = structure.family
    is_unbounded = family is None or problem.is_free(family._may_vanish) or problem.is_free(THRESHOLD)
    keys = [] if problem.priors is not None or is_unbounded else curved_columns(problem)
    if keys:
        w = build_warp(_matched_to_the_test(problem, keys[0]), None, mode, root, keys).forward(z)[0]
    else:
        w = mode + z @ np.linalg.cholesky(root @ root.T).T
    return coordinates.parameters(w) @ structure.to_reported.T

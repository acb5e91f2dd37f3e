"""Draws of the reported parameters from their prior."""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.posterior.changepoint import default_range
from bayes_lifetime.posterior.log_posterior import Problem


def draw_prior(problem: Problem, n: int, rng: np.random.Generator) -> Floats:
    plan, structure = problem.plan, problem.structure
    natural = plan.draw_natural(n, rng)
    name = None if structure.family is None else structure.family._breakpoint
    if name is not None and name not in plan.priors:
        low, high = np.log(default_range(structure))
        points = np.exp(rng.uniform(low, high, n))
        if structure.threshold:
            points = np.maximum(
                points - natural[:, plan.column[structure.position("threshold")]], 1e-9 * points
            )
        natural[:, plan.column[structure.position(name)]] = points
    with np.errstate(all="ignore"):
        return plan.coordinates.from_natural(natural) @ structure.to_reported.T

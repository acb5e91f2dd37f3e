"""Finding the maximum. A parameter that defeats Newton's method brings a search of its own."""

from bayes_lifetime.arguments import Floats
from bayes_lifetime.optimize import background, blends, changepoint, changepoint_formula, pooling, threshold
from bayes_lifetime.optimize.maximum import Optimum, best_of, climb, climb_until_converged, starts_of
from bayes_lifetime.posterior.log_posterior import LogPosterior

_MOST_ROWS_FOR_ALL_STARTS = 5000


def find_optimum(posterior: LogPosterior, near: Floats | None = None) -> Optimum:
    """`near` is the answer to a similar problem, which saves the wider search if it leads to a maximum."""
    for special in (pooling, threshold, changepoint, changepoint_formula, blends, background):
        if (found := special.search(posterior, near, find_optimum)) is not None:
            return found
    bounds = posterior.structure.merged_bounds
    may_have_several = (bounds.entry > -float("inf")).any() or (bounds.limit < float("inf")).any()
    if near is None and may_have_several and len(bounds.count) <= _MOST_ROWS_FOR_ALL_STARTS:
        return best_of(climb(posterior, start) for start in starts_of(posterior, None))
    return climb_until_converged(posterior, near)

"""Finding the maximum. A parameter that defeats Newton's method brings a search of its own."""

from dataclasses import replace

from bayes_lifetime.arguments import Floats
from bayes_lifetime.optimize import background, blends, changepoint, changepoint_formula, pooling, threshold
from bayes_lifetime.optimize.maximum import Optimum, best_of, climb, climb_until_converged, starts_of
from bayes_lifetime.optimize.spreads import needs_refit, on_edges, with_positive_sds
from bayes_lifetime.posterior.log_posterior import LogPosterior

_MOST_ROWS_FOR_ALL_STARTS = 5000


def find_optimum(posterior: LogPosterior, near: Floats | None = None) -> Optimum:
    """`near` is the answer to a similar problem, which saves the wider search if it leads to a maximum."""
    found, structure = _find(posterior, near), posterior.structure
    if posterior.priors is not None or not structure.grouping or found.value == -float("inf"):
        return found
    units = {own.name: own._unit(structure.scale) for own in structure.grouping.spreads}
    start = with_positive_sds(structure.grouping, found.parameters)
    held, notes = on_edges(structure.grouping, found.parameters, posterior.is_free, units)
    if held and (found.failure or needs_refit(held)):
        again = find_optimum(replace(posterior, fixed={**posterior.fixed, **held}), start)
        return replace(again, held={**again.held, **held}).noting(*notes)
    # Once more from the right side of every fold, so that the covariances have their right signs.
    is_plain = (start == found.parameters).all() and all(
        block.width == 1 for block in structure.grouping.blocks
    )
    found = found if found.failure or is_plain else _find(posterior, start)
    return replace(found, held={**found.held, **held}).noting(*notes)


def _find(posterior: LogPosterior, near: Floats | None) -> Optimum:
    for special in (pooling, threshold, changepoint, changepoint_formula, blends, background):
        if (found := special.search(posterior, near, find_optimum)) is not None:
            return found
    bounds = posterior.structure.merged_bounds
    may_have_several = (bounds.entry > -float("inf")).any() or (bounds.limit < float("inf")).any()
    may_have_several |= bounds.is_of_unknown_cause.any()  # they make it a mixture
    if near is None and may_have_several and len(bounds.count) <= _MOST_ROWS_FOR_ALL_STARTS:
        return best_of(climb(posterior, start) for start in starts_of(posterior, None))
    return climb_until_converged(posterior, near)

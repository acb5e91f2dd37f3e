"""Fitting a Cox model by partial likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError, FitWarning, ModelError, listing, warn
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.cox_competing import CompetingCoxFit
from bayes_lifetime.fits.cox_problem import CoxProblem, maximise_along
from bayes_lifetime.fits.frailty import FrailtyFit
from bayes_lifetime.fits.frailty_search import FrailtySearch
from bayes_lifetime.likelihood.partial import PartialLikelihood
from bayes_lifetime.nonparametric.risk_sets import RiskSets, require_right_censored, with_time_at_risk

_PILOT_ROWS = 40_000
_PILOT_ITERATIONS = 12
# The last Newton step is taken too, so the estimate is good to the square of this, and its errors to this.
_LARGE_DATA_TOLERANCE = 1e-6


def fit_partial_likelihood(model: Any, held: Mapping[str, float]) -> CoxFit:
    """The maximum of a `Cox` model's partial likelihood, with the coefficients in `held` fixed."""
    _require_risk_sets(model)
    warnings = with_time_at_risk(model.data).warnings
    if model.competing:
        return CompetingCoxFit(model, warnings, [_fit(part, held, ()) for part in model._by_cause])
    return _fit(model, held, warnings)


def fit_frailties(model: Any, held: Mapping[str, float]) -> FrailtyFit:
    _require_risk_sets(model)
    if model.competing:
        raise ModelError(
            "mle() does not pool groups under competing causes. Use sample(), or fit each cause alone, "
            "with only that one in failed=."
        )
    for own in (own for own in model._grouping.spreads if own.name in held):
        if not own._link.ends[0] <= held[own.name] <= own._link.ends[1]:
            raise ModelError(
                f"{own.name!r} cannot be {held[own.name]:g}: an SD is not negative, and a correlation lies "
                "from -1 to 1."
            )
    search = FrailtySearch(model)
    if not len(search.problem.risk) or (found := search.maximum(held)).value == -np.inf:
        _fit(model, held, ())  # which says why, if the coefficients are the reason
        raise FitError(
            "The integrated partial likelihood has no maximum: an SD grows without end, or the "
            "correlations leave no covariance. Use fewer group effects, or || for uncorrelated ones, or "
            "sample()."
        )
    for note in found.notes:
        warn(note, FitWarning)
    warnings = [*with_time_at_risk(model.data).warnings, *found.notes]
    return FrailtyFit(
        model, warnings, estimate=found.estimate, root=found.root, log_likelihood=found.value, fixed=held
    )


def _fit(model: Any, held: Mapping[str, float], warnings: Sequence[str]) -> CoxFit:
    problem = CoxProblem(model)
    held = {name: value for name, value in held.items() if name in problem.names}
    if not len(problem.risk):
        raise FitError(
            f"There are no failures, so nothing can be said of {listing(problem.names) or 'the baseline'} by "
            "partial likelihood. Check the event column, or use sample(), where a prior fills the gap."
        )
    origin, directions = problem.restriction(held)
    if len(model.data) > 4 * _PILOT_ROWS and type(problem.risk) is RiskSets:  # the pilot's are plain
        start = _pilot(model, problem, origin, directions)
        maximum = maximise_along(problem.likelihood, start, directions, tolerance=_LARGE_DATA_TOLERANCE)
    else:
        start, maximum = origin, maximise_along(problem.likelihood, origin, directions)
    if not maximum.converged:
        _explain_failure(problem, directions, directions @ maximum.heading)

    estimate = problem.to_coefficients @ (start + directions @ maximum.point)
    root = problem.to_coefficients @ directions @ maximum.covariance_root()
    for name, value in held.items():
        estimate[problem.names.index(name)], root[problem.names.index(name)] = value, 0.0
    return CoxFit(
        model,
        warnings,
        estimate=estimate,
        root=root,
        log_likelihood=maximum.value,
        fixed=held,
        problem=problem,
    )


def partial_log_likelihood(model: Any, coefficients: Mapping[str, float]) -> float:
    _require_risk_sets(model)
    problems = map(CoxProblem, model._by_cause)
    return sum(float(each.likelihood.at(each.restriction(coefficients)[0]).value) for each in problems)


def _require_risk_sets(model: Any) -> None:
    require_right_censored(
        model.data, "The partial likelihood", "Use sample(), whose full likelihood allows for it."
    )


def _pilot(model: Any, problem: CoxProblem, origin: Floats, directions: Floats) -> Floats:
    """A start for large data, where a Hessian costs several gradients: fit a sample of the rows, then
    climb the whole likelihood with the sample's curvature."""
    rows = np.sort(np.random.default_rng(0).choice(len(model.data), _PILOT_ROWS, replace=False))
    risk = RiskSets.of(model.data._take(rows), problem.strata.codes[rows])
    if not len(risk) or not directions.size:
        return origin
    offset = None if problem.likelihood.offset is None else problem.likelihood.offset[rows]
    sample = PartialLikelihood(risk, problem.likelihood.columns[:, rows].T, model.ties, offset)
    pilot = maximise_along(sample, origin, directions, tolerance=1e-2, iterations=_PILOT_ITERATIONS)
    if not pilot.converged:
        return origin
    root = directions @ pilot.covariance_root()
    inverse = root @ root.T * (risk.failures.sum() / problem.risk.failures.sum())
    point = origin + directions @ pilot.point
    gradient = problem.likelihood.at(point).gradient
    step = inverse @ gradient
    for _ in range(_PILOT_ITERATIONS):
        if np.abs(step).max() < 10 * _LARGE_DATA_TOLERANCE:
            return point + step
        next_gradient = problem.likelihood.at(point + step).gradient
        if not next_gradient @ inverse @ next_gradient < gradient @ step / 4:
            break
        point, gradient, step = point + step, next_gradient, inverse @ next_gradient
    return point


def _explain_failure(problem: CoxProblem, directions: Floats, heading: Floats) -> NoReturn:
    information = directions.T @ problem.likelihood.at(np.zeros(len(heading))).information() @ directions
    curvatures, axes = np.linalg.eigh(information)
    if curvatures[0] < 1e-11 * problem.risk.failures.sum():
        names = list(_movers(problem, directions @ axes[:, 0]))
        what = listing(names) if len(names) == 1 else f"A combination of {listing(names)}"
        message = f"{what} never differs among the units at risk at a failure, so its effect is unknown. "
        if len(problem.strata) > 1:
            raise ModelError(message + "The strata may absorb it: drop it from the formula or from strata=.")
        raise FitError(message + "Drop it from the formula, or use sample(), where a prior fills the gap.")
    moves = [
        f"{name!r} goes to {'+' if up else '-'}infinity" for name, up in _movers(problem, heading).items()
    ]
    raise FitError(
        f"The partial likelihood has no maximum: it keeps rising as {' and '.join(moves)}. This happens when "
        "a category has no failures, or a covariate separates early failures from late ones. Use sample(), "
        "whose prior keeps the estimate finite, or merge or drop the term."
    )


def _movers(problem: CoxProblem, direction: Floats) -> dict[str, bool]:
    """The coefficients that change along a direction, and whether each rises."""
    change = (problem.to_coefficients @ direction) * np.linalg.norm(problem.to_point, axis=0)
    return {
        name: move > 0 for name, move in zip(problem.names, change) if abs(move) >= 0.01 * max(abs(change))
    }

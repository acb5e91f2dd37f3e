"""Finding the maximum, also where it lies on a boundary or beside a spike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.distribution import undelayed
from bayes_lifetime.likelihood.regression import THRESHOLD, Regression
from bayes_lifetime.optimize.changepoint import BreakpointProfile
from bayes_lifetime.optimize.pooling import pooled_mode
from bayes_lifetime.posterior.log_posterior import Optimum, Problem, best_of

_MOST_ROWS_FOR_ALL_STARTS = 5000
_NEAREST_GAP = 1e-9


def find_optimum(problem: Problem, near: Floats | None = None) -> Optimum:
    """`near` is the answer to a similar problem, which saves the wider search if it leads to a maximum."""
    structure, family = problem.structure, problem.structure.family
    is_pooled = any(problem.is_free(structure.names[i]) for i in structure.pooling_sds)
    if is_pooled and (family is None or not problem.is_free(family._breakpoint)):
        return problem.optimum(*pooled_mode(problem, next(starts_of(problem, near))))
    if family is None:
        return problem.climb_until_converged(starts_of(problem, near))
    jumps = family._breakpoint in structure.names
    if problem.is_free(THRESHOLD) and structure.threshold and (jumps or _is_flat(problem, THRESHOLD)):
        return _search_threshold(problem, near)
    if problem.is_free(family._breakpoint):
        return breakpoint_profile(problem, near).best()
    if family._may_vanish is not None:
        return _search_ridges(problem, family._may_vanish, near)
    bounds = structure.merged_bounds
    may_have_several = (bounds.entry > -np.inf).any() or (bounds.limit < np.inf).any()
    if near is None and may_have_several and len(bounds.count) <= _MOST_ROWS_FOR_ALL_STARTS:
        return best_of(map(problem.climb, starts_of(problem, None)))
    return problem.climb_until_converged(starts_of(problem, near))


def breakpoint_profile(problem: Problem, near: Floats | None = None) -> BreakpointProfile:
    return BreakpointProfile(problem, find_optimum, next(starts_of(problem, near)))


def _is_flat(problem: Problem, name: str) -> bool:
    return problem.priors is None or problem.marginal(name).sd == np.inf


def starts_of(problem: Problem, near: Floats | None) -> Iterator[Floats]:
    structure = problem.structure
    if near is not None:
        yield near
    if isinstance(structure, Regression) and structure.threshold:
        yield from structure.starts(problem.fixed.get(THRESHOLD, structure.first_failure / 2))
    else:
        yield from structure.starts()


def _held(optimum: Optimum, name: str, value: float) -> Optimum:
    return replace(optimum, held={**optimum.held, name: value})


def _search_ridges(problem: Problem, name: str, near: Floats | None) -> Optimum:
    """Several starts and the boundary at 0, passing over the spikes at which the likelihood is unbounded."""
    structure = problem.structure
    if problem.fixed.get(name) == 0:
        return problem.climb_until_converged(starts_of(problem, near))
    is_tamed = problem.priors is not None and (name in problem.fixed or not _is_flat(problem, name))
    attempts = []
    for start in starts_of(problem, near):
        attempt = problem.climb(start, iterations=80)
        if is_tamed or not _is_spike(problem, attempt.parameters):
            attempts.append(attempt)
            if start is near and attempt.failure is None:
                break
    found = [attempt for attempt in attempts if attempt.failure is None]
    if name in problem.fixed or is_tamed:
        return best_of(found or attempts or [replace(attempt, failure=_ONLY_SPIKES, value=-np.inf)])
    boundary = find_optimum(problem.holding(name, 0.0), near)
    best = best_of([*found, boundary])
    if best is not boundary and best.value > boundary.value + 1e-7:
        return best
    note = (
        f"{name!r} lands on 0, the edge of its range, so it has no standard error; its upper limit is a "
        "one-sided profile bound. The other standard errors hold it at 0."
    )
    if boundary.failure is None:
        nudged = problem.holding(name, 1e-4 * np.exp(structure.scale.log_hazard)).climb(boundary.parameters)
        if nudged.value > boundary.value + 1e-9:
            note += f" {_ONLY_SPIKES}"
    return _held(boundary, name, 0.0).noting(note)


_ONLY_SPIKES = (
    "With a background hazard the likelihood only rises towards a spike at a single failure, which is "
    "no model of ageing. Use sample() to weigh the background against the ageing term."
)


def _is_spike(problem: Problem, parameters: Floats) -> bool:
    structure = problem.structure
    bounds = structure.merged_bounds
    failed = bounds.failed
    with np.errstate(all="ignore"):
        law = structure.distribution(
            (structure.to_reported @ parameters)[None], structure.merged_rows.take(failed)
        )
        times = bounds.rough_times(True)[failed]
        if structure.threshold:
            times = np.maximum(times - parameters[structure.position(THRESHOLD)], 1e-300)
        return bool(undelayed(law)._is_spike(times, bounds.count[failed]))


def _search_threshold(problem: Problem, near: Floats | None) -> Optimum:
    """The highest local maximum below the first failure, near which the likelihood can be unbounded."""
    from scipy.optimize import minimize_scalar

    structure = problem.structure
    assert isinstance(structure, Regression)
    first, position, smooth = (
        structure.first_failure,
        structure.position(THRESHOLD),
        not structure.family._breakpoint,
    )
    if smooth and near is not None and near[position] > 0:
        attempt = problem.climb(near, iterations=40)
        if attempt.failure is None and not _is_spike(problem, attempt.parameters):
            return attempt

    def held_at(threshold: float, start: Floats | None) -> Optimum:
        optimum = find_optimum(problem.holding(THRESHOLD, threshold), start)
        prior = problem.log_prior_of(THRESHOLD, np.array([threshold]))[0]
        return _held(replace(optimum, value=optimum.value + prior), THRESHOLD, threshold)

    nearest = max(1e-5 * min(first, structure.scale.spread), _NEAREST_GAP * first)
    gaps = np.append(
        first * np.array([1, 0.9999, 0.9, 0.8, 0.7]), np.geomspace(0.6 * first, nearest, 30 if smooth else 10)
    )
    grid, walk = first - gaps, list[Optimum]()
    for threshold in grid:
        walk.append(held_at(threshold, walk[-1].parameters if walk and walk[-1].failure is None else None))
    values = np.array([step.value if step.failure is None else -np.inf for step in walk])
    if not np.isfinite(values).any():
        return walk[0]
    peaks = []
    for k in (
        np.flatnonzero(
            (values[1:-1] > values[:-2] + 1e-10) & (values[1:-1] >= values[2:]) & np.isfinite(values[2:])
        )
        + 1
    ):
        start = walk[k].parameters
        peak = problem.climb(start, iterations=40) if smooth else None
        if peak is None or peak.failure or not grid[k - 1] <= peak.parameters[position] <= grid[k + 1]:
            bounds, options = (grid[k - 1], grid[k + 1]), {"xatol": 1e-6 * gaps[k]}
            top = minimize_scalar(lambda t, s=start: -held_at(t, s).value, bounds=bounds, options=options).x
            peak = best_of([held_at(top, start), walk[k]])
            peak = peak.noting(
                "The likelihood has a corner at its best 'threshold', which so has no Wald error."
            )
        peaks.append(peak)
    if values[0] >= values[1] - 1e-10:
        note = (
            "'threshold' lands on 0, the edge of its range: the data show no failure-free period. It has no "
            "standard error, and its upper limit is a one-sided profile bound."
        )
        peaks.append(walk[0].noting(note))
    if peaks:
        return best_of(peaks)
    # It rises all the way: to a finite limit, or without bound, where the last digits would decide the fit.
    is_bounded = (
        np.isfinite(values[-2:]).all() and abs(values[-1] - values[-2]) < 1e-4 * structure.data.n_units
    )
    is_bounded = is_bounded and abs(values[-1] - values[-2]) <= 0.8 * abs(values[-2] - values[-3]) + 1e-10
    later = structure.bounds.upper[(structure.bounds.upper > first * (1 + 1e-6)) & structure.bounds.failed]
    gap = (
        _NEAREST_GAP * first
        if is_bounded
        else min(0.01 * first, (later.min() - first) if len(later) else np.inf)
    )
    edge = held_at(first - gap, walk[int(np.argmin(np.abs(gaps - gap)))].parameters)
    return edge.noting(
        "The likelihood has no interior maximum in 'threshold': it rises "
        f"{'' if is_bounded else 'without bound '}up to the first failure, {first:g}. The threshold is held "
        "just below that and has no Wald error; the other standard errors ignore its uncertainty. Use "
        "sample() for an answer that includes it."
    )

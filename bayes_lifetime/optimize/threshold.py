"""The maximum over a threshold, near whose upper end the likelihood can be unbounded."""

from dataclasses import replace

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.shifted import Threshold
from bayes_lifetime.optimize.background import is_spike
from bayes_lifetime.optimize.maximum import Optimum, Search, best_of, climb
from bayes_lifetime.posterior.log_posterior import LogPosterior

_NEAREST_GAP = 1e-9


def search(posterior: LogPosterior, near: Floats | None, find: Search) -> Optimum | None:
    """The highest local maximum below the first failure. A proper prior makes the search unnecessary."""
    structure, name = posterior.structure, posterior.structure.find(Threshold)
    smooth = not structure.jumping
    if name is None or not posterior.is_free(name) or (smooth and not posterior.is_flat_in(name)):
        return None
    from scipy.optimize import minimize_scalar

    first, position = structure.scale.first, structure.position(name)
    if smooth and near is not None and near[position] > 0:
        attempt = climb(posterior, near, iterations=40)
        if attempt.failure is None and not is_spike(posterior, attempt.parameters):
            return attempt

    def held_at(threshold: float, start: Floats | None) -> Optimum:
        optimum = find(posterior.holding(name, threshold), start)
        prior = posterior.log_prior_of(name, np.array([threshold]))[0]
        return replace(optimum, value=optimum.value + prior).holding(name, threshold)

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
        peak = climb(posterior, start, iterations=40) if smooth else None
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

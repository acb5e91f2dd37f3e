"""Turnbull's estimate for interval-censored data."""

import numpy as np

from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.data.rounding import rank_columns
from bayes_lifetime.nonparametric.estimate import NonparametricEstimate, Steps
from bayes_lifetime.nonparametric.groups import Columns
from bayes_lifetime.nonparametric.interval_likelihood import (
    IntervalErrors,
    IntervalLikelihood,
    covering,
    sums_before,
)
from bayes_lifetime.nonparametric.product_limit import warn_if_ended_early
from bayes_lifetime.nonparametric.step_curve import StepCurve


def turnbull(data: Lifetimes, by: Columns = None) -> NonparametricEstimate:
    """The nonparametric maximum-likelihood curve under any censoring, with or without late entry.

    The data place each share of failures within an interval, not at a time. The curve falls at the end of
    the interval. Standard errors come from the observed information of the shares that are not zero.

    Args:
        data: Lifetimes without right truncation.
        by: A column, or a list of columns, whose levels each get a curve.

    Returns:
        An estimate whose `table` has `after, time, probability, survival, se, lower, upper`: that
        probability falls in (after, time], or exactly at `time` where the two are equal.
    """
    check_lifetimes(data)._refuse_weights("Turnbull's estimate", "Fit a Model, which allows for them.")
    data._refuse(
        data.right_truncation < np.inf,
        "Turnbull's estimate here does not allow for right truncation, which there is",
        "Fit a Model, or a Cox model by sample(): both allow for it.",
    )
    return NonparametricEstimate._by_group("Turnbull", data, by, _turnbull_steps, "survival")


def _turnbull_steps(data: Lifetimes) -> Steps:
    times, (entry, left, right) = rank_columns(data.entry, data.lower, data.upper)
    failed = data.upper < np.inf
    # On doubled ranks an exact time is an interval too, from just before itself.
    entry, left, right = 2 * entry, 2 * np.maximum(left, entry) - (left == right), 2 * right
    starts, ends = _innermost_intervals(left, np.concatenate([right[failed], entry]))
    entered, first, stop = (np.searchsorted(ends, edge, side="right") for edge in (entry, left, right))
    survivors = covering(entered, first, data.count, len(ends))
    first, stop, count = first[failed], stop[failed], data.count[failed]

    # Where a unit may have failed and none is known to have survived, the curve falls to 0. That explains
    # in full every failure whose interval holds such a step.
    possible = covering(first, stop, count, len(ends)) > 0
    final = possible & (survivors == 0)
    open_rows = sums_before(final)[first] == sums_before(final)[stop]
    free = ~final & (covering(first[open_rows], stop[open_rows], count[open_rows], len(ends)) > 0)
    problem = IntervalLikelihood.of(survivors, first[open_rows], stop[open_rows], count[open_rows], free)
    jumps = np.where(final, np.inf, 0.0)
    jumps[free] = problem.maximise()

    kept = jumps > 0
    variance = IntervalErrors(problem.on(kept[free]), jumps[kept])
    origin = 0.0 if times[0] > 0 else -np.inf  # of a left-censored life, whose rank is -1
    time, after = times[ends[kept] // 2], np.append(times, origin)[(starts[kept] + 1) // 2]
    curve = StepCurve(time, jumps[kept], variance, float(times[-1]), float(times[-1] - times[0]))
    warn_if_ended_early(curve, data)
    probability = -np.diff(np.exp(-np.cumsum(curve.jumps)), prepend=1.0)
    return curve, {"after": after, "time": time, "probability": probability}


def _innermost_intervals(lefts: np.ndarray, rights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a right end or an entry directly follows a left end: only there can failures be placed."""
    marks = np.unique(np.concatenate([2 * lefts + 1, 2 * rights]))
    found = np.flatnonzero((marks[:-1] % 2 == 1) & (marks[1:] % 2 == 0))
    return marks[found] // 2, marks[found + 1] // 2

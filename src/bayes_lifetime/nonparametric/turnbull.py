"""Turnbull's estimate for interval-censored data.

It is found in terms of the jumps of the cumulative hazard, where the log-likelihood is concave even with
late entry: -Σ survivors·jump over the steps, plus Σ count·log(1 - exp(-sum of its jumps)) over the failures.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.errors import FitError
from bayes_lifetime.nonparametric.estimate import NonparametricEstimate, Steps
from bayes_lifetime.nonparametric.groups import Columns
from bayes_lifetime.nonparametric.product_limit import warn_if_ended_early
from bayes_lifetime.nonparametric.rounding import rank_columns
from bayes_lifetime.nonparametric.step_curve import StepCurve

_TOLERANCE = 1e-9
_ROUNDING = 1e-13
_MOST_ITERATIONS = 20_000
_MOST_HALVINGS = 12
_LEAST_KEPT = 1e-6  # of a failure's probability, in one step
_NEGLIGIBLE = 1e-7  # expected failures at a step
_SOLVED_AT_ONCE = 256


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
    check_lifetimes(data)._refuse(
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
    survivors = _covering(entered, first, data.count, len(ends))
    first, stop, count = first[failed], stop[failed], data.count[failed]

    # Where a unit may have failed and none is known to have survived, the curve falls to 0. That explains
    # in full every failure whose interval holds such a step.
    possible = _covering(first, stop, count, len(ends)) > 0
    final = possible & (survivors == 0)
    open_rows = _before(final)[first] == _before(final)[stop]
    free = ~final & (_covering(first[open_rows], stop[open_rows], count[open_rows], len(ends)) > 0)
    problem = _Problem.of(survivors, first[open_rows], stop[open_rows], count[open_rows], free)
    jumps = np.where(final, np.inf, 0.0)
    jumps[free] = problem.maximise()

    kept = jumps > 0
    variance = _Variance(problem.on(kept[free]), jumps[kept])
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


def _before(values: np.ndarray) -> np.ndarray:
    """The sum of the values before each position, and then of all."""
    return np.concatenate([[0], np.cumsum(values)])


def _ends(first: np.ndarray, stop: np.ndarray, values: Floats, size: int) -> tuple[Floats, Floats]:
    return np.bincount(first, values, size + 1), np.bincount(stop, values, size + 1)


def _covering(first: np.ndarray, stop: np.ndarray, values: Floats, size: int) -> Floats:
    """For each step, the sum of `values` over the runs that hold it."""
    return np.cumsum(np.subtract(*_ends(first, stop, values, size)))[:-1]


@dataclass(frozen=True, eq=False)
class _Problem:
    """The units known to outlive each step, and the distinct runs of steps in which units failed."""

    survivors: Floats
    first: np.ndarray
    stop: np.ndarray
    count: Floats

    @classmethod
    def of(
        cls, survivors: Floats, first: np.ndarray, stop: np.ndarray, count: Floats, steps: np.ndarray
    ) -> "_Problem":
        position, width = _before(steps), len(steps) + 1
        runs, run = np.unique(position[first] * width + position[stop], return_inverse=True)
        return cls(survivors[steps], runs // width, runs % width, np.bincount(run, count))

    def on(self, steps: np.ndarray) -> "_Problem":
        """The problem with every other jump held at 0."""
        return self.of(self.survivors, self.first, self.stop, self.count, steps)

    def maximise(self) -> Floats:
        """EM steps, which settle exact times, in turn with convex minorant steps, which find the zeros."""
        size = len(self.survivors)
        if not size:
            return np.zeros(0)
        shared = _covering(self.first, self.stop, self.count / (self.stop - self.first), size)
        jumps = np.log1p(shared / self.survivors)
        for _ in range(_MOST_ITERATIONS):
            # At the maximum the pull equals the survivors, or is weaker and the jump is 0.
            pull = self._pull(jumps)
            excess = pull / self.survivors - 1
            tolerance = _TOLERANCE + _ROUNDING * pull.max() / self.survivors
            negligible = (jumps * self.survivors < _NEGLIGIBLE) & (excess < tolerance)
            if (negligible | (np.abs(excess) < tolerance)).all():
                return np.where(negligible, 0.0, jumps)
            jumps = self._expectation_step(self._convex_minorant_step(jumps, pull))
        raise FitError("Turnbull's estimate did not converge. Round the inspection times, or fit a Model.")

    def curvature(self, jumps: Floats) -> Floats:
        """Minus the second derivative of each run's term."""
        odds = self._odds(jumps)
        return self.count * odds * (1 + odds)

    def _odds(self, jumps: Floats) -> Floats:
        """The odds of getting through each run."""
        hazard = _before(jumps)
        within = np.where(
            self.stop - self.first == 1, jumps[self.first], hazard[self.stop] - hazard[self.first]
        )
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.expm1(within)

    def _pull(self, jumps: Floats) -> Floats:
        """The slope of the failures' terms in each jump."""
        with np.errstate(invalid="ignore"):
            return _covering(self.first, self.stop, self.count * self._odds(jumps), len(jumps))

    def _expectation_step(self, jumps: Floats) -> Floats:
        """EM for a Poisson process of which only "at least one event in this run" was seen."""
        weight = _covering(self.first, self.stop, self.count * (1 + self._odds(jumps)), len(jumps))
        exposed = self.survivors + _covering(self.first, self.stop, self.count, len(jumps))
        return jumps * weight / exposed

    def _convex_minorant_step(self, jumps: Floats, pull: Floats) -> Floats:
        """A Newton step on the cumulative hazard with a diagonal Hessian, kept from falling."""
        from scipy.optimize import isotonic_regression

        slope = pull - self.survivors
        weights = np.add(*_ends(self.first, self.stop, self.curvature(jumps), len(jumps)))[1:]
        weights = np.maximum(weights, 1e-12 * weights.max())
        target = np.cumsum(jumps) - np.diff(slope, append=0.0) / weights
        step = np.diff(np.maximum(isotonic_regression(target, weights=weights).x, 0), prepend=0.0) - jumps
        for _ in range(_MOST_HALVINGS):
            if self._gain(jumps, step) > 0:
                return jumps + step
            step /= 2
        return jumps

    def _gain(self, jumps: Floats, step: Floats) -> float:
        """The change in log-likelihood, worked out so that a tiny one is not lost."""
        moved = _before(step)
        relative = -self._odds(jumps) * np.expm1(moved[self.first] - moved[self.stop])
        if not (relative > _LEAST_KEPT - 1).all():
            return -np.inf
        return float(self.count @ np.log1p(relative) - self.survivors @ step)


@dataclass(frozen=True, eq=False)
class _Variance:
    """The variance of the cumulative hazard since a given step, from the observed information."""

    problem: _Problem
    jumps: Floats

    def running_variance(self, start: int) -> Floats:
        finite = np.isfinite(self.jumps)
        position = _before(finite)
        if not finite.any():
            return np.zeros(len(finite) - start)
        if (self.problem.stop - self.problem.first == 1).all():
            # No failure spans two steps, so the jumps are independent and this is Greenwood's formula.
            since = _before(1 / self.problem.curvature(self.jumps[finite]))
            return since[position[start + 1 :]] - since[position[start]]
        origin, later = position[start], position[start + 1 :]
        covariance = self._covariances(np.array([origin]))[:, 0]
        return np.maximum(self._variances[later] + covariance[origin] - 2 * covariance[later], 0)

    @cached_property
    def _factor(self) -> Any:
        """Each run ties the cumulative hazard at its two ends, so the information is sparse."""
        from scipy.sparse import diags_array, eye_array
        from scipy.sparse.linalg import splu

        problem = self.problem
        level = eye_array(len(problem.survivors) + 1, format="csr")[:, 1:]
        within = level[problem.stop] - level[problem.first]
        curvature = diags_array(problem.curvature(self.jumps[np.isfinite(self.jumps)]))
        return splu((within.T @ curvature @ within).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def _covariances(self, steps: np.ndarray) -> Floats:
        """Of the cumulative hazard after 0, 1, 2... jumps, with that after each of `steps` jumps."""
        columns = np.zeros((len(self.problem.survivors) + 1, len(steps)), order="F")
        columns[steps, np.arange(len(steps))] = 1
        columns[0], columns[1:] = 0, self._factor.solve(columns[1:])
        return columns

    @cached_property
    def _variances(self) -> Floats:
        steps = np.arange(len(self.problem.survivors) + 1)
        blocks = np.array_split(steps, len(steps) // _SOLVED_AT_ONCE + 1)
        return np.concatenate([self._covariances(block)[block].diagonal() for block in blocks])

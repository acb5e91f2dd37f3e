"""The nonparametric likelihood of interval-censored lives: its maximum, and the errors there.

In terms of the jumps of the cumulative hazard it is concave, even with late entry: minus survivors·jump for
each step, plus count·log(1 - exp(-sum of the jumps)) for each run of steps in which units failed. A
window that is truncated at both ends is a run with a negative count, and the one term that is not concave.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError

_TOLERANCE = 1e-9
_ROUNDING = 1e-13
_CHEAP_ITERATIONS = 200
_MOST_ITERATIONS = 5_000
_MOST_HALVINGS = 12
_LEAST_KEPT = 1e-6  # of a failure's probability, in one step
_NEGLIGIBLE = 1e-7  # expected failures at a step
_SOLVED_AT_ONCE = 256


def _factorise(information: Any) -> Any:
    from scipy.sparse.linalg import splu

    return splu(information.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


def sums_before(values: np.ndarray) -> np.ndarray:
    """The sum of the values before each position, and then of all."""
    return np.concatenate([[0], np.cumsum(values)])


def _ends(first: np.ndarray, stop: np.ndarray, values: Floats, size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.bincount(first, values, size + 1), np.bincount(stop, values, size + 1)


def covering(first: np.ndarray, stop: np.ndarray, values: Floats, size: int) -> Floats:
    """For each step, the sum of `values` over the runs that hold it."""
    return np.cumsum(np.subtract(*_ends(first, stop, values, size)))[:-1]


@dataclass(frozen=True, eq=False)
class IntervalLikelihood:
    """The units known to outlive each step, and the distinct runs of steps in which units failed."""

    survivors: Floats
    first: np.ndarray
    stop: np.ndarray
    count: np.ndarray

    @classmethod
    def of(
        cls, survivors: Floats, first: np.ndarray, stop: np.ndarray, count: Floats, steps: np.ndarray
    ) -> "IntervalLikelihood":
        position, width = sums_before(steps), len(steps) + 1
        runs, run = np.unique(position[first] * width + position[stop], return_inverse=True)
        total = np.bincount(run, count, len(runs))
        kept = (total != 0) & (runs // width < runs % width)
        return cls(survivors[steps], runs[kept] // width, runs[kept] % width, total[kept])

    def on(self, steps: np.ndarray) -> "IntervalLikelihood":
        """The problem with every other jump held at 0."""
        return self.of(self.survivors, self.first, self.stop, self.count, steps)

    def maximise(self) -> Floats:
        """EM steps, which settle exact times, in turn with convex minorant steps, which find the zeros."""
        size = len(self.survivors)
        if not size:
            return np.zeros(0)
        concave = self._tangent(np.full(size, 1 / size))
        shares = concave.count / (concave.stop - concave.first)
        jumps = np.log1p(covering(concave.first, concave.stop, shares, size) / concave.survivors)
        for iteration in range(_MOST_ITERATIONS):
            # At the maximum the pull equals the survivors, or is weaker and the jump is 0.
            concave = self._tangent(jumps)
            pull, survivors = concave._pull(jumps), concave.survivors
            if not (np.isfinite(survivors) & (survivors > 0)).all():
                break
            excess = pull / survivors - 1
            tolerance = _TOLERANCE + _ROUNDING * pull.max() / survivors
            negligible = (jumps * survivors < _NEGLIGIBLE) & (excess < tolerance)
            if (negligible | (np.abs(excess) < tolerance)).all():
                # A window's survivors also dwindle to nothing as a jump within it grows without end.
                return np.where(negligible, np.where(jumps < 1, 0.0, np.inf), jumps)
            jumps = concave._expectation_step(concave._convex_minorant_step(jumps, pull))
            if iteration >= _CHEAP_ITERATIONS and iteration % 5 == 0:
                jumps = concave._newton_step(jumps)
        if (self.count < 0).any():
            raise FitError(
                "Turnbull's estimate has no maximum here: the windows from entry to right truncation overlap "
                "too little to set one stretch of ages against another. Fit a Model."
            )
        raise FitError("Turnbull's estimate did not converge. Round the inspection times, or fit a Model.")

    def _tangent(self, jumps: Floats) -> "IntervalLikelihood":
        """A concave bound that touches here: each window counts the units that it missed as survivors."""
        if not (is_window := self.count < 0).any():
            return self
        windows, failures = (
            IntervalLikelihood(self.survivors, self.first[some], self.stop[some], self.count[some])
            for some in (is_window, ~is_window)
        )
        return replace(failures, survivors=self.survivors - windows._pull(jumps))

    def curvature(self, jumps: Floats) -> Floats:
        """Minus the second derivative of each run's term."""
        odds = self._odds(jumps)
        return self.count * odds * (1 + odds)

    def information(self, jumps: Floats) -> Any:
        """Of the cumulative hazard after 0, 1, 2... jumps. It is sparse: a run ties only its two ends."""
        from scipy.sparse import diags_array, eye_array

        level = eye_array(len(jumps) + 1, format="csr")
        within = level[self.stop] - level[self.first]
        return (within.T @ diags_array(self.curvature(jumps)) @ within).tocsc()

    def _odds(self, jumps: Floats) -> Floats:
        """The odds of getting through each run."""
        hazard = sums_before(jumps)
        within = np.where(
            self.stop - self.first == 1, jumps[self.first], hazard[self.stop] - hazard[self.first]
        )
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.expm1(within)

    def _pull(self, jumps: Floats) -> Floats:
        """The slope of the failures' terms in each jump."""
        with np.errstate(invalid="ignore"):
            return covering(self.first, self.stop, self.count * self._odds(jumps), len(jumps))

    def _expectation_step(self, jumps: Floats) -> Floats:
        """EM for a Poisson process of which only "at least one event in this run" was seen."""
        weight = covering(self.first, self.stop, self.count * (1 + self._odds(jumps)), len(jumps))
        exposed = self.survivors + covering(self.first, self.stop, self.count, len(jumps))
        return jumps * weight / exposed

    def _convex_minorant_step(self, jumps: Floats, pull: Floats) -> Floats:
        """A Newton step on the cumulative hazard with a diagonal Hessian, kept from falling."""
        from scipy.optimize import isotonic_regression

        slope = pull - self.survivors
        weights = np.add(*_ends(self.first, self.stop, self.curvature(jumps), len(jumps)))[1:]
        weights = np.maximum(weights, 1e-12 * weights.max())
        target = np.cumsum(jumps) - np.diff(slope, append=0.0) / weights
        step = np.diff(np.maximum(isotonic_regression(target, weights=weights).x, 0), prepend=0.0) - jumps
        return self._climb(jumps, step)

    def _newton_step(self, jumps: Floats) -> Floats:
        """A full Newton step in the jumps above 0, for when very uneven counts slow the other steps."""
        from scipy.sparse import diags_array

        slope = self._pull(jumps) - self.survivors
        moving = (jumps * self.survivors >= _NEGLIGIBLE) | (slope > 0)
        while True:
            information = self.on(moving).information(jumps[moving])[1:, 1:]
            ridge = diags_array(1e-13 * information.diagonal() + 1e-13)
            levels = _factorise(information + ridge).solve(-np.diff(slope[moving], append=0.0))
            step = np.zeros(len(jumps))
            step[moving] = np.diff(levels, prepend=0.0)
            blocked = (step < 0) & (jumps * self.survivors < _NEGLIGIBLE)
            if not blocked.any():
                break
            moving &= ~blocked
        room = np.min(jumps[step < 0] / -step[step < 0], initial=1.0)
        return self._climb(jumps, np.maximum(room * step, -jumps))

    def _climb(self, jumps: Floats, step: Floats) -> Floats:
        for _ in range(_MOST_HALVINGS):
            if self._gain(jumps, step) > 0:
                return jumps + step
            step /= 2
        return jumps

    def _gain(self, jumps: Floats, step: Floats) -> float:
        """The change in log-likelihood, worked out so that a tiny one is not lost."""
        moved = sums_before(step)
        relative = -self._odds(jumps) * np.expm1(moved[self.first] - moved[self.stop])
        if not (relative > _LEAST_KEPT - 1).all():
            return -np.inf
        return float(self.count @ np.log1p(relative) - self.survivors @ step)


@dataclass(frozen=True, eq=False)
class IntervalErrors:
    """The variance of the cumulative hazard since a given step, from the observed information."""

    problem: IntervalLikelihood
    jumps: Floats

    def running_variance(self, start: int) -> Floats:
        finite = np.isfinite(self.jumps)
        position = sums_before(finite)
        if not finite.any():
            return np.zeros(len(finite) - start)
        if (self.problem.stop - self.problem.first == 1).all():
            # No failure spans two steps, so the jumps are independent and this is Greenwood's formula.
            since = sums_before(1 / self.problem.curvature(self.jumps[finite]))
            return since[position[start + 1 :]] - since[position[start]]
        origin, later = position[start], position[start + 1 :]
        covariance = self._covariances(np.array([origin]))[:, 0]
        variance = np.maximum(self._variances[later] + covariance[origin] - 2 * covariance[later], 0)
        return np.where(self._sets[later] == self._sets[origin], variance, np.inf)

    @cached_property
    def _information(self) -> Any:
        return self.problem.information(self.jumps[np.isfinite(self.jumps)])

    @cached_property
    def _sets(self) -> np.ndarray:
        """With late entry the maximum may not be unique: only differences within a set are known."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self._information, directed=False)[1]

    @cached_property
    def _factor(self) -> tuple[np.ndarray, Any]:
        """All levels but the first of each set, which is its zero, and their factored information."""
        free = np.setdiff1d(np.arange(len(self._sets)), np.unique(self._sets, return_index=True)[1])
        return free, _factorise(self._information[free][:, free])

    def _covariances(self, levels: np.ndarray) -> Floats:
        """Of every level with each of these."""
        free, factor = self._factor
        columns = np.zeros((len(self._sets), len(levels)))
        columns[free] = factor.solve((levels[:, None] == free).astype(float).T)
        return columns

    @cached_property
    def _variances(self) -> Floats:
        steps = np.arange(len(self.problem.survivors) + 1)
        blocks = np.array_split(steps, len(steps) // _SOLVED_AT_ONCE + 1)
        return np.concatenate([self._covariances(block)[block].diagonal() for block in blocks])

"""The profile likelihood of a change point, without a refit at every failure time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.changepoint import ChangePoint
from bayes_lifetime.errors import FitError
from bayes_lifetime.likelihood.pilot import LEAST_FAILURES
from bayes_lifetime.likelihood.rough_scale import near_bounds
from bayes_lifetime.likelihood.scan import Scan
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.optimize.maximum import Optimum, Search, best_of, starts_of
from bayes_lifetime.posterior.log_posterior import LogPosterior

_JUST_BELOW = 1 - 1e-11


def search(posterior: LogPosterior, near: Floats | None, find: Search) -> Optimum | None:
    is_free = posterior.is_free(posterior.structure.find(ChangePoint))
    return ChangePointProfile(posterior, near, find).best() if is_free else None


def _candidates(structure: Structure) -> Floats:
    """Both sides of each failure time that leaves each segment enough, and a grid between them."""
    bounds = near_bounds(structure.merged_bounds)
    times, where = np.unique(bounds.rough_times(True)[bounds.failed], return_inverse=True)
    counts = np.bincount(where, bounds.count[bounds.failed])
    low = max(1, int(np.searchsorted(np.cumsum(counts), LEAST_FAILURES)))
    high = len(times) - 1 - max(1, int(np.searchsorted(np.cumsum(counts[::-1]), LEAST_FAILURES)))
    if low >= high:
        raise FitError(
            f"A change point needs at least {LEAST_FAILURES} failures on each side, at two or more "
            "different times; with fewer, the likelihood has no maximum in 'change_point'. Use sample(), "
            "or a plain Weibull."
        )
    low, high, times = times[low], times[high], bounds.upper[bounds.failed]
    smooth = np.geomspace(low, high * _JUST_BELOW, 17 if bounds.exact[bounds.failed].all() else 129)
    ages = np.unique(
        np.concatenate([times, times[bounds.lower[bounds.failed] == times] * _JUST_BELOW, smooth])
    )
    return ages[(ages >= low) & (ages < high)]


class ChangePointProfile:
    """Branch and bound over the candidates.

    One exact fit, scanned across all candidates in O(rows), bounds the profile from below everywhere.
    A stretch is halved only while that bound, plus an allowance for how wrong it has been, could matter.
    """

    def __init__(self, posterior: LogPosterior, near: Floats | None, fit: Search) -> None:
        structure, self._start = posterior.structure, next(starts_of(posterior, near))
        self.name, self._posterior, self._fit = str(structure.find(ChangePoint)), posterior, fit
        ages = _candidates(structure)
        points = ages - structure.family._origin(posterior.fixed)
        log_prior = posterior.log_prior_of(self.name, points)
        possible = np.isfinite(log_prior) & (points > 0)
        if not possible.any():
            raise FitError(
                f"The prior of {self.name!r} allows no age with enough failures on each side. Use sample()."
            )
        self.points, self._log_prior = points[possible], log_prior[possible]
        self._scan = Scan.of(structure, posterior.likelihood, ages[possible])
        self._exact: dict[int, Optimum] = {}
        self._floor = np.full(len(self.points), -np.inf)
        self._stretches = [(0, len(self.points) - 1, np.inf)]
        for index in (len(self.points) // 2, 0, len(self.points) - 1):
            self._at(index)

    def _refit(self, point: float, start: Floats) -> Optimum:
        optimum = self._fit(self._posterior.holding(self.name, point), start)
        value = optimum.value + self._posterior.log_prior_of(self.name, np.array([point]))[0]
        return replace(optimum, value=value, held={self.name: point})

    def _at(self, index: int) -> Optimum:
        if index not in self._exact:
            sound = [i for i, optimum in self._exact.items() if optimum.failure is None]
            start = self._exact[min(sound, key=lambda i: abs(i - index))].parameters if sound else self._start
            optimum = self._exact[index] = self._refit(float(self.points[index]), start)
            with np.errstate(all="ignore"):
                curve = (
                    self._scan.value(
                        np.append(optimum.parameters, self._posterior.effects_at(optimum.parameters))
                    )
                    + self._log_prior
                )
                self._floor = np.fmax(self._floor, curve + optimum.value - curve[index])
        return self._exact[index]

    def _refine(self, matters: Callable[[int, int, float], bool]) -> None:
        """Halve stretches until none `matters`, given its ends and the most that it could reach."""
        pending, self._stretches, n = self._stretches, [], len(self.points)
        while pending:
            low, high, error = pending.pop(0)
            if high - low < 2:
                continue
            # The estimates drift with the share of a segment's failures that the stretch holds.
            allowance = 2 * error + 6 * (high - low) / (min(low, n - high) + 2 * LEAST_FAILURES)
            if not matters(low, high, max(self._floor[low + 1 : high].max(), -1e300) + allowance):
                self._stretches.append((low, high, error))
                continue
            middle = (low + high) // 2
            bound, was_known = self._floor[middle], middle in self._exact
            value = self._at(middle).value
            error = (
                np.inf if not np.isfinite(bound) or (was_known and error == np.inf) else max(value - bound, 0)
            )
            pending += [(low, middle, error), (middle, high, error)]

    def best(self) -> Optimum:
        self._refine(lambda low, high, most: most > self._floor.max())
        self._at(int(np.argmax(self._floor)))
        index = max(self._exact, key=lambda i: self._exact[i].value)
        sides = [
            self._between(index, other) for other in (index - 1, index + 1) if 0 <= other < len(self.points)
        ]
        return best_of([self._exact[index], *sides])

    def _between(self, index: int, other: int) -> Optimum:
        """The best of the smooth stretch from one candidate to its neighbour."""
        from scipy.optimize import minimize_scalar

        here, ends = self._exact[index], self.points[[index, other]]
        width = ends[1] - ends[0]
        if (
            abs(width) < 1e-9 * ends[0]
            or self._refit(ends[0] + 1e-4 * width, here.parameters).value <= here.value
        ):
            return here
        top = minimize_scalar(
            lambda point: -self._refit(point, here.parameters).value,
            bounds=tuple(np.sort(ends)),
            options={"xatol": 1e-7 * abs(width)},
        )
        return self._refit(float(top.x), here.parameters)

    def interval(self, best: Optimum, drop: float) -> tuple[float, float]:
        """The outermost ages at which the profile is within `drop` of the best."""
        level, estimate = best.value - drop, best.held[self.name]

        def inside() -> np.ndarray:
            found = np.flatnonzero(self._floor >= level)
            return found if len(found) else np.array([np.argmax(self._floor)])

        self._refine(lambda low, high, most: most >= level and (low < inside()[0] or high > inside()[-1]))
        limits = []
        for index, outwards in ((int(inside()[0]), -1), (int(inside()[-1]), 1)):
            limit = self.points[index]
            if 0 <= index + outwards < len(self.points):
                near, far = self._at(index).value, self._at(index + outwards).value
                limit += np.clip((near - level) / (near - far), 0, 1) * (
                    self.points[index + outwards] - limit
                )
            limits.append(float(limit))
        return min(limits[0], estimate), max(limits[1], estimate)

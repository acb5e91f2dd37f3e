"""Profile likelihoods of a parametric model's parameters and quantiles."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import takewhile
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.parameter import Correlation, Fraction, Spread
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.terms import Term
from bayes_lifetime.optimize.changepoint import ChangePointProfile
from bayes_lifetime.optimize.maximum import Optimum
from bayes_lifetime.optimize.profile import profile_drop, profile_limit
from bayes_lifetime.optimize.search import find_optimum
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.predictors.predictor import Rows

_STIFFNESS = 1000.0  # of the penalty that holds a quantile, relative to the likelihood's own curvature


class Profiles:
    """Refits of a maximum with one more thing held. Each starts from the nearest one made so far."""

    def __init__(self, posterior: LogPosterior, best: Optimum) -> None:
        self.posterior, self.best = posterior, best
        self._known: dict[object, dict[float, Floats]] = {}
        structure, self._base = posterior.structure, posterior
        self._own = {structure.names[position]: own for position, own in structure.scalars.items()}
        # What was held short of its ceiling stays where it was put, as for the standard errors.
        for name, value in best.held.items():
            if structure.upper_limits[structure.position(name)] < np.inf and (value > 0 or structure.jumping):
                self._base = self._base.holding(name, value)

    def _refit(self, key: object, value: float, estimate: float, posterior: LogPosterior) -> Optimum:
        known = self._known.setdefault(key, {estimate: self.best.parameters})
        optimum = find_optimum(posterior, known[min(known, key=lambda seen: abs(seen - value))])
        if optimum.failure is None:
            known[value] = optimum.parameters
        return optimum

    def drop(self, name: str, value: float) -> float:
        structure = self.posterior.structure
        estimate = structure.to_reported[structure.position(name)] @ self.best.parameters
        return self.best.value - self._refit(name, value, estimate, self._base.holding(name, value)).value

    @cached_property
    def _scanned(self) -> ChangePointProfile:
        profile = ChangePointProfile(self._base, self.best.parameters, find_optimum)
        profile.best()
        return profile

    def special_grid(self, name: str) -> Floats | None:
        """The values at which to show a profile that jumps; None for any other."""
        if name not in self._own or self._own[name]._is_smooth:
            return None
        points = self._scanned.points
        return np.unique(np.append(points[:: 1 + len(points) // 300], self.best.held[name]))

    def special_limits(
        self, name: str, estimate: float, se: float, level: float
    ) -> tuple[float, float] | None:
        """For a parameter with a jump or an edge; None for any other."""
        own, scale = self._own.get(name), self.posterior.structure.scale
        if isinstance(own, Correlation) and name in self.best.held:
            ends = (
                profile_limit(
                    partial(self.drop, name), estimate, side / 4, profile_drop(level), abs(side - estimate)
                )
                for side in (-1, 1)
            )
            return tuple(np.clip(list(ends), -1, 1))
        if own is not None and not own._is_smooth:
            return self._scanned.interval(self.best, profile_drop(level))
        if own is None and name in self.best.held:
            return self._walked_limits(name, estimate, profile_drop(level))
        if own is None or not own._may_be_zero or (isinstance(own, Fraction) and estimate > 0):
            return None
        ceiling, one_sided = own._ceiling(scale), estimate == 0 or name in self.best.held
        drop = profile_drop(max(2 * level - 1, 1e-6) if one_sided else level)
        unit = min(ceiling, scale.spread) if own.time_power > 0 and ceiling < np.inf else own._unit(scale)
        step, lower = se if se > 0 else 0.05 * unit, 0.0
        if estimate > 0:
            lower = max(
                profile_limit(lambda v: self.drop(name, max(v, 0.0)), estimate, -step, drop, estimate), 0.0
            )
        if ceiling == np.inf:
            # Refits far along an SD's ridge take seconds each.
            return lower, profile_limit(
                partial(self.drop, name), estimate, step, drop, has_shoulders=not isinstance(own, Spread)
            )
        if isinstance(own, Fraction):
            return lower, min(profile_limit(lambda v: self.drop(name, v), 0.0, step, drop, 1 - 1e-9), 1.0)
        if one_sided and estimate > 0:
            return lower, ceiling
        # In the log of the gap, since the profile turns sharply just below the ceiling.
        log_gap = np.log(ceiling - estimate)
        return lower, ceiling - np.exp(
            profile_limit(lambda g: self.drop(name, ceiling - np.exp(g)), log_gap, -0.1, drop, 16.0)
        )

    def _walked_limits(self, name: str, estimate: float, drop: float) -> tuple[float, float]:
        """For a coefficient with a ragged profile: its outermost step inside, before the profile plunges."""
        structure, limits = self.posterior.structure, []
        step = 0.01 * structure.scale.width * np.linalg.norm(structure.to_reported[structure.position(name)])
        for sign in (-1, 1):
            steps = estimate + sign * step * np.cumsum(1.15 ** np.arange(30))
            drops = list(takewhile(lambda fall: fall < drop + 3, (self.drop(name, value) for value in steps)))
            inside = max((k + 1 for k, fall in enumerate(drops) if fall < drop), default=0)
            limits.append(float(np.append(steps, sign * np.inf)[inside]))
        return limits[0], limits[1]

    def quantile_drop(
        self,
        unit: Rows,
        acting: tuple[int, ...] | None,
        given: float,
        total: float,
        age: float,
        estimate: float,
        variance: float,
    ) -> float:
        """The fall when the hazard that this unit gathers from `given` to `age` is held at `total`.

        A stiff penalty does the holding. Subtracting it twice removes the error of its giving a little.
        """
        structure = self.posterior.structure
        assert isinstance(structure, Regression)
        is_late = given > (0 if structure.positive_times else -np.inf)

        def penalty(**arguments: Any) -> Any:
            law, end = structure.linked(**arguments)._only(acting), np.array([age])
            log_total = (
                law.log_cumulative_hazard_between(np.array([given]), end)
                if is_late
                else law.log_cumulative_hazard(end)
            )
            return -0.5 * _STIFFNESS / variance * (ops.maximum(log_total, -1e3) - np.log(total)) ** 2

        term = Term("quantile", penalty, structure.forms(unit), {}, np.ones(1))
        optimum = self._refit(
            (np.hstack(unit.columns()).tobytes(), acting, given, total),
            age,
            estimate,
            replace(self._base, penalty=term),
        )
        with np.errstate(all="ignore"):
            return float(self.best.value - optimum.value - term.value(optimum.parameters))

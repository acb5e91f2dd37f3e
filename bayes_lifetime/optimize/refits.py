"""Profile likelihoods of a parametric model's parameters and quantiles."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.regression import THRESHOLD, Regression
from bayes_lifetime.likelihood.structure import Rows
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.terms import Term
from bayes_lifetime.optimize.changepoint import BreakpointProfile
from bayes_lifetime.optimize.profile import profile_drop, profile_limit
from bayes_lifetime.optimize.search import breakpoint_profile, find_optimum
from bayes_lifetime.posterior.log_posterior import Optimum, Problem

_STIFFNESS = 1000.0  # of the penalty that holds a quantile, relative to the likelihood's own curvature


class Profiles:
    """Refits of a maximum with one more thing held. Each starts from the nearest one made so far."""

    def __init__(self, problem: Problem, best: Optimum) -> None:
        self.problem, self.best = problem, best
        self._known: dict[object, dict[float, Floats]] = {}
        structure = problem.structure
        at_edge = THRESHOLD in best.held and best.held[THRESHOLD] > 0
        is_jumpy = (
            structure.threshold and structure.family is not None and structure.family._breakpoint is not None
        )
        # A threshold with no interior maximum stays where it was put, as for the standard errors.
        self._base = (
            problem.holding(THRESHOLD, best.held[THRESHOLD])
            if at_edge or (is_jumpy and THRESHOLD in best.held)
            else problem
        )

    def _refit(self, key: object, value: float, estimate: float, problem: Problem) -> Optimum:
        known = self._known.setdefault(key, {estimate: self.best.parameters})
        optimum = find_optimum(problem, known[min(known, key=lambda seen: abs(seen - value))])
        if optimum.failure is None:
            known[value] = optimum.parameters
        return optimum

    def drop(self, name: str, value: float) -> float:
        structure = self.problem.structure
        estimate = structure.to_reported[structure.position(name)] @ self.best.parameters
        return self.best.value - self._refit(name, value, estimate, self._base.holding(name, value)).value

    @cached_property
    def breakpoints(self) -> BreakpointProfile:
        profile = breakpoint_profile(self._base, self.best.parameters)
        profile.best()
        return profile

    def special_limits(
        self, name: str, estimate: float, se: float, level: float
    ) -> tuple[float, float] | None:
        """For a parameter with a bounded range, a jump or a boundary; None for any other."""
        structure = self.problem.structure
        if not isinstance(structure, Regression) or name not in structure.singles:
            return None
        if name == structure.family._breakpoint:
            return self.breakpoints.interval(self.best, profile_drop(level))
        if name not in (THRESHOLD, structure.family._may_vanish):
            return None
        one_sided = estimate == 0 or (name == THRESHOLD and name in self.best.held)
        drop = profile_drop(max(2 * level - 1, 1e-6) if one_sided else level)
        unit = (
            np.exp(structure.scale.log_hazard)
            if name != THRESHOLD
            else min(structure.first_failure, structure.scale.spread)
        )
        step, lower = se if se > 0 else 0.05 * unit, 0.0
        if estimate > 0:
            lower = max(
                profile_limit(lambda v: self.drop(name, max(v, 0.0)), estimate, -step, drop, estimate), 0.0
            )
        if name != THRESHOLD:
            return lower, profile_limit(lambda v: self.drop(name, v), estimate, step, drop)
        first = structure.first_failure
        if one_sided and estimate > 0:
            return lower, first
        # In the log of the gap, since the profile turns sharply just below the first failure.
        log_gap = np.log(first - estimate)
        return lower, first - np.exp(
            profile_limit(lambda g: self.drop(name, first - np.exp(g)), log_gap, -0.1, drop, 16.0)
        )

    def quantile_drop(
        self, unit: Rows, given: float, total: float, age: float, estimate: float, variance: float
    ) -> float:
        """The fall when the hazard that this unit gathers from `given` to `age` is held at `total`.

        A stiff penalty does the holding. Subtracting it twice removes the error of its giving a little.
        """
        structure = self.problem.structure
        assert isinstance(structure, Regression)
        is_late = given > (0 if structure.positive_times else -np.inf)

        def penalty(**arguments: Any) -> Any:
            law, end = structure.make_law(**arguments), np.array([age])
            log_total = (
                law.log_cumulative_hazard_between(np.array([given]), end)
                if is_late
                else law.log_cumulative_hazard(end)
            )
            return -0.5 * _STIFFNESS / variance * (ops.maximum(log_total, -1e3) - np.log(total)) ** 2

        term = Term("quantile", penalty, structure.forms(unit), {}, np.ones(1))
        optimum = self._refit(
            (unit.design.tobytes(), given, total), age, estimate, replace(self._base, constraint=term)
        )
        with np.errstate(all="ignore"):
            return float(self.best.value - optimum.value - term.value(optimum.parameters))

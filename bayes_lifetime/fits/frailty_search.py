"""The SDs and correlations at which a Cox model's integrated partial likelihood is highest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from bayes_lifetime.arguments import Floats
from bayes_lifetime.fits.cox_problem import CoxProblem
from bayes_lifetime.likelihood.frailty import IntegratedPartial
from bayes_lifetime.maths.newton import by_differences, maximise
from bayes_lifetime.optimize.spreads import needs_refit, on_edges, with_positive_sds
from bayes_lifetime.predictors.centring import Centring

_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Found:
    """The coefficients, then the SDs and correlations. `value` is -inf where there is no maximum."""

    estimate: Floats
    root: Floats
    value: float
    notes: tuple[str, ...] = ()


class FrailtySearch:
    def __init__(self, model: Any) -> None:
        self.problem, self.ties, self.grouping = CoxProblem(model), model.ties, model._grouping
        self.units = {own.name: 1 / getattr(own, "per", 1.0) for own in self.grouping.spreads}

    def integrated(self, held: Mapping[str, float]) -> tuple[IntegratedPartial, Floats]:
        origin, directions = self.problem.restriction(held)
        return IntegratedPartial(
            self.problem.likelihood, self.ties, self.grouping, origin, directions
        ), directions

    def _units(self, centring: Centring) -> Floats:
        """In a block that is not centred, a slope's SD also acts over the distance from the data to 0."""
        units = np.array([*self.units.values()])
        for block in self.grouping.blocks:
            if block.means and block.first_spread not in centring.moving:
                slopes = block.spread_positions[1 : block.width]
                units[slopes] = 1 / np.hypot(1 / units[slopes], block.means)
        return units

    def maximum(self, held: Mapping[str, float], near: Floats | None = None) -> Found:
        spreads, (integrated, directions) = self.grouping.spreads, self.integrated(held)
        centring = Centring.of(self.grouping, held.__contains__)
        free = np.array([own.name not in held for own in spreads])
        is_sd, units = (
            np.array([own.positive for own in spreads])[free],
            self._units(centring)[free],
        )

        power = np.array([1 + (own.name in self.grouping.unsigned(held)) for own in spreads])[free]

        def values_at(w: Floats) -> Floats:
            """An SD goes by a signed number and a correlation by an angle, so that their edges are inside."""
            values = np.array([held.get(own.name, 0.0) for own in spreads])
            values[free] = np.where(is_sd, w**power * units, np.sin(w))
            return values

        def heights(points: Floats) -> Floats:
            modes = (integrated.mode(centring.to_zero(values_at(w))) for w in points)
            return np.array([-np.inf if mode is None else mode.log_marginal for mode in modes])

        start = 0.4 * is_sd
        if near is not None:  # off any edge, where the slope is 0
            near = centring.to_means(near)
            start = np.where(
                is_sd,
                np.maximum(near[free] / units, 0.05) ** (1 / power),
                np.arcsin(np.clip(near[free], -0.99, 0.99)),
            )
        top = maximise(by_differences(heights, _STEP), start, tolerance=1e-6, iterations=60)
        raw = centring.to_zero(values_at(top.point))
        values = with_positive_sds(self.grouping, raw)
        edges, notes = on_edges(self.grouping, raw, lambda name: name not in held, self.units)
        if edges and top.value > -np.inf and (not top.converged or needs_refit(edges)):
            found = self.maximum({**held, **edges}, values)
            return replace(found, notes=(*notes, *found.notes))
        if not top.converged or (mode := integrated.mode(values)) is None:
            return Found(np.empty(0), np.empty((0, 0)), -np.inf)
        slopes = np.where(is_sd, units * power * top.point ** (power - 1), np.cos(top.point))
        slopes = centring.carry(values_at(top.point), np.eye(len(spreads))[:, free] * slopes)
        problem, spread_root = (
            self.problem,
            np.where(values * raw < 0, -1, 1)[:, None] * slopes @ top.covariance_root(),
        )
        coefficients = problem.to_coefficients @ (problem.restriction(held)[0] + directions @ mode.move)
        root = problem.to_coefficients @ directions @ np.linalg.cholesky(mode.covariance)
        for i, name in enumerate(problem.names):
            if name in held:
                coefficients[i], root[i] = held[name], 0.0
        for i, own in enumerate(spreads):
            if own.name in edges:
                values[i], spread_root[i] = edges[own.name], 0.0
        return Found(
            np.append(coefficients, values), block_diag(root, spread_root), mode.log_marginal, tuple(notes)
        )

"""From the free variables to the whitened parameters: a linear map, but for each Intercept and a scale."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.regression import Linked
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.jet import Jet, as_jet
from bayes_lifetime.posterior.default_rule import Level
from bayes_lifetime.predictors.centring import Centring


@dataclass(frozen=True)
class Intercept:
    """One η at a reference unit, from one variable, which is the level or a life, and that unit's parameters.

    Attributes:
        names: Those parameters. `forms`·x + `offsets` gives the variable, then their predictors.
        target: Picks the whitened parameter that η is added to.
        slopes: 1 for each variable that the factor scales; None where there is no factor.
        life_total: For a life quantile, its cumulative hazard; `life_constants` are the family's for it.
    """

    linked: Linked
    names: tuple[str, ...]
    forms: Floats
    offsets: Floats
    level: Level
    target: Floats
    slopes: Floats | None
    life_total: float | None = None
    life_constants: Any = None

    @property
    def column(self) -> int:
        return int(self.forms[0].argmax())

    def inputs(self, x: Any) -> list[Any]:
        values = x @ self.forms.T + self.offsets
        return [values[..., i] for i in range(len(self.names) + 1)]

    def __call__(self, first: Any, *others: Any) -> tuple[Any, Any]:
        """η, and the factor on the default slopes."""
        family, parameters = self.linked.family, self.linked.natural(dict(zip(self.names, others)))
        eta, step, factor = self.level(family, parameters, first if self.life_total is None else 0.0)
        if self.life_total is None:
            return eta + step * first, factor
        return family(0.0, **parameters)._eta_for_life(first, self.life_constants), factor

    def first_for(self, eta: Floats, *others: Floats) -> Floats:
        """The inverse."""
        linear = dict(zip(self.names, others))
        if self.life_total is not None:
            return self.linked(eta=eta, **linear).age_at(np.float64(self.life_total))
        origin, step, _ = self.level(self.linked.family, self.linked.natural(linear))
        return (eta - origin) / step

    def scaled(self, x: Any, factor: Any) -> Any:
        return x if self.slopes is None else x * (1 + self.slopes * (ops.with_last_axis(factor) - 1))


@dataclass(frozen=True)
class Exponentials:
    """Replaces the `chosen` variables by exp(centre + root·x): positive, and correlated in their logs."""

    chosen: Floats
    centre: Floats
    root: Floats

    def __call__(self, x: Any) -> Any:
        return x * (1 - self.chosen) + self.chosen * ops.exp(x @ self.root.T + self.centre)

    def locate(self, x: Floats) -> Floats:
        logs = np.log(np.maximum(x, 1e-3 * np.exp(self.centre))) - self.centre
        return np.linalg.solve(self.root + np.diag(1 - self.chosen), np.where(self.chosen, logs, x).T).T


@dataclass(frozen=True)
class Parametrisation:
    """parameters = matrix·x + offset, after any `exponentials`, with each Intercept's η and factor.

    The `centring` then moves the groups' spreads. No derivative of a likelihood in those is ever taken.

    `with_effects` passes `n_effects` more numbers through as they are.
    """

    matrix: Floats
    offset: Floats
    intercepts: tuple[Intercept, ...]
    exponentials: Exponentials | None = None
    n_effects: int = 0
    centring: Centring = field(default_factory=Centring)

    def own(self, x: Any) -> Any:
        return x[..., : -self.n_effects] if self.n_effects else x

    def with_effects(self, x: Any) -> Any:
        parameters = self.parameters(self.own(x))
        if not self.n_effects:
            return parameters
        return ops.backend(x).concatenate([parameters, x[..., -self.n_effects :]], axis=-1)

    def parameters(self, x: Any) -> Any:
        """For a vector of variables, each row of a matrix of them, or a tensor."""
        scaled = x = x if self.exponentials is None else self.exponentials(x)
        added = self.offset
        for intercept in self.intercepts:
            eta, factor = intercept(*intercept.inputs(x))
            scaled, added = (
                intercept.scaled(scaled, factor),
                added + intercept.target * ops.with_last_axis(eta),
            )
        return self.centring.to_zero(scaled @ self.matrix.T + added)

    def expand(self, x: Floats) -> tuple[Floats, Floats, Any]:
        """The parameters, their Jacobian, and their second derivatives as a function of weights on them."""
        if self.exponentials is None:
            return self._expand(x)
        inner, chosen, root = self.exponentials(x), self.exponentials.chosen, self.exponentials.root
        parameters, jacobian, second = self._expand(inner)
        step = np.diag(1 - chosen) + inner[:, None] * root

        def through(weights: Floats) -> Floats:
            return step.T @ (second(weights) + 0 * step) @ step + root.T * (weights @ jacobian * inner) @ root

        return parameters, jacobian @ step, through

    def _expand(self, x: Floats) -> tuple[Floats, Floats, Any]:
        parameters, jacobian, bends = self.matrix @ x + self.offset, self.matrix, []
        for intercept in self.intercepts:
            forms, target = intercept.forms, intercept.target
            inputs = (Jet.input(v, i) for i, v in enumerate(forms @ x + intercept.offsets))
            eta, factor = map(as_jet, intercept(*inputs))
            slope, curvature = eta.through(forms)
            parameters, jacobian = parameters + target * eta.value, jacobian + np.outer(target, slope)
            bends.append(lambda weights, target=target, curvature=curvature: (weights @ target) * curvature)
            if intercept.slopes is not None:
                scaled, (rate, bend) = self.matrix * intercept.slopes, factor.through(forms)
                parameters += (factor.value - 1) * (scaled @ x)
                jacobian += (factor.value - 1) * scaled + np.outer(scaled @ x, rate)

                def of_factor(weights: Floats, own: Any = (scaled, rate, bend)) -> Floats:
                    across = np.outer(along := weights @ own[0], own[1])
                    return (along @ x) * own[2] + across + across.T

                bends.append(of_factor)  # type: ignore[arg-type]
        parameters, jacobian = self.centring.to_zero(parameters), self.centring.carry(parameters, jacobian)
        return parameters, jacobian, lambda weights: sum(bend(weights) for bend in bends)

    def locate(self, parameters: Floats) -> Floats:
        """The variables that give these whitened parameters, or the nearest ones within reach."""
        n, size = self.matrix.shape
        rows = np.flatnonzero(sum((each.target for each in self.intercepts), np.zeros(n)) == 0)
        columns = np.flatnonzero(sum((each.forms[0] for each in self.intercepts), np.zeros(size)) == 0)
        matrix, residual = (
            self.matrix[rows[:, None], columns],
            self.centring.to_means(parameters) - self.offset,
        )
        lengths = np.linalg.norm(matrix, axis=0)
        matrix, x = matrix / lengths, np.zeros((*parameters.shape[:-1], size))
        x[..., columns] = np.linalg.solve(matrix.T @ matrix, matrix.T @ residual[..., rows].T).T / lengths
        for intercept in self.intercepts:
            others, eta = intercept.inputs(x)[1:], (residual - x @ self.matrix.T) @ intercept.target
            x[..., intercept.column] = first = intercept.first_for(eta, *others)
            if intercept.slopes is not None:
                x = intercept.scaled(x, 1 / intercept(first, *others)[1])
        return x if self.exponentials is None else self.exponentials.locate(x)

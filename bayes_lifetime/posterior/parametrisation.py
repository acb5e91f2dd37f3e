"""From the free variables to the whitened parameters: a linear map, but for the Intercept and a scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.regression import Linked
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.jet import Jet, as_jet
from bayes_lifetime.posterior.default_rule import Level


@dataclass(frozen=True)
class Intercept:
    """η at one reference unit, from variable 0, which is the level or a life, and that unit's parameters.

    Attributes:
        names: Those parameters. `forms`·x + `offsets` gives variable 0, then their predictors.
        life_total: For a life quantile, its cumulative hazard; `life_constants` are the family's for it.
    """

    linked: Linked
    names: tuple[str, ...]
    forms: Floats
    offsets: Floats
    level: Level
    life_total: float | None = None
    life_constants: Any = None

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


@dataclass(frozen=True)
class Parametrisation:
    """parameters = matrix·x + offset, with the `slopes` among x times a factor, and η added to the first.

    Attributes:
        slopes: 1 for each variable that the factor scales; None where there is no factor.
        first: Picks parameter 0.
    """

    matrix: Floats
    offset: Floats
    intercept: Intercept | None
    slopes: Floats | None
    first: Floats

    def scaled(self, x: Any, factor: Any) -> Any:
        return x if self.slopes is None else x * (1 + self.slopes * (ops.with_last_axis(factor) - 1))

    def parameters(self, x: Any) -> Any:
        """For a vector of variables, each row of a matrix of them, or a tensor."""
        if self.intercept is None:
            return x @ self.matrix.T + self.offset
        eta, factor = self.intercept(*self.intercept.inputs(x))
        return self.scaled(x, factor) @ self.matrix.T + self.offset + self.first * ops.with_last_axis(eta)

    def expand(self, x: Floats) -> tuple[Floats, Floats, Any]:
        """The parameters, their Jacobian, and their second derivatives as a function of weights on them."""
        if self.intercept is None:
            return self.matrix @ x + self.offset, self.matrix, lambda _: 0.0
        forms = self.intercept.forms
        inputs = (Jet.input(v, i) for i, v in enumerate(forms @ x + self.intercept.offsets))
        eta, factor = map(as_jet, self.intercept(*inputs))
        jacobian = self.scaled(self.matrix, factor.value).copy()
        parameters, (slope, curvature) = jacobian @ x + self.offset, eta.through(forms)
        parameters[0] += eta.value
        jacobian[0] += slope
        if self.slopes is None:
            return parameters, jacobian, lambda weights: weights[0] * curvature
        scaled, (rate, bend) = self.matrix * self.slopes, factor.through(forms)

        def second(weights: Floats) -> Floats:
            across = np.outer(weights @ scaled, rate)
            return weights[0] * curvature + (weights @ scaled @ x) * bend + across + across.T

        return parameters, jacobian + np.outer(scaled @ x, rate), second

    def locate(self, parameters: Floats) -> Floats:
        """The variables that give these whitened parameters, or the nearest ones within reach."""
        skip = 0 if self.intercept is None else 1
        matrix, residual = self.matrix[skip:, skip:], parameters - self.offset
        lengths = np.linalg.norm(matrix, axis=0)
        matrix, x = matrix / lengths, np.zeros((*parameters.shape[:-1], self.matrix.shape[1]))
        x[..., skip:] = np.linalg.solve(matrix.T @ matrix, matrix.T @ residual[..., skip:].T).T / lengths
        if self.intercept is None:
            return x
        others = self.intercept.inputs(x)[1:]
        x[..., 0] = self.intercept.first_for(residual[..., 0] - x @ self.matrix[0], *others)
        return x if self.slopes is None else self.scaled(x, 1 / self.intercept(x[..., 0], *others)[1])

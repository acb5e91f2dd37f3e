"""A Cox model's partial likelihood in whitened coordinates, and its maximum with some coefficients held."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.partial import PartialLikelihood
from bayes_lifetime.maths.newton import Maximum, maximise
from bayes_lifetime.nonparametric.groups import Groups
from bayes_lifetime.nonparametric.risk_sets import RiskSets
from bayes_lifetime.predictors.basis import whiten


class CoxProblem:
    """The arrays of a `Cox` model. A "point" is a coefficient vector in the whitened coordinates.

    Attributes:
        centre: The design's column means, at which the whitened linear predictor is 0.
    """

    def __init__(self, model: Any) -> None:
        self.names: tuple[str, ...] = model._coefficients
        self._design = model._design
        basis = whiten(model._design.matrix, model.data.count, model._design.names)
        self.to_coefficients, self.to_point = basis.to_coefficients[1:, 1:], basis.from_coefficients[1:, 1:]
        self.centre = basis.from_coefficients[0, 1:]
        self.strata = Groups.of(model.data, model._strata)
        self.risk: RiskSets = model._risk_sets(self.strata.codes)
        self.likelihood = PartialLikelihood(self.risk, basis.matrix[:, 1:], model.ties, model._design.offset)

    def whitened_rows(self, at: pd.DataFrame) -> Floats:
        return (self._design.evaluate(at)[:, 1:] - self.centre) @ self.to_coefficients

    def offsets(self, at: pd.DataFrame) -> Floats:
        offsets = self._design.offset_at(at)
        return np.zeros(len(at)) if offsets is None else offsets

    def directions(self, columns: Any) -> Floats:
        """Orthonormal directions in which a point moves when only these coefficients change."""
        return np.linalg.qr(self.to_point[:, columns])[0]

    def restriction(self, held: Mapping[str, float]) -> tuple[Floats, Floats]:
        """The point with every other coefficient at 0, and the directions that leave the held ones alone."""
        origin = self.to_point @ np.array([held.get(name, 0.0) for name in self.names], dtype=float)
        return origin, self.directions([i for i, name in enumerate(self.names) if name not in held])


def maximise_along(
    likelihood: PartialLikelihood, start: Floats, directions: Floats, **limits: Any
) -> Maximum:
    """The maximum over `start + directions @ move`, as a function of the move; `limits` go to `maximise`."""

    def objective(move: Floats) -> tuple[float, Floats, Floats]:
        terms = likelihood.at(start + directions @ move)
        if not len(move):
            return terms.value, move, np.zeros((0, 0))
        return terms.value, terms.gradient @ directions, directions.T @ terms.hessian @ directions

    return maximise(objective, np.zeros(directions.shape[1]), **limits)

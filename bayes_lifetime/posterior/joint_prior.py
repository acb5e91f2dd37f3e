"""The prior of all the free variables, in their dimensionless coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.terms import Derivatives, Linear, Lookup, Term, scalar, total_derivatives
from bayes_lifetime.posterior.layout import Layout
from bayes_lifetime.posterior.priors import Statement
from bayes_lifetime.posterior.transforms import Constraints
from bayes_lifetime.posterior.variables import Variable, normal_log_density


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Variables that are normal about 0, with SD `factor` times the variable in the column `sd`."""

    members: np.ndarray
    sd: int
    factor: float


class JointPrior(Layout):
    """The variables are independent, but for the members of the `hierarchies`.

    Attributes:
        precision: Of each coordinate that is normal; 0 for the others.
    """

    def __init__(
        self, structure: Structure, priors: Mapping[str, Statement] | None, fixed: Mapping[str, float]
    ) -> None:
        super().__init__(structure, priors, fixed)
        self.size = len(self.variables)
        self.constraints = Constraints([variable.constraint for variable in self.variables])
        sds = np.array([variable.sd or np.inf for variable in self.variables])
        self.precision = sds**-2.0
        self._constant = -float((np.log(sds[sds < np.inf]) + ops.LOG_SQRT_2PI).sum())
        self.hierarchies = [
            Hierarchy(np.array([self.column[i] for i in members]), self.column[block.sd], block.factor)
            for block in structure.pooled
            if block.sd in self.column and (members := [i for i in block.positions if not self._is_stated(i)])
        ]
        self._terms = [self._term_of(each) for each in self.hierarchies] + [
            Term(variable.name, variable.log_density, {"w": scalar(column)}, {}, np.ones(1))
            for column, variable in enumerate(self.variables)
            if variable.sd is None
        ]

    def _term_of(self, hierarchy: Hierarchy) -> Term:
        def log_density(w: Any, sd: Any) -> Any:
            unit = self.variables[hierarchy.members[0]].constraint.scale
            return normal_log_density(w, self.variables[hierarchy.sd].constraint.value(sd) * (factor / unit))

        factor, forms = (
            hierarchy.factor,
            {"w": Linear((Lookup(hierarchy.members),)), "sd": scalar(hierarchy.sd)},
        )
        return Term("pooled", log_density, forms, {}, np.ones(len(hierarchy.members)))

    @property
    def spreads(self) -> list[int]:
        """The columns of the free SDs and correlations, of walks and of groups."""
        groups = (i for block in self.structure.grouping.blocks for i in block.spread_positions.tolist())
        return [
            *(each.sd for each in self.hierarchies),
            *(self.column[i] for i in groups if i in self.column),
        ]

    def variable(self, name: str) -> Variable:
        return self.variables[self.column[self.structure.position(name)]]

    @property
    def flat(self) -> list[str]:
        """What has an improper prior."""
        return [variable.name for variable in self.variables if not variable.is_proper]

    def value(self, w: Floats) -> Any:
        normal = self._constant - 0.5 * (self.precision * w * w).sum(axis=-1)
        return sum((term.value(w) for term in self._terms), normal)

    def derivatives(self, w: Floats) -> Derivatives:
        slope = -self.precision * w
        normal = Derivatives(self._constant + 0.5 * float(slope @ w), slope, np.diag(-self.precision))
        return normal.plus(total_derivatives(self._terms, w)) if self._terms else normal

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Of the variables, in their own units."""
        if self.flat:
            raise ModelError(f"A flat prior cannot be drawn from. Give {listing(self.flat)} a proper one.")
        x = np.column_stack([variable.draw(n, rng) for variable in self.variables])
        for each in self.hierarchies:
            x[:, each.members] = each.factor * x[:, [each.sd]] * rng.standard_normal((n, len(each.members)))
        return x

    def parameters(self, w: Floats) -> Floats:
        """The whitened parameters at these coordinates."""
        return self.parametrisation.parameters(self.constraints.value(w))

    def locate(self, parameters: Floats) -> Floats:
        """The inverse."""
        with np.errstate(all="ignore"):
            return self.constraints.locate(self.parametrisation.locate(parameters))

    def expand(self, w: Floats) -> tuple[Floats, Floats]:
        """The whitened parameters and their Jacobian."""
        parameters, jacobian, _ = self.parametrisation.expand(self.constraints.value(w))
        return parameters, jacobian * self.constraints.slope(w)

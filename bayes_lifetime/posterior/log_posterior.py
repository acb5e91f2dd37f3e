"""The log posterior, assembled here and nowhere else. Optimisers and samplers see only this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.parameter import DefaultPrior
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.effects import Integrator
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.newton import by_differences
from bayes_lifetime.maths.terms import Derivatives, Term
from bayes_lifetime.posterior.joint_prior import JointPrior
from bayes_lifetime.posterior.parametrisation import Parametrisation
from bayes_lifetime.posterior.priors import Statement
from bayes_lifetime.posterior.unpooled import stated_effects, unpooled_terms
from bayes_lifetime.posterior.variables import Variable

WALLS = "A mixture's parts go in order of median life, its shares add up to 1, and a spline must rise."
_MOST_TRIES = 500
_STEP, _VOLUME_STEP = 3e-4, 2e-3


@dataclass(frozen=True)
class Potentials:
    """The likelihood as a function of the free variables. It holds only arrays, so it can be compiled."""

    parametrisation: Parametrisation
    likelihood: Likelihood

    def total(self, x: Any) -> Any:
        return self.likelihood.total(self.parametrisation.with_effects(x))

    def values(self, points: Floats) -> Floats:
        return self.likelihood.values(self.parametrisation.with_effects(points))

    def parameters(self, points: Floats, rng: np.random.Generator) -> Floats:
        return self.parametrisation.with_effects(points)


@dataclass(frozen=True, eq=False)
class LogPosterior:
    """A function of the prior's coordinates: one dimensionless number for each free variable.

    Group effects are not among those. `values` takes them apart. In `derivatives` they are integrated out:
    of a posterior by Laplace's method, and with no derivatives in their SDs and correlations.

    Attributes:
        priors: Those stated; the rest are the defaults. None for the likelihood alone.
        fixed: The parameters that are held.
        penalty: One more term of the likelihood, as used to profile a quantile.
    """

    structure: Structure
    priors: Mapping[str, Statement] | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    penalty: Term | None = None

    def holding(self, name: str, value: float) -> Self:
        return replace(self, fixed={**self.fixed, name: value})

    def is_free(self, name: str | None) -> bool:
        return name in self.structure.names and name not in self.fixed

    @property
    def has_jumps(self) -> bool:
        """Whether it is discontinuous in a parameter that is neither held nor summed out."""
        return any(self.is_free(self.structure.names[i]) for i in self.structure.jumping)

    @property
    def cost(self) -> int:
        """Roughly how many rows a value has to evaluate."""
        return len(self.structure.merged_rows)

    def is_flat_in(self, name: str) -> bool:
        return self.priors is None or not self.prior.variable(name).is_proper

    @cached_property
    def prior(self) -> JointPrior:
        return JointPrior(self.structure.whole or self.structure, self.priors, self.fixed)

    @property
    def likelihood(self) -> Likelihood:
        """With the prior's walls, which are functions of the same parameters."""
        walls = (
            ()
            if self.priors is None
            else (*self.structure.walls, *unpooled_terms(self.structure, self.priors))
        )
        return self.structure.likelihood.plus(*walls, *filter(None, [self.penalty]))

    @cached_property
    def potentials(self) -> Any:
        return Potentials(self.prior.parametrisation, self.likelihood)

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(self.likelihood, self.structure.grouping)

    @property
    def stand_in(self) -> "LogPosterior":
        """One with the same variables, whose `derivatives` allow for group effects."""
        return self

    def effects_at(self, parameters: Floats) -> Floats:
        """The mode of any group effects, given these whitened parameters."""
        mode = self.integrator.mode(parameters) if self.structure.grouping else None
        return np.zeros(self.structure.grouping.size) if mode is None else mode.effects

    def _log_volume(self, w: Floats) -> Derivatives:
        """What integrating over the group effects adds to the value at their mode, by Laplace's method.

        It bends little, so its Hessian's diagonal serves.
        """
        moves = _VOLUME_STEP * np.eye(len(w))
        found = self.integrator.log_volumes(self.prior.parameters(np.vstack([w, w + moves, w - moves])))
        up, down = np.split(found[1:], 2)
        bends = (up + down - 2 * found[0]) / _VOLUME_STEP**2
        return Derivatives(found[0], (up - down) / (2 * _VOLUME_STEP), np.diag(bends))

    def _variables(self, points: Floats, effects: Floats | None) -> Floats:
        x = self.prior.constraints.value(points)
        if not self.structure.grouping:
            return x
        return np.hstack(
            [x, np.zeros((len(x), self.structure.grouping.size)) if effects is None else effects]
        )

    def values(self, points: Floats, effects: Floats | None = None) -> Floats:
        """At each row, without the prior of any `effects`."""
        with np.errstate(all="ignore"):
            total = self._likelihoods(self._variables(points, effects)) + self.prior.value(points)
        return np.where(np.isfinite(total) & (total > ops.NEVER / 10), total, -np.inf)

    def _likelihoods(self, x: Floats) -> Floats:
        if self.structure.kernel is None or self.penalty is not None:
            return self.potentials.values(x)
        return self.structure.kernel.values(self.prior.parametrisation.parameters(x))

    def derivatives(self, w: Floats, kernel: Callable[[Floats], Derivatives] | None = None) -> Derivatives:
        total = self.likelihood_derivatives(w, kernel)
        if self.priors is None:
            return total
        total = total.plus(self.prior.derivatives(w))
        return total.plus(self._log_volume(w)) if self.structure.grouping else total

    def likelihood_derivatives(
        self, w: Floats, kernel: Callable[[Floats], Derivatives] | None = None
    ) -> Derivatives:
        """`kernel` stands in for the likelihood of the whitened parameters."""
        if self.structure.grouping and self.priors is None:
            return Derivatives(*by_differences(self._log_marginals, _STEP)(w))
        constraints = self.prior.constraints
        parameters, jacobian, second = self.prior.parametrisation.expand(constraints.value(w))
        value, gradient, hessian = (kernel or self._whitened_derivatives)(parameters)
        slope = constraints.slope(w)
        hessian = (jacobian.T @ hessian @ jacobian + second(gradient)) * slope * slope[:, None]
        gradient = gradient @ jacobian * slope
        hessian.flat[:: len(w) + 1] += gradient * constraints.bend(w)
        return Derivatives(value, gradient, hessian)

    def log_likelihood_at(self, w: Floats) -> float:
        """With any group effects integrated out."""
        if self.structure.grouping:
            return float(self._log_marginals(w[None])[0])
        return float(self._likelihoods(self._variables(w[None], None))[0])

    def _log_marginals(self, points: Floats) -> Floats:
        return self.integrator.log_marginals(self.prior.parameters(points))

    def _whitened_derivatives(self, parameters: Floats) -> Derivatives:
        if self.structure.grouping:
            return self.integrator.profiled(parameters)
        if self.structure.kernel is None:
            return self.likelihood.derivatives(parameters)
        tuned = self.structure.kernel.derivatives(parameters)
        return (
            tuned if self.penalty is None else tuned.plus(Likelihood((self.penalty,)).derivatives(parameters))
        )

    def log_prior_of(self, name: str, values: Floats) -> Floats:
        """One free parameter's prior, as a density of its coordinate."""
        if self.priors is None:
            return np.zeros_like(values)
        variable = self.prior.variable(name)
        w = variable.constraint.locate(values)
        reachable = np.isclose(variable.constraint.value(w), values, rtol=1e-6, atol=0)
        return np.where(reachable, variable.log_density(w), -np.inf)

    def reported(self, points: Floats, rng: np.random.Generator, effects: Floats | None = None) -> Floats:
        """The user's parameters at each row. Any that was summed out is drawn."""
        with np.errstate(all="ignore"):
            return self._unwhitened(self.potentials.parameters(self._variables(points, effects), rng))

    def _unwhitened(self, values: Floats) -> Floats:
        n = len(self.structure.names)
        return np.hstack([values[:, :n] @ self.structure.to_reported.T, values[:, n:]])

    def _with_drawn_effects(self, values: Floats, rng: np.random.Generator) -> Floats:
        effects = self.structure.grouping.draw(values, rng)
        for place, prior in stated_effects(self.structure, self.priors or {}).items():
            variable = Variable.stated(self.structure.grouping.names[place], prior, DefaultPrior(0.0, 1.0))
            effects[:, place] = variable.draw(len(values), rng)
        return np.hstack([values, effects])

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats:
        """Reported values."""
        kept = np.empty((0, len(self.structure.names)))
        for _ in range(_MOST_TRIES):
            with np.errstate(all="ignore"):
                values = self.prior.parametrisation.parameters(self.prior.draw(n, rng))
                values = values @ self.structure.to_reported.T
            if len(kept := np.vstack([kept, values[self.structure.allows(values)]])) >= n:
                return self._with_drawn_effects(kept[:n], rng)
        raise ModelError(f"Hardly any draw from these priors is allowed. {WALLS}")

"""What is maximised: a likelihood, perhaps with priors, with some parameters held."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import listing
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths.newton import Maximum, Objective, maximise
from bayes_lifetime.maths.terms import Derivatives, Term
from bayes_lifetime.posterior.joint_prior import Plan
from bayes_lifetime.posterior.prior_density import PriorDensity, prior_density
from bayes_lifetime.posterior.priors import Statement
from bayes_lifetime.posterior.variables import Marginal

_THINNED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search ended.

    Attributes:
        parameters: Whitened.
        root: Times its transpose, their covariance.
        value: Of what was maximised.
        held: Reported values that the search set rather than solved for; they have no Wald error.
        failure: Why this is not a maximum, if it is not.
    """

    parameters: Floats
    root: Floats
    value: float
    held: Mapping[str, float] = field(default_factory=dict)
    failure: str | None = None
    notes: tuple[str, ...] = ()

    def noting(self, *notes: str) -> "Optimum":
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True, eq=False)
class Problem:
    """A function of a plan's coordinates.

    Attributes:
        priors: None for the likelihood alone.
        constraint: One more term of the likelihood, as used to profile a quantile.
        is_for_mode: Whether each parameter is measured on the scale of its default prior, such as units of σ.
    """

    structure: Structure
    priors: Mapping[str, Statement] | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    constraint: Term | None = None
    is_for_mode: bool = True

    def holding(self, name: str, value: float) -> "Problem":
        return replace(self, fixed={**self.fixed, name: value})

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.structure.whole or self.structure, self.priors or {}, self.fixed)

    @cached_property
    def prior(self) -> PriorDensity:
        return prior_density(self.plan, self.is_for_mode)

    @property
    def likelihood(self) -> Likelihood:
        whole = self.structure.likelihood
        return whole if self.constraint is None else whole.plus(self.constraint)

    def marginal(self, name: str) -> Marginal:
        return self.plan.marginals[self.plan.column[self.structure.position(name)]]

    def is_free(self, name: str | None) -> bool:
        return name in self.structure.names and name not in self.fixed

    def log_prior_of(self, name: str, values: Floats) -> Floats:
        """One free parameter's prior, as a density of its coordinate."""
        if self.priors is None:
            return np.zeros_like(values)
        marginal = self.marginal(name)
        w = marginal.link.locate(values)
        reachable = np.isclose(marginal.link.natural(w), values, rtol=1e-6, atol=0)
        return np.where(reachable, marginal.log_density(w), -np.inf)

    def _likelihood_derivatives(self, parameters: Floats) -> Derivatives:
        kernel = self.structure.kernel
        if kernel is None:
            return self.likelihood.derivatives(parameters)
        tuned = kernel.derivatives(parameters)
        return (
            tuned
            if self.constraint is None
            else tuned.plus(Likelihood((self.constraint,)).derivatives(parameters))
        )

    def objective(self, likelihood: Callable[[Floats], Derivatives] | None = None) -> Objective:
        """In the plan's coordinates."""
        coordinates, of_parameters = self.plan.coordinates, likelihood or self._likelihood_derivatives
        prior = None if self.priors is None else self.prior

        def derivatives(w: Floats) -> Derivatives:
            expansion = coordinates.expand(w)
            total = expansion.pull_back(of_parameters(expansion.parameters))
            return total if prior is None else total.plus(prior.derivatives(w))

        return derivatives

    def climb(self, start: Floats, iterations: int = 200) -> Optimum:
        """Newton's method from these whitened parameters."""
        w, kernel, tolerance = self.plan.coordinates.locate(start), self.structure.kernel, 2e-11
        if kernel is not None and (thinned := kernel.thinned(_THINNED_ROWS)) is not None:
            rough = maximise(self.objective(thinned.derivatives), w, tolerance=1e-3, iterations=30)
            w, tolerance = rough.point if rough.converged else w, 2e-7
        return self.optimum(maximise(self.objective(), w, tolerance=tolerance, iterations=iterations))

    def climb_until_converged(self, starts: Iterable[Floats]) -> Optimum:
        attempts = []
        for start in starts:
            attempts.append(self.climb(start))
            if attempts[-1].failure is None:
                break
        return best_of(attempts)

    def optimum(self, maximum: Maximum, root: Floats | None = None) -> Optimum:
        with np.errstate(all="ignore"):
            expansion = self.plan.coordinates.expand(maximum.point)
            if not maximum.converged:
                failure = self._why_not(expansion.jacobian, maximum)
                return Optimum(
                    expansion.parameters, np.zeros_like(expansion.jacobian), maximum.value, {}, failure
                )
        root = maximum.covariance_root() if root is None else root
        notes: tuple[str, ...] = ()
        if self.priors is None and root.size and np.abs(root).max() > 30:
            names = self._moving(expansion.jacobian, np.linalg.svd(root)[0][:, 0])
            notes = (
                f"The data hardly determine {listing(names)}: the likelihood is nearly flat there, so the "
                "standard errors mean little. Use profile intervals, a simpler model, or sample().",
            )
        return Optimum(expansion.parameters, expansion.jacobian @ root, maximum.value, notes=notes)

    def _moving(self, jacobian: Floats, direction: Floats) -> list[str]:
        """The reported parameters that change most along a direction of the coordinates."""
        reported = self.structure.to_reported @ np.nan_to_num(jacobian)
        with np.errstate(all="ignore"):
            share = np.nan_to_num(np.abs(reported @ direction) / np.linalg.norm(reported, axis=1))
        moving = (share >= 0.2 * share.max()) & (share > 0)
        return [name for name, moves in zip(self.structure.names, moving) if moves and name not in self.fixed]

    def _why_not(self, jacobian: Floats, maximum: Maximum) -> str:
        if maximum.value == -np.inf:
            cause = "the fixed values, or other ones" if self.fixed else "the times for stray values"
            return f"The likelihood is zero wherever the search starts. Check {cause}."
        names = listing(self._moving(jacobian, maximum.heading)) or "its parameters"
        return (
            f"The likelihood has no finite maximum: it keeps rising, or stays flat, along {names}. This "
            "happens with a category that has no failures, with failures all at one time, and with "
            "truncation that hides the shape of the distribution. Use sample(), whose priors keep the "
            "answer finite, or simplify the model, or hold a parameter with fixed=."
        )


def best_of(attempts: Iterable[Optimum]) -> Optimum:
    """The highest maximum. A search that ran off to higher ground shows that it is not the answer."""
    return max(attempts, key=lambda attempt: attempt.value + (1e-6 if attempt.failure is None else 0))

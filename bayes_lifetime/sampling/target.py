"""A model's posterior in the coordinates that the samplers see."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError, ModelError
from bayes_lifetime.likelihood.regression import THRESHOLD
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.newton import Objective, by_differences, covariance_root, maximise
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.optimize.pooling import marginal_mode, pooling_columns
from bayes_lifetime.optimize.search import starts_of
from bayes_lifetime.posterior.changepoint import NO_CHANGE, Grid
from bayes_lifetime.posterior.log_posterior import Problem
from bayes_lifetime.posterior.parametrisation import Coordinates
from bayes_lifetime.posterior.prior_density import PriorDensity
from bayes_lifetime.sampling.laplace import Warp, build_warp, misfit

_POOR_FIT = 0.7


@dataclass(frozen=True)
class Potentials:
    """The likelihood as a function of the coordinates after their links. A change point is summed out."""

    coordinates: Coordinates
    source: Likelihood | Grid

    def parts(self, x: Any) -> dict[str, Any]:
        if isinstance(self.source, Grid):
            return {"over_change_points": ops.logsumexp(self.source.log_joint(self.coordinates, x))}
        return self.source.parts(self.coordinates.from_natural(x))


@dataclass(frozen=True)
class Density:
    """Prior and likelihood in a plan's coordinates."""

    prior: PriorDensity
    potentials: Potentials

    def values(self, points: Floats) -> Floats:
        """The log posterior at each row."""
        coordinates, source = self.potentials.coordinates, self.potentials.source
        with np.errstate(all="ignore"):
            if isinstance(source, Grid):
                batches = _batches(coordinates.links.natural(points), source)
                total = np.concatenate([sum(self.potentials.parts(x).values()) for x in batches])
            else:
                total = source.values(coordinates.parameters(points))
            total += self.prior.value(points)
        return np.where(np.isfinite(total), total, -np.inf)

    def parameters(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Whitened parameters at each row, any change point drawn from its conditional posterior."""
        coordinates, source = self.potentials.coordinates, self.potentials.source
        with np.errstate(all="ignore"):
            if not isinstance(source, Grid):
                return coordinates.parameters(points)
            batches = _batches(coordinates.links.natural(points), source)
            return np.vstack([source.complete(coordinates, x, rng.random(len(x))) for x in batches])


def _batches(points: Floats, grid: Grid) -> list[Floats]:
    return [points[some] for some in blocks(len(points), grid.scan.width)]


@dataclass(frozen=True, eq=False)
class Target:
    problem: Problem
    density: Density
    warp: Warp

    @classmethod
    def of(cls, problem: Problem) -> "Target":
        problem, grid = sum_out_breakpoint(replace(problem, is_for_mode=False))
        plan = problem.plan
        density = Density(problem.prior, Potentials(plan.coordinates, grid or problem.likelihood))
        objective = problem.objective() if grid is None else by_differences(density.values, 1e-4)
        return cls(problem, density, _choose_warp(problem, objective, density))

    @property
    def size(self) -> int:
        return len(self.warp.centre)

    def values(self, z: Floats) -> Floats:
        """The log posterior density of each row."""
        with np.errstate(all="ignore"):
            w, log_jacobian = self.warp.forward(z)
            return np.fmax(self.density.values(w) + log_jacobian, -1e300)

    def log_weights(self, z: Floats, log_proposal: Floats) -> Floats:
        """Importance weights, the largest being 1 and none quite 0."""
        log_ratio = self.values(z) - log_proposal
        return np.maximum(log_ratio - log_ratio.max(), -700)

    def reported(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self.density.parameters(self.warp.forward(z)[0], rng) @ self.problem.structure.to_reported.T


def sum_out_breakpoint(problem: Problem) -> tuple[Problem, Grid | None]:
    family = problem.structure.family
    name = None if family is None else family._breakpoint
    if name is None:
        return problem, None
    stated = problem.marginal(name) if name in (problem.priors or {}) else None
    stated = stated if stated is not None and stated.is_proper else None
    if stated is not None and problem.structure.threshold:
        raise ModelError(
            f"A prior on {name!r} cannot be combined with a threshold. Leave out one of the two."
        )
    return problem.holding(name, NO_CHANGE), Grid.of(problem, stated)


def _choose_warp(problem: Problem, objective: Objective, density: Density) -> Warp:
    plan, (mode, root) = problem.plan, _mode(problem, objective)
    own, sds = curved_columns(problem), pooling_columns(problem)
    is_mostly_prior = plan.widening is not None and not sds and not problem.structure.bounds.failed.any()
    if is_mostly_prior and all(m.is_proper for m in plan.marginals):
        # Without failures the posterior is the prior less a corner, and its mode, on the edge, misleads.
        prior, centre = problem.prior.derivatives, np.zeros(len(mode))
        return build_warp(prior, None, centre, covariance_root(prior(centre).hessian), own)
    warp = build_warp(objective, density.values, mode, root, [*own, *sds])
    # A walk along the shape can jump between ridges, and then gives a worse warp than none.
    if own and (gap := misfit(warp, density.values)) > _POOR_FIT * np.sqrt(len(mode)):
        straight = build_warp(objective, density.values, mode, root, sds)
        return straight if misfit(straight, density.values) < gap else warp
    return warp


def _mode(problem: Problem, objective: Objective) -> tuple[Floats, Floats]:
    """The highest mode found, or failing that the highest point: the warp only needs a fair one."""
    coordinates, sds = problem.plan.coordinates, pooling_columns(problem)
    family = problem.structure.family
    tries_all = family is not None and family._may_vanish is not None
    found = []
    for start in (*map(coordinates.locate, starts_of(problem, None)), np.zeros(coordinates.size)):
        if sds:
            top, root = marginal_mode(objective, start, sds, tolerance=0.05)
        else:
            top = maximise(objective, start, tolerance=1e-3, iterations=100)
            root = covariance_root(top.hessian) if top.value > -np.inf else top.hessian
        if top.value > -np.inf and root.any():
            found.append((top.converged, top.value, top.point, root))
            if top.converged and not tries_all:
                break
    improper = not all(
        m.is_proper for column, m in enumerate(problem.plan.marginals) if column not in problem.plan.pooled
    )
    if not found or (improper and not any(entry[0] for entry in found)):
        raise FitError(
            "The posterior has no mode. With flat priors it may not exist: use the defaults or proper "
            "priors. Otherwise, check that the priors do not rule the data out."
        )
    return max(found, key=lambda entry: entry[:2])[2:]


def curved_columns(problem: Problem) -> list[int]:
    """The coordinate along which a family's posterior bends most."""
    structure = problem.structure
    if structure.family is None:
        return []
    if structure.threshold and problem.is_free(THRESHOLD):
        return [problem.plan.column[structure.position(THRESHOLD)]]
    own = [p.name for p in structure.family.parameters if p.name != structure.family._may_vanish]
    own = [name for name in own if problem.is_free(name) and name in getattr(structure, "singles", ())]
    return [problem.plan.column[structure.position(name)] for name in own[-1:]]

"""Summing a change point out of the posterior, so that samplers never see its jumps."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.changepoint import ChangePoint
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.scan import Scan
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.newton import by_differences
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.maths.terms import Derivatives
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.posterior.parametrisation import Parametrisation
from bayes_lifetime.posterior.variables import Variable

_CELLS, _ALL = 200, slice(None)
_MOST_CELL_ROWS, _CELLS_IN_CACHE = 30_000, 60_000


@dataclass(frozen=True)
class Grid:
    """The Potentials, summed over cells of log age. None holds a failure, so each is nearly uniform.

    Attributes:
        cells: Those that are summed over.
        picks: For each scalar parameter, the row that picks it out.
        first: Picks the one that η is added to.
    """

    parametrisation: Parametrisation
    scan: Scan
    edges: Floats
    log_prior: Floats
    picks: dict[str, Floats]
    first: Floats
    cells: slice

    def _moved(self, x: Any, parameters: Any, ages: Any) -> tuple[Any, Any]:
        """The change points at these ages, and what each adds to η so that the level or life stays."""
        own = {name: ops.with_last_axis(parameters @ pick) for name, pick in self.picks.items()}
        points = self.scan.points(ages, own)
        if not self.parametrisation.intercepts:
            return points, 0.0
        (intercept,) = self.parametrisation.intercepts
        first, *others = (
            ops.with_last_axis(value) for value in intercept.inputs(self.parametrisation.own(x))
        )
        moved = dict(zip(intercept.names, others)) | {self.scan.name: points}
        return points, intercept(first, *moved.values())[0] - intercept(first, *others)[0]

    def log_joint(self, x: Any) -> Any:
        parameters = self.parametrisation.with_effects(x)
        return self.scan.value(parameters, self._moved(x, parameters, self.scan.ages)[1]) + self.log_prior

    def total(self, x: Any) -> Any:
        return ops.logsumexp(self.log_joint(x))

    def _batches(self, points: Floats) -> Iterator[slice]:
        return blocks(len(points), self.scan.width, _CELLS_IN_CACHE)

    def values(self, points: Floats) -> Floats:
        return np.concatenate([self.total(points[some]) for some in self._batches(points)])

    def parameters(self, points: Floats, rng: np.random.Generator) -> Floats:
        ranks, batches = rng.random(len(points)), self._batches(points)
        return np.vstack([self.at_rank(points[some], ranks[some]) for some in batches])

    def at_rank(self, x: Any, rank: Any, joint: Any = None) -> Any:
        """The whitened parameters, with the change point at this quantile of its conditional posterior."""
        joint = self.log_joint(x) if joint is None else joint
        if self.cells != _ALL:
            joint, some = np.full((len(x), len(self.edges) - 1), -np.inf), joint
            joint[:, self.cells] = some
        mass = ops.exp(joint - ops.with_last_axis(ops.logsumexp(joint)))
        xp = ops.backend(mass, rank)
        below = ops.with_last_axis(rank) - xp.cumsum(mass, axis=-1) + mass
        covered = xp.clip(below / (mass + 1e-300), 0, 1) * (self.edges[1:] - self.edges[:-1])
        parameters = self.parametrisation.with_effects(x)
        point, shift = self._moved(
            x, parameters, ops.exp(self.edges[0] + covered.sum(axis=-1, keepdims=True))
        )
        return ops.where(self.picks[self.scan.name] > 0, point, parameters + self.first * shift)


@dataclass(frozen=True, eq=False, kw_only=True)
class SummedOut(LogPosterior):
    """Its variables leave out the `change_point`."""

    change_point: Variable
    cells: slice = field(default_factory=lambda: _ALL)

    @cached_property
    def potentials(self) -> Grid:
        structure, variable, bounds = self.structure, self.change_point, self.structure.merged_bounds
        is_stated = variable.statement is not None and variable.is_proper
        low, high = variable.interval(1 - 1e-4) if is_stated else self.prior.scale.inner
        slow_rows = Scan.of(structure, self.likelihood, np.array([low])).slow_rows
        most = max(48, _MOST_CELL_ROWS // slow_rows) if slow_rows else sys.maxsize
        jumps = np.unique(bounds.upper[bounds.exact & (bounds.upper > low) & (bounds.upper < high)])
        even = np.linspace(np.log(low), np.log(high), min(_CELLS, most) + 1)
        edges = np.unique(np.append(even, np.log(jumps[:: 1 + len(jumps) // most])))
        ages, log_prior = np.exp((edges[:-1] + edges[1:]) / 2), np.log(np.diff(edges))
        if is_stated:
            w = variable.constraint.locate(ages)
            log_density = variable.log_density(w) - variable.constraint.log_slope(w) + np.log(ages)
            log_prior += np.maximum(log_density, -1e6)
        size = len(structure.all_names)
        picks = {structure.names[i]: np.eye(1, size, i)[0] for i in structure.scalars}
        scan = Scan.of(structure, self.likelihood, ages[self.cells])
        return Grid(
            self.prior.parametrisation,
            scan,
            edges,
            (log_prior - ops.logsumexp(log_prior))[self.cells],
            picks,
            np.eye(1, size)[0],
            self.cells,
        )

    def over(self, cells: slice) -> "SummedOut":
        """The share of it that has the change point in these cells."""
        share = replace(self, cells=cells)
        vars(share)["prior"] = self.prior
        return share

    @property
    def cost(self) -> int:
        return self.potentials.scan.width

    def derivatives(self, w: Floats, kernel: Any = None) -> Derivatives:
        return Derivatives(*by_differences(self.values, 1e-4)(w))

    @property
    def stand_in(self) -> LogPosterior:
        return LogPosterior(self.structure, self.priors, {self.change_point.name: self.prior.scale.typical})

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats:
        if not self.change_point.is_proper:
            return LogPosterior(self.structure, self.priors).draw_prior(n, rng)  # which says why it cannot
        with np.errstate(all="ignore"):
            x = np.hstack([self.prior.draw(n, rng), np.zeros((n, self.structure.grouping.size))])
            values = self._unwhitened(self.potentials.at_rank(x, rng.random(n), self.potentials.log_prior))
        return self._with_drawn_effects(values[:, : len(self.structure.names)], rng)


def smoothed(posterior: LogPosterior) -> LogPosterior:
    """The same posterior, with any change point summed out."""
    structure = posterior.structure
    if (name := structure.find(ChangePoint)) is None:
        return posterior
    variable = posterior.prior.variable(name)
    is_delayed = structure.family._origin(dict.fromkeys(structure.names, 1.0))
    if is_delayed and variable.statement is not None and variable.is_proper:
        raise ModelError(
            f"A prior on {name!r} cannot be combined with a threshold. Leave out one of the two."
        )
    return SummedOut(structure, posterior.priors, {name: 1e200}, change_point=variable)

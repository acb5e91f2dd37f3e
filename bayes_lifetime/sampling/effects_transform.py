"""Standard normal coordinates for group effects, in time and memory that are linear in their number.

Given the other parameters the effects are nearly normal. So each is measured from its conditional mean in
units of its conditional SD, and both follow the groups' SD. That is the non-centred form where the data say
little of a group and the centred form where they say much, and it leaves no funnel.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from operator import add, mul
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.predictors.grouping import Block

_STEP, _TINY_STEP = 1e-3, 1e-7
Triangle = list[list[Any]]  # the lower one of a small matrix, with an array over the groups in each cell


@dataclass(eq=False)
class _Level:
    """A block as the data see it, given the outer blocks' effects and with the inner ones' integrated out.

    Its log-likelihood is taken as h·b − ½·b·information·b, with h = centre + drift·(w − w₀) − Σ pull·outer.
    """

    block: Block
    places: slice
    information: Triangle
    pulls: list[tuple[slice, Any, Any]]
    centre: Any = None
    drift: Any = None

    def factor(self, parameters: Floats) -> tuple[Triangle, Triangle]:
        """The inverse of the prior's root, and the Cholesky factor of each group's precision."""
        root = [[part[..., None] for part in row] for row in self.block.root(parameters)[0]]
        n, factor = len(root), Triangle()
        columns = [_solve(root, [float(i == j) for i in range(n)]) for j in range(n)]
        for i in range(n):
            factor.append([])
            for j in range(i + 1):
                cell = self.information[i][j] + _dot(columns[i][i:], columns[j][i:])
                cell = cell - _dot(factor[i][:j], factor[j][:j]) if j else cell
                factor[i].append(np.sqrt(cell) if i == j else cell / factor[j][j])
        return [[columns[j][i] for j in range(i + 1)] for i in range(n)], factor

    def split(self, values: Floats) -> list[Floats]:
        n = len(self.block.levels)
        return [values[..., k * n : (k + 1) * n] for k in range(self.block.width)]


class EffectsTransform:
    """From the coordinates w of the other parameters, and standard normal z, to the effects."""

    def __init__(self, posterior: LogPosterior, origin: Floats) -> None:
        self.prior, self.origin, self.grouping = posterior.prior, origin, posterior.structure.grouping
        self._spreads = [i for block in self.grouping.blocks for i in block.spread_positions.tolist()]
        self._variables = [self.prior.column[i] for i in self._spreads]
        self._nudges = np.vstack([0 * origin, _TINY_STEP * np.eye(len(origin))[self._variables]])
        if (mode := posterior.integrator.mode(self.prior.parameters(origin))) is None:
            raise FitError("The group effects have no mode. Check that the priors do not rule the data out.")
        self.levels = self._eliminate(mode.information.tocsr())
        moves = _STEP * np.eye(len(origin))
        centres = [self._centres(posterior, w, mode) for w in (origin, *(origin + moves), *(origin - moves))]
        for level, own in zip(self.levels, map(np.array, zip(*centres))):
            up, down = np.split(own[1:], 2)
            level.centre, level.drift = own[0], (up - down) / (2 * _STEP)

    def _parameters(self, w: Floats) -> Floats:
        """With only the SDs and correlations filled in."""
        parameters = np.zeros((*w.shape[:-1], self._spreads[-1] + 1))
        parameters[..., self._spreads] = self.prior.constraints.value(w)[..., self._variables]
        return self.prior.centring.to_zero(parameters)

    def _eliminate(self, whole: Any) -> list[_Level]:
        """From the block with the most groups outwards, each as if its groups did not touch one another."""
        from scipy.sparse import block_array, diags_array

        blocks, levels = sorted(self.grouping.blocks, key=lambda block: len(block.levels)), list[_Level]()
        places = [slice(block.first, block.first + block.places.size) for block in blocks]
        cells = {(i, j): whole[places[i]][:, places[j]] for i in range(len(blocks)) for j in range(i + 1)}
        for i, block in reversed(list(enumerate(blocks))):
            n, q = len(block.levels), block.width
            own = [
                [cells[i, i][a * n : (a + 1) * n, b * n : (b + 1) * n].diagonal() for b in range(q)]
                for a in range(q)
            ]
            sizes, axes = np.linalg.eigh(np.moveaxis(np.array(own), 2, 0))
            information = np.moveaxis((axes * np.maximum(sizes, 0)[:, None]) @ axes.mT, 0, 2)
            pulls = [(places[j], cells[i, j].tocsr(), cells[i, j].T.tocsr()) for j in range(i)]
            levels.append(level := _Level(block, places[i], [list(row) for row in information], pulls))
            factor = level.factor(self._parameters(self.origin))[1]
            columns = (_solve_back(factor, _solve(factor, list(unit))) for unit in np.eye(q))
            covariance = block_array([list(map(diags_array, column)) for column in columns])
            for k, j in combinations_with_replacement(range(i), 2):
                cells[j, k] = (cells[j, k] - cells[i, j].T @ (covariance @ cells[i, k])).tocsr()
        return levels[::-1]

    def _centres(self, posterior: LogPosterior, w: Floats, fallback: Any) -> Iterator[Floats]:
        """Those that would put z = 0 at the effects' mode."""
        effects = (posterior.integrator.mode(self.prior.parameters(w)) or fallback).effects
        for level in self.levels:
            factor, own = level.factor(self._parameters(w))[1], level.split(effects[level.places])
            half = _transposed_times(factor, own)
            outer = sum(pull @ effects[places] for places, pull, _ in level.pulls)
            yield np.concatenate([_dot(row, half) for row in factor]) + outer

    def _place(
        self, parameters: Floats, moves: Floats, z: Floats, blind: int = 0
    ) -> tuple[Floats, Any, Any, list[Any]]:
        """The log prior and log Jacobian come in two parts: the outer blocks', and each inner group's.

        `z` may stack several values for the innermost block, which share those of the others. The first
        `blind` of those are in the prior's standard coordinates, and are rewritten in this transform's.
        """
        effects, outer, inner, kept = (
            np.empty((*z.shape[:-2], len(parameters), z.shape[-1])),
            0.0,
            0.0,
            list[Any](),
        )
        first = effects.reshape(-1, *effects.shape[-2:])[0]
        for level in self.levels:
            (inverse, factor), linear = level.factor(parameters), level.centre + moves @ level.drift
            for places, pull, _ in level.pulls:
                linear = linear - (pull @ first[:, places].T).T
            means, noises = _solve(factor, level.split(linear)), level.split(z[..., level.places])
            if blind and level is self.levels[-1]:
                drawn = _solve(inverse, [noise[:blind] for noise in noises])
                for noise, mean, part in zip(noises, means, _transposed_times(factor, drawn)):
                    noise[:blind] = part - mean
            own = _solve_back(factor, [mean + noise for mean, noise in zip(means, noises)])
            standard = [_dot(row, own) for row in inverse]
            outer, inner = outer + np.sum(inner, axis=-1 if kept else None), 0.0
            for k, column in enumerate(level.split(effects[..., level.places])):
                column[:] = own[k]
                inner = inner + np.log(inverse[k][k] / factor[k][k]) - 0.5 * standard[k] ** 2
            kept.append((inverse, factor, standard))
        return effects, outer, inner, kept

    def forward(self, w: Floats, z: Floats) -> tuple[Floats, Any]:
        """For each row: the effects, and their log prior plus the log Jacobian."""
        effects, outer, inner = self.by_group(w, z[None])
        return effects[0], (outer + inner.sum(axis=-1))[0]

    @property
    def innermost(self) -> Block:
        """The block with the most groups. Each one's coordinates move only its own effects."""
        return self.levels[-1].block

    def by_group(self, w: Floats, z: Floats, blind: int = 0) -> tuple[Floats, Any, Any]:
        """The same for a stack of `z`, with the innermost groups' shares apart."""
        parameters = self._parameters(w)
        effects, outer, inner, _ = self._place(parameters, w - self.origin, z, blind)
        return (
            effects,
            np.where(self.grouping.is_valid(parameters), outer + 0 * inner[..., 0], -np.inf),
            inner,
        )

    def with_chain_rule(self, w: Floats, z: Floats) -> tuple[Floats, Any, Any]:
        """The same at one point. The rule takes a gradient in the effects to the whole one in w and in z."""
        parameters = self._parameters(w + self._nudges)
        effects, values, inner, kept = self._place(parameters, w - self.origin, z)
        values = values + inner.sum(axis=-1)

        def pull_back(outer: Floats) -> tuple[Floats, Floats]:
            in_w, in_z, slopes = np.zeros(len(w)), np.empty(len(z)), outer.copy()
            in_w[self._variables] = ((effects[1:] - effects[0]) @ outer + values[1:] - values[0]) / _TINY_STEP
            for level, (inverse, factors, standard) in zip(self.levels[::-1], kept[::-1]):
                factor, own = (
                    [[cell[0] for cell in row] for row in factors],
                    level.split(slopes[level.places]),
                )
                for i, row in enumerate(inverse):
                    for j, cell in enumerate(row):
                        own[j] -= cell[0] * standard[i][0]
                in_z[level.places] = np.concatenate(half := _solve(factor, own))
                in_linear = np.concatenate(_solve_back(factor, half))
                in_w += level.drift @ in_linear
                for places, _, back in level.pulls:
                    slopes[places] -= back @ in_linear
            return in_w, in_z

        is_valid = all(block.width < 3 for block in self.grouping.blocks) or self.grouping.is_valid(
            parameters[0]
        )
        return effects[0], values[0] if is_valid else -np.inf, pull_back


def _dot(left: Sequence[Any], right: Sequence[Any]) -> Any:
    return reduce(add, map(mul, left, right))


def _transposed_times(lower: Triangle, right: Sequence[Any]) -> list[Any]:
    return [sum(lower[i][k] * right[i] for i in range(k, len(right))) for k in range(len(right))]


def _solve(lower: Triangle, right: Sequence[Any]) -> list[Any]:
    found: list[Any] = []
    for row, value in zip(lower, right):
        found.append((value - _dot(row, found) if found else value) / row[-1])
    return found


def _solve_back(lower: Triangle, right: Sequence[Any]) -> list[Any]:
    """With the transpose."""
    n = len(lower)
    return _solve(
        [[lower[j][i] for j in range(n - 1, i - 1, -1)] for i in range(n - 1, -1, -1)], right[::-1]
    )[::-1]

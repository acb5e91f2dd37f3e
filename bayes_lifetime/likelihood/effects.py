"""A likelihood with group effects: their mode given the other parameters, and the integral over them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import product, repeat
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths.jet import Jet, as_jet
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.maths.sparse import Factor, penalised_mode
from bayes_lifetime.maths.terms import Derivatives, Effect, Linear, Lookup, Term
from bayes_lifetime.predictors.grouping import Block, Grouping

_BLOCK_CELLS = 20_000
_gauss_hermite = cache(np.polynomial.hermite_e.hermegauss)
_MOST_DENSE = 100  # effects; below this, sparse matrices cost more to set up than they save


@dataclass(frozen=True, eq=False)
class Mode:
    """Of the effects, which are `root`·`standard`, for standard normal `standard`.

    Attributes:
        value: The log-likelihood there, less half the sum of squares of `standard`.
        information: Minus the likelihood's Hessian in the effects; sparse.
        factor: Of the precision of `standard`.
    """

    effects: Floats
    standard: Floats
    root: Any
    value: float
    information: Any
    factor: Factor

    def solve(self, right: Floats) -> Floats:
        """The effects' covariance times this."""
        return self.root @ self.factor.solve(self.root.T @ right)

    @property
    def laplace(self) -> float:
        return self.value - self.factor.log_pivots.sum() / 2


class Integrator:
    """It remembers its last mode, from which the next search starts."""

    def __init__(self, likelihood: Likelihood, grouping: Grouping) -> None:
        self.likelihood, self.grouping, self.size = likelihood, grouping, grouping.size
        self._last = np.zeros(self.size)
        self._terms = [block for term in likelihood.terms for block in term.blocks(32_768)]

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, np.ndarray, dict[tuple[int, int], np.ndarray]]:
        """The cells of the Hessian that are not 0, and for each pair of a term's parts, its rows' cells."""
        keys = {
            (id(a), id(b)): (a.positions + self.size) * self.size + b.positions + self.size
            for term in self._terms
            for a, b in product([part for form in term.forms.values() for part in _effects(form)], repeat=2)
        }
        cells = np.unique(np.concatenate(list(keys.values())))
        return *np.divmod(cells, self.size), {pair: np.searchsorted(cells, own) for pair, own in keys.items()}

    def _in_effects(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """At each row of `x`: the value, the gradient in the effects, and the cells of their information."""
        n_cells, slots = len(self._pattern[0]), self._pattern[2]
        values, gradient, cells = np.zeros(len(x)), np.zeros((len(x), self.size)), np.zeros((len(x), n_cells))
        for term in self._terms:
            result, forms = _as_jets(term, x, everything=False), list(term.forms.values())
            weight = np.broadcast_to(term.weight, (len(x), len(term.weight)))
            values += (result.value * weight).sum(axis=1)
            for i, slope in result.first.items():
                for part in _effects(forms[i]):
                    gradient += _group_sums(
                        part.positions + self.size, slope * weight * part.factor, self.size
                    )
            for i, j, curvature in _both_ways(result):
                for a, b in product(_effects(forms[i]), _effects(forms[j])):
                    cells -= _group_sums(
                        slots[id(a), id(b)], curvature * weight * a.factor * b.factor, n_cells
                    )
        return values, gradient, cells

    def mode(
        self, parameters: Floats, held: Floats | None = None, free: Sequence[Block] | None = None
    ) -> Mode | None:
        """At these whitened parameters; if there is one. Only `free` blocks leave their `held` values."""
        if not self.grouping.is_valid(parameters):
            return None
        root, base = self.grouping.root(parameters), np.zeros(self.size)
        if held is not None and free is not None:
            is_free = np.isin(np.arange(self.size), np.concatenate([block.places.ravel() for block in free]))
            root, base = root * is_free, np.where(is_free, 0.0, held)
        return next(self._modes(parameters[None], root, base), None)

    @np.errstate(all="ignore")  # a trial step may overflow, and is then taken back
    def _modes(self, points: Floats, root: Any, base: Floats) -> Iterator[Mode]:
        """One for each point, or none. They are found as one problem, whose matrices are block-diagonal.

        They share those matrices, so only a lone mode's are its own.
        """
        from scipy.sparse import csc_array

        m = len(points)
        fronts = self.likelihood.extended(np.hstack([points, np.tile(base, (m, 1))]))[:, : -self.size]
        rows, columns = ((own + self.size * np.arange(m)[:, None]).ravel() for own in self._pattern[:2])
        starts, scales = np.searchsorted(rows, np.arange(m * self.size + 1)), root.diagonal()
        is_dense = m * self.size <= _MOST_DENSE
        root = root.toarray() if is_dense else root
        transposed = root.T

        def effects_at(standard: Floats) -> Floats:
            return base + (root @ standard).reshape(m, -1)

        def sparse(cells: Floats) -> Any:
            return csc_array((cells.ravel(), columns, starts), shape=root.shape)

        def factored(values: Floats, cells: Floats) -> tuple[Factor, Any]:
            if is_dense:
                dense = np.zeros(root.shape)
                dense[rows, columns] = cells.ravel()
                return Factor.of(transposed @ dense @ root), (values, cells)
            if any(block.width > 1 for block in self.grouping.blocks):
                return Factor.of(transposed @ sparse(cells) @ root), (values, cells)
            return Factor.of(sparse(cells.ravel() * scales[rows] * scales[columns])), (values, cells)

        def at(standard: Floats) -> tuple[float, Floats, Any]:
            values, gradient, cells = self._in_effects(np.hstack([fronts, effects_at(standard)]))
            return values.sum(), transposed @ gradient.ravel(), partial(factored, values, cells)

        found = penalised_mode(at, np.tile(self._last, m)) or penalised_mode(at, np.zeros(m * self.size))
        if found is None:
            return iter(())
        standard, _, factor, (values, cells) = found
        each, self._last = standard.reshape(m, -1), standard[: self.size]
        heights, pivots = values - (each * each).sum(axis=1) / 2, factor.log_pivots.reshape(m, -1)
        factors = (replace(factor, log_pivots=own) for own in pivots)
        return map(
            Mode, effects_at(standard), each, repeat(root), heights.tolist(), repeat(sparse(cells)), factors
        )

    def log_marginal(self, parameters: Floats) -> float:
        return float(self.log_marginals(parameters[None])[0])

    @np.errstate(all="ignore")
    def log_marginals(self, points: Floats) -> Floats:
        """By adaptive Gauss-Hermite quadrature for one effect a group, and otherwise by Laplace's method.

        The points are neighbours: where one has no mode, others may get -inf too.
        """
        found, (block, *others) = np.full(len(points), -np.inf), self.grouping.blocks
        for k, mode in self._modes_at(points):
            if others or block.width > 1:
                found[k] = mode.laplace
            else:
                alone = replace(mode, root=self.grouping.root(points[k]))
                found[k] = self.by_group(points[k], alone, block.places[0], np.arange(self.size), None).sum()
        return found

    def log_volumes(self, points: Floats) -> Floats:
        """What Laplace's method adds to the value at the mode, for each of these neighbours.

        Truncation can flatten an effect's peak, where that would grow without end. So below 1, a pivot's log
        follows its tangent.
        """
        found = np.full(len(points), -np.inf)
        for k, mode in self._modes_at(points):
            logs = mode.factor.log_pivots
            found[k] = -(np.maximum(logs, 0) + np.expm1(np.minimum(logs, 0))).sum() / 2
        return found

    def _modes_at(self, points: Floats) -> Iterator[tuple[int, Mode]]:
        valid = np.flatnonzero(np.broadcast_to(self.grouping.is_valid(points), len(points)))
        for some in blocks(len(valid), sum(len(term.weight) for term in self._terms), _BLOCK_CELLS):
            own = points[valid[some]]
            yield from zip(valid[some], self._modes(own, self.grouping.root(own), np.zeros(self.size)))

    def by_group(
        self,
        parameters: Floats,
        mode: Mode,
        places: np.ndarray,
        owners: np.ndarray,
        of_row: np.ndarray | None,
    ) -> Floats:
        """The same for each group, over the effects at `places`, which belong to these `owners`.

        `of_row` has the group of each distinct row. Left out, there is one effect a group, which tells.
        """
        n, is_scalar = int(owners.max()) + 1, len(places) == owners.max() + 1
        nodes, weights = _gauss_hermite(int(np.clip(2e5 // n, 15, 41)) if is_scalar else 1)
        log_pivots = mode.factor.log_pivots[places]
        moves = np.zeros((len(nodes), self.size))
        moves[:, places] = np.outer(nodes, np.exp(-log_pivots / 2))
        standard, x = (
            (mode.standard + moves)[:, places],
            self.likelihood.extended(np.append(parameters, mode.effects)),
        )
        logs = _group_sums(owners, -(standard**2 + log_pivots) / 2, n)
        points = np.tile(x, (len(nodes), 1))
        points[:, -self.size :] = mode.effects + (mode.root @ moves.T).T
        for term in self._terms:
            first = next((part for form in term.forms.values() for part in _effects(form)), None)
            groups = (
                first.positions + self.size if of_row is None and first else np.asarray(of_row)[term.rows]
            )
            for some in np.array_split(np.arange(len(nodes)), min(len(nodes), len(groups) // 200 + 1)):
                logs[some] += _group_sums(groups, term.each(points[some]) * term.weight, n)
        return logsumexp(logs + (np.log(weights / weights.sum()) + nodes**2 / 2)[:, None], axis=0)

    @np.errstate(all="ignore")
    def profiled(self, parameters: Floats) -> Derivatives:
        """`Mode.value`, and its derivatives in all but the SDs and correlations."""
        n = len(parameters)
        if (mode := self.mode(parameters)) is None:
            return Derivatives(-np.inf, np.zeros(n), np.zeros((n, n)))
        x = np.append(parameters, mode.effects)
        terms = tuple(
            replace(term, forms={k: _frozen(v, x) for k, v in term.forms.items()}) for term in self._terms
        )
        _, gradient, hessian = Likelihood(terms, self.likelihood.extension).derivatives(parameters)
        across = self._across(x, n)
        return Derivatives(mode.value, gradient, hessian + across.T @ mode.solve(across))

    def _across(self, x: Floats, n: int) -> Floats:
        """The Hessian's block of effects by parameters."""
        from scipy.sparse import csr_array

        extended = self.likelihood.extended(x)
        block = np.zeros((self.size, len(extended) - self.size))
        for term in self._terms:
            forms, rows = list(term.forms.values()), np.arange(len(term.weight))
            for i, j, curvature in _both_ways(_as_jets(term, extended, everything=True)):
                for effect in _effects(forms[i]):
                    cells = curvature * term.weight * effect.factor, (effect.positions + self.size, rows)
                    weighted = csr_array(cells, shape=(self.size, len(rows)))
                    for part in (part for part in forms[j].parts if not isinstance(part, Effect)):
                        positions, matrix = part.jacobian(len(rows))
                        own = weighted @ matrix
                        block[:, positions] += own if isinstance(own, np.ndarray) else own.toarray()
        if self.likelihood.extension is None:
            return block
        up, down = (self.likelihood.extension.value(x[:n] + step * np.eye(n)) for step in (1e-5, -1e-5))
        return block @ (up - down).T / 2e-5

    def drift(self, parameters: Floats, directions: Floats) -> Floats:
        """How the effects' mode moves along each column of `directions`: effects by directions."""
        ends = [[self.mode(parameters + step * own) for own in directions.T] for step in (1e-3, -1e-3)]
        each = ((a.effects - b.effects) / 2e-3 if a and b else np.zeros(self.size) for a, b in zip(*ends))
        return np.column_stack([np.empty((self.size, 0)), *each])


def variances(solve: Any, grouping: Grouping, is_separable: bool = True) -> Floats:
    """The diagonal of the effects' covariance, from its products. Groups of one block do not touch."""
    (block, *others), n = grouping.blocks, grouping.size
    if is_separable and not others:
        probes = np.repeat(np.eye(block.width), len(block.levels), axis=0)
        return (solve(probes) * probes).sum(axis=1)
    parts = (solve(np.eye(n, some.stop - some.start, -some.start))[some].diagonal() for some in blocks(n, n))
    return np.concatenate(list(parts))


def _group_sums(groups: np.ndarray, values: Floats, n: int) -> Floats:
    """Of each row of `values`."""
    cells = groups + n * np.arange(len(values))[:, None] if len(values) > 1 else groups
    return np.bincount(cells.ravel(), values.ravel(), n * len(values)).reshape(-1, n)


def _effects(form: Linear) -> list[Any]:
    return [part for part in form.parts if isinstance(part, Effect)]


def _frozen(form: Linear, x: Floats) -> Linear:
    """With its effects as an offset."""
    if not (own := _effects(form)):
        return form
    offset = sum((part.value(x) for part in own), 0.0 if form.offset is None else form.offset)
    parts = tuple(part for part in form.parts if not isinstance(part, Effect))
    return Linear(parts or (Lookup(0 * own[0].positions, 0 * own[0].factor),), offset)  # type: ignore[arg-type]


def _as_jets(term: Term, x: Floats, everything: bool) -> Jet:
    values = {
        name: Jet.input(form.value(x), i) if everything or _effects(form) else form.value(x)
        for i, (name, form) in enumerate(term.forms.items())
    }
    return as_jet(term.function(**values, **term.data))


def _both_ways(jet: Jet) -> Iterator[tuple[int, int, Any]]:
    for (i, j), curvature in jet.second.items():
        yield from ((*pair, curvature) for pair in {(i, j), (j, i)})

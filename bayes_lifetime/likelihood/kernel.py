"""The tuned path: hand-derived derivatives for location-scale models of exact and right-censored rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.location_scale import LocationScale
from bayes_lifetime.likelihood.pieces import Bounds
from bayes_lifetime.maths.terms import Derivatives

_BLOCK_ROWS = 4096
_GRADIENT_ROWS = 32_768


@dataclass(frozen=True, eq=False)
class LocationScaleKernel:
    """The parameters are the whitened coefficients, then the family's own if it has one.

    An entry is one more row, with a negative number of exits.
    """

    family: type[LocationScale]
    columns: Floats  # the design, transposed
    response: Floats
    failures: Floats
    exits: Floats
    n_failures: float
    constant: float

    @classmethod
    def of(
        cls, family: type[LocationScale], design: Floats, offset: Floats | None, bounds: Bounds
    ) -> "LocationScaleKernel | None":
        """None unless the rows are of the kinds that it covers."""
        exact = bounds.exact
        if not (exact | (bounds.upper == np.inf)).all() or (bounds.limit < np.inf).any():
            return None
        times, columns, exits, failures = bounds.lower, design.T, bounds.count, bounds.count * exact
        late = np.flatnonzero(bounds.entry > -np.inf)
        if len(late):
            times, exits = np.append(times, bounds.entry[late]), np.append(exits, -exits[late])
            columns, failures = (
                np.hstack([columns, columns[:, late]]),
                np.append(failures, np.zeros(len(late))),
            )
            offset = None if offset is None else np.append(offset, offset[late])
        response = family._response(times)
        constant = -failures @ response if family.positive_times else 0.0
        response = response if offset is None else response - offset
        return cls(family, columns, response, failures, exits, failures.sum(), constant)

    def thinned(self, n_rows: int) -> "LocationScaleKernel | None":
        """About this many of the rows, for a cheap first search; None if that would not help."""
        some = slice(None, None, max(1, len(self.response) // n_rows))
        failures = self.failures[some].copy()
        if some.step < 5 or self.exits[-1] < 0 or np.count_nonzero(failures) < 50 * len(self.columns):
            return None
        columns, response, exits = (a[..., some].copy() for a in (self.columns, self.response, self.exits))
        return LocationScaleKernel(self.family, columns, response, failures, exits, failures.sum(), 0.0)

    def derivatives(self, x: Floats) -> Derivatives:
        p, power = len(self.columns), self.family._sigma_power
        sigma = x[p] ** power if len(x) > p else 1.0
        value, slopes, curvatures = 0.0, np.zeros(p + 1), np.zeros((p + 1, p + 1))
        for start in range(0, len(self.response), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            columns = self.columns[:, rows]
            z = (self.response[rows] - x[:p] @ columns) / sigma
            part, slope, curvature = self.family.standard.kernel(z, self.failures[rows], self.exits[rows])
            stacked = np.concatenate([columns, z[None]])
            value += part
            slopes += stacked @ slope
            curvatures -= (stacked * curvature) @ stacked.T
        # z falls by column/σ with each coefficient and by z/σ with σ.
        gradient, hessian = slopes / -sigma, curvatures / sigma**2
        hessian[p] -= gradient / sigma
        hessian[:, p] -= gradient / sigma
        value += self.constant - self.n_failures * np.log(sigma)
        if len(x) == p:
            return Derivatives(value, gradient[:p], hessian[:p, :p])
        gradient[p] -= self.n_failures / sigma
        hessian[p, p] += self.n_failures / sigma**2
        stretch = power * sigma / x[p]
        hessian[p] *= stretch
        hessian[:, p] *= stretch
        hessian[p, p] += gradient[p] * stretch * (power - 1) / x[p]
        gradient[p] *= stretch
        return Derivatives(value, gradient, hessian)

    @cached_property
    def _stacks(self) -> list[tuple[Floats, Floats, Floats]]:
        """Blocks of the design over the centred response: one product gives z, and one the gradient."""
        stacked = np.vstack([self.columns, self.response - self._centre @ self.columns])
        blocks = (
            slice(start, start + _GRADIENT_ROWS) for start in range(0, len(self.response), _GRADIENT_ROWS)
        )
        return [(stacked[:, rows].copy(), self.failures[rows], self.exits[rows]) for rows in blocks]

    @cached_property
    def _centre(self) -> Floats:
        return np.linalg.lstsq(self.columns @ self.columns.T, self.columns @ self.response)[0]

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        p, power = len(self.columns), self.family._sigma_power
        inverse_sigma = x[p] ** -power if len(x) > p else 1.0
        weights = np.empty(p + 1)
        weights[:p], weights[p] = self._centre - x[:p], 1.0
        weights *= inverse_sigma
        value, sums = self.constant + self.n_failures * np.log(inverse_sigma), np.zeros(p + 1)
        for stack, failures, exits in self._stacks:
            part, slope, _ = self.family.standard.kernel(weights.dot(stack), failures, exits)
            value, sums = value + part, sums + stack.dot(slope)
        gradient = sums * -inverse_sigma
        if len(x) == p:
            return value, gradient[:p]
        gradient[p] = -(weights.dot(sums) + self.n_failures) * power / x[p]
        return value, gradient


@dataclass(frozen=True, eq=False)
class GroupedKernel:
    """`loadings` is the sparse design of the effects, for the `plain` kernel's rows."""

    plain: LocationScaleKernel
    loadings: Any

    @cached_property
    def _stacks(self) -> list[tuple[Any, ...]]:
        starts = range(0, len(self.plain.response), _GRADIENT_ROWS)
        own = (self.loadings[start : start + _GRADIENT_ROWS] for start in starts)
        return [(*stack, part, part.T.tocsr()) for stack, part in zip(self.plain._stacks, own)]

    def value_and_gradient(self, x: Floats, effects: Floats) -> tuple[float, Floats, Any]:
        """In the parameters, of which the last few are not read, and in the effects."""
        plain, p = self.plain, len(self.plain.columns)
        has_sigma, power = bool(plain.family.parameters), plain.family._sigma_power
        inverse_sigma = x[p] ** -power if has_sigma else 1.0
        weights, scaled = np.append(plain._centre - x[:p], 1.0) * inverse_sigma, effects * inverse_sigma
        value, sums, by_effect = (
            plain.constant + plain.n_failures * np.log(inverse_sigma),
            np.zeros(p + 1),
            0.0,
        )
        for stack, failures, exits, loadings, transposed in self._stacks:
            part, slope, _ = plain.family.standard.kernel(
                weights.dot(stack) - loadings @ scaled, failures, exits
            )
            value, sums, by_effect = value + part, sums + stack.dot(slope), by_effect + transposed @ slope
        gradient = np.zeros(len(x))
        gradient[:p] = sums[:p] * -inverse_sigma
        if has_sigma:
            gradient[p] = -(weights.dot(sums) - scaled.dot(by_effect) + plain.n_failures) * power / x[p]
        return value, gradient, by_effect * -inverse_sigma

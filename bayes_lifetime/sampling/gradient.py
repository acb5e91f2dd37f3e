"""The tuned path that NUTS runs on: the PyMC model's log density and gradient, with little to compile.

The warp, the links and the priors are differentiated here by hand, once for all models. Only the
Potentials are compiled, and the commonest models have a NumPy kernel that needs not even that.

Each function takes one point, or a matrix with a point in each row. `.T[i]` picks a coordinate of either.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.kernel import LocationScaleKernel
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.even_normals import even_normals
from bayes_lifetime.maths.jet import Jet
from bayes_lifetime.maths.tabulated import tabulated
from bayes_lifetime.posterior.default_rule import widened
from bayes_lifetime.posterior.parametrisation import Coordinates
from bayes_lifetime.sampling.laplace import Layer, Warp
from bayes_lifetime.sampling.target import Target

Gradient = Callable[[Floats], tuple[Any, Floats]]


def log_density(target: Target) -> Gradient:
    """In the whitened coordinates."""
    potentials, kernel = target.density.potentials, target.problem.structure.kernel
    if kernel is not None:
        likelihood = _through_coordinates(kernel, potentials.coordinates)
    else:
        from bayes_lifetime.sampling.compiling import compiled_potentials

        example = potentials.coordinates.links.natural(target.warp.centre)
        likelihood = _row_by_row(compiled_potentials(potentials, example))
    inner = _with_prior(likelihood, target)
    return np.errstate(all="ignore")(_through_line(inner, target.warp) or _through_warp(inner, target.warp))


def _row_by_row(single: Callable[[Any], tuple[Any, Any]], ndim: int = 1) -> Gradient:
    """From a function of one point, which has `ndim` axes."""

    def function(x: Floats) -> tuple[Any, Floats]:
        if x.ndim == ndim:
            return single(x)
        values, gradients = zip(*map(single, x))
        return np.array(values), np.array(gradients)

    return function


def _through_coordinates(kernel: LocationScaleKernel, coordinates: Coordinates) -> Gradient:
    matrix, offset, anchor = coordinates.matrix, coordinates.offset, coordinates.anchor
    # A level is the commonest anchor: η = level - residual·σ, for which jets would cost more than the data.
    is_level = anchor is not None and anchor.life_total is None
    power, likelihood = kernel.family._sigma_power, _row_by_row(kernel.value_and_gradient)
    constant: Any = None if anchor is None else anchor.constants
    if anchor is not None and anchor.is_residual:
        constant = kernel.family._response(anchor.constants)

    def function(x: Floats) -> tuple[Any, Floats]:
        parameters = x.dot(matrix.T) + offset
        if anchor is None:
            value, slope = likelihood(parameters)
            return value, slope.dot(matrix)
        if is_level:
            first, last = x.T[0], parameters.T[-1]
            sigma = last**power if anchor.names else 1.0
            level, residual = (constant, first) if anchor.is_residual else (first, constant)
            parameters.T[0] += level - residual * sigma
            eta_slopes = [-sigma if anchor.is_residual else 1.0]
            if anchor.names:
                eta_slopes.append(-power * residual * sigma / last)
        else:
            eta = anchor.eta(
                *(Jet.input(v, i) for i, v in enumerate((x.dot(anchor.forms.T) + anchor.offsets).T))
            )
            parameters.T[0] += eta.value
            eta_slopes = [eta.first[i] for i in range(len(anchor.forms))]
        value, slope = likelihood(parameters)
        through_eta = np.array([slope.T[0] * each for each in eta_slopes])
        return value, slope.dot(matrix) + through_eta.T.dot(anchor.forms)

    return function


def _with_prior(likelihood: Gradient, target: Target) -> Gradient:
    links, prior = target.density.potentials.coordinates.links, target.density.prior
    plain, growing = links.scale * (1 - links.is_exp - links.is_logistic), links.scale * links.is_exp
    bounded = links.scale * links.is_logistic if links.is_logistic.any() else None
    stated = [
        (column, _row_by_row(tabulated(marginal.log_density), ndim=0))
        for column, marginal in enumerate(target.problem.plan.marginals)
        if marginal.sd is None
    ]
    constant = prior.constant - sum((np.log(each.factor) + ops.LOG_SQRT_2PI).sum() for each in prior.scatters)

    def function(w: Floats) -> tuple[Any, Floats]:
        grown = growing * np.exp(links.is_exp * w)
        x, slope = links.base + plain * w + grown, plain + grown
        if bounded is not None:
            share = expit(w + links.shift)
            x += bounded * share
            slope += bounded * share * (1 - share)
        value, gradient = likelihood(x)
        pull = prior.precision * w
        value, gradient = value + constant - 0.5 * np.vecdot(pull, w), gradient * slope - pull
        for column, density in stated:
            part, rate = density(w.T[column])
            value += part
            gradient.T[column] += rate
        for each in prior.scatters:
            members, by = each.members, each.by
            stretch = widened(x.T[by], each.power, each.rate, each.floor)
            sds = np.multiply.outer(each.factor, stretch)
            standard = w.T[members] / sds
            squares = np.vecdot(standard.T, standard.T)
            elasticity = each.power * (1 - (each.floor / stretch) ** 2)
            value -= 0.5 * squares + len(members) * np.log(stretch)
            gradient.T[members] -= standard / sds
            gradient.T[by] += (squares - len(members)) * elasticity * slope.T[by] / x.T[by]
        return value, gradient

    return function


def _through_line(inner: Gradient, warp: Warp) -> Gradient | None:
    """With many failures the warp is linear, and one matrix does its work. None if it bends."""
    size = len(warp.centre)
    matrix, probes = warp.forward(np.eye(size))[0] - warp.centre, 3 * even_normals(16, size)
    w, log_jacobians = warp.forward(probes)
    if not np.abs(w - warp.centre - probes @ matrix).max() < 1e-10 or np.ptp(log_jacobians) > 1e-9:
        return None
    centre, log_jacobian = warp.centre, float(log_jacobians[0])

    def function(z: Floats) -> tuple[Any, Floats]:
        value, gradient = inner(centre + z.dot(matrix))
        return value + log_jacobian, gradient.dot(matrix.T)

    return function


class _LayerTable:
    """A layer's two curves side by side, so that one product evaluates both."""

    def __init__(self, layer: Layer) -> None:
        curves = (layer.shift, layer.log_stretch)
        self.key, self.knots, self.size = int(layer.key), layer.shift.knots, len(layer.shift.slope)
        self.axes, self.inverse_axes = layer.axes, layer.inverse_axes
        table = np.hstack([np.vstack([curve.bends, curve.slope, curve.level]) for curve in curves])
        # A last column with the sum of the log stretches, which is the layer's log Jacobian.
        table = np.column_stack([table, table[:, self.size :].sum(axis=1)])
        self.bends, self.slope, self.level = table[:-2], table[-2], table[-1]


def _through_warp(inner: Gradient, warp: Warp) -> Gradient:
    spread, lean, root = warp.skew.spread, warp.skew.lean, warp.root
    tables = [_LayerTable(layer) for layer in warp.layers]

    def function(z: Floats) -> tuple[Any, Floats]:
        length = np.hypot(1.0, z)
        slope = spread + lean * z / length
        offset = (spread * z + lean * (length - 1)).dot(root.T)
        log_jacobian, tape = warp.log_volume + np.log(slope).sum(axis=-1), []
        for table in tables:
            along = z[..., table.key, None]
            gaps = along - table.knots
            lengths = np.hypot(1.0, gaps)
            curves = lengths.dot(table.bends) + along * table.slope + table.level
            factor, on_axes = np.expm1(curves[..., table.size : -1]), offset.dot(table.inverse_axes.T)
            offset = offset + (factor * on_axes).dot(table.axes.T) + curves[..., : table.size]
            log_jacobian += curves.T[-1]
            tape.append((table, (gaps / lengths).dot(table.bends) + table.slope, factor, on_axes))
        value, gradient = inner(warp.centre + offset)
        direct = lean / (length**3 * slope)
        for table, rates, factor, on_axes in reversed(tape):
            along_axes = gradient.dot(table.axes)
            stretching = np.vecdot(along_axes * (factor + 1) * on_axes, rates[..., table.size : -1])
            direct.T[table.key] += np.vecdot(gradient, rates[..., : table.size]) + stretching + rates.T[-1]
            gradient = gradient + (along_axes * factor).dot(table.inverse_axes)
        return value + log_jacobian, gradient.dot(root) * slope + direct

    return function

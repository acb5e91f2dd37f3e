"""The log density and its gradient as NUTS needs them: fast, and with little to compile.

Only the Potentials are compiled, and the commonest models have a NumPy kernel that needs not even that.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.kernel import GroupedKernel, LocationScaleKernel
from bayes_lifetime.maths.tabulated import tabulated
from bayes_lifetime.posterior.joint_prior import JointPrior
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.sampling.grouped import GroupedTarget
from bayes_lifetime.sampling.target import Target

Gradient = Callable[[Floats], tuple[Any, Floats]]


def log_density(target: Target) -> Gradient:
    """Up to a constant, at one point or at each row of a matrix."""
    posterior = target.posterior
    if isinstance(target, GroupedTarget):
        return np.errstate(all="ignore")(_row_by_row(_with_effects(target), ndim=1))
    if (kernel := posterior.structure.kernel) is not None:
        likelihood = _from_kernel(kernel, posterior.prior)
    else:
        from bayes_lifetime.sampling.compiling import compiled_potentials

        example = posterior.prior.constraints.value(target.transform.forward(np.zeros(target.size))[0])
        likelihood = compiled_potentials(posterior.potentials, example)
    inner = _with_prior(_row_by_row(likelihood, ndim=1), posterior.prior)

    def function(z: Floats) -> tuple[Any, Floats]:
        w, log_jacobian, pull_back = target.transform.forward(z)
        value, gradient = inner(w)
        return value + log_jacobian, pull_back(gradient)

    return np.errstate(all="ignore")(function)


def _with_effects(target: GroupedTarget) -> Gradient:
    posterior, n = target.posterior, target.posterior.prior.size
    if (kernel := tuned_kernel(posterior)) is not None:
        likelihood = _from_kernel(kernel, posterior.prior)
    else:
        from bayes_lifetime.sampling.compiling import compiled_potentials

        example = posterior._variables(target.transform.forward(np.zeros((1, n)))[0], None)[0]
        compiled = compiled_potentials(posterior.potentials, example)

        def likelihood(x: Floats, effects: Floats) -> tuple[Any, ...]:
            value, gradient = compiled(np.concatenate([x, effects]))
            return value, gradient[:n], gradient[n:]

    inner = _with_prior(likelihood, posterior.prior)

    def function(z: Floats) -> tuple[Any, Floats]:
        w, log_jacobian, pull_back = target.transform.forward(z[:n])
        effects, log_prior, through_effects = target.effects.with_chain_rule(w, z[n:])
        value, gradient, in_effects = inner(w, effects)
        in_w, in_z = through_effects(in_effects)
        return value + log_jacobian + log_prior, np.concatenate([pull_back(gradient + in_w), in_z])

    return function


def tuned_kernel(posterior: LogPosterior) -> LocationScaleKernel | GroupedKernel | None:
    structure = posterior.structure
    is_plain = (
        len(posterior.likelihood.terms) == len(structure.likelihood.terms) if structure.grouping else True
    )
    return structure.kernel or (structure.grouped_kernel if is_plain else None)


def _row_by_row(single: Callable[[Any], tuple[Any, Any]], ndim: int) -> Callable[[Any], Any]:
    """From a function of one point, which has `ndim` axes."""
    return lambda x: single(x) if x.ndim == ndim else map(np.array, zip(*map(single, x)))


def _from_kernel(kernel: Any, prior: JointPrior) -> Any:
    """Of the free variables. The Intercept and the slopes' factor vary only with σ, so tables serve.

    Any group effects pass through, and the gradient in them follows.
    """
    parametrisation = prior.parametrisation
    matrix, offset = parametrisation.matrix, parametrisation.offset

    def linear(x: Floats, *effects: Floats) -> tuple[Any, ...]:
        value, gradient, *more = kernel.value_and_gradient(matrix.dot(x) + offset, *effects)
        return value, gradient.dot(matrix), *more

    if not parametrisation.intercepts:
        return linear
    (intercept,) = parametrisation.intercepts
    slopes, has_sigma = intercept.slopes, len(intercept.names)
    is_logged = intercept.life_total is not None and prior.structure.positive_times
    narrowing = intercept.level.narrowing if intercept.life_total is None else 0.0
    sigma = prior.centres[intercept.names[0]] if has_sigma else 0
    usual = prior.variables[sigma].constraint.value(0.0) if has_sigma else 1.0

    def at(response: float, u: Any) -> tuple[Any, Any]:
        return intercept(np.exp(response) if is_logged else response, *[usual * np.e**u] * has_sigma)

    origin, factor = tabulated(lambda u: at(0.0, u)[0]), tabulated(lambda u: at(0.0, u)[1])
    step = tabulated(lambda u: at(1.0, u)[0] - at(0.0, u)[0])

    def function(x: Floats, *effects: Floats) -> tuple[Any, ...]:
        u = float(np.log(x[sigma] / usual)) if has_sigma else 0.0
        response = np.log(x[0]) if is_logged else x[0]
        (eta, eta_rate), (unit, unit_rate), (scale, scale_rate) = origin(u), step(u), factor(u)
        narrowed = np.exp(-narrowing * response)
        scale, scale_rate = scale * narrowed, scale_rate * narrowed
        scales = 1.0 if slopes is None else 1 + slopes * (scale - 1)
        parameters = matrix.dot(x * scales) + offset
        parameters[0] += eta + unit * response
        value, outer, *more = kernel.value_and_gradient(parameters, *effects)
        gradient = outer.dot(matrix)
        rate = outer[0] * (eta_rate + unit_rate * response)
        if slopes is not None:
            along = (gradient * slopes).dot(x)
            rate += scale_rate * along
            gradient *= scales
            gradient[0] -= narrowing * scale * along
        gradient[0] += outer[0] * (unit / x[0] if is_logged else unit)
        if has_sigma:
            gradient[sigma] += rate / x[sigma]
        return value, gradient, *more

    return function


def _with_prior(likelihood: Any, prior: JointPrior) -> Any:
    """`.T[i]` picks a coordinate of one point, or of each of many."""
    stated = [
        (column, _row_by_row(tabulated(variable.log_density), ndim=0))
        for column, variable in enumerate(prior.variables)
        if variable.sd is None
    ]

    def function(w: Floats, *effects: Floats) -> tuple[Any, ...]:
        x, pull = prior.constraints.value(w), prior.precision * w
        value, gradient, *more = likelihood(x, *effects)
        for each in prior.hierarchies:
            sd = each.factor * x.T[each.sd]
            standard = x.T[each.members] / sd
            squares = np.vecdot(standard.T, standard.T)
            value = value - 0.5 * squares - len(standard) * np.log(sd)
            gradient.T[each.members] -= standard / sd
            gradient.T[each.sd] += (squares - len(standard)) / x.T[each.sd]
        value, gradient = value - 0.5 * np.vecdot(pull, w), gradient * prior.constraints.slope(w) - pull
        for column, density in stated:
            part, rate = density(w.T[column])
            value += part
            gradient.T[column] += rate
        return value, gradient, *more

    return function

"""The PyMC model: one prior variable in whitened coordinates, and the likelihood as Potentials."""

import itertools
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_lifetime.arguments import Floats
from bayes_lifetime.inference.stack import variable_name
from bayes_lifetime.inference.target import Target

WHITENED = "whitened"


def _as_data(value: Any, share: Callable[[Any], Any]) -> Any:
    """A copy in which every array and number is `pm.Data`.

    The graph then depends only on the model's form, so one compile serves all data of that form.
    """
    if isinstance(value, np.ndarray | float | np.number):
        return share(value)
    if isinstance(value, tuple):
        return tuple(_as_data(item, share) for item in value)
    if isinstance(value, dict):
        return {key: _as_data(item, share) for key, item in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{f.name: _as_data(getattr(value, f.name), share) for f in fields(value)})
    return value


def build_model(target: Target, reported: bool = True) -> Any:
    """`reported` adds each reported parameter as a named variable, which our own sampler does without."""
    structure, numbers = target.problem.structure, itertools.count()
    taken = {variable_name(name) for name in structure.names}

    def unused(name: str) -> str:
        return unused(f"_{name}") if name in taken else name

    def share(value: Any) -> Any:
        return pm.Data(unused(f"data_{next(numbers)}"), np.array(value, order="C"))

    with pm.Model(model=None) as model:
        density, warp = _as_data((target.density, target.warp), share)

        def log_prior(z: Any, *_: Any) -> Any:
            w, log_jacobian = warp.forward(z)
            return density.prior.value(w) + log_jacobian

        def draw_prior(_: Any, rng: np.random.Generator, size: Any) -> Floats:
            plan, shape = target.problem.plan, tuple(() if size is None else size)
            w = plan.coordinates.links.locate(plan.draw_natural(int(np.prod(shape)), rng))
            return target.warp.inverse(w).reshape(*shape, -1)

        z = pm.CustomDist(
            unused(WHITENED),
            warp.centre,
            logp=log_prior,
            random=draw_prior,
            support_point=lambda rv, size, centre: pt.zeros_like(centre),
            signature="(n)->(n)",
        )
        w = warp.forward(z)[0]
        for name, part in density.likelihood_parts(w).items():
            pm.Potential(unused(f"log_likelihood_{name}"), part)
        if reported:
            if density.grid is None:
                parameters = density.coordinates.parameters(w)
            else:
                rank = pm.Uniform(unused("change_point_rank"))
                parameters = density.grid.complete(density.coordinates, w, rank)
            values = share(structure.to_reported) @ parameters
            for position, name in enumerate(structure.names):
                pm.Deterministic(variable_name(name), values[position])
    return model

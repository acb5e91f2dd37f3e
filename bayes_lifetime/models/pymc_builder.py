"""The PyMC model: one prior variable in whitened coordinates, and the likelihood as Potentials."""

import itertools
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_lifetime.arguments import Floats
from bayes_lifetime.posterior.changepoint import Grid
from bayes_lifetime.sampling.arviz_versions import variable_name
from bayes_lifetime.sampling.leaves import map_leaves
from bayes_lifetime.sampling.target import Target

WHITENED = "whitened"


def build_model(target: Target) -> Any:
    structure, numbers = target.problem.structure, itertools.count()
    taken = {variable_name(name) for name in structure.names}

    def unused(name: str) -> str:
        return unused(f"_{name}") if name in taken else name

    def share(value: Any) -> Any:
        # Known shapes keep the graph small. Constants of zero send PyMC 5's rewrites into a loop.
        return pytensor.shared(np.array(value, order="C"), f"_data_{next(numbers)}", shape=np.shape(value))

    with pm.Model(model=None) as model:
        density, warp = map_leaves((target.density, target.warp), share)

        def log_prior(z: Any, *_: Any) -> Any:
            w, log_jacobian = warp.forward(z)
            return density.prior.value(w) + log_jacobian

        def draw_prior(_: Any, rng: np.random.Generator, size: Any) -> Floats:
            shape = tuple(() if size is None else size)
            w = target.problem.plan.draw_coordinates(int(np.prod(shape)), rng)
            return target.warp.inverse(w).reshape(*shape, -1)

        z = pm.CustomDist(
            unused(WHITENED),
            warp.centre,
            logp=log_prior,
            random=draw_prior,
            support_point=lambda rv, size, centre: pt.zeros_like(centre),
            signature="(n)->(n)",
        )
        coordinates, source = density.potentials.coordinates, density.potentials.source
        x = coordinates.links.natural(warp.forward(z)[0])
        for name, part in density.potentials.parts(x).items():
            pm.Potential(unused(f"log_likelihood_{name}"), part)
        if isinstance(source, Grid):
            parameters = source.complete(coordinates, x, pm.Uniform(unused("change_point_rank")))
        else:
            parameters = coordinates.from_natural(x)
        values = share(structure.to_reported) @ parameters
        for position, name in enumerate(structure.names):
            pm.Deterministic(variable_name(name), values[position])
    return model

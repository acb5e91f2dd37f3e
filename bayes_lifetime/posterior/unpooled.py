"""A prior stated for one group's effect, which then leaves the pool."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths.links import IDENTITY
from bayes_lifetime.maths.terms import Effect, Linear, Term, scalar
from bayes_lifetime.posterior.priors import Between, Statement
from bayes_lifetime.posterior.variables import normal_log_density


class Unpooled:
    """The stated log prior, less the pool's."""

    def __init__(self, prior: Statement) -> None:
        self.prior = prior

    def __call__(self, effect: Any, sd: Any) -> Any:
        if isinstance(self.prior, Between):
            centre, spread = self.prior._normal(IDENTITY)
            stated = normal_log_density(effect - centre, spread)
        else:
            stated = 0.0 if self.prior.distribution == "Flat" else self.prior._log_density(effect)
        return stated - normal_log_density(effect, sd)


def stated_effects(structure: Structure, priors: Mapping[str, Statement]) -> dict[int, Statement]:
    """By their places among the effects."""
    others = priors.keys() - set(structure.names)
    return (
        {i: priors[name] for i, name in enumerate(structure.grouping.names) if name in others}
        if others
        else {}
    )


def unpooled_terms(structure: Structure, priors: Mapping[str, Statement]) -> Iterator[Term]:
    grouping = structure.grouping
    for place, prior in stated_effects(structure, priors).items():
        block = next(block for block in grouping.blocks if place in block.places)
        if block.width > 1:
            raise ModelError(
                f"{grouping.names[place]!r} is correlated with other effects, so it takes no prior of its "
                "own. Put the prior on an SD."
            )
        effect = Linear((Effect(np.array([place - grouping.size]), np.ones(1)),))
        yield Term(
            grouping.names[place],
            Unpooled(prior),
            {"effect": effect, "sd": scalar(block.first_spread)},
            {},
            np.ones(1),
        )

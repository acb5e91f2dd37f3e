"""The points at which a target has been seen, each weighted against all the sources that could have drawn it.

That is the weighting of Cornuet, Marin, Mira and Robert, "Adaptive multiple importance sampling"
(Scandinavian Journal of Statistics 39, 2012).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths import ops
from bayes_lifetime.sampling.mixture_fit import effective_size
from bayes_lifetime.sampling.target import Target
from bayes_lifetime.sampling.threads import visit

Sources = list[tuple[Any, int]]  # each with how many points it drew
_LOG_LEAST_POWER = -30.0


@dataclass(frozen=True, eq=False)
class Sightings:
    """Points `z`, and the target's log density there.

    Attributes:
        log_drawn: The log density of all the sources' draws together.
        log_kept: The log of the chance that each point was kept.
    """

    sources: Sources
    z: Floats
    values: Floats
    log_drawn: Floats
    log_kept: Floats

    @classmethod
    def of(cls, target: Target, sources: Sources, rng: np.random.Generator) -> "Sightings":
        z = np.vstack([source.draw(n, rng) for source, n in sources])
        return cls(sources, z, visit(target, z, rng)[0], _log_drawn(sources, z), np.zeros(len(z)))

    @classmethod
    def already(cls, source: Any, z: Floats, values: Floats, log_density: Floats) -> "Sightings":
        """Of draws from one source, which has this density there."""
        return cls([(source, len(z))], z, values, log_density + np.log(len(z)), np.zeros(len(z)))

    def plus(self, other: "Sightings") -> "Sightings":
        return Sightings(
            self.sources + other.sources,
            np.vstack([self.z, other.z]),
            np.concatenate([self.values, other.values]),
            np.logaddexp(
                np.concatenate([self.log_drawn, _log_drawn(self.sources, other.z)]),
                np.concatenate([_log_drawn(other.sources, self.z), other.log_drawn]),
            ),
            np.concatenate([self.log_kept, other.log_kept]),
        )

    def thinned(self, most: int, rng: np.random.Generator) -> "Sightings":
        """Light points are dropped at random, and those that stay stand for them."""
        chances = np.minimum(most * self.weights, 1)
        kept = rng.random(len(chances)) < chances
        log_kept = self.log_kept[kept] + np.log(chances[kept])
        return Sightings(self.sources, self.z[kept], self.values[kept], self.log_drawn[kept], log_kept)

    @cached_property
    def log_total(self) -> float:
        """Of the target's integral."""
        return float(ops.logsumexp(self.values - self.log_drawn - self.log_kept))

    @cached_property
    def log_weights(self) -> Floats:
        return np.maximum(self.values - self.log_drawn - self.log_kept - self.log_total, -1e12)

    @cached_property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)


def _log_drawn(sources: Sources, z: Floats) -> Any:
    return ops.logsumexp(np.array([source.log_density(z) + np.log(n) for source, n in sources]).T)


def tempered(
    log_weights_at: Callable[[float], Floats], enough: float, least: float = 0.0
) -> tuple[Floats, float]:
    """The weights at the highest power, from `least` up to 1, that leaves them this effective size."""

    def weights_at(power: float) -> Floats:
        weights = np.exp((logs := log_weights_at(power)) - logs.max())
        return weights / weights.sum()

    if effective_size(whole := weights_at(1.0)) >= enough:
        return whole, 1.0
    low, high = np.log(least) if least else _LOG_LEAST_POWER, 0.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if effective_size(weights_at(np.exp(middle))) >= enough else (low, middle)
    return weights_at(np.exp(low)), float(np.exp(low))

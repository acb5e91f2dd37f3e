"""Following a posterior's mass all the way down from the prior.

A search outwards from the modes can miss a region that lies across a valley. Here the likelihood comes in
by degrees, and a mixture is fitted at each, so a region is in view for as long as it has some of the mass.
"""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.sampling.mixture import Mixture
from bayes_lifetime.sampling.mixture_fit import fit_mixture
from bayes_lifetime.sampling.sightings import Sightings, tempered
from bayes_lifetime.sampling.target import Target

_FARTHEST = 1e4  # in the transform's SDs
_MOST_STAGES = 25
_KEPT = 0.15  # of a stage's points, as an effective size


@dataclass(frozen=True, eq=False)
class OverThePrior:
    """Draws about as wide as the prior's, in the target's coordinates."""

    target: Target
    spread: Mixture

    @classmethod
    def of(cls, target: Target, rng: np.random.Generator) -> "OverThePrior":
        prior = target.posterior.prior
        with np.errstate(all="ignore"):
            w = np.sort(prior.constraints.locate(prior.draw(200, rng)), axis=0)
        low, median, high = w[[len(w) // 6, len(w) // 2, -len(w) // 6]]
        spread = Mixture(np.ones(1), median[None], np.diag((high - low) / 2 + 1e-9)[None])
        return cls(target, spread.padded(target.size))

    @np.errstate(all="ignore")
    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        z, own = self.spread.draw(n, rng), slice(self.target.posterior.prior.size)
        z[:, own] = self.target.transform.inverse(z[:, own])
        return z[np.abs(z).max(axis=1) < _FARTHEST]

    @np.errstate(all="ignore")
    def log_density(self, z: Floats) -> Floats:
        n = self.target.posterior.prior.size
        w, log_jacobian, _ = self.target.transform.forward(z[:, :n])
        return np.fmax(self.spread.log_density(np.hstack([w, z[:, n:]])) + log_jacobian, -np.inf)


def annealed(
    prior: OverThePrior, points: int, components: int, rng: np.random.Generator
) -> tuple[Sightings, Mixture]:
    """All that was seen on the way, and the last mixture. Each stage draws this many `points`."""
    seen, power, mixture = Sightings.of(prior.target, [(prior, points)], rng), 0.0, None
    for _ in range(_MOST_STAGES):
        weights, power = _next_stage(seen, prior, _KEPT * points, power)
        mixture = fit_mixture(seen.z, weights, components, rng, mixture)
        seen = seen.plus(Sightings.of(prior.target, [(mixture, points)], rng))
        if power == 1:
            break
    assert mixture is not None
    return seen, mixture


def _next_stage(seen: Sightings, prior: OverThePrior, enough: float, power: float) -> tuple[Floats, float]:
    start = np.maximum(prior.log_density(seen.z), -1e300) - seen.log_drawn
    end = seen.values - seen.log_drawn
    return tempered(lambda power: (1 - power) * start + power * end, enough, power)

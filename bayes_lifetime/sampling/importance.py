"""Pareto-smoothed importance sampling: a posterior with no compiling."""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.sampling.adaptation import MOST_COORDINATES, adapt_mixture
from bayes_lifetime.sampling.arviz_versions import smooth_log_weights
from bayes_lifetime.sampling.mixture import Mixture, effective_size, with_moments
from bayes_lifetime.sampling.run import HIGHEST_K
from bayes_lifetime.sampling.target import Target

_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Resampled:
    z: Floats
    pareto_k: float
    ess: float

    @property
    def is_reliable(self) -> bool:
        return self.pareto_k < HIGHEST_K and self.ess >= min(0.4 * len(self.z), 1000) and self.ess >= 50

    @property
    def is_good(self) -> bool:
        return self.is_reliable and self.pareto_k < 0.5 and self.ess > 0.5 * len(self.z)


def importance_sample(target: Target, n: int, rng: np.random.Generator) -> Resampled:
    """Draw from a Student t; where that fits poorly, refit it and try more, and last of all a mixture."""
    proposal, count, most = Mixture.about_zero(target.size, 1.0), max(n + n // 2, 1000), max(6 * n, 4000)
    if target.rivals is not None:
        proposal = proposal.plus(target.rivals, 0.3)
    for _ in range(_ROUNDS if target.rivals is None else 1):
        z = proposal.draw(count, rng)
        result, weights = _resample(target, proposal, z, n, rng)
        if result.is_good or effective_size(weights) < 3 * target.size:
            break
        proposal, count = with_moments(z, weights[None]), min(2 * count, most)
    if result.is_good or target.size > MOST_COORDINATES:
        return result
    proposal = adapt_mixture(target, rng)
    return _resample(target, proposal, proposal.draw(most, rng), n, rng)[0]


def _resample(
    target: Target, proposal: Mixture, z: Floats, n: int, rng: np.random.Generator
) -> tuple[Resampled, Floats]:
    """`n` of the proposal's draws `z`, and the weights of all."""
    log_weights, k = smooth_log_weights(target.log_weights(z, proposal.log_density(z)))
    weights = np.exp(log_weights)
    weights /= weights.sum()
    # Systematic resampling adds the least noise; the shuffle undoes its order.
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(n) + rng.random()) / n).clip(max=len(z) - 1)
    ess = min(effective_size(weights), effective_size(np.bincount(chosen)))
    return Resampled(z[rng.permutation(chosen)], float(k), float(ess)), weights

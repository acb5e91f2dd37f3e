"""Pareto-smoothed importance sampling in the warp's coordinates: a posterior with no compiling."""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.inference.stack import smooth_log_weights
from bayes_lifetime.inference.target import Target

HIGHEST_K = 0.7
_DEGREES_OF_FREEDOM = 7
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Resampled:
    z: Floats
    pareto_k: float
    ess: float

    @property
    def is_reliable(self) -> bool:
        return self.pareto_k < HIGHEST_K and self.ess >= min(0.4 * len(self.z), 1000) and self.ess >= 50


def importance_sample(target: Target, n: int, rng: np.random.Generator) -> Resampled:
    """Draw from a Student t; where that fits poorly, refit it to the weighted draws and try more."""
    size = target.size
    centre, root, proposals = np.zeros(size), np.eye(size), max(n + n // 2, 1000)
    for _ in range(_ROUNDS):
        stretch = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (proposals, 1)))
        standard = rng.standard_normal((proposals, size)) * stretch
        z = centre + standard @ root.T
        log_proposal = (
            -(_DEGREES_OF_FREEDOM + size) / 2 * np.log1p((standard**2).sum(axis=1) / _DEGREES_OF_FREEDOM)
        )
        with np.errstate(all="ignore"):
            w, log_jacobian = target.warp.forward(z)
            log_ratio = target.density.values(w) + log_jacobian - log_proposal
            log_ratio = np.fmax(log_ratio - np.nanmax(log_ratio), -700)
        log_weights, k = smooth_log_weights(log_ratio)
        weights = np.exp(log_weights)
        weights /= weights.sum()
        # Systematic resampling adds the least noise; the shuffle undoes its order.
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(n) + rng.random()) / n).clip(
            max=proposals - 1
        )
        ess = min(1 / (weights @ weights), n**2 / (np.bincount(chosen) ** 2).sum())
        result = Resampled(z[rng.permutation(chosen)], float(k), float(ess))
        if (result.is_reliable and k < 0.5 and ess > 0.5 * n) or 1 / (weights @ weights) < 3 * size:
            break
        centre = weights @ z
        root = np.linalg.cholesky(((z - centre).T * weights) @ (z - centre) + 1e-3 * np.eye(size))
        proposals = min(2 * proposals, max(6 * n, 4000))
    return result

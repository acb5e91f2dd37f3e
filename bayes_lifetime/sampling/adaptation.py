"""Adaptive importance sampling: fitting a mixture to a posterior that no transform makes normal.

Where the data leave much open, a posterior is the prior with walls cut into it, or has arms of very
different widths. No expansion about a mode finds that shape; draws from the prior do.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from bayes_lifetime.arguments import Floats
from bayes_lifetime.sampling.mixture import Mixture, effective_size, fit_mixture
from bayes_lifetime.sampling.target import Target

MOST_COORDINATES = 12  # beyond this, a few components cover too little
_COMPONENTS = 6
_POINTS = 2000  # in each round
_MOST_ROUNDS = 25
_ROUNDS_UNTEMPERED = 4
_POOR, _FAIR = 0.3, 0.7  # efficiencies; an exactly normal posterior has 0.8 to 0.9
_CELLS_FOR_A_LOOK = 5e6  # points times rows
_FARTHEST = 1e4  # in the transform's SDs


def is_far_from_normal(target: Target, rng: np.random.Generator) -> bool:
    """A first look settles most posteriors. Mass that the transform has missed takes more points to find."""
    if target.rivals is not None:
        return True
    n = int(np.clip(_CELLS_FOR_A_LOOK / len(target.posterior.structure.merged_rows), 100, 1000))
    first = _efficiency(target, n, rng)
    if first < _POOR or first > _FAIR:
        return first < _POOR
    return _efficiency(target, 8 * n, rng) < _POOR


def _efficiency(target: Target, n: int, rng: np.random.Generator) -> float:
    """The share of draws that would count if the posterior were importance-sampled through the transform."""
    near, both = Mixture.about_zero(target.size, 1.0), Mixture.about_zero(target.size, 1.0, 3.0)
    z = both.draw(n, rng)
    log_drawn = both.log_density(z)
    weights = softmax(target.log_weights(z, log_drawn))
    return float(1 / (n * weights**2 @ np.exp(log_drawn - near.log_density(z))))


def adapt_mixture(target: Target, rng: np.random.Generator) -> Mixture:
    """Each round draws from the last mixture, and fits the next to the weighted draws of all rounds."""
    proposals, untempered = [_first_proposal(target, rng)], 0
    z, values, log_drawn = np.empty((0, target.size)), np.empty(0), np.empty(0)
    while untempered < _ROUNDS_UNTEMPERED and len(proposals) <= _MOST_ROUNDS:
        new = proposals[-1].draw(_POINTS, rng)
        log_drawn = np.concatenate(
            [
                np.logaddexp(log_drawn, proposals[-1].log_density(z)),
                logsumexp([proposal.log_density(new) for proposal in proposals], axis=0),
            ]
        )
        z, values = np.vstack([z, new]), np.concatenate([values, target.values(new)])
        log_weights = np.maximum(values - log_drawn - (values - log_drawn).max(), -1e12)
        power = _tempering(log_weights)
        untempered += power == 1
        proposals.append(fit_mixture(z, softmax(power * log_weights), _COMPONENTS, rng))
    return proposals[-1]


def _first_proposal(target: Target, rng: np.random.Generator) -> Mixture:
    """Half from the transform, and half from the prior if that can be drawn."""
    prior, near = target.posterior.prior, Mixture.about_zero(target.size, 1.0, 3.0)
    if target.rivals is not None:
        near = near.plus(target.rivals, 0.4)
    if prior.flat:
        return near
    z = target.from_prior(_POINTS, rng)
    z = z[np.abs(z).max(axis=1) < _FARTHEST]
    if len(z) < _POINTS / 10:
        return near
    return near.plus(fit_mixture(z, np.full(len(z), 1 / len(z)), _COMPONENTS // 2, rng), 0.5)


def _tempering(log_weights: Floats) -> float:
    """The highest power of the weights, up to 1, that leaves enough points to fit a mixture to."""

    def surplus(log_power: float) -> float:
        return float(effective_size(np.exp(np.exp(log_power) * log_weights))) - _POINTS / 5

    return 1.0 if surplus(0) >= 0 else float(np.exp(brentq(surplus, -40, 0)))

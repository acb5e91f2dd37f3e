"""Pareto-smoothed importance sampling."""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.sampling.mixture_fit import effective_size, resample
from bayes_lifetime.sampling.pareto import smooth_log_weights
from bayes_lifetime.sampling.run import HIGHEST_K
from bayes_lifetime.sampling.sightings import Sightings
from bayes_lifetime.sampling.survey import Survey
from bayes_lifetime.sampling.target import Target
from bayes_lifetime.sampling.threads import visit

_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Resampled:
    points: Floats
    pareto_k: float
    ess: float

    @property
    def is_reliable(self) -> bool:
        enough = max(min(0.4 * len(self.points), 1000), 50)
        return self.pareto_k < HIGHEST_K and self.ess >= enough


def importance_sample(target: Target, n: int, rng: np.random.Generator) -> Resampled:
    """`n` points, resampled from more."""
    survey = Survey.settled(target, rng)
    for attempt in range(1, _ATTEMPTS + 1):
        count = int(max(n, 1000) * min(attempt / survey.efficiency, 10))
        z = survey.proposal.draw(count, rng)
        values, points = visit(target, z, rng)
        log_ratios = values - (log_proposed := survey.proposal.log_density(z))
        log_weights, k = smooth_log_weights(np.maximum(log_ratios - log_ratios.max(), -700))
        weights = np.exp(log_weights)
        chosen = resample(weights, n, rng)
        ess = min(effective_size(weights), effective_size(np.bincount(chosen)))
        result = Resampled(points[rng.permutation(chosen)], float(k), float(ess))
        if result.is_reliable or attempt == _ATTEMPTS:
            break
        survey.learn_from(Sightings.already(survey.proposal, z, values, log_proposed), least_rounds=2)
    return result

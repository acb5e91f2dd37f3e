"""Folding a posterior onto one standard shape, through a mixture that covers it.

Every component carries a standard point z to a point of the posterior. Summing over the components gives z
a density that is close to Student's t, and has no walls: where one component's point meets one, the others'
carry on. NUTS samples z; drawing a component for each z then gives exact draws, however poor the mixture.
This is the Warp-U transformation of Wang, Jones and Meng, "Warp bridge sampling" (arXiv:1609.07690).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.sampling.gradient import Gradient
from bayes_lifetime.sampling.mixture import Mixture
from bayes_lifetime.sampling.survey import Survey
from bayes_lifetime.sampling.target import Target

_CORE_SCALE, _CORE_SHARE = 0.1, 0.005
_COVERED = 3.0  # the posterior counts as covered up to this many times the mixture's density
_STEEPEST = 8.0
_COMPONENTS = 6  # each costs NUTS a gradient at every step


@dataclass(frozen=True, eq=False)
class Fold:
    """A mixture in the target's coordinates. `log_covered` is the log of posterior/mixture that it covers."""

    target: Target
    mixture: Mixture
    log_covered: float

    @classmethod
    def of(cls, survey: Survey) -> "Fold":
        survey.adapt(least_rounds=4, most_components=_COMPONENTS)
        target, mixture, rng = survey.target, survey.proposal, survey.rng
        # A small component in the bulk stays clear of the walls even when z is far out.
        k = [np.argmax(mixture.shares)]
        core = Mixture(np.ones(1), mixture.centres[k], _CORE_SCALE * mixture.roots[k])
        mixture = mixture.plus(core, _CORE_SHARE)
        # Turned at random, the components do not all meet a wall on the same side of z.
        turns = np.linalg.qr(rng.standard_normal(mixture.roots.shape))[0]
        turns *= rng.choice([-1, 1], (len(turns), 1, target.size))
        return cls(
            target, replace(mixture, roots=mixture.roots @ turns), survey.seen.log_total + np.log(_COVERED)
        )

    def log_density(self, unfolded: Gradient) -> Gradient:
        """Of z: its t kernel, times the sum over components of share · posterior / mixture."""
        mixture, log_shares = self.mixture, np.log(self.mixture.shares)

        def function(z: Floats) -> tuple[Any, Floats]:
            points = mixture.place(z[None])[:, 0]
            values, slopes = unfolded(points)
            standard = mixture.standardise(points)
            owned, log_covering = mixture.ownership(squares := np.vecdot(standard, standard))
            pulls = (owned * mixture.pull(squares))[..., None] * standard
            slopes += (pulls @ mixture.inverse_roots).sum(axis=0)
            slopes, log_ratios = (slopes[:, None] @ mixture.roots)[:, 0], values - log_covering
            # Any force leaves NUTS exact, so a wall's is capped, lest it fling z away. Where the mixture
            # falls short there is no cap, and a divergence keeps its meaning.
            too_steep = (log_ratios < self.log_covered) * np.sqrt(np.vecdot(slopes, slopes)) / _STEEPEST
            slopes /= np.maximum(too_steep, 1)[:, None]
            terms = log_shares + log_ratios
            live = np.isfinite(terms + slopes.sum(axis=1))
            if not live.any():
                return -np.inf, np.zeros_like(z)
            highest = terms[live].max()
            weights = np.exp(terms[live] - highest)
            gradient = weights @ slopes[live] / weights.sum()
            value = highest + np.log(weights.sum()) + mixture.log_kernel(z @ z)
            return float(value), gradient - mixture.pull(z @ z) * z

        return np.errstate(all="ignore")(function)

    def unfold(self, z: Floats, rng: np.random.Generator) -> Floats:
        """For each z, one component's point, in the target's coordinates."""
        placed = self.mixture.place(z)
        terms = np.array([self.target.values(points) - self.mixture.log_density(points) for points in placed])
        terms += np.log(self.mixture.shares)[:, None]
        return placed[(terms + rng.gumbel(size=terms.shape)).argmax(axis=0), range(len(z))]

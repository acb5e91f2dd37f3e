"""Aalen and Johansen's product: from each cause's chance at each step to survival and the incidences."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.nonparametric.step_curve import Band, JumpErrors, StepCurve, cdf_band, hazard_band

_CERTAIN = 1 - 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class CompetingSteps:
    """The steps at which a unit can fail from any of several causes. Errors are by the delta method.

    A step's own error is multinomial, which for one cause is Greenwood's.

    Attributes:
        time: Of each step.
        hazards: Causes by steps: the estimated chance of failing there, for a unit that has come so far.
        failures: Causes by steps: how many failures each estimate rests on.
        last_time: As in `StepCurve`, like `span`.
        slopes: For each cause, a row for each error of variance 1 that moves all of its hazards.
    """

    time: Floats
    hazards: Floats
    failures: Floats
    last_time: float
    span: float
    slopes: Sequence[Floats] = ()

    def survival(self) -> StepCurve:
        """The curve of failing from any cause."""
        with np.errstate(divide="ignore"):
            jumps = -np.log1p(-self._total)
        slopes = [slope * self._leverage for own in self.slopes for slope in own]
        errors = JumpErrors(self._covariances[1].sum(axis=0) * self._leverage**2, slopes)
        return StepCurve(self.time, jumps, errors, self.last_time, self.span)

    def incidences(self, start: int, level: float) -> list[Band]:
        """For each cause, just before the step `start` and then after each, for a unit that reaches it."""
        later = slice(start, None)
        survival = np.cumprod(np.append(1.0, 1 - self._total[later]))
        failed = np.cumsum(np.pad(survival[:-1] * self._chances[:, later], [(0, 0), (1, 0)]), axis=1)
        bands = []
        for cause, own in enumerate(failed):
            se = np.append(0.0, np.sqrt(self._variance(cause, later, survival[:-1], own[1:])))
            # The sum of the other parts is exactly 0 where this cause has taken every unit.
            spared = survival + np.delete(failed, cause, axis=0).sum(axis=0)
            with np.errstate(all="ignore"):
                hazard = np.where(own < 0.5, -np.log1p(-own), -np.log(spared))
                bands.append(cdf_band(hazard_band(hazard, se / spared, level)))
        return bands

    def _variance(self, cause: int, steps: slice, reached: Floats, failed: Floats) -> Floats:
        """An error at step j moves F(t) by S(j-)·δ(own hazard) − (F(t) − F(j))·δ(-log S).

        Expanding the square in F(t) leaves running sums.
        """
        leverage = self._leverage[steps]
        alone, with_total = (table[:, steps] for table in self._covariances)
        cross, total = reached * with_total[cause] * leverage, with_total.sum(axis=0) * leverage**2
        variance = (
            np.cumsum(reached**2 * alone[cause] + 2 * failed * cross + failed**2 * total)
            - 2 * failed * np.cumsum(cross + failed * total)
            + failed**2 * np.cumsum(total)
        )
        direct = reached * (leverage > 0)
        for other, slopes in enumerate(self.slopes):
            for slope in slopes[:, steps]:
                moved = np.cumsum(slope * (direct * (other == cause) + failed * leverage))
                variance += (moved - failed * np.cumsum(slope * leverage)) ** 2
        return np.maximum(variance, 0.0)

    @cached_property
    def _chances(self) -> Floats:
        """A unit far riskier than those at risk can be given hazards that add up to more than 1."""
        return self.hazards / np.maximum(self.hazards.sum(axis=0), 1.0)

    @cached_property
    def _total(self) -> Floats:
        total = self.hazards.sum(axis=0)
        return np.where(total < _CERTAIN, total, 1.0)

    @cached_property
    def _leverage(self) -> Floats:
        """The slope of -log S in a step's total. Nothing follows a step that no unit survives."""
        return np.divide(1, 1 - self._total, out=np.zeros(len(self.time)), where=self._total < 1)

    @cached_property
    def _covariances(self) -> tuple[Floats, Floats]:
        """Of each chance: with itself, and with its step's total."""
        chances = self._chances
        per_failure = chances / np.maximum(self.failures, 1)
        poisson, shared = per_failure * chances, np.sqrt(per_failure) * chances
        return poisson - shared**2, poisson - shared * shared.sum(axis=0)

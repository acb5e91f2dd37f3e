"""Hazards that grow, or fall, exponentially with age."""

from typing import Any, ClassVar

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family, Guess, Parameter, log_positive, register_family
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths import ops

_SHAPE = Parameter("shape", positive=False, time_power=-1, sd=5.0)
_LEAST_AGEING_FAILURES = 2.5


@register_family
class Gompertz(Family):
    """h(t) = rate·exp(shape·t), with rate = exp(η). With a negative shape, some units never fail.

    R: `flexsurv::dgompertz(t, shape, rate)`. SciPy, for shape > 0: `gompertz(rate/shape, scale=1/shape)`.

    >>> float(Gompertz(0.0, shape=0.0).log_survival(1.0))
    -1.0
    """

    name = "gompertz"
    parameters: ClassVar[tuple[Parameter, ...]] = (_SHAPE,)
    effect = "hazard_ratio"
    _growth = "shape"
    _contains: ClassVar = {"exponential": "interior"}
    shape: Any

    def log_hazard(self, t: Any) -> Any:
        return self.eta + self.shape * t

    def log_cumulative_hazard(self, t: Any) -> Any:
        return self.eta + ops.log(t) + ops.log_exprel(self.shape * t)

    def log_cumulative_hazard_between(self, start: Any, end: Any) -> Any:
        # Restart the clock: with late entry, the hazard before it can dwarf the part that matters.
        return Gompertz(self.log_hazard(start), shape=self.shape).log_cumulative_hazard(end - start)

    def log_survival_between(self, start: Any, end: Any) -> Any:
        return -ops.exp(self.log_cumulative_hazard_between(start, end))

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        log_linear = np.log(total) - self.eta  # the answer for a shape of 0
        log_growth = log_linear + np.log(np.abs(self.shape))
        falling = np.where(log_growth < 0, ops.log1mexp(log_growth), -np.inf)
        age = np.where(self.shape > 0, ops.softplus(log_growth), falling) / self.shape
        return np.where(self.shape == 0, np.exp(log_linear), age)

    def age_at(self, total: Any, given: Any = -np.inf) -> Floats:
        start = np.maximum(given, 0)
        with np.errstate(all="ignore"):
            return start + Gompertz(self.log_hazard(start), shape=self.shape).inverse_cumulative_hazard(total)

    def mean(self, given: Floats) -> Floats:
        start = np.maximum(given, 0)
        remaining = Family.mean(Gompertz(self.log_hazard(start), shape=self.shape), np.zeros(1))
        return np.where(self.shape < 0, np.inf, start + remaining)

    @classmethod
    def _starts(cls, scale: TimeScale) -> list[dict[str, float]]:
        return [{"shape": 0.0}, {"shape": 1 / max(scale.spread, (scale.largest - scale.late) / 3)}]


@register_family
class GompertzMakeham(Family):
    """h(t) = background + rate·exp(shape·t), with rate = exp(η). Covariates act on the ageing term.

    R: `eha::dmakeham(t, shape = c(rate, background), scale = 1/shape)`. SciPy has none.

    >>> round(float(GompertzMakeham(0.0, shape=0.0, background=0.5).log_survival(2.0)), 6)
    -3.0
    """

    name = "gompertz_makeham"
    parameters = (_SHAPE, Parameter("background", time_power=-1))
    effect = "hazard_ratio"
    _title = "Gompertz-Makeham"
    _may_vanish = "background"
    _contains: ClassVar = {"gompertz": "boundary", "exponential": "vanishing"}
    _ratio_caveat = (
        "These hazard ratios apply to the ageing term alone: the background is the same for every unit."
    )
    shape: Any
    background: Any

    @property
    def _ageing(self) -> Gompertz:
        return Gompertz(self.eta, shape=self.shape)

    def _plus_background(self, log_ageing: Any, duration: Any) -> Any:
        present = self.background > 0
        log_constant = ops.log(ops.where(present, self.background, 1.0) * duration)
        return ops.logaddexp(log_ageing, ops.where(present, log_constant, ops.NEVER))

    def log_hazard(self, t: Any) -> Any:
        return self._plus_background(self._ageing.log_hazard(t), 1.0)

    def log_cumulative_hazard(self, t: Any) -> Any:
        return self._plus_background(self._ageing.log_cumulative_hazard(t), t)

    def log_cumulative_hazard_between(self, start: Any, end: Any) -> Any:
        return self._plus_background(self._ageing.log_cumulative_hazard_between(start, end), end - start)

    def log_survival(self, t: Any) -> Any:
        return self._ageing.log_survival(t) - self.background * t

    def log_survival_between(self, start: Any, end: Any) -> Any:
        return self._ageing.log_survival_between(start, end) - self.background * (end - start)

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        # Newton's steps never overshoot: from above if H is convex, from 0 if it is concave.
        ageing_alone = self._ageing.inverse_cumulative_hazard(total)
        is_plain = (self.background == 0) | (total == 0) | np.isinf(total)
        t = np.where(self.shape > 0, np.minimum(ageing_alone, total / self.background), 1e-300)
        for _ in range(100):
            step = np.where(is_plain, 0.0, (total + self.log_survival(t)) / np.exp(self.log_hazard(t)))
            t = t + step
            if not (np.abs(step) > 1e-13 * t).any():
                break
        return np.where(is_plain, ageing_alone, t)

    def mean(self, given: Floats) -> Floats:
        return np.where((self.shape < 0) & (self.background == 0), np.inf, super().mean(given))

    @classmethod
    def _guesses(cls, scale: TimeScale) -> dict[str, Guess]:
        return super()._guesses(scale) | {"background": Guess(0.25 * np.exp(scale.log_hazard), 1.5)}

    @classmethod
    def _starts(cls, scale: TimeScale) -> list[dict[str, float]]:
        unit, hazard = 1 / max(scale.spread, (scale.largest - scale.late) / 3), np.exp(scale.log_hazard)
        starts = [(1.5, 0.3), (0.7, 0.05), (3, 0.6), (6, 0.8), (-0.5, 0.1), (-1.5, 0.5)]
        return [{"shape": shape * unit, "background": share * hazard} for shape, share in starts]

    def _is_spike(self, failure_times: Any, count: Any) -> bool:
        share = np.exp(self._ageing.log_hazard(failure_times) - self.log_hazard(failure_times))
        # Tied failures make one spike, so each distinct time counts once at most.
        per_time = np.bincount(np.unique(failure_times, return_inverse=True)[1], np.ravel(share * count))
        return bool(self.background > 0 and np.minimum(per_time, 1).sum() < _LEAST_AGEING_FAILURES)

    @classmethod
    def _level(cls, scale: TimeScale) -> tuple[str, Guess]:
        start, end = cls._level_constant(scale)
        return f"mean ageing hazard from {start:.4g} to {end:.4g}", super()._level(scale)[1]

    @classmethod
    def _level_constant(cls, scale: TimeScale) -> Any:
        # The data cap the mean over their ages whatever the shape, so that the posterior has a straight wall.
        # Stopping short of a last failure keeps the prior against a spike there.
        start = scale.late - 3 * scale.spread
        return np.array(
            [max(start, 1e-9 * scale.late), scale.late if scale.ends_on_failure else scale.largest]
        )

    def _eta_minus_level(self, constant: Any) -> Any:
        return -self._ageing.log_hazard(constant[0]) - ops.log_exprel(
            self.shape * (constant[1] - constant[0])
        )

    def _eta_for_life(self, life: Any, constants: Any) -> Any:
        return self._ageing._eta_for_life(life, log_positive(ops.exp(constants) - self.background * life))

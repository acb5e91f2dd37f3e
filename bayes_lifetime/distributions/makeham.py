"""A Gompertz hazard on top of a constant one."""

from typing import Any, ClassVar

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family, distinct_failures, log_positive, register_family
from bayes_lifetime.distributions.gompertz import Gompertz
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths import ops

_LEAST_AGEING_FAILURES = 2.5


class Background(Parameter):
    """A constant hazard, which the data may put at 0."""

    _may_be_zero = True

    def _unit(self, scale: TimeScale) -> float:
        return np.exp(scale.log_hazard)

    def _why_irregular(self, smaller: Any, scale: TimeScale) -> str | None:
        early, late = (smaller.log_hazard(np.float64(age)) for age in (scale.largest, 2 * scale.largest))
        is_constant = np.allclose(early, late, rtol=0, atol=1e-12)
        return f"{self.name!r} cannot be told from the rest of a constant hazard" if is_constant else None


@register_family
class GompertzMakeham(Family):
    """h(t) = background + rate·exp(shape·t), with rate = exp(η). Covariates act on the ageing term.

    R: `eha::dmakeham(t, shape = c(rate, background), scale = 1/shape)`. SciPy has none.

    >>> round(float(GompertzMakeham(0.0, shape=0.0, background=0.5).log_survival(2.0)), 6)
    -3.0
    """

    name = "gompertz_makeham"
    parameters = (
        # Not Gompertz's long-tailed prior, under which the ageing term could be a spike at the last failure.
        Parameter("shape", positive=False, time_power=-1, sd=5.0),
        Background("background", time_power=-1, median=0.25),
    )
    effect = "hazard_ratio"
    _title = "Gompertz-Makeham"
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
    def _starts(cls, scale: TimeScale) -> list[dict[str, float]]:
        unit, hazard = 1 / max(scale.spread, (scale.largest - scale.age) / 3), np.exp(scale.log_hazard)
        starts = [(1.5, 0.3), (0.7, 0.05), (3, 0.6), (6, 0.8), (-0.5, 0.1), (-1.5, 0.5)]
        return [{"shape": shape * unit, "background": share * hazard} for shape, share in starts]

    def _is_spike(self, failure_times: Any, count: Any, cause: Any = None) -> bool:
        share = np.exp(self._ageing.log_hazard(failure_times) - self.log_hazard(failure_times))
        ageing = distinct_failures(failure_times, share * count)
        return bool(np.any(self.background > 0) and ageing < _LEAST_AGEING_FAILURES)

    @classmethod
    def _acted_on(cls, age: Any, parameters: dict[str, Any]) -> tuple[type[Family], Any, dict[str, Any]]:
        return Gompertz, age, {"shape": parameters["shape"]}

    def _eta_for_life(self, life: Any, constants: Any) -> Any:
        return self._ageing._eta_for_life(life, log_positive(ops.exp(constants) - self.background * life))

"""Any family on positive times, started at a threshold before which no unit fails."""

from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family
from bayes_lifetime.distributions.parameter import DefaultPrior, Parameter
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.links import LOGIT


class Threshold(Parameter):
    """It lies between 0 and the first failure."""

    _may_be_zero = True
    _why_no_formula = "each unit's threshold would have a wall of its own, at that unit's failure"

    def _ceiling(self, scale: TimeScale) -> float:
        return scale.first

    def _default_prior(self, scale: TimeScale) -> DefaultPrior:
        return DefaultPrior(scale.first / 2, self.sd, scale.first, LOGIT)

    def _why_irregular(self, smaller: Any, scale: TimeScale) -> str | None:
        # Its information is finite only if the CDF leaves 0 more slowly than age squared.
        law = smaller.unshifted if isinstance(smaller, Shifted) else smaller
        age = 1e-8 * law.age_at(np.float64(1e-3))
        with np.errstate(all="ignore"):
            power = (law.log_cumulative_hazard(2 * age) - law.log_cumulative_hazard(age)) / np.log(2)
        abrupt = "the density starts too abruptly for a threshold to behave like other parameters"
        return abrupt if (power <= 2 + 1e-6).any() else None


THRESHOLD = Threshold("threshold", time_power=1, sd=2.5)


class Shifted(Family):
    base: ClassVar[type[Family]]

    def __init__(self, eta: Any, threshold: Any, **parameters: Any) -> None:
        self.eta, self.threshold = eta, threshold
        self.unshifted: Any = self.base(eta, **parameters)

    def _after(self, function: Any, t: Any, before: float) -> Any:
        started = t > self.threshold
        return ops.where(started, function(ops.where(started, t - self.threshold, t)), before)

    def log_hazard(self, t: Any) -> Any:
        return self._after(self.unshifted.log_hazard, t, ops.NEVER)

    def log_cumulative_hazard(self, t: Any) -> Any:
        return self._after(self.unshifted.log_cumulative_hazard, t, ops.NEVER)

    def log_survival(self, t: Any) -> Any:
        return self._after(self.unshifted.log_survival, t, 0.0)

    def log_density(self, t: Any) -> Any:
        return self._after(self.unshifted.log_density, t, ops.NEVER)

    def log_cumulative_hazard_between(self, start: Any, end: Any) -> Any:
        return ops.where(end > self.threshold, super().log_cumulative_hazard_between(start, end), ops.NEVER)

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        return self.threshold + self.unshifted.inverse_cumulative_hazard(total)

    def mean(self, given: Floats) -> Floats:
        return self.threshold + self.unshifted.mean(given - self.threshold)

    def _everyday(self) -> dict[str, Any]:
        return self.unshifted._everyday() | {THRESHOLD.name: self.threshold}

    def _log_ratios(self) -> dict[str, Any]:
        return self.unshifted._log_ratios()

    @classmethod
    def _origin(cls, parameters: Mapping[str, Any]) -> Any:
        return parameters[THRESHOLD.name]

    @classmethod
    def _acted_on(cls, age: Any, parameters: dict[str, Any]) -> tuple[type[Family], Any, dict[str, Any]]:
        own = {name: value for name, value in parameters.items() if name != THRESHOLD.name}
        return cls.base._acted_on(ops.maximum(age - cls._origin(parameters), 1e-6 * age), own)

    def _eta_for_life(self, life: Any, constants: Any) -> Any:
        return self.unshifted._eta_for_life(life - self.threshold, constants)

    def _is_spike(self, failure_times: Any, count: Any, cause: Any = None) -> bool:
        return self.unshifted._is_spike(np.maximum(failure_times - self.threshold, 1e-300), count)

    def _scan(self, t: Any, failures: Any, exits: Any, *rest: Any) -> Any:
        started = t > self.threshold
        t, exits = ops.where(started, t - self.threshold, t), ops.where(started, exits, 0.0)
        return self.unshifted._scan(t, failures, exits, *rest)


_PASSED_ON = (
    *("name", "effect", "_title", "_dispersion", "_contains", "_holds", "_ratio_caveat"),
    *("_starts", "_has_exact_lives", "_life_constants", "_probability_scale", "_from_probability_scale"),
)


@cache
def shifted(family: type[Family]) -> type[Family]:
    """The family with one more parameter, `threshold`."""
    own = {"base": family, "parameters": (*family.parameters, THRESHOLD), "__module__": family.__module__}
    return type(family.__name__, (Shifted,), {name: getattr(family, name) for name in _PASSED_ON} | own)

"""A hazard that grows, or falls, exponentially with age."""

from typing import Any, ClassVar

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family, register_family
from bayes_lifetime.distributions.parameter import DefaultPrior, Parameter
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.links import ASINH

_KNEE = 2.2  # of shape·age, below which Jeffreys' prior is nearly flat
_PULL = 0.8


class Growth(Parameter):
    """At age t a steep Gompertz is like a Weibull of shape·t, so its prior too is normal in the log."""

    def _default_prior(self, scale: TimeScale) -> DefaultPrior:
        # The shape·age that is as steep as the data, which the prior's median goes most of the way to.
        seen, unit = 1 / scale.width - np.exp(min(scale.width, 30.0) - 1), _KNEE / scale.age
        return DefaultPrior(unit * np.sinh(_PULL * np.arcsinh(seen / _KNEE)), self.sd, unit, ASINH)


@register_family
class Gompertz(Family):
    """h(t) = rate·exp(shape·t), with rate = exp(η). With a negative shape, some units never fail.

    R: `flexsurv::dgompertz(t, shape, rate)`. SciPy, for shape > 0: `gompertz(rate/shape, scale=1/shape)`.

    >>> float(Gompertz(0.0, shape=0.0).log_survival(1.0))
    -1.0
    """

    name = "gompertz"
    parameters: ClassVar[tuple[Parameter, ...]] = (Growth("shape", positive=False, time_power=-1, sd=2.0),)
    effect = "hazard_ratio"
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
        return [{"shape": 0.0}, {"shape": 1 / max(scale.spread, (scale.largest - scale.age) / 3)}]

"""The prior of one coordinate: its link, its density there, its draws and its description."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.distributions.family import Guess
from bayes_lifetime.errors import ModelError
from bayes_lifetime.maths import ops
from bayes_lifetime.posterior.default_rule import Peak, log_peak
from bayes_lifetime.posterior.parametrisation import Link
from bayes_lifetime.posterior.priors import Between, Prior, Statement

_MOST_OUTSIDE = 0.025  # the share of a prior that may lie outside its parameter's range, and is cut off


def normal_log_density(x: Any, sd: Any) -> Any:
    return -0.5 * (x / sd) ** 2 - ops.log(sd) - ops.LOG_SQRT_2PI


@dataclass(frozen=True)
class LinkedDensity:
    """A prior in the user's units, as a density of the coordinate. None is the lognormal of a `Between`."""

    prior: Prior | None

    def __call__(
        self, w: Any, base: Any, scale: Any, is_exp: Any, is_logistic: Any, shift: Any, **numbers: Any
    ) -> Any:
        link = Link(base, scale, is_exp, is_logistic, shift)
        x = link.natural(w)
        if self.prior is None:
            return (
                normal_log_density(ops.log(x) - numbers["mu"], numbers["sigma"])
                - ops.log(x)
                + link.log_slope(w)
            )
        return self.prior._log_density(x, **numbers) + link.log_slope(w)


@dataclass(frozen=True)
class Marginal:
    """One coordinate's prior.

    Attributes:
        sd: If the prior is normal in the coordinate, its SD about 0; infinite if it is flat there.
        statement: What the user said, if anything.
    """

    link: Link
    sd: float | None
    statement: Statement | None = None

    @classmethod
    def default(cls, guess: Guess, lower: float = -np.inf, upper: float = np.inf) -> "Marginal":
        return cls(Link.onto(lower, upper, guess.centre, guess.unit), guess.sd)

    @classmethod
    def stated(
        cls, name: str, prior: Statement, guess: Guess, lower: float = -np.inf, upper: float = np.inf
    ) -> "Marginal":
        """`lower` is the parameter's own limit, 0 or none; `upper` is one that the data set."""
        if isinstance(prior, Between):
            if prior.low <= lower:
                raise ModelError(
                    f"{name!r} is positive, but its prior starts at {prior.low:g}. Give a low above 0."
                )
            centre, sd = prior._normal(logged=lower == 0)
            if lower == -np.inf:
                return cls(Link(centre, min(sd, guess.unit)), sd / min(sd, guess.unit), prior)
            if upper == np.inf:
                return cls(Link.onto(lower, upper, np.exp(centre), 1.0), sd, prior)
            _refuse_above(name, prior, prior.low, upper)
            return cls(Link.onto(lower, upper, min(np.exp(centre), 0.9 * upper), 1.0), None, prior)
        if prior.distribution == "Flat":
            return cls(cls.default(guess, lower, upper).link, np.inf, prior)
        if not prior._is_proper:
            return cls(Link.onto(0.0, upper, guess.centre if lower == 0 else guess.unit, 1.0), None, prior)
        outside = np.mean(prior._draws <= lower) if prior._support[0] < lower else 0.0
        if outside > _MOST_OUTSIDE:
            raise ModelError(
                f"{name!r} is positive, but its prior {prior!r} puts {outside:.0%} below 0. "
                "Use Between, or a distribution on positive numbers such as Gamma or LogNormal."
            )
        low, high = max(lower, prior._support[0]), min(upper, prior._support[1])
        inside = prior._draws[(prior._draws > low) & (prior._draws < high)]
        _refuse_above(name, prior, inside.min() if len(inside) else np.inf, upper)
        first, centre, third = np.quantile(inside, [0.25, 0.5, 0.75])
        return cls(Link.onto(low, high, centre, min(third - first, guess.unit)), None, prior)

    @property
    def is_proper(self) -> bool:
        return self.sd != np.inf and not (isinstance(self.statement, Prior) and not self.statement._is_proper)

    @property
    def default_sd(self) -> float:
        """Of the coordinate, if its prior is a proper default; otherwise 0."""
        return self.sd if self.statement is None and self.sd is not None and self.sd != np.inf else 0.0

    @property
    def on_own_scale(self) -> "Marginal":
        """The prior as a mode and a sensitivity measure it: less any factor that only sets the scale."""
        return self

    def linked(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        """For a prior that is not normal in its coordinate: the density, and its arguments besides w."""
        prior, link = self.statement, self.link.as_data()
        if isinstance(prior, Prior):
            return LinkedDensity(prior), link | prior._numbers
        assert prior is not None
        return LinkedDensity(None), link | dict(zip(("mu", "sigma"), prior._normal(logged=True)))

    def log_density(self, w: Any) -> Any:
        if self.sd is None:
            density, arguments = self.linked()
            return density(w, **arguments)
        return 0.0 * w if self.sd == np.inf else normal_log_density(w, self.sd)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """In the user's units. A limit set by the data is not applied: it is not prior knowledge."""
        if self.sd is not None:
            return self.link.natural(self.sd * rng.standard_normal(n))
        if isinstance(self.statement, Between):
            return rng.lognormal(*self.statement._normal(logged=True), n)
        assert self.statement is not None
        draws = self.statement._draw(2 * n + 20, rng)
        is_floored = self.link.scale > 0 and (self.link.is_exp or self.link.is_logistic)
        return (draws[draws >= self.link.base] if is_floored else draws)[:n]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        if not self.is_proper:
            return np.nan, np.nan
        reach = normal_multiplier(level) * np.array([-1.0, 1.0])
        if self.sd is not None:
            low, high = self.link.natural(self.sd * reach)
        elif isinstance(self.statement, Prior):
            low, high = np.quantile(self.statement._draws, [(1 - level) / 2, (1 + level) / 2])
        else:
            assert self.statement is not None
            centre, sd = self.statement._normal(logged=True)
            low, high = np.exp(centre + sd * reach)
        return float(low), float(high)

    def describe(self) -> str:
        link, prior = self.link, self.statement
        if isinstance(prior, Between):
            return f"{prior.prob:.0%} between {prior.low:g} and {prior.high:g}"
        if prior is not None or self.sd is None:
            return repr(prior)
        if link.is_logistic:
            return f"logit-normal between {link.base:.4g} and {link.base + link.scale:.4g}"
        if link.is_exp:
            return f"lognormal, median {link.scale:.3g}, SD of log {self.sd:.3g}"
        return f"normal, mean {link.base:.4g}, SD {self.sd * link.scale:.3g}"


@dataclass(frozen=True, kw_only=True)
class Peaked(Marginal):
    """A normal default about 0, times a `Peak`. Its `knee` and `reach`, the SD, are in the coordinate."""

    reach: float
    knee: float
    power: float

    @classmethod
    def of(cls, guess: Guess, peak: Peak) -> "Peaked":
        return cls(Link(0.0, guess.unit), None, reach=guess.sd, knee=peak.knee / guess.unit, power=peak.power)

    @property
    def default_sd(self) -> float:
        total, w = self._running_total
        return float(np.sqrt(np.average(w**2, weights=np.gradient(total))))

    @property
    def on_own_scale(self) -> Marginal:
        """The peak is to this parameter what 1/x is to a positive one, which is estimated as its log."""
        return Marginal(self.link, self.reach)

    @cached_property
    def _running_total(self) -> tuple[Floats, Floats]:
        """Of the density before it is normalised, and the points, which crowd about the peak."""
        v = np.arcsinh(8 * self.reach / self.knee) * np.linspace(-1, 1, 4001)
        w, slope = self.knee * np.sinh(v), self.knee * np.cosh(v)
        mass = np.exp(_peaked_log_density(w, self.reach, self.knee, self.power, 0.0)) * slope * (v[1] - v[0])
        return np.cumsum(mass) - mass / 2, w

    def _quantile(self, p: Floats) -> Floats:
        total, w = self._running_total
        return self.link.natural(np.interp(p * total[-1], total, w))

    def linked(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        shape = {"reach": self.reach, "knee": self.knee, "power": self.power}
        return _peaked_log_density, shape | {"log_total": float(np.log(self._running_total[0][-1]))}

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self._quantile(rng.random(n))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        upper = float(self._quantile(np.array((1 + level) / 2)))
        return -upper, upper

    def describe(self) -> str:
        divisor = f"{'√' if self.power == 1 else ''}(1 + (x/{self.knee * self.link.scale:.3g})²)"
        return f"{self.on_own_scale.describe()}, with its density at x divided by {divisor}"


def _peaked_log_density(w: Any, reach: Any, knee: Any, power: Any, log_total: Any) -> Any:
    return normal_log_density(w, reach) + log_peak(w, knee, power) - log_total


def _refuse_above(name: str, prior: Statement, low: float, upper: float) -> None:
    if low >= upper:
        raise ModelError(
            f"{name!r} must lie below the first failure, {upper:g}, but its prior {prior!r} lies above."
        )

"""The one rule for the default prior of η. The manual's page on priors states it in words.

The level is the log cumulative hazard at a reference age, less the pilot's, and the slopes are the effects
of one SD of the covariates. All are normal, but in what unit? A watch that the clock ends measures them in
units of hazard, apart from the shape. One that a failure ends is like a complete sample, whose exact
intervals come from a prior in units of log life. So the unit is a weighted geometric mean of the two.
"""

from dataclasses import dataclass, replace
from typing import Any

from bayes_lifetime.distributions.family import Family
from bayes_lifetime.distributions.parameter import DefaultPrior
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.likelihood.starts import reference_log_total
from bayes_lifetime.maths import ops

SLOPE_SD = 5.0
_LEVEL_SD = 3.0
_LEAN = 1.2  # in SDs; it adds 0.4 of a failure, much as Jeffreys' prior for a count does
_WIDEST = 50.0  # the log of the slopes' factor; far beyond the prior, but not beyond a bare likelihood
_STEP_BACK = 2.0
_FLOOR = 0.3  # of the pilot's width; it keeps the priors weak where the covariates leave little scatter


@dataclass(frozen=True)
class Watch:
    """How like a complete sample the data are, from 0 to 1: for the level, and for the slopes."""

    stops_at_failure: float = 1.0
    completeness: float = 1.0


def level_prior(watch: Watch | None, centre: float = 0.0) -> DefaultPrior:
    lean = 0.0 if watch is None else _LEAN * (1 - watch.stops_at_failure)
    return DefaultPrior(centre + lean * _LEVEL_SD, _LEVEL_SD)


def unit_of_eta(family: type[Family], scale: TimeScale) -> float:
    """A generous step, whatever the family's own parameters."""
    if family.effect == "hazard_ratio":
        return 1.0
    return 1.5 * max(1.0, scale.width) if family.positive_times else 4 * scale.width


@dataclass(frozen=True)
class Taper:
    """A unit of log life: `fixed` to the power `weight`, times the family's own width to the rest."""

    weight: float
    fixed: float
    floor: float

    def __call__(self, variance: Any) -> Any:
        return ops.exp(
            self.weight * ops.log(self.fixed) + (1 - self.weight) / 2 * ops.log(variance + self.floor**2)
        )


@dataclass(frozen=True)
class Level:
    """From the family's own parameters to η at a level of 0, and to the units of the level and the slopes.

    Attributes:
        span: What one step of the response is in time, at the reference age.
        tapers: For the level and for the slopes. None where there is no prior, and any fixed unit serves.
        short: How far `log_total` lies below the pilot's. A user's cumulative hazard may level off near
            that, so its life is found further down, and carried up along the tangent.
        narrowing: How fast the slopes' log SD falls as the level rises. Slopes that are fitted to a few
            early failures overstate the other units' lives; like Jeffreys' prior, this offsets that.
    """

    age: float
    log_total: float
    constants: Any
    unit: float
    span: float
    tapers: tuple[Taper, Taper] | None = None
    narrowing: float = 0.0
    short: float = 0.0

    @classmethod
    def of(
        cls, family: type[Family], scale: TimeScale, watch: Watch | None, n_slopes: int, unit: float
    ) -> "Level":
        log_total = reference_log_total(family, scale)
        span = 1.0 if family.positive_times else scale.width
        short = _STEP_BACK * (watch is not None and not family._has_exact_lives())
        plain = cls(scale.age, log_total - short, family._life_constants(log_total - short), unit, span)
        if watch is None:
            return plain
        weight, floor = watch.stops_at_failure, _FLOOR * scale.width
        level = Taper(weight, 1.5 * scale.width, floor) if n_slopes else Taper(weight, unit, 0.0)
        narrowing = (1 - watch.completeness) * (1.25 - 0.75 * weight) / max(2, n_slopes)
        return replace(
            plain, tapers=(level, Taper(watch.completeness, unit, floor)), narrowing=narrowing, short=short
        )

    def __call__(
        self, family: type[Family], parameters: dict[str, Any], at: Any = 0.0
    ) -> tuple[Any, Any, Any]:
        """η at a level of 0, what one unit of the level adds to it, and the slopes' factor `at` a level."""
        name, (family, age, parameters) = family.name, family._acted_on(self.age, parameters)
        eta = family(0.0, **parameters)._eta_for_life(age, self.constants)
        # Where η moves only a part of the hazard, it sets no life by itself.
        if self.tapers is None or family.name != name:
            return eta, 1.0 if family.effect == "hazard_ratio" else -self.unit, 1.0
        (level, slopes), narrowed = self.tapers, ops.exp(ops.minimum(-self.narrowing * at, _WIDEST))
        # The slope of log H on log age: for a Weibull, its shape.
        log_hazard = family(eta, **parameters).log_density(age) + ops.exp(self.log_total)
        log_slope = log_hazard - self.log_total + ops.log(age if family.positive_times else self.span)
        if family.effect == "hazard_ratio":
            return eta, ops.exp(0.5 * level.weight * ops.softplus(2 * log_slope)), narrowed
        variance = ops.exp(-2 * ops.maximum(log_slope, -7.0)) * self.span**2
        eta = eta - self.short * ops.sqrt(variance)
        return eta, -level(variance), slopes(variance) * narrowed / self.unit

"""The one rule for the default prior of η. The manual's page on priors states it in words.

The level is the log cumulative hazard at a reference age, less the pilot's, and the slopes are the effects
of one SD of the covariates. All are normal, but in what unit? A watch that the clock ends measures them in
units of hazard, apart from the shape. One that a failure ends is like a complete sample, whose exact
intervals come from a prior in units of log life. So the unit is a weighted geometric mean of the two.
"""

from dataclasses import dataclass
from typing import Any

from bayes_lifetime.distributions.family import Family
from bayes_lifetime.distributions.parameter import DefaultPrior
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.likelihood.pilot import Pilot
from bayes_lifetime.likelihood.regression import reference_log_total
from bayes_lifetime.maths import ops

SLOPE_SD = 5.0
_LONE_LEVEL_SD = 3.0
_LEAN = 1.2  # in SDs; it adds 0.4 of a failure to a single sample, much as Jeffreys' prior for a count does
_FLOOR = 0.3  # of the pilot's width; it keeps the priors weak where the covariates leave little scatter


def level_prior(pilot: Pilot | None, has_slopes: bool, centre: float = 0.0) -> DefaultPrior:
    sd = SLOPE_SD if has_slopes else _LONE_LEVEL_SD
    return DefaultPrior(centre + (0.0 if pilot is None else _LEAN * sd * (1 - pilot.stops_at_failure)), sd)


def unit_of_eta(family: type[Family], scale: TimeScale) -> float:
    """A generous step, whatever the family's own parameters."""
    if family.effect == "hazard_ratio":
        return 1.0
    return 1.5 * max(1.0, scale.width) if family.positive_times else 4 * scale.width


@dataclass(frozen=True)
class Taper:
    """The weight of the unit of log life, and the least width, for the level and for the slopes."""

    level_weight: float
    level_floor: float
    slope_weight: float
    slope_floor: float


@dataclass(frozen=True)
class Level:
    """From the family's own parameters to η at a level of 0, and to the units of the level and the slopes.

    Attributes:
        span: What one step of the response is in time, at the reference age.
        taper: None where there is no prior, and any fixed unit serves.
    """

    age: float
    log_total: float
    constants: Any
    unit: float
    span: float
    taper: Taper | None

    @classmethod
    def of(cls, family: type[Family], scale: TimeScale, pilot: Pilot | None, has_slopes: bool) -> "Level":
        log_total, floor, taper = reference_log_total(family, scale), _FLOOR * scale.width, None
        if pilot is not None:
            taper = Taper(pilot.stops_at_failure, floor * has_slopes, pilot.completeness, floor)
        constants, unit = family._life_constants(log_total), unit_of_eta(family, scale)
        return cls(
            scale.age, log_total, constants, unit, 1.0 if family.positive_times else scale.width, taper
        )

    def __call__(self, family: type[Family], parameters: dict[str, Any]) -> tuple[Any, Any, Any]:
        """η, what one unit of the level adds to it, and the factor on the slopes."""
        family, age, parameters = family._acted_on(self.age, parameters)
        eta, taper = family(0.0, **parameters)._eta_for_life(age, self.constants), self.taper
        step = 1.0 if family.effect == "hazard_ratio" else -self.unit
        if taper is None:
            return eta, step, 1.0
        # The slope of log H on log age: for a Weibull, its shape.
        log_hazard = family(eta, **parameters).log_density(age) + ops.exp(self.log_total)
        log_slope = log_hazard - self.log_total + ops.log(age if family.positive_times else self.span)
        if family.effect == "hazard_ratio":
            return eta, ops.exp(0.5 * taper.level_weight * ops.softplus(2 * log_slope)), 1.0
        variance = ops.exp(-2 * ops.maximum(log_slope, -7.0)) * self.span**2

        def factor(weight: Any, floor: Any) -> Any:
            return ops.exp(0.5 * (1 - weight) * ops.log((variance + floor**2) / self.unit**2))

        level = factor(taper.level_weight, taper.level_floor)
        return eta, step * level, factor(taper.slope_weight, taper.slope_floor)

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
_LEVEL_SD = 3.0
# In SDs. The first adds 0.4 of a failure, much as Jeffreys' prior for a count does; the second offsets the
# way in which slopes fitted to a few early failures overstate the lives of the other units.
_LEAN, _LEAN_FOR_SLOPES = 1.2, 1.3
_FLOOR = 0.3  # of the pilot's width; it keeps the priors weak where the covariates leave little scatter


def level_prior(pilot: Pilot | None, has_slopes: bool, centre: float = 0.0) -> DefaultPrior:
    if pilot is not None:
        lean = _LEAN * (1 - pilot.stops_at_failure) + _LEAN_FOR_SLOPES * has_slopes * (1 - pilot.completeness)
        centre += lean * _LEVEL_SD
    return DefaultPrior(centre, _LEVEL_SD)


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
    """

    age: float
    log_total: float
    constants: Any
    unit: float
    span: float
    tapers: tuple[Taper, Taper] | None

    @classmethod
    def of(cls, family: type[Family], scale: TimeScale, pilot: Pilot | None, has_slopes: bool) -> "Level":
        log_total, unit, tapers = reference_log_total(family, scale), unit_of_eta(family, scale), None
        if pilot is not None:
            floor = _FLOOR * scale.width
            level = Taper(
                pilot.stops_at_failure, *((1.5 * scale.width, floor) if has_slopes else (unit, 0.0))
            )
            tapers = level, Taper(pilot.completeness, unit, floor)
        span = 1.0 if family.positive_times else scale.width
        return cls(scale.age, log_total, family._life_constants(log_total), unit, span, tapers)

    def __call__(self, family: type[Family], parameters: dict[str, Any]) -> tuple[Any, Any, Any]:
        """η, what one unit of the level adds to it, and the factor on the slopes."""
        name, (family, age, parameters) = family.name, family._acted_on(self.age, parameters)
        eta = family(0.0, **parameters)._eta_for_life(age, self.constants)
        # Where η moves only a part of the hazard, it sets no life by itself.
        if self.tapers is None or family.name != name:
            return eta, 1.0 if family.effect == "hazard_ratio" else -self.unit, 1.0
        level, slopes = self.tapers
        # The slope of log H on log age: for a Weibull, its shape.
        log_hazard = family(eta, **parameters).log_density(age) + ops.exp(self.log_total)
        log_slope = log_hazard - self.log_total + ops.log(age if family.positive_times else self.span)
        if family.effect == "hazard_ratio":
            return eta, ops.exp(0.5 * level.weight * ops.softplus(2 * log_slope)), 1.0
        variance = ops.exp(-2 * ops.maximum(log_slope, -7.0)) * self.span**2
        return eta, -level(variance), slopes(variance) / self.unit

"""A parameter: its name, its range, how it follows the unit of time, and its default prior."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths.links import ASIN, ATANH, IDENTITY, LOG, LOGIT, Link


@dataclass(frozen=True)
class DefaultPrior:
    """The value is `unit`·link⁻¹(u), with u normal about the link of `median`/`unit`.

    Attributes:
        between: In place of that, the ages between which it is uniform on the log scale.
        is_bounded: Whether it lies between the link's ends by nature, as a fraction or a correlation does.
    """

    median: float
    sd: float
    unit: float = 1.0
    link: Link = IDENTITY
    between: tuple[float, float] | None = None
    is_bounded: bool = False


@dataclass(frozen=True)
class Parameter:
    """A family's parameter besides η.

    Attributes:
        positive: Whether it is estimated on the log scale. Otherwise it takes any sign.
        time_power: Its unit: 1 for a time, -1 for a rate, 0 for a pure number.
        median: Of its default prior, in units of the data's own time scale. Left out, it is 1 for a
            positive parameter and otherwise 0.
        sd: Of its default prior: of its log if it is positive.
    """

    name: str
    positive: bool = True
    time_power: int = 0
    median: float = None  # type: ignore[assignment]
    sd: float = 1.5

    # The built-in parameters that behave unusually say so in subclasses.
    _may_be_zero: ClassVar[bool] = False  # so that a maximum can lie on that edge
    _is_smooth: ClassVar[bool] = True  # whether the likelihood is continuous in it
    _why_no_formula: ClassVar[str | None] = None
    _why_endless: ClassVar[str | None] = None  # what to say when a search runs off along it
    _ends_outside: ClassVar[bool] = False  # whether that leads to a law with a hard first or last age
    _is_eta: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.median is None:
            object.__setattr__(self, "median", float(self.positive))

    @property
    def _link(self) -> Link:
        """The scale on which a formula acts."""
        return LOG if self.positive else IDENTITY

    def _within(self, prefix: str) -> Self:
        """As one member's, in a family made of others."""
        return replace(self, name=prefix + self.name) if prefix else self

    def _linked_name(self, term: str | None = None) -> str:
        """Such as `seal.log_shape`, or for a coefficient `seal.log_shape:site[T.b]`."""
        label, dot, own = self.name.rpartition(".")
        if self._is_eta and term is not None:
            return label + dot + term
        return label + dot + self._link.prefix + own + ("" if term is None else f":{term}")

    def _ceiling(self, scale: TimeScale) -> float:
        """What the data rule out above."""
        return np.inf

    def _unit(self, scale: TimeScale) -> float:
        return (abs(scale.typical) if self.positive else scale.spread) ** self.time_power

    def _default_prior(self, scale: TimeScale) -> DefaultPrior:
        unit = self._unit(scale)
        return DefaultPrior(self.median * unit, self.sd, unit, self._link)

    def _coordinate(self, scale: TimeScale) -> DefaultPrior | None:
        """In which to search for a maximum, if not that of its prior. A concave likelihood is the safest."""
        return None if self.positive else DefaultPrior(0.0, self.sd, self._unit(scale))

    def _why_irregular(self, smaller: Any, scale: TimeScale) -> str | None:
        """Why no chi-squared test applies to freeing it, given the distribution under the smaller model."""
        return None


class LinearPredictor(Parameter):
    _is_eta = True


ETA = LinearPredictor("eta", positive=False)


class Fraction(Parameter):
    """A probability."""

    @property
    def _link(self) -> Link:
        return LOGIT

    def _ceiling(self, scale: TimeScale) -> float:
        return 1.0

    def _default_prior(self, scale: TimeScale) -> DefaultPrior:
        return DefaultPrior(self.median, self.sd, 1.0, LOGIT, is_bounded=True)


@dataclass(frozen=True)
class Spread(Parameter):
    """The SD of an effect between groups. For a slope, `per` is twice the covariate's SD."""

    median: float = 0.4
    sd: float = 1.2
    per: float = 1.0
    _may_be_zero = True

    def _unit(self, scale: TimeScale) -> float:
        return scale.width**self.time_power / self.per

    def _coordinate(self, scale: TimeScale) -> DefaultPrior:
        """The likelihood is even in it, so a maximum at 0 is like any other."""
        return DefaultPrior(0.0, self.sd, self._unit(scale))


@dataclass(frozen=True)
class Correlation(Parameter):
    positive: bool = False
    sd: float = 0.6  # close to the LKJ prior with η = 2

    @property
    def _link(self) -> Link:
        return ATANH

    def _default_prior(self, scale: TimeScale) -> DefaultPrior:
        return DefaultPrior(0.0, self.sd, 1.0, ATANH, is_bounded=True)

    def _coordinate(self, scale: TimeScale) -> DefaultPrior:
        return DefaultPrior(0.0, self.sd, 1.0, ASIN)


class Width(Parameter):
    """A standard deviation of times on the whole line."""

    def _unit(self, scale: TimeScale) -> float:
        return scale.width

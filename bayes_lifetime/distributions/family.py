"""What a family declares, and the register of families."""

from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.errors import ModelError, unknown
from bayes_lifetime.maths import ops


@dataclass(frozen=True)
class Parameter:
    """A family's parameter besides η.

    Attributes:
        positive: Whether it is estimated on the log scale. Otherwise it takes any sign.
        time_power: Its unit: 1 for a time, -1 for a rate, 0 for a pure number.
        median: Of its default prior, in units of the data's own time scale.
        sd: Of its default prior: of its log if it is positive.
    """

    name: str
    positive: bool = True
    time_power: int = 0
    median: float = 1.0
    sd: float = 1.5


@dataclass(frozen=True)
class Guess:
    """A default prior: normal about `centre` with SD `sd·unit`, or for a positive quantity lognormal."""

    centre: float
    sd: float
    unit: float = 1.0


class Family(Distribution):
    """Subclass this to add a family, then pass the class to `register_family`.

    Declare `name`, `parameters` and `effect`, and write `log_hazard(t)` and `log_cumulative_hazard(t)`
    with `bl.ops`. They read the linear predictor as `self.eta`, and each parameter by its name.

    Attributes:
        effect: "time_ratio" if η is added to log time, "hazard_ratio" if it is added to the log hazard.
    """

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    effect: ClassVar[str | None] = "time_ratio"

    # The rest is how the built-in families tell the engine about themselves.
    _title: ClassVar[str | None] = None
    _dispersion: ClassVar[str | None] = None  # the parameter that can have a formula
    _may_vanish: ClassVar[str | None] = None  # a positive parameter whose maximum can lie at 0
    _breakpoint: ClassVar[str | None] = None  # a parameter in which the likelihood jumps
    _growth: ClassVar[str | None] = None  # a parameter that is the slope of the log hazard on age
    _contains: ClassVar[dict[str, str]] = {}  # special cases, each "interior", "boundary" or "vanishing"
    _ratio_caveat: ClassVar[str | None] = None  # where exp(coefficient) is not quite what `effect` says

    def __init__(self, eta: Any, **parameters: Any) -> None:
        self.eta = eta
        self.__dict__.update(parameters)

    def _everyday(self) -> dict[str, Any]:
        """The parameters as engineers quote them."""
        own = {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}
        return own | {"scale" if self.effect == "time_ratio" else "rate": np.exp(self.eta)}

    def _log_ratios(self) -> dict[str, Any]:
        """For each kind of effect that the family has, what a coefficient is multiplied by."""
        return {self.effect: 1.0} if self.effect else {}

    @classmethod
    def _guesses(cls, scale: TimeScale) -> dict[str, Guess]:
        guesses = {}
        for parameter in cls.parameters:
            unit = (scale.typical if parameter.positive else scale.spread) ** parameter.time_power
            centre = parameter.median * unit if parameter.positive else 0.0
            guesses[parameter.name] = Guess(centre, parameter.sd, 1.0 if parameter.positive else unit)
        return guesses

    @classmethod
    def _starts(cls, scale: TimeScale) -> list[dict[str, float]]:
        """Values to start searches from. The first is the best guess."""
        return [{name: guess.centre for name, guess in cls._guesses(scale).items()}]

    def _is_spike(self, failure_times: Any, count: Any) -> bool:
        """Whether these values only fit a single failure, however high their likelihood."""
        return False

    # The engine moves a `level` in place of the Intercept: a quantity inside the data's range, which
    # neither the unit of time nor the other parameters drag about. These run on a law with η = 0.

    @classmethod
    def _level(cls, scale: TimeScale) -> tuple[str, Guess]:
        """What exp(level) is, in words, and the level's default prior."""
        if cls.effect == "hazard_ratio":
            return f"hazard at {scale.late:.4g}", Guess(scale.log_hazard, 4.0)
        return "scale", Guess(np.log(scale.typical), 5.0 * max(1.0, scale.width))

    @classmethod
    def _level_constant(cls, scale: TimeScale) -> Any:
        return scale.late

    def _eta_minus_level(self, constant: Any) -> Any:
        return -self.log_hazard(constant) if self.effect == "hazard_ratio" else 0.0

    def _eta_for_residual(self, residual: Any, age: Any) -> Any:
        """The η at which that age has this standardised residual: for hazard ratios, the log of H."""
        return residual - self.log_cumulative_hazard(age)

    @classmethod
    def _life_constants(cls, log_total: float) -> Any:
        """Whatever `_eta_for_life` needs to know about a quantile, given its log cumulative hazard."""
        if cls.effect != "hazard_ratio":
            raise ModelError(
                f"The {cls.name} family takes no prior on a life quantile. Put it on the Intercept."
            )
        return log_total

    def _eta_for_life(self, life: Any, constants: Any) -> Any:
        """The η at which that quantile is `life`."""
        return constants - self.log_cumulative_hazard(life)

    @staticmethod
    def _probability_scale(log_total: Any) -> Any:
        """From log H to the scale on which Wald intervals for probabilities are symmetric."""
        return log_total

    @staticmethod
    def _from_probability_scale(z: Any) -> Any:
        return z


_FAMILIES: dict[str, type[Family]] = {}
_F = TypeVar("_F", bound=type[Family])
_RESERVED = ("eta", "threshold", "group_sd", "Intercept")


def register_family(family: _F) -> _F:
    """Make a `Family` subclass available by its name. Also a class decorator."""
    if not (isinstance(family, type) and issubclass(family, Family)) or family.__abstractmethods__:
        raise ModelError("A family is a subclass of bl.Family with log_hazard and log_cumulative_hazard.")
    if not isinstance(getattr(family, "name", None), str) or family.effect not in (
        None,
        "time_ratio",
        "hazard_ratio",
    ):
        raise ModelError('A family needs a name, and an effect of "time_ratio" or "hazard_ratio".')
    for parameter in family.parameters:
        if parameter.name in _RESERVED or hasattr(Family, parameter.name):
            raise ModelError(f"The parameter name {parameter.name!r} is taken. Choose another.")
    if family.name == "cox" or is_built_in(_FAMILIES.get(family.name)):
        raise ModelError(f"The family name {family.name!r} is taken. Choose another.")
    _FAMILIES[family.name] = family
    return family


def is_built_in(family: type[Family] | None) -> bool:
    return family is not None and family.__module__.startswith("bayes_lifetime.")


def family_names() -> list[str]:
    return list(_FAMILIES)


def find_family(name: str | type[Family]) -> type[Family]:
    if isinstance(name, type) and issubclass(name, Family) and hasattr(name, "name"):
        return name
    key = name if not isinstance(name, str) or name in _FAMILIES else name.strip().lower().replace("-", "_")
    if not isinstance(key, str) or key not in _FAMILIES:
        hint = " The Cox model is bl.Cox(data, formula)." if key == "cox" else ""
        raise ModelError(unknown("family", name, _FAMILIES) + hint)
    return _FAMILIES[key]


def log_positive(x: Any) -> Any:
    """log x, finite also where x is not positive: there, too low for any search to stay."""
    return ops.log(ops.maximum(x, 1e-300))

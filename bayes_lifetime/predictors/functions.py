"""The functions that formulas gain, and those of formulaic's that are replaced."""

from typing import Any

import numpy as np
from formulaic import FactorValues
from formulaic.transforms import TRANSFORMS, stateful_transform

from bayes_lifetime.errors import DataError

BOLTZMANN_EV_PER_KELVIN = 8.617333262e-5
ZERO_CELSIUS = 273.15


def _kelvin(celsius: Any) -> Any:
    kelvin = np.add(celsius, ZERO_CELSIUS)
    if np.any(kelvin <= 0):
        raise DataError("A temperature is at or below absolute zero. Give it in degrees Celsius.")
    return kelvin


def arrhenius(celsius: Any) -> Any:
    """1/(kT) in 1/eV, so that its coefficient on log life is the activation energy in eV."""
    return 1 / (BOLTZMANN_EV_PER_KELVIN * _kelvin(celsius))


def eyring(celsius: Any) -> Any:
    """1/(kT), as in `arrhenius`; the model adds the Eyring relation's fixed factor 1/T to life."""
    return arrhenius(celsius)


def eyring_offset(celsius: Any) -> Any:
    """The term of log life in the Eyring relation that has no coefficient."""
    return -np.log(_kelvin(celsius))


def _exp10(values: Any) -> Any:
    """Formulaic's own is x**10."""
    return np.power(10.0, values)


def _summing_to_one(name: str) -> Any:
    """A cubic spline that declares that its columns add up to 1, so that one goes beside an Intercept."""

    @stateful_transform
    def spline(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
        basis = TRANSFORMS[name](x, *arguments, _state=_state, **options)
        is_whole = _state["constraints"] is None and options.get("extrapolation") != "zero"
        return FactorValues(basis, spans_intercept=True, drop_field=1) if is_whole else basis

    return spline


FUNCTIONS: dict[str, Any] = {
    "arrhenius": arrhenius,
    "eyring": eyring,
    "offset": lambda values: np.multiply(values, 1.0),
    "sqrt": np.sqrt,
    "exp10": _exp10,
    **{name: _summing_to_one(name) for name in ("cr", "cs", "cc")},
}

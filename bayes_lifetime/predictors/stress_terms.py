"""The functions that formulas gain for accelerated tests."""

from typing import Any

import numpy as np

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
    return np.power(10.0, values)


def formula_context(inputs: Any) -> dict[str, Any]:
    """What formulas can call besides formulaic's own transforms.

    Two of those are replaced: its exp10(x) is x**10, and its Q fails inside center() and the like.
    """
    return {
        "arrhenius": arrhenius,
        "eyring": eyring,
        "sqrt": np.sqrt,
        "exp10": _exp10,
        "Q": inputs.__getitem__,
    }

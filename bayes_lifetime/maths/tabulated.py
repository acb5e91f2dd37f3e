"""A fast stand-in for a slow function of one number."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_lifetime.maths.jet import Jet, as_jet

_REACH, _STEP = 20.0, 1 / 128
_TOLERANCE = 1e-9


def tabulated(function: Callable[[Jet], Any]) -> Callable[[float], tuple[Any, Any]]:
    """The value and slope from cubic pieces; from the function itself wherever a piece would miss it."""

    def exactly(x: Any) -> Jet:
        return as_jet(function(jet := Jet.input(x, 0))) + 0.0 * x * jet

    with np.errstate(all="ignore"):
        exact = exactly(np.arange(-_REACH, _REACH + _STEP / 4, _STEP / 2))
        values, slopes = exact.value[::2], exact.first[0][::2] * _STEP
        rise = np.diff(values)
        square, cube = 3 * rise - 2 * slopes[:-1] - slopes[1:], slopes[:-1] + slopes[1:] - 2 * rise
        middles = values[:-1] + slopes[:-1] / 2 + square / 4 + cube / 8
        sound = np.abs(middles - exact.value[1::2]) < _TOLERANCE * (1 + np.abs(middles))
    pieces = np.column_stack([values[:-1], slopes[:-1], square, cube]).tolist()

    def evaluate(x: float) -> tuple[Any, Any]:
        cell, u = divmod((x + _REACH) / _STEP, 1.0)
        if not (0 <= cell < len(pieces) and sound[int(cell)]):
            jet = exactly(np.float64(x))
            return jet.value, jet.first[0]
        a, b, c, d = pieces[int(cell)]
        return a + u * (b + u * (c + u * d)), (b + u * (2 * c + 3 * u * d)) / _STEP

    return evaluate

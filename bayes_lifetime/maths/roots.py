"""Inverting increasing functions, for many targets at once."""

from collections.abc import Callable

import numpy as np

from bayes_lifetime.arguments import Floats

_LOG_RANGE = 700.0


def bisect(
    function: Callable[[Floats], Floats], target: Floats, low: Floats, high: Floats, steps: int = 62
) -> Floats:
    """Where an increasing function reaches `target`, between `low` and `high`."""
    for _ in range(steps):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            below = function(middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def invert_increasing(function: Callable[[Floats], Floats], target: Floats, positive: bool = True) -> Floats:
    """The same over all positive numbers, or the whole line; infinite where `target` is never reached."""
    stretch = np.exp if positive else np.sinh
    edge = np.full(np.shape(target), _LOG_RANGE)
    root = bisect(lambda u: function(stretch(u)), target, -edge, edge)
    return np.where(root > _LOG_RANGE - 1, np.inf, stretch(root))

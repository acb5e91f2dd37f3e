"""The limits of a profile-likelihood interval."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bayes_lifetime.arguments import normal_multiplier

_DOUBLINGS = 14


def profile_drop(level: float) -> float:
    """How far the log-likelihood falls at the limits: 1.92 for 0.95."""
    return normal_multiplier(level) ** 2 / 2


def profile_limit(
    drop_at: Callable[[float], float],
    estimate: float,
    step: float,
    drop: float,
    reach: float = np.inf,
    has_shoulders: bool = True,
) -> float:
    """Walk from `estimate` by `step`, which is signed, to where the profile has fallen by `drop`.

    `drop_at(value)` is the maximum minus the profile there. `step` is best about one standard error.
    A side that does not close within `reach` of the estimate is open, and the limit is infinite. So is one
    that levels off short of `drop`, if the profile is known to have no shoulder from which it falls again.
    """
    from scipy.optimize import brentq

    @cache
    def fallen(value: float) -> float:
        return 0.0 if value == estimate else float(np.clip(drop_at(value), 0, 1e6))

    def excess(value: float) -> float:
        # The root of the drop is nearly linear in the parameter.
        return float(np.sqrt(fallen(value)) - np.sqrt(drop))

    inner, distance, drops = estimate, abs(step), [0.0]
    for steps_left in reversed(range(_DOUBLINGS)):
        outer = estimate + np.sign(step) * min(distance, reach)
        if excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=abs(step) * 1e-9))
        drops.append(fallen(outer))
        if distance >= reach or (not has_shoulders and _levels_off(drops, drop, steps_left)):
            break
        inner, distance = outer, 2 * distance
    return float(np.sign(step) * np.inf)


def _levels_off(drops: list[float], drop: float, steps_left: int) -> bool:
    """Whether the falls have shrunk twice running, to a pace that would never get there."""
    falls = np.diff(drops[-4:])
    return (
        len(falls) == 3 and falls[0] > falls[1] > falls[2] >= 0 and drops[-1] + steps_left * falls[2] < drop
    )

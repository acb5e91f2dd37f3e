"""The cost of overhauling a repairable system at a fixed age, with minimal repairs until then."""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.distribution import Distribution

REACH = 10.0  # times the oldest age seen: the search goes no further


class OverhaulCosts:
    """An overhaul and the repairs before it, over the age at overhaul, at each draw."""

    def __init__(self, law: Distribution, oldest: float, overhaul: float, repair: float) -> None:
        self.law, self.overhaul, self.repair = law, overhaul, repair
        self.edges = np.append(0.0, np.geomspace(1e-6 * oldest, REACH * oldest, 300))

    def rates(self, ages: Floats) -> Floats:
        return (self.overhaul + self.repair * self.law.accumulated(0.0, ages)) / ages


def overhaul_verdict(age: float, rate: float, oldest: float) -> str:
    if np.isfinite(age):
        return (
            f"Overhaul at age {age:.4g}. With the repairs until then, that costs {rate:.4g} per unit of time."
        )
    return (
        "Overhauling does not pay: for these costs the rate of repairs does not rise enough, up to "
        f"{REACH:g} times the oldest age seen. Repairs alone cost {rate:.4g} per unit of time up to age "
        f"{REACH * oldest:.4g}."
    )

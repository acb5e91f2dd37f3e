"""The life of a unit drawn from a population, each of whose members has a law of its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.roots import invert_increasing
from bayes_lifetime.maths.slicing import blocks


class Population(Distribution):
    """On NumPy alone, for draws by rows. The frail members fail first, so the mix changes with age.

    Args:
        law_of: The law of some members, whose columns are those members of one row after another.
        shape: Draws by rows.
        cost: How many numbers a law holds for each member at each draw and row.
    """

    def __init__(
        self, law_of: Callable[[slice], Any], shares: Floats, shape: tuple[int, int], cost: int
    ) -> None:
        self._law_of, self._log_shares, self._shape = law_of, np.log(shares), shape
        self._blocks = list(blocks(len(shares), shape[0] * shape[1] * cost))
        self._first = law_of(self._blocks[0])
        self.positive_times = self._first.positive_times

    def _among_alive(self, quantity: Callable[..., Any], age: Any, *others: Any) -> tuple[Floats, Floats]:
        """The log of the share alive at an age, and their mean of quantity(law, age, *others)."""
        tops, weights, sums = [], [], []
        for members in self._blocks:
            law, n = self._law_of(members) if members.start else self._first, members.stop - members.start
            ages = [np.repeat(x + np.zeros(self._shape[1]), n, axis=-1) for x in (age, *others)]
            logs = np.tile(self._log_shares[members], (1, self._shape[1]))
            if np.any(ages[0] > -np.inf):
                logs = np.maximum(logs - law.accumulated(-np.inf, ages[0]), ops.NEVER)
            logs, values = (x.reshape(*x.shape[:-1], -1, n) for x in (logs, quantity(law, *ages)))
            tops.append(logs.max(axis=-1))
            weight = np.exp(logs - tops[-1][..., None])
            weights.append(weight.sum(axis=-1))
            sums.append(np.where(weight > 0, weight * values, 0.0).sum(axis=-1))
        top = np.max(tops, axis=0)
        weight, total = (sum(np.exp(own - top) * x for own, x in zip(tops, each)) for each in (weights, sums))
        return top + np.log(weight), np.divide(total, weight)

    def log_hazard(self, t: Any) -> Any:
        return np.log(self._among_alive(lambda law, age: np.exp(law.log_hazard(age)), t)[1])

    def log_cumulative_hazard(self, t: Any) -> Any:
        return np.log(self.accumulated(-np.inf, t))

    def accumulated(self, start: Any, end: Any) -> Floats:
        before, failed = self._among_alive(lambda law, *ages: -np.expm1(-law.accumulated(*ages)), start, end)
        total = -np.log1p(-np.minimum(failed, 1.0))
        if (few_left := failed > 1 - 1e-6).any():  # the fraction failed has lost its digits
            after = self._among_alive(lambda _, age: np.zeros_like(age), end)[0]
            total = np.where(few_left, np.where(after > ops.NEVER / 10, before - after, np.inf), total)
        return total

    def age_at(self, total: Any, given: Any = -np.inf) -> Floats:
        def failed(t: Floats) -> Floats:
            return self._among_alive(lambda law, *ages: -np.expm1(-law.accumulated(*ages)), given, t)[1]

        return invert_increasing(failed, -np.expm1(-total) + np.zeros(self._shape), self.positive_times)

    def mean(self, given: Floats) -> Floats:
        return self._among_alive(lambda law, age: law.mean(age), given)[1]

    def _restricted_mean(self, given: Any, limit: Any) -> Floats:
        return self._among_alive(lambda law, *ages: law._restricted_mean(*ages), given, limit)[1]

    def incidences(self, start: Any, end: Any) -> Floats:
        return self._among_alive(lambda law, *ages: law.incidences(*ages), start, end)[1]


class Repaired(Population):
    """Systems that are repaired. None drops out, so their rates of repair are simply averaged."""

    def log_hazard(self, t: Any) -> Any:
        return np.log(self._among_alive(lambda law, _, age: np.exp(law.log_hazard(age)), -np.inf, t)[1])

    def accumulated(self, start: Any, end: Any) -> Floats:
        return self._among_alive(lambda law, _, *ages: law.accumulated(*ages), -np.inf, start, end)[1]

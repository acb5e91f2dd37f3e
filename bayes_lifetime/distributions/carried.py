"""Cumulative exposure: a unit goes on from the age at which its new stress would have done as much harm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.maths import ops


class Carried(Distribution):
    """From age `start` on, `law` from age `equivalent` on. It says nothing of the ages before."""

    def __init__(self, law: Distribution, start: Any, equivalent: Any) -> None:
        self.law, self.start, self.equivalent = law, start, equivalent

    def _nodes(self) -> Any:
        return self.law._nodes()  # type: ignore[attr-defined]

    def _own(self, t: Any) -> Any:
        return (t - self.start) + self.equivalent

    def _actual(self, own: Floats) -> Floats:
        return np.asarray(own - self.equivalent + self.start)

    def log_hazard(self, t: Any) -> Any:
        return self.law.log_hazard(self._own(t))

    def log_cumulative_hazard(self, t: Any) -> Any:
        return self.law.log_cumulative_hazard(self._own(t))

    def log_survival(self, t: Any) -> Any:
        return self.law.log_survival(self._own(t))

    def log_density(self, t: Any) -> Any:
        return self.law.log_density(self._own(t))

    def accumulated(self, start: Any, end: Any) -> Floats:
        return self.law.accumulated(self._own(start), self._own(end))

    def age_at(self, total: Any, given: Any = -np.inf) -> Floats:
        return self._actual(self.law.age_at(total, self._own(given)))

    def mean(self, given: Floats) -> Floats:
        return self._actual(self.law.mean(self._own(given)))

    def _restricted_mean(self, given: Any, limit: Any) -> Floats:
        return self._actual(self.law._restricted_mean(self._own(given), self._own(limit)))


def equivalent_age(log_worths: Sequence[Any]) -> Any:
    """A step of length d under η is worth d·exp(now − η) under `now`. This takes the log of each."""
    return sum(ops.exp(each) for each in log_worths)


def carrying_damage(laws: Sequence[Any], starts: Floats) -> list[Distribution]:
    """For `Along`: each law, with the damage that those before it did."""
    starts = np.maximum(starts, 0.0)
    with np.errstate(divide="ignore"):
        logs = np.log(np.diff(starts))
    return [
        Carried(law, starts[k], equivalent_age([logs[j] + law.eta - laws[j].eta for j in range(k)]))
        for k, law in enumerate(laws)
    ]

"""The life of a unit whose covariates change: at each age, the hazard is that of the covariates then."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.distribution import Distribution


class Along(Distribution):
    """On NumPy alone. Law k holds after `starts[k]`, up to and at the next. The first start is -inf."""

    def __init__(self, laws: Sequence[Any], starts: Floats) -> None:
        self.laws, self.starts, self.positive_times = laws, starts, laws[0].positive_times

    def _stretches(self, start: Any, end: Any) -> Iterator[tuple[Any, Any, Any]]:
        """Each law, with the part of (start, end] in which it holds. That part may have no length."""
        for law, low, high in zip(self.laws, self.starts, [*self.starts[1:], np.inf]):
            yield (
                law,
                np.clip(low, start, np.maximum(start, end)),
                np.clip(high, start, np.maximum(start, end)),
            )

    def _reached(self, start: Any, end: Any) -> Iterator[tuple[Any, Any, Any, Floats]]:
        """The same, with the hazard accumulated before each."""
        so_far = np.zeros(1)
        for law, low, high in self._stretches(start, end):
            yield law, low, high, so_far
            so_far = so_far + law.accumulated(low, high)

    def log_hazard(self, t: Any) -> Any:
        value = self.laws[0].log_hazard(t)
        for law, start in zip(self.laws[1:], self.starts[1:]):
            value = np.where(t > start, law.log_hazard(t), value)
        return value

    def log_cumulative_hazard(self, t: Any) -> Any:
        return np.log(self.accumulated(-np.inf, t))

    def accumulated(self, start: Any, end: Any) -> Floats:
        return np.asarray(sum(law.accumulated(low, high) for law, low, high in self._stretches(start, end)))

    def age_at(self, total: Any, given: Any = -np.inf) -> Floats:
        age = np.full(1, np.inf)
        for law, low, _, so_far in self._reached(given, np.inf):
            age = np.where(so_far < total, law.age_at(np.maximum(total - so_far, 1e-300), low), age)
        return age

    def mean(self, given: Floats) -> Floats:
        return self._restricted_mean(given, np.inf)

    def _restricted_mean(self, given: Any, limit: Any) -> Floats:
        mean = None
        for law, low, high, so_far in self._reached(given, limit):
            reach = law.mean(low) if np.isposinf(high).all() else law._restricted_mean(low, high)
            alive = np.exp(-so_far)
            mean = reach if mean is None else mean + np.where(alive > 0, alive * (reach - low), 0.0)
        return np.asarray(mean)

    def incidences(self, start: Any, end: Any) -> Floats:
        return sum(
            np.where(high > low, np.exp(-so_far) * law.incidences(low, high), 0.0)
            for law, low, high, so_far in self._reached(start, end)
        )  # type: ignore[return-value]

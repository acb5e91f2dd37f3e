"""Independent causes of failure: a unit fails by whichever comes first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.composite import TINY_AGE, Composite, log_sum
from bayes_lifetime.distributions.family import Family, Part
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.quadrature import log_integral

_LOG_OLDEST = 460.0


class FirstToStrike(Composite):
    """The hazards add. Member k is cause k."""

    name = "competing"

    @classmethod
    def _placed(cls, part: Part, k: int) -> Part:
        return part._replace(cause=k)

    def _only(self, causes: Sequence[int] | None) -> Family:
        if causes is None:
            return self
        if len(causes) == 1:
            return self.laws[causes[0]]
        fewer = type(self)([self.laws[k] for k in causes])
        fewer.positive_times = any(law.positive_times for law in fewer.laws)
        return fewer

    def log_hazard(self, t: Any) -> Any:
        return log_sum(law.log_hazard(t) for law in self.laws)

    def log_hazard_of(self, cause: int, t: Any) -> Any:
        return self.laws[cause].log_hazard(t)

    def log_cumulative_hazard(self, t: Any) -> Any:
        return log_sum(law.log_cumulative_hazard(t) for law in self.laws)

    def log_cumulative_hazard_between(self, start: Any, end: Any) -> Any:
        return log_sum(law.log_cumulative_hazard_between(start, end) for law in self.laws)

    def log_survival(self, t: Any) -> Any:
        return sum(law.log_survival(t) for law in self.laws)

    def log_survival_between(self, start: Any, end: Any) -> Any:
        return sum(law.log_survival_between(start, end) for law in self.laws)

    def _log_weight(self, k: int, t: Any) -> Any:
        """The other causes have not yet struck. One on the whole line may strike before age 0."""
        return sum(
            law.log_survival(
                ops.maximum(t, 1e-300) if law.positive_times > self.laws[k].positive_times else t
            )
            for other, law in enumerate(self.laws)
            if other != k
        )

    def _routes(self) -> list[tuple[int | None, bool, Any]]:
        causes = [k for k, law in enumerate(self.laws) for _ in law._routes()]
        return [(k, *route) for k, (_, *route) in zip(causes, super()._routes())]  # type: ignore[misc]

    def mean(self, given: Floats) -> Floats:
        if not self.positive_times:
            return super().mean(given)
        so_far, top = self.accumulated(-np.inf, given), np.float64(_LOG_OLDEST)
        low, total, is_endless = (
            np.log(np.maximum(given, TINY_AGE)),
            0.0,
            self.accumulated(0.0, np.inf) < np.inf,
        )
        for _, _, log_density in self._routes():

            def moment(y: Any, log_density: Any = log_density) -> Floats:
                return log_density(np.exp(y)) + 2 * y + so_far

            part = log_integral(moment, low, top + 0 * low)
            total, is_endless = total + np.exp(part), is_endless | (moment(top) > part - 10)
        return np.where(is_endless, np.inf, total)

    def _is_spike(self, failure_times: Any, count: Any, cause: Any = None) -> bool:
        return any(
            law._is_spike(
                failure_times, count * np.where(cause < 0, self._share(k, failure_times), cause == k)
            )
            for k, law in enumerate(self.laws)
        )

    def _share(self, k: int, t: Floats) -> Floats:
        return np.exp(self.laws[k].log_hazard(t) - self.log_hazard(t))

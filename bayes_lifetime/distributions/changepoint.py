"""The Weibull whose shape changes at one age."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family, register_family
from bayes_lifetime.distributions.parameter import DefaultPrior, Parameter
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.incomplete_gamma import log_tails


class ChangePoint(Parameter):
    """An age at which the hazard jumps, and so does the likelihood whenever it passes a failure."""

    _is_smooth = False

    def _default_prior(self, scale: TimeScale) -> DefaultPrior:
        return replace(super()._default_prior(scale), between=scale.inner)

    def _why_irregular(self, smaller: Any, scale: TimeScale) -> str:
        if any(self.name == parameter.name for parameter in smaller.parameters):
            return f"the likelihood jumps in {self.name!r}"
        return f"{self.name!r} has no meaning under the smaller model"


class _Shape(Parameter):
    def _unit(self, scale: TimeScale) -> float:
        # Steep wear-out needs shapes that a fixed prior would rule out.
        return max(1.25, 1 / scale.width)


@register_family
class WeibullChangepoint(Family):
    """log H(t) = η + shape_before·log t up to the change point, then on with slope shape_after.

    A failure exactly at the change point belongs to the earlier segment. Neither R nor SciPy has it.

    >>> law = WeibullChangepoint(0.0, shape_before=1.0, shape_after=3.0, change_point=2.0)
    >>> round(float(law.log_survival(4.0)), 6)
    -16.0
    """

    name = "weibull_changepoint"
    parameters = (
        _Shape("shape_before", sd=1.0),
        _Shape("shape_after", sd=1.0),
        ChangePoint("change_point", time_power=1),
    )
    effect = "hazard_ratio"
    _title = "Weibull change-point"
    _contains: ClassVar = {"weibull": "vanishing", "exponential": "vanishing"}
    shape_before: Any
    shape_after: Any
    change_point: Any

    def log_cumulative_hazard(self, t: Any) -> Any:
        beyond = ops.maximum(ops.log(t) - ops.log(self.change_point), 0.0)
        return self.eta + self.shape_before * ops.log(t) + (self.shape_after - self.shape_before) * beyond

    def log_hazard(self, t: Any) -> Any:
        log_shape = ops.where(t > self.change_point, ops.log(self.shape_after), ops.log(self.shape_before))
        return self.log_cumulative_hazard(t) + log_shape - ops.log(t)

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        excess = np.log(total) - self.log_cumulative_hazard(self.change_point)
        return self.change_point * np.exp(excess / np.where(excess > 0, self.shape_after, self.shape_before))

    def mean(self, given: Floats) -> Floats:
        so_far, at_change = self.accumulated(-np.inf, given), self.log_cumulative_hazard(self.change_point)
        start = np.log(so_far)
        middle = np.maximum(start, at_change)

        def weighted_tails(shape: Any, log_total: Any) -> Any:
            """E[T] over each side of a cumulative hazard, for the Weibull that has this segment."""
            power = 1 + 1 / shape
            return np.exp(
                np.array(log_tails(power, log_total)) + ops.gammaln(power) - at_change / shape + so_far
            )

        before = (
            weighted_tails(self.shape_before, middle)[0]
            - weighted_tails(self.shape_before, start + 0 * middle)[0]
        )
        after = weighted_tails(self.shape_after, middle)[1]
        return self._mended(self.change_point * (np.where(start < at_change, before, 0.0) + after), given)

    def _everyday(self) -> dict[str, Any]:
        own = {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}
        return own | {"scale": np.exp(-self.eta / self.shape_before)}

    @classmethod
    def _starts(cls, scale: TimeScale) -> list[dict[str, float]]:
        return [
            {"shape_before": 1 / scale.width, "shape_after": 1 / scale.width, "change_point": scale.typical}
        ]

    def _scan(self, t: Any, failures: Any, exits: Any, n_before: Any, largest: Any) -> tuple[Any, Any]:
        """Σ failures·log h(t) and Σ exits·H(t), for a whole vector of change points in O(rows + points).

        The times are sorted, and `n_before` counts those up to each change point. Measuring them against
        the `largest` keeps the powers from overflowing.
        """
        xp = ops.backend(self.eta)
        y, at_change = ops.log(t / largest), ops.log(self.change_point / largest)
        eta = self.eta + self.shape_before * ops.log(largest)
        # Capped in both sums, so that beyond the cap the likelihood is too low and never too high.
        step = ops.minimum((self.shape_before - self.shape_after) * at_change, 500.0)

        def before(x: Any) -> Any:
            return xp.cumsum(xp.concatenate([0 * x[..., :1], x], axis=-1), axis=-1)[..., n_before]

        def after(x: Any) -> Any:
            backwards = xp.concatenate([x, 0 * x[..., :1]], axis=-1)[..., ::-1]
            return xp.cumsum(backwards, axis=-1)[..., ::-1][..., n_before]

        first, second = eta + self.shape_before * y, eta + self.shape_after * y
        log_hazards = (
            (failures * (first + ops.log(self.shape_before / t))).sum(axis=-1, keepdims=True)
            + (ops.log(self.shape_after / self.shape_before) + step) * after(failures)
            + (self.shape_after - self.shape_before) * after(failures * y)
        )
        totals = before(exits * ops.exp(first)) + ops.exp(step) * after(exits * ops.exp(second))
        return log_hazards, totals

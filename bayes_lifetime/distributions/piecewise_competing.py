"""Competing causes whose hazards are constant on the same pieces, so that every integral is a sum."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.competing import FirstToStrike
from bayes_lifetime.distributions.piecewise import mean_by_pieces
from bayes_lifetime.maths import ops


def log_incidence_over(cause: int, stretches: Iterable[tuple[Sequence[Any], Any]]) -> Any:
    """The chance of failing from a cause in some stretches of age, for a unit that reaches the first.

    Each is given by every cause's hazard in it and its length, from the last stretch back to the first.
    """
    chance: Any = 0.0
    for hazards, length in stretches:
        total = sum(hazards[1:], hazards[0])
        exponent = -(total * length)
        chance = chance * ops.exp(exponent) - ops.expm1(exponent) * hazards[cause] / total
    return ops.log(chance)


class CompetingPiecewise(FirstToStrike):
    """Its `laws` are `Piecewise`, with one set of pieces, strata and watches."""

    def log_incidence(self, cause: int, start: Any, end: Any) -> Any:
        first = self.laws[0]
        start, end = first.watched(start), first.watched(end)
        opens = first.opens[first.strata].T
        stretches = (
            ([law.hazard_in(piece) for law in self.laws], np.clip(end, low, high) - np.clip(start, low, high))
            for piece, (low, high) in reversed(list(enumerate(zip(opens, [*opens[1:], np.inf]))))
        )
        return log_incidence_over(cause, stretches)

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        def before(piece: Any) -> Floats:
            return np.sum([law.total_before(piece) for law in self.laws], axis=0)

        first = self.laws[0]
        piece = sum(total > before(k) for k in range(1, len(first.starts)))
        return first.age_in(piece, (total - before(piece)) / sum(law.hazard_in(piece) for law in self.laws))

    def mean(self, given: Floats) -> Floats:
        return mean_by_pieces(self, self.laws[0].edges, given)

    def _restricted_mean(self, given: Any, limit: Any) -> Floats:
        return mean_by_pieces(self, self.laws[0].edges, given, limit)

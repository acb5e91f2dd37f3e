"""The piecewise-exponential distribution behind the Bayesian Cox model."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family
from bayes_lifetime.maths import ops


def piece_of(t: Any, starts: Floats) -> np.ndarray:
    """Pieces are open on the left: a failure at a cut belongs to the piece that ends there."""
    return np.maximum(np.searchsorted(starts, t, side="left") - 1, 0)


def totals_at_starts(rates: Any, widths: Any) -> Any:
    """The cumulative hazard where each piece starts. The endless last piece has width 0 here."""
    xp, gained = ops.backend(rates), rates * widths
    return xp.cumsum(xp.concatenate([0 * gained[..., :1], gained[..., :-1]], axis=-1), axis=-1)


class OnBaselineClock(Family):
    """Proportional hazards, where a "time" is the baseline's cumulative hazard at that time.

    This is the Poisson trick without its table of units by pieces.
    """

    name, effect = "cox", "hazard_ratio"

    def __init__(self, eta: Any, log_rate: Any = 0.0) -> None:
        self.eta, self.log_rate = eta, log_rate

    def log_hazard(self, t: Any) -> Any:
        return self.eta + self.log_rate

    def log_cumulative_hazard(self, t: Any) -> Any:
        return self.eta + ops.log(t)

    def log_survival(self, t: Any) -> Any:
        return -ops.exp(self.eta) * t

    def log_survival_between(self, start: Any, end: Any) -> Any:
        return self.log_survival(end - start)

    def log_cumulative_hazard_between(self, start: Any, end: Any) -> Any:
        return self.log_cumulative_hazard(end - start)


@dataclass(frozen=True, eq=False)
class Watch:
    """The stretches of age in which some unit of a stratum was at risk. Its baseline stands still outside.

    Attributes:
        starts: Where each stretch begins.
        ends: Where it ends; the last never does.
    """

    starts: Floats
    ends: Floats

    @classmethod
    def of(cls, entry: Floats, leave: Floats) -> "Watch":
        order = np.argsort(entry)
        entry, reached = np.maximum(entry[order], 0.0), np.maximum.accumulate(leave[order])
        gaps = np.flatnonzero(entry[1:] > reached[:-1])
        return cls(entry[np.append(0, gaps + 1)], np.append(reached[gaps], np.inf))

    @property
    def _before(self) -> Floats:
        return np.append(0.0, np.cumsum((self.ends - self.starts)[:-1]))

    def time(self, age: Floats) -> Floats:
        """How long the stratum had been watched by each age."""
        k = piece_of(age, self.starts)
        return self._before[k] + np.clip(age, self.starts[k], self.ends[k]) - self.starts[k]

    def age(self, time: Floats) -> Floats:
        k = piece_of(time, self._before)
        return self.starts[k] + time - self._before[k]

    def covers(self, age: Floats) -> np.ndarray:
        k = piece_of(age, self.starts)
        return (age >= self.starts[k]) & (age <= self.ends[k])


class Piecewise(Family):
    """The same distribution on the user's clock, for draws by rows, on NumPy.

    `log_rates` is draws by strata by pieces; `eta` is draws by rows; `strata` has each row's stratum.
    """

    effect = "hazard_ratio"

    def __init__(
        self, eta: Floats, log_rates: Floats, starts: Floats, strata: np.ndarray, watches: dict[int, Watch]
    ) -> None:
        """`watches` has the strata that were not watched at every age."""
        # Moving the first rate into η keeps exp() finite when the covariates are far from 0.
        self.eta, self.log_rates = eta + log_rates[:, :1, 0], log_rates - log_rates[:, :1, :1]
        self._own_eta, self.starts, self.strata = eta, starts, strata
        self.watches = {stratum: watches[stratum] for stratum in np.unique(strata) if stratum in watches}
        self.opens = np.tile(starts, (log_rates.shape[1], 1))  # in watched time
        for stratum, watch in self.watches.items():
            self.opens[stratum] = watch.time(starts)
        self.rates = np.exp(self.log_rates)
        self.totals = totals_at_starts(self.rates, np.diff(self.opens, append=self.opens[:, -1:]))

    def _pick(self, table: Floats, piece: Any) -> Floats:
        return table[np.arange(len(table))[:, None], self.strata, piece]

    def _by_watch(self, method: Any, values: Any, otherwise: Any) -> Any:
        for stratum, watch in self.watches.items():
            otherwise = np.where(self.strata == stratum, method(watch, values), otherwise)
        return otherwise

    def log_hazard(self, t: Any) -> Any:
        log_rate = self._pick(self.log_rates, piece_of(t, self.starts))
        return np.where(self._by_watch(Watch.covers, t, True), self.eta + log_rate, ops.NEVER)

    def log_cumulative_hazard(self, t: Any) -> Any:
        piece = piece_of(t, self.starts)
        within = self.watched(t) - self.opens[self.strata, piece]
        clock = self._pick(self.totals, piece) + self._pick(self.rates, piece) * within
        return np.where(clock > 0, OnBaselineClock(self.eta).log_cumulative_hazard(clock), ops.NEVER)

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        clock = total * np.exp(-self.eta)
        piece = np.zeros(clock.shape, dtype=int)
        for k in range(1, len(self.starts)):
            piece += clock > self.totals[:, self.strata, k]
        within = (clock - self._pick(self.totals, piece)) / self._pick(self.rates, piece)
        return self.age_in(piece, within)

    def mean(self, given: Floats) -> Floats:
        return mean_by_pieces(self, self.edges, given)

    def _restricted_mean(self, given: Any, limit: Any) -> Floats:
        return mean_by_pieces(self, self.edges, given, limit)

    def watched(self, age: Any) -> Floats:
        return self._by_watch(Watch.time, age, age)

    def age_in(self, piece: Any, within: Floats) -> Floats:
        """After this much watched time in a piece."""
        return self._by_watch(Watch.age, time := self.opens[self.strata, piece] + within, time)

    def hazard_in(self, piece: Any) -> Floats:
        return np.exp(self.eta + self._pick(self.log_rates, piece))

    def total_before(self, piece: Any) -> Floats:
        return np.exp(self.eta) * self._pick(self.totals, piece)

    @property
    def edges(self) -> list[float]:
        """The ages between which the hazard is constant."""
        edges = [edge for watch in self.watches.values() for edge in (watch.starts, watch.ends)]
        return np.unique(np.concatenate([self.starts, [np.inf], *edges])).tolist()

    def _everyday(self) -> dict[str, Any]:
        return {"relative_hazard": np.exp(self._own_eta)}


def mean_by_pieces(law: Family, edges: list[float], given: Floats, limit: Any = np.inf) -> Floats:
    """Of a law whose hazard is constant between these ages."""
    total = age = np.maximum(given, 0)
    for start, end in pairwise(edges):
        entered = np.maximum(age, start)
        rate = np.exp(law.log_hazard(np.minimum((start + end) / 2, 1e300)))
        length = np.maximum(np.minimum(end, limit) - entered, 0)
        lived = np.where(rate > 0, -np.expm1(-rate * length) / rate, length)
        total = total + np.exp(-law.accumulated(age, entered)) * lived
    return total

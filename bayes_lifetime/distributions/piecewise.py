"""The piecewise-exponential law behind the Bayesian Cox model."""

from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.maths import ops


def piece_of(t: Any, starts: Floats) -> np.ndarray:
    """Pieces are open on the left: a failure at a cut belongs to the piece that ends there."""
    return np.maximum(np.searchsorted(starts, t, side="left") - 1, 0)


def totals_at_starts(rates: Any, widths: Any) -> Any:
    """The cumulative hazard where each piece starts. The endless last piece has width 0 here."""
    xp, gained = ops.backend(rates), rates * widths
    return xp.cumsum(xp.concatenate([0 * gained[..., :1], gained[..., :-1]], axis=-1), axis=-1)


class OnBaselineClock(Distribution):
    """Proportional hazards, where a "time" is the baseline's cumulative hazard at that time.

    This is the Poisson trick without its table of units by pieces.
    """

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


class Piecewise(Distribution):
    """The same law on the user's clock, for draws by rows, on NumPy.

    `log_rates` is draws by strata by pieces; `eta` is draws by rows; `strata` has each row's stratum.
    """

    def __init__(self, eta: Floats, log_rates: Floats, starts: Floats, strata: np.ndarray) -> None:
        # Moving the first rate into η keeps exp() finite when the covariates are far from 0.
        self.eta, self.log_rates = eta + log_rates[:, :1, 0], log_rates - log_rates[:, :1, :1]
        self.starts, self.strata = starts, strata
        self.rates, self.widths = np.exp(self.log_rates), np.append(np.diff(starts), 0.0)
        self.totals = totals_at_starts(self.rates, self.widths)

    def _pick(self, table: Floats, piece: Any) -> Floats:
        return table[np.arange(len(table))[:, None], self.strata, piece]

    def _clock(self, t: Any) -> Floats:
        piece = piece_of(t, self.starts)
        return self._pick(self.totals, piece) + self._pick(self.rates, piece) * (t - self.starts[piece])

    def log_hazard(self, t: Any) -> Any:
        return OnBaselineClock(self.eta, self._pick(self.log_rates, piece_of(t, self.starts))).log_hazard(t)

    def log_cumulative_hazard(self, t: Any) -> Any:
        return OnBaselineClock(self.eta).log_cumulative_hazard(self._clock(t))

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        clock = total * np.exp(-self.eta)
        piece = np.zeros(clock.shape, dtype=int)
        for k in range(1, len(self.starts)):
            piece += clock > self.totals[:, self.strata, k]
        return self.starts[piece] + (clock - self._pick(self.totals, piece)) / self._pick(self.rates, piece)

    def mean(self, given: Floats) -> Floats:
        age = np.maximum(given, 0)
        total = age + np.zeros_like(self.eta)
        for k, (start, end) in enumerate(zip(self.starts, [*self.starts[1:], np.inf])):
            entered, rate = np.maximum(age, start), np.exp(self.eta) * self.rates[:, self.strata, k]
            reached = np.exp(-self.accumulated(age, entered))
            total = total - reached * np.expm1(-rate * np.maximum(end - entered, 0)) / rate
        return total

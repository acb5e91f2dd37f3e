"""The one likelihood: every censored or truncated row as a signed sum of six kinds of piece.

A row contributes P(what was seen | alive at entry), divided by P(failed by its right truncation |
alive at entry). Rows are sorted into pieces once, so that none evaluates a formula it does not use.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.maths import ops

FORMULAS: dict[str, Callable[..., Any]] = {
    "density": lambda law, end: law.log_density(end),
    "hazard": lambda law, end: law.log_hazard(end),
    "survive": lambda law, end: law.log_survival(end),
    "survive_between": lambda law, start, end: law.log_survival_between(start, end),
    "fail_by": lambda law, end: ops.log_failed(law.log_cumulative_hazard(end)),
    "fail_between": lambda law, start, end: ops.log_failed(law.log_cumulative_hazard_between(start, end)),
}


@dataclass(frozen=True, eq=False)
class Bounds:
    """Each life ended in (lower, upper], within the window (entry, limit] in which it could be seen."""

    lower: Floats
    upper: Floats
    entry: Floats
    limit: Floats
    count: Floats

    @classmethod
    def of(cls, data: Lifetimes, positive: bool) -> "Bounds":
        lower, upper, entry = data.lower, data.upper, data.entry
        if positive and (lower == 0).any():
            lower = np.where(lower == 0, -np.inf, lower)
        if (entry > -np.inf).any():
            entry = np.where(entry == 0, -np.inf, entry) if positive else entry
            lower = np.maximum(lower, entry)
        return cls(lower, np.minimum(upper, data.right_truncation), entry, data.right_truncation, data.count)

    def take(self, rows: Any) -> "Bounds":
        return Bounds(
            self.lower[rows], self.upper[rows], self.entry[rows], self.limit[rows], self.count[rows]
        )

    @property
    def failed(self) -> np.ndarray:
        return self.upper < np.inf

    @property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    def rough_times(self, positive: bool) -> Floats:
        """One time for each row: the middle of an interval."""
        vague = self.failed & (self.lower < self.upper)
        if not vague.any():
            return self.lower
        lower = np.where(self.lower > -np.inf, self.lower, 0.0 if positive else self.upper)
        return np.where(vague, (lower + self.upper) / 2, lower)


@dataclass(frozen=True, eq=False)
class Piece:
    kind: str
    rows: np.ndarray
    sign: float
    times: dict[str, Floats]


def pieces(bounds: Bounds) -> Iterator[Piece]:
    lower, upper, entry, limit = bounds.lower, bounds.upper, bounds.entry, bounds.limit
    exact, late, truncated = bounds.exact, entry > -np.inf, limit < np.inf
    bracketed = ~exact & (upper < np.inf)
    table: list[tuple[str, Any, float, dict[str, Floats]]] = [
        ("density", exact & ~late, 1, {"end": lower}),
        ("hazard", exact & late, 1, {"end": lower}),
        ("survive", ~exact & ~late & (lower > -np.inf), 1, {"end": lower}),
        ("survive_between", late & (lower > entry), 1, {"start": entry, "end": lower}),
        ("fail_by", bracketed & (lower == -np.inf), 1, {"end": upper}),
        ("fail_between", bracketed & (lower > -np.inf), 1, {"start": lower, "end": upper}),
        ("fail_by", truncated & ~late, -1, {"end": limit}),
        ("fail_between", truncated & late, -1, {"start": entry, "end": limit}),
    ]
    for kind, chosen, sign, times in table:
        rows = np.flatnonzero(chosen)
        if len(rows):
            yield Piece(kind, rows, sign, {name: column[rows] for name, column in times.items()})


def signed_pieces(bounds: Bounds) -> Iterator[tuple[Piece, Floats]]:
    """One piece of each kind, with each of its rows' counts: negative where the piece divides."""
    by_kind: dict[str, list[Piece]] = {}
    for piece in pieces(bounds):
        by_kind.setdefault(piece.kind, []).append(piece)
    for kind, same in by_kind.items():
        times = {name: np.concatenate([piece.times[name] for piece in same]) for name in same[0].times}
        counts = np.concatenate([piece.sign * bounds.count[piece.rows] for piece in same])
        yield Piece(kind, np.concatenate([piece.rows for piece in same]), 1, times), counts


def row_log_likelihood(law_of: Callable[[np.ndarray], Distribution], bounds: Bounds, n_draws: int) -> Floats:
    """Draws by rows, for one unit of each row. `law_of(rows)` is the law of those rows."""
    total = np.zeros((n_draws, len(bounds.lower)))
    with np.errstate(all="ignore"):
        for piece in pieces(bounds):
            total[:, piece.rows] += piece.sign * FORMULAS[piece.kind](law_of(piece.rows), **piece.times)
    total[total < ops.NEVER / 10] = -np.inf
    return total

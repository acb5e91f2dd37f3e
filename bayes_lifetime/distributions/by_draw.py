"""A distribution whose draws come from different families."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.distribution import Distribution


@dataclass(frozen=True, eq=False)
class Share:
    """Some of the draws and their law. `causes` says where each of the whole's causes stands in it."""

    draws: np.ndarray
    law: Any
    causes: tuple[int, ...]

    def own(self, x: Any) -> Any:
        return x[self.draws] if np.ndim(x) == 2 and len(x) > 1 else x

    def ask(self, method: str, *arguments: Any) -> Floats:
        return getattr(self.law, method)(*map(self.own, arguments))

    def ask_log(self, method: str, t: Any) -> Floats:
        """-inf before its times begin, as another law's may have."""
        return np.where(
            np.greater(self.own(t), 0) | (not self.law.positive_times), self.ask(method, t), -np.inf
        )


class ByDraw(Distribution):
    """On NumPy alone. Arguments and results are draws by rows, or broadcast to that."""

    def __init__(self, shares: Sequence[Share], positive_times: bool) -> None:
        self.shares, self.positive_times = shares, positive_times

    def _joined(self, parts: list[Floats]) -> Floats:
        *front, _, rows = np.broadcast_shapes(*((*part.shape[:-2], 1, part.shape[-1]) for part in parts))
        whole = np.empty((*front, sum(len(share.draws) for share in self.shares), rows))
        for share, part in zip(self.shares, parts):
            whole[..., share.draws, :] = part
        return whole

    def _all(self, method: str, *arguments: Any) -> Floats:
        return self._joined([share.ask(method, *arguments) for share in self.shares])

    def log_hazard(self, t: Any) -> Any:
        return self._joined([share.ask_log("log_hazard", t) for share in self.shares])

    def log_cumulative_hazard(self, t: Any) -> Any:
        return self._joined([share.ask_log("log_cumulative_hazard", t) for share in self.shares])

    def accumulated(self, start: Any, end: Any) -> Floats:
        return self._all("accumulated", start, end)

    def age_at(self, total: Any, given: Any = -np.inf) -> Floats:
        return self._all("age_at", total, given)

    def mean(self, given: Floats) -> Floats:
        return self._all("mean", given)

    def _restricted_mean(self, given: Any, limit: Any) -> Floats:
        return self._all("_restricted_mean", given, limit)

    def _only(self, causes: Sequence[int]) -> "ByDraw":
        fewer = []
        for share in self.shares:
            theirs = [share.causes[k] for k in causes]
            order = tuple(sorted(theirs).index(place) for place in theirs)
            fewer.append(replace(share, law=share.law._only(sorted(theirs)), causes=order))
        return ByDraw(fewer, self.positive_times)

    def incidences(self, start: Any, end: Any) -> Floats:
        return self._joined(
            [share.ask("incidences", start, end)[list(share.causes)] for share in self.shares]
        )

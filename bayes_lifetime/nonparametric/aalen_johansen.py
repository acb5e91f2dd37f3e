"""The chance of failing from each of several causes, without a family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import check_answer_size
from bayes_lifetime.data.causes import cause_codes, causes_seen
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.errors import DataError
from bayes_lifetime.nonparametric.estimate import TABLE_LEVEL, GroupedEstimate, in_groups
from bayes_lifetime.nonparametric.groups import Columns
from bayes_lifetime.nonparametric.incidence import CompetingSteps
from bayes_lifetime.nonparametric.product_limit import warn_if_ended_early
from bayes_lifetime.nonparametric.risk_sets import RiskSets, require_right_censored
from bayes_lifetime.nonparametric.step_curve import Band

FULL_LIKELIHOOD = "Fit bl.Competing(...), or Cox(..., competing=True) by sample(): both allow for it."


def aalen_johansen(data: Lifetimes, by: Columns = None) -> "IncidenceEstimate":
    """The chance of having failed from each cause, while all of them act. It assumes no independence.

    The incidences add up to one minus Kaplan-Meier's survival, and have Greenwood's errors and log-log
    intervals as that does.

    Args:
        data: Exact and right-censored times, with or without late entry. A failure's cause is its value in
            the `event` column.
        by: A column, or a list of columns, whose levels each get their own curves.
    """
    causes = require_causes(check_lifetimes(data))
    require_right_censored(data, "Aalen-Johansen", FULL_LIKELIHOOD)
    data._refuse_weights(
        "Aalen-Johansen", "Use Cox(data, competing=True).mle().incidence(), which is the same curve."
    )
    data, groups, parts = in_groups(data, by)
    return IncidenceEstimate("Aalen-Johansen", data, groups, causes, [_steps(part, causes) for part in parts])


def require_causes(data: Lifetimes) -> tuple[Any, ...]:
    if not (causes := tuple(causes_seen(data))):
        raise DataError(
            "There are no failures, so there are no causes of failure. Check event=, and list every cause "
            "in failed=."
        )
    return causes


@dataclass(frozen=True, eq=False, repr=False)
class IncidenceEstimate(GroupedEstimate):
    """The result of `aalen_johansen`. Print it for its table.

    Attributes:
        data: The rows in use.
        causes: Those of the failures, in order.
    """

    causes: tuple[Any, ...]
    _steps: Sequence[tuple[CompetingSteps, np.ndarray]]  # with the numbers at risk

    @property
    def table(self) -> pd.DataFrame:
        """A row for each rise: `cause, time, at_risk, failures, incidence, se, lower, upper`."""
        labels, parts = ("incidence", *Band._fields[1:]), []
        for steps, at_risk in self._steps:
            causes, rises = np.nonzero(steps.failures)
            bands = np.array(steps.incidences(0, TABLE_LEVEL))
            counts = {"at_risk": at_risk[rises], "failures": steps.failures[causes, rises]}
            parts.append(
                {"cause": self._named(causes), "time": steps.time[rises]}
                | {label: count.astype(np.int64) for label, count in counts.items()}
                | dict(zip(labels, bands[causes, :, rises + 1].T))
            )
        return self._stack(parts)

    def incidence(self, times: ArrayLike, *, given: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """The `by` columns, `cause`, `time`, then `estimate, se, lower, upper`.

        `given` is an age already survived; times are still total ages.
        """
        ages = self.data._ages("times", times)
        check_answer_size(len(self._steps) * len(self.causes), len(ages))
        causes = self._named(np.repeat(np.arange(len(self.causes)), len(ages)))
        parts, front = [], {"cause": causes, "time": np.tile(ages, len(self.causes))}
        curves = self._given([steps.survival() for steps, _ in self._steps], given)
        for (steps, _), curve in zip(self._steps, curves):
            bands = np.array(steps.incidences(curve.start, level))[..., curve.steps_by(ages)]
            parts.append(front | dict(zip(Band._fields, np.hstack(list(bands)))))
        return self._stack(parts)

    def _named(self, places: np.ndarray) -> np.ndarray:
        return pd.Series(self.causes).to_numpy()[places]


def _steps(data: Lifetimes, causes: Sequence[Any]) -> tuple[CompetingSteps, np.ndarray]:
    risk, codes = RiskSets.of(data), cause_codes(data, causes)
    failures = np.array([risk.over_failures(data.count * (codes == k)) for k in range(len(causes))])
    steps = CompetingSteps(risk.time, failures / risk.at_risk, failures, float(risk.last_time[0]), risk.span)
    warn_if_ended_early(steps.survival(), data)
    return steps, risk.at_risk

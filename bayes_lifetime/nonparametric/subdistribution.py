"""Fine and Gray's risk sets, in which a unit that failed from another cause stays on with a weight."""

from dataclasses import dataclass, fields

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import DataError
from bayes_lifetime.nonparametric.product_limit import kaplan_meier_jumps
from bayes_lifetime.nonparametric.risk_sets import RiskSets, only_failures


@dataclass(frozen=True, eq=False)
class SubdistributionRiskSets(RiskSets):
    """A unit that failed from another cause at s has the weight c(t)/c(s) at each later step t.

    c is the chance of being under watch: not yet censored, and already entered. Since the weight is a factor
    for the step times one for the row, running sums do the work of a table of rows by steps.

    Attributes:
        staying: The rows that failed from another cause.
        resumes: For each of them, the first step after its failure.
        watched_then: For each of them, c(s).
        watched: For each step, c(t).
    """

    staying: np.ndarray
    resumes: np.ndarray
    watched_then: Floats
    watched: Floats

    @classmethod
    def of_cause(cls, data: Lifetimes, is_cause: np.ndarray) -> "SubdistributionRiskSets":
        every, own = RiskSets.of(data), RiskSets.of(only_failures(data, is_cause))
        steps = np.searchsorted(every.time, own.time)
        staying = np.flatnonzero(every.failed & ~is_cause & (every.stop <= steps.max(initial=0)))
        failed_at = every.stop[staying] - 1
        # The number at risk is proportional to c times the survival of all causes just before.
        hazard = np.append(0.0, np.cumsum(kaplan_meier_jumps(every)))[:-1]
        if np.isinf(hazard[steps]).any():
            end = every.time[np.isfinite(hazard)][-1]
            raise DataError(
                f"Every unit at risk had failed by {end:g}, before others entered, so Fine-Gray cannot weigh "
                f"the later ones. Start the analysis later: keep the units that outlived {end:g}."
            )
        watched = every.at_risk * np.exp(hazard)
        return cls(
            **{field.name: getattr(own, field.name) for field in fields(RiskSets)},
            staying=staying,
            resumes=np.searchsorted(steps, failed_at, side="right"),
            watched_then=watched[failed_at],
            watched=watched[steps],
        )

    def over_rows(self, values: Floats, out: Floats | None = None) -> Floats:
        total = super().over_rows(values, out)
        joining = np.bincount(self.resumes, values[self.staying] / self.watched_then, len(self))
        total += self.watched * np.cumsum(joining)
        return total

    def over_steps(self, values: Floats) -> Floats:
        total, from_here_on = super().over_steps(values), np.cumsum((values * self.watched)[::-1])[::-1]
        total[self.staying] += from_here_on[self.resumes] / self.watched_then
        return total

    def log_over_rows(self, logs: Floats) -> Floats:
        joining = np.full(len(self), -np.inf)
        np.logaddexp.at(joining, self.resumes, logs[self.staying] - np.log(self.watched_then))
        stayed = np.log(self.watched) + np.logaddexp.accumulate(joining)
        return np.logaddexp(super().log_over_rows(logs), stayed)

    def log_over_steps(self, logs: Floats) -> Floats:
        total = super().log_over_steps(logs)
        from_here_on = np.logaddexp.accumulate((logs + np.log(self.watched))[::-1])[::-1]
        stayed = from_here_on[self.resumes] - np.log(self.watched_then)
        total[self.staying] = np.logaddexp(total[self.staying], stayed)
        return total

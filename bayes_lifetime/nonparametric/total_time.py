"""Total time on test, and the Barlow-Proschan test that rests on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayes_lifetime.arguments import Floats, check_answer_size, check_choice
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.errors import DataError
from bayes_lifetime.nonparametric.risk_sets import RiskSets, require_right_censored, with_time_at_risk
from bayes_lifetime.results import TestResult

_ALTERNATIVES = {"two-sided": "rises or falls", "increasing": "rises", "decreasing": "falls"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BarlowProschanResult(TestResult):
    """A test whose `statistic` is W.

    Attributes:
        z: W standardised. Positive when the hazard rises with age.
    """

    z: float

    def _lines(self) -> list[str]:
        return [*super()._lines(), f"z = {self.z:.4g}"]


def ttt(data: Lifetimes) -> pd.DataFrame:
    """The total time on test at each failure.

    Against `fraction`, `ttt` follows the diagonal if the hazard is constant, bows above it if the hazard
    rises, and sags below if it falls. A censored unit adds its time up to the moment it was censored.

    Args:
        data: Exact and right-censored times, with or without late entry.

    Returns:
        One row for each failed unit: `time`, `at_risk`, `interval_total` (time on test since the failure
        before), `total`, `fraction` (of the failures) and `ttt` (`total` scaled to end at 1).
    """
    risk, totals = _totals(data, "Total time on test", least=1)
    check_answer_size(int(risk.failures.sum()), 1, "failures")
    failures = risk.failures.astype(np.intp)
    step = np.repeat(np.arange(len(risk)), failures)
    number = np.arange(1, len(step) + 1)
    tied_before = number - 1 - (np.cumsum(failures) - failures)[step]
    return pd.DataFrame(
        {
            "time": risk.time[step],
            "at_risk": risk.at_risk[step].astype(np.int64) - tied_before,
            "interval_total": np.diff(totals[step], prepend=0.0),
            "total": totals[step],
            "fraction": number / len(step),
            "ttt": totals[step] / totals[-1],
        }
    )


def barlow_proschan(data: Lifetimes, alternative: str = "two-sided") -> BarlowProschanResult:
    """Test a constant hazard against one that rises or falls with age.

    W adds up the scaled total time on test at every failure but the last. Under a constant hazard it is a
    sum of uniform variables; the p-value is from its normal approximation.

    Args:
        data: Exact and right-censored times, with or without late entry.
        alternative: "two-sided", "increasing" or "decreasing".
    """
    check_choice("alternative", alternative, _ALTERNATIVES)
    risk, totals = _totals(data, "The Barlow-Proschan test", least=2)
    terms = risk.failures.sum() - 1
    statistic = float(risk.failures @ totals / totals[-1] - 1)
    z = float((statistic - terms / 2) / np.sqrt(terms / 12))
    p_value = {"two-sided": 2 * ndtr(-abs(z)), "increasing": ndtr(-z), "decreasing": ndtr(z)}[alternative]
    name = f"Barlow-Proschan test of a constant hazard against one that {_ALTERNATIVES[alternative]}"
    return BarlowProschanResult(name=name, statistic=statistic, p_value=float(p_value), z=z)


def _totals(data: Lifetimes, user: str, least: int) -> tuple[RiskSets, Floats]:
    """The risk sets, and the time that all units together have spent at risk by each step."""
    require_right_censored(check_lifetimes(data), user, "Compare an exponential and a Weibull Model instead.")
    data._refuse_process(user)
    data._refuse_weights(user, "Fit a Weibull Model, and see whether the interval of its shape holds 1.")
    data = with_time_at_risk(data._on_positive_times(user))
    if data.n_failures < least:
        raise DataError(f"{user} needs {least} or more failures; the data have {data.n_failures}.")
    risk = RiskSets.of(data)
    changes = np.concatenate([np.maximum(data.entry, 0), data.lower])
    order = np.argsort(changes)
    running = np.cumsum(np.concatenate([data.count, -data.count])[order])
    totals = np.cumsum(running[:-1] * np.diff(changes[order]))
    return risk, totals[np.searchsorted(changes[order], risk.time) - 1]

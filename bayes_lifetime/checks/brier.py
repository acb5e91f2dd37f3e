"""The Brier score: the mean squared error of the predicted chances of survival."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import Floats, check_answer_size
from bayes_lifetime.checks.scored_rows import distinct_units, over_draws, scored_rows
from bayes_lifetime.data.bounds import successive_rows
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.errors import DataError
from bayes_lifetime.fits.base import Fit, Question
from bayes_lifetime.fits.cox import CoxFit, Unit
from bayes_lifetime.fits.kinds import check_fit
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.nonparametric.product_limit import kaplan_meier_jumps
from bayes_lifetime.nonparametric.risk_sets import RiskSets


def brier(fit: Fit, times: ArrayLike, data: Lifetimes | None = None) -> pd.DataFrame:
    """At each time, the mean of (survived − predicted survival)². Lower is better, and 0.25 is a coin's.

    A unit whose outcome is known also stands for those like it that were censored earlier. That assumes
    that censoring does not depend on the covariates.

    Args:
        fit: Any fit. A posterior predicts by its mean.
        times: The ages at which to score.
        data: Exact and right-censored times of units watched from new. By default the fit's own.

    Returns:
        `time, estimate`. Its `attrs["without_covariates"]` has the scores of Kaplan-Meier's curve.
    """
    fit = check_fit(fit, "brier")
    ages, rows = fit.model.data._ages("times", times), scored_rows(fit, data, "The Brier score")
    question, labels = distinct_units(fit, rows)
    check_answer_size(len(question), len(ages))
    last = _last_rows(rows, labels)
    units, labels = rows._take(last)._replace(entry=np.full(last.sum(), -np.inf)), labels[last]
    risk, scores = RiskSets.of(units), []
    # Survival's Kaplan-Meier curve gives the same weights as censoring's, where failures go first in a tie.
    survival = np.exp(-np.append(0.0, np.cumsum(kaplan_meier_jumps(risk))))
    masses = risk.failed * risk.count * np.append(0.0, -np.diff(survival) / risk.failures)[risk.stop]
    for age, predicted in zip(ages, _survival(fit, question, ages).T):
        reach = age + rounding(age, risk.span)
        alive, left = risk.count * (units.lower > reach), survival[np.searchsorted(risk.time, reach, "right")]
        if left > 0 and not alive.any():
            raise DataError(
                f"No unit was watched past {age:g}, so nothing shows who survives it. Ask for times before "
                f"{units.lower.max():g}."
            )
        failed, alive = masses * (units.lower <= reach), left * alive / (alive.sum() or 1.0)
        scores.append(
            [failed @ predicted[labels] ** 2 + alive @ (1 - predicted[labels]) ** 2, left * (1 - left)]
        )
    estimate, plain = np.transpose(scores)
    table = pd.DataFrame({"time": ages, "estimate": estimate})
    table.attrs = {"without_covariates": plain.tolist(), "notes": list(question.notes)}
    return table


def _last_rows(data: Lifetimes, labels: np.ndarray) -> np.ndarray:
    """One for each unit, if every unit was watched from new without a break or a change."""
    earlier, later = successive_rows(data._unit_codes, data.entry, data.lower)
    wrong = data.entry > -np.inf
    wrong[later] = ~np.isclose(data.entry[later], data.lower[earlier], rtol=1e-9, atol=0)
    for column in (labels, data.count, data.weight):
        wrong[later] |= column[later] != column[earlier]
    data._refuse(
        wrong | np.isin(np.arange(len(data)), earlier[data.is_exact[earlier]]),
        "The Brier score is of one life predicted from new, but a unit enters late or changes",
        "Use concordance(), which allows for that.",
    )
    return ~np.isin(np.arange(len(data)), earlier)


def _survival(fit: DistributionFit | CoxFit, question: Question, times: Floats) -> Floats:
    """Units by times."""
    if not isinstance(fit, CoxFit):
        fit._mind_the_data(times, question)
        return over_draws(fit, question, times, lambda law, t: np.exp(-law.accumulated(-np.inf, t)))
    if fit._causes:
        totals = fit._for_each_unit(question, lambda _, curve: curve.cumulative_hazard(times, 0.95).estimate)
        return np.exp(-np.array(totals))
    offsets = fit._problem.offsets(question.at)
    eta = fit._problem.whitened_rows(question.at) @ fit._point + offsets - offsets.mean()
    strata, places = np.unique(fit._strata_of(question.at), return_inverse=True)
    with fit._cautions(question) as caution:
        curves = (fit._unit_curve(Unit(stratum, 0 * fit._point, offsets.mean())) for stratum in strata)
        totals = [replace(curve, caution=caution).cumulative_hazard(times, 0.95).estimate for curve in curves]
    return np.exp(-np.array(totals)[places] * np.exp(np.minimum(eta, 300))[:, None])

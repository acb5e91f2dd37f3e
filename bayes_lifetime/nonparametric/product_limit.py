"""Kaplan-Meier and Nelson-Aalen."""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.errors import FitWarning, warn
from bayes_lifetime.nonparametric.clusters import Clusters
from bayes_lifetime.nonparametric.estimate import NonparametricEstimate, Steps
from bayes_lifetime.nonparametric.groups import Columns
from bayes_lifetime.nonparametric.risk_sets import RiskSets, require_right_censored
from bayes_lifetime.nonparametric.robust_errors import RobustErrors
from bayes_lifetime.nonparametric.step_curve import Errors, JumpErrors, StepCurve

_ALL = 1 - 1e-11  # sums of weights are rounded
_REMEDY = "Use turnbull(), which allows for it."


def kaplan_meier(data: Lifetimes, by: Columns = None) -> NonparametricEstimate:
    """The Kaplan-Meier curve, with Greenwood's errors and log-log intervals. With weights, errors are robust.

    Args:
        data: Exact and right-censored times, with or without late entry.
        by: A column, or a list of columns, whose levels each get a curve.

    Returns:
        An estimate whose `table` has `time, at_risk, failures, survival, se, lower, upper`.
    """
    require_right_censored(check_lifetimes(data), "Kaplan-Meier", _REMEDY)
    return NonparametricEstimate._by_group("Kaplan-Meier", data, by, _kaplan_meier_steps, "survival")


def nelson_aalen(data: Lifetimes, by: Columns = None) -> NonparametricEstimate:
    """The Nelson-Aalen cumulative hazard, with Aalen's errors and intervals on its log.

    Args:
        data: Exact and right-censored times, with or without late entry.
        by: A column, or a list of columns, whose levels each get a curve.

    Returns:
        An estimate whose `table` has `time, at_risk, failures, cumulative_hazard, se, lower, upper`.
    """
    require_right_censored(check_lifetimes(data), "Nelson-Aalen", _REMEDY)
    return NonparametricEstimate._by_group("Nelson-Aalen", data, by, _nelson_aalen_steps, "cumulative_hazard")


def kaplan_meier_jumps(risk: RiskSets) -> Floats:
    """The jumps of -log S."""
    failing = risk.failures / risk.at_risk
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.where(failing < _ALL, failing, 1.0))


def _kaplan_meier_steps(data: Lifetimes) -> Steps:
    risk = RiskSets.of(data)
    jumps = kaplan_meier_jumps(risk)
    leverage = np.divide(
        1, risk.at_risk - risk.failures, out=np.full(len(risk), np.inf), where=jumps < np.inf
    )
    steps = _steps(data, risk, jumps, leverage)
    warn_if_ended_early(steps[0], data)
    return steps


def warn_if_ended_early(curve: StepCurve, data: Lifetimes) -> None:
    """With late entry, the few units seen early can all fail before the rest come in."""
    ends = curve.time[
        np.isinf(curve.jumps) & (curve.time <= data.entry.max() + rounding(data.entry.max(), curve.span))
    ]
    if ends.size:
        warn(
            f"Every unit at risk had failed by {ends[0]:g}, before others entered, so survival is 0 from "
            f"there on. Ask with given={ends[-1]:g} or later to use the later units.",
            FitWarning,
        )


def _nelson_aalen_steps(data: Lifetimes) -> Steps:
    risk = RiskSets.of(data)
    return _steps(data, risk, risk.failures / risk.at_risk, 1 / risk.at_risk)


def _steps(data: Lifetimes, risk: RiskSets, jumps: Floats, leverage: Floats) -> Steps:
    """`leverage` is how far each jump moves for one failure more than expected."""
    errors: Errors = JumpErrors(leverage * risk.failures / risk.at_risk)
    if data._is_weighted:
        errors = RobustErrors(risk, Clusters.of(data), np.where(jumps < np.inf, leverage, 0.0))
    curve, kind = (
        StepCurve(risk.time, jumps, errors, float(risk.last_time[0]), risk.span),
        float if data._is_weighted else np.int64,
    )
    counts = {"at_risk": risk.at_risk.astype(kind), "failures": risk.failures.astype(kind)}
    return curve, {"time": risk.time, **counts}

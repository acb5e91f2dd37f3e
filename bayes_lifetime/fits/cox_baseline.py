"""The baseline of a fitted Cox model, and the survival curve of a unit built on it."""

from dataclasses import replace

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.partial import Terms
from bayes_lifetime.nonparametric.risk_sets import RiskSets
from bayes_lifetime.nonparametric.step_curve import JumpErrors, StepCurve

_LARGEST_LOG_RATIO = 150.0  # Survival is 0 long before, and the variance still fits in a float.


def unit_curve(
    risk: RiskSets, terms: Terms, stratum: int, row: Floats, eta: float, root: Floats
) -> StepCurve:
    """The curve at a whitened design row, as R's survfit gives it. `root` is of the whitened covariance."""
    steps = risk.steps_of(stratum)
    ratio = share_of_risk(eta, terms.log_totals[steps])
    jumps, squares = terms.hazard_counts[steps] * ratio, terms.squared_hazard_counts[steps] * ratio
    slopes = root.T @ (row[:, None] * jumps - terms.hazard_means[:, steps] * squares)
    variance = JumpErrors(squares * ratio, slopes)
    return StepCurve(risk.time[steps], jumps, variance, float(risk.last_time[stratum]), risk.span, "log")


def breslow_steps(
    risk: RiskSets, terms: Terms, stratum: int, row: Floats, eta: float, root: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """At each of a unit's steps: the time, Breslow's jump, the failures, and its slopes along `root`."""
    steps = risk.steps_of(stratum)
    jumps = risk.failures[steps] * share_of_risk(eta, terms.log_totals[steps])
    slopes = root.T @ (row[:, None] - terms.risk_set_means[:, steps]) * jumps
    return risk.time[steps], jumps, risk.failures[steps], slopes


def share_of_risk(eta: float | Floats, log_totals: Floats) -> Floats:
    return np.exp(np.minimum(eta - log_totals, _LARGEST_LOG_RATIO))


def log_breslow_jumps(risk: RiskSets, terms: Terms) -> Floats:
    return np.log(risk.failures) - terms.log_totals


def log_product_jumps(risk: RiskSets, terms: Terms) -> Floats:
    """The jumps of Kalbfleisch and Prentice's -log S: infinite where every unit at risk fails.

    The jump h solves: the sum of w/(exp(w·h) - 1) over the failures equals the survivors' total of w.
    """
    surviving = replace(risk, stop=risk.stop - risk.failed)
    log_survivors = surviving.log_over_rows(terms.eta + np.log(risk.count)) - terms.log_totals
    some_survive = log_survivors > -np.inf
    step, count = risk.stop[risk.failed] - 1, risk.count[risk.failed]
    share = np.maximum(np.exp(terms.eta[risk.failed] - terms.log_totals[step]), 1e-100)
    target = np.where(some_survive, np.maximum(log_survivors, -500), 0.0)
    # In units of the risk set's total. The log of the sum is convex and Breslow's jump lies below the root,
    # so Newton's method rises to it without overshooting.
    jumps = risk.failures.copy()
    for _ in range(500):
        with np.errstate(over="ignore"):
            parts = share / np.expm1(share * jumps[step])
        total = np.bincount(step, count * parts)
        slope = np.bincount(step, count * parts * (share + parts)) / total
        move = np.where(some_survive, (np.log(total) - target) / slope, 0.0)
        jumps += move
        if (move < 1e-10 * jumps).all():
            break
    return np.where(some_survive, np.log(jumps) - terms.log_totals, np.inf)

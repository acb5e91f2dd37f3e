"""Plots. Each takes `ax=None`, returns the Axes and never calls `show`.

Where a plot takes `fits`, that is one fit, a list of fits, or a dict from a label to a fit.
"""

from bayes_lifetime.plots.backtest import backtest
from bayes_lifetime.plots.causes import incidence, rank_causes
from bayes_lifetime.plots.coefficients import coefficient
from bayes_lifetime.plots.curves import cdf, cumulative_hazard, density, hazard, prior_predictive, survival
from bayes_lifetime.plots.decisions import forecast, replacement
from bayes_lifetime.plots.diagnostics import cox_snell, residuals, schoenfeld
from bayes_lifetime.plots.paper import probability, residual_probability
from bayes_lifetime.plots.parameters import posterior, profile
from bayes_lifetime.plots.percentiles import life_stress
from bayes_lifetime.plots.planning import assurance
from bayes_lifetime.plots.ranking import comparison
from bayes_lifetime.plots.repairs import duane, events, mcf
from bayes_lifetime.plots.steps import kaplan_meier, nelson_aalen, ttt, turnbull

__all__ = [
    "assurance",
    "backtest",
    "cdf",
    "coefficient",
    "comparison",
    "cox_snell",
    "cumulative_hazard",
    "density",
    "duane",
    "events",
    "forecast",
    "hazard",
    "incidence",
    "kaplan_meier",
    "life_stress",
    "mcf",
    "nelson_aalen",
    "posterior",
    "prior_predictive",
    "probability",
    "profile",
    "rank_causes",
    "replacement",
    "residual_probability",
    "residuals",
    "schoenfeld",
    "survival",
    "ttt",
    "turnbull",
]

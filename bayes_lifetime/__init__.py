"""Lifetime analysis: the classical table and a posterior that needs no tuning, from one model."""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_lifetime import datasets
from bayes_lifetime.checks.anderson_darling import anderson_darling
from bayes_lifetime.checks.averaging import average
from bayes_lifetime.checks.brier import brier
from bayes_lifetime.checks.coefficient_by_age import coefficient_by_age
from bayes_lifetime.checks.comparison import compare
from bayes_lifetime.checks.concordance import concordance
from bayes_lifetime.checks.envelope import cox_snell_envelope
from bayes_lifetime.checks.likelihood_ratio import lrt
from bayes_lifetime.checks.plotting_positions import probability_points
from bayes_lifetime.checks.predictive import check
from bayes_lifetime.checks.prior_sensitivity import prior_sensitivity
from bayes_lifetime.checks.proportional_hazards import ph_test
from bayes_lifetime.checks.residuals import residuals
from bayes_lifetime.checks.scores import loo, waic
from bayes_lifetime.checks.side_by_side import side_by_side
from bayes_lifetime.checks.simulation import simulate
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.decisions.acceleration import acceleration_factor
from bayes_lifetime.decisions.backtest import backtest
from bayes_lifetime.decisions.causes import rank_causes
from bayes_lifetime.decisions.demonstration import assurance, plan_test
from bayes_lifetime.decisions.forecast import forecast, rank_by_risk
from bayes_lifetime.decisions.growth import mtbf
from bayes_lifetime.decisions.replacement import replacement
from bayes_lifetime.distributions.family import Family, register_family
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.distributions.recipes import Competing, Cure, Mixture, Spline
from bayes_lifetime.errors import DataError, DataWarning, FitError, FitWarning, LifetimeError, ModelError
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.contrast import contrast
from bayes_lifetime.maths import ops
from bayes_lifetime.models.cox import Cox
from bayes_lifetime.models.fine_gray import fine_gray
from bayes_lifetime.models.logp import logp
from bayes_lifetime.models.many import fit_groups
from bayes_lifetime.models.parametric import Model
from bayes_lifetime.nonparametric.aalen_johansen import aalen_johansen
from bayes_lifetime.nonparametric.logrank import logrank
from bayes_lifetime.nonparametric.mean_cumulative import mcf
from bayes_lifetime.nonparametric.product_limit import kaplan_meier, nelson_aalen
from bayes_lifetime.nonparametric.total_time import barlow_proschan, ttt
from bayes_lifetime.nonparametric.trend import trend_test
from bayes_lifetime.nonparametric.turnbull import turnbull
from bayes_lifetime.posterior.priors import Between, Prior
from bayes_lifetime.predictors.periods import split
from bayes_lifetime.reporting.report import report
from bayes_lifetime.reporting.spreadsheet import write_csv
from bayes_lifetime.storage.files import load, save

if TYPE_CHECKING:
    from bayes_lifetime import plots as plots

__version__ = "0.1.0"

__all__ = [
    "Between",
    "Competing",
    "Cox",
    "Cure",
    "DataError",
    "DataWarning",
    "Family",
    "Fit",
    "FitError",
    "FitWarning",
    "LifetimeError",
    "Lifetimes",
    "Mixture",
    "Model",
    "ModelError",
    "Parameter",
    "Prior",
    "Spline",
    "aalen_johansen",
    "acceleration_factor",
    "anderson_darling",
    "assurance",
    "average",
    "backtest",
    "barlow_proschan",
    "brier",
    "check",
    "coefficient_by_age",
    "compare",
    "concordance",
    "contrast",
    "cox_snell_envelope",
    "datasets",
    "fine_gray",
    "fit_groups",
    "forecast",
    "kaplan_meier",
    "load",
    "logp",
    "logrank",
    "loo",
    "lrt",
    "mcf",
    "mtbf",
    "nelson_aalen",
    "ops",
    "ph_test",
    "plan_test",
    "prior_sensitivity",
    "probability_points",
    "rank_by_risk",
    "rank_causes",
    "register_family",
    "replacement",
    "report",
    "residuals",
    "save",
    "side_by_side",
    "simulate",
    "split",
    "trend_test",
    "ttt",
    "turnbull",
    "waic",
    "write_csv",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that importing the package does not import matplotlib.
    if name == "plots":
        return importlib.import_module("bayes_lifetime.plots")
    raise AttributeError(f"module 'bayes_lifetime' has no attribute {name!r}")

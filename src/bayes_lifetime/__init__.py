"""Lifetime analysis: the classical table and a posterior that needs no tuning, from one model."""

from bayes_lifetime import datasets
from bayes_lifetime.checks.proportional_hazards import ph_test
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import DataError, DataWarning, FitError, FitWarning, LifetimeError, ModelError
from bayes_lifetime.models.cox import Cox
from bayes_lifetime.nonparametric.logrank import logrank
from bayes_lifetime.nonparametric.product_limit import kaplan_meier, nelson_aalen
from bayes_lifetime.nonparametric.total_time import barlow_proschan, ttt
from bayes_lifetime.nonparametric.turnbull import turnbull

__version__ = "0.1.0"

__all__ = [
    "Cox",
    "DataError",
    "DataWarning",
    "FitError",
    "FitWarning",
    "LifetimeError",
    "Lifetimes",
    "ModelError",
    "barlow_proschan",
    "datasets",
    "kaplan_meier",
    "logrank",
    "nelson_aalen",
    "ph_test",
    "ttt",
    "turnbull",
]

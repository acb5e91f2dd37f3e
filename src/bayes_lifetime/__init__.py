"""Lifetime analysis: the classical table and a posterior that needs no tuning, from one model."""

from bayes_lifetime import datasets
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import DataError, DataWarning, FitError, FitWarning, LifetimeError, ModelError

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "DataWarning",
    "FitError",
    "FitWarning",
    "LifetimeError",
    "Lifetimes",
    "ModelError",
    "datasets",
]

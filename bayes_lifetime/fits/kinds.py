"""Refusing an argument that is not the kind of fit that a call needs."""

from typing import Any

from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.average import AveragedFit
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.fine_gray import FineGrayFit
from bayes_lifetime.fits.posterior import Posterior
from bayes_lifetime.fits.predictions import DistributionFit

# These need nothing of a fit but its predictions.
_OF_PREDICTIONS = {
    "acceleration_factor",
    "assurance",
    "brier",
    "concordance",
    "contrast",
    "mtbf",
    "forecast",
    "rank_by_risk",
    "rank_causes",
    "replacement",
}


def check_fit(fit: Any, call: str) -> DistributionFit | CoxFit:
    if isinstance(fit, FineGrayFit):
        fit._refuse(f"{call}()")
    if isinstance(fit, AveragedFit) and call not in _OF_PREDICTIONS:
        raise fit._refusal(f"{call}()")
    if not isinstance(fit, DistributionFit | CoxFit):
        raise ModelError(
            f"{call}() takes a fit, such as model.mle() or model.sample(); got {type(fit).__name__}."
        )
    return fit


def check_distribution_fit(fit: Any, call: str) -> DistributionFit:
    if isinstance(checked := check_fit(fit, call), CoxFit):
        raise ModelError(
            f"{call}() needs the hazard between failures and after the last one, of which a partial "
            "likelihood says nothing. Fit the Cox model with sample(), or use a parametric bl.Model."
        )
    return checked


def check_posterior(fit: Any, call: str) -> None:
    if isinstance(fit, AveragedFit):
        raise fit._refusal(f"{call}()")
    if not isinstance(fit, Posterior) or fit.method == "prior":
        got = f"a fit by {fit.method!r}" if isinstance(fit, Fit) else type(fit).__name__
        raise ModelError(f"{call}() takes a posterior, from model.sample(); got {got}.")

"""Residuals with a column for each parameter."""

import numpy as np
import pandas as pd

from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.classical import ClassicalFit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.posterior import Posterior
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.maths.slicing import blocks

BY_PARAMETER = ("score", "dfbeta", "schoenfeld")


def by_parameter(fit: DistributionFit | CoxFit, kind: str) -> pd.DataFrame:
    """Each is for one unit of its row. As in R, dfbeta includes a weight and the others do not."""
    data, fit = fit.model.data, fit._given_effects if isinstance(fit, CoxFit) else fit
    if kind == "schoenfeld":
        if not isinstance(fit, CoxFit):
            raise ModelError(
                "Schoenfeld residuals compare a failure with its risk set, so they are of Cox(...).mle(). "
                'For this fit, use kind="dfbeta" or "martingale".'
            )
        return fit.schoenfeld().iloc[:, 1:].set_axis(list(fit._names), axis=1)
    if isinstance(fit, Posterior) and fit.method != "prior" and kind == "dfbeta":
        return _of_posterior(fit)
    if not isinstance(fit, ClassicalFit) or fit.method != "mle":
        raise ModelError(
            f'kind="{kind}" rests on the slope of the likelihood at its maximum, so it is of mle(). A '
            'posterior from sample() has kind="dfbeta".'
        )
    if not isinstance(fit, CoxFit) and fit._structure.grouping:
        raise ModelError(
            "With group effects, the likelihood is no sum over the rows, so a row has no score. The "
            'posterior from sample() has kind="dfbeta".'
        )
    root, along = fit._model_root, fit._scores_along_root
    if kind == "dfbeta":
        values = root @ along / data.count
    else:
        se = np.linalg.norm(root, axis=1, keepdims=True)
        se[se == 0] = np.nan  # a parameter that was held has no score here
        size = data.count * data.weight if isinstance(fit, CoxFit) else data._scaled_count
        values = np.linalg.pinv(np.nan_to_num(root / se).T) @ along / se / size
    return pd.DataFrame(values.T, index=data.index, columns=list(fit._names))


def _of_posterior(fit: Posterior) -> pd.DataFrame:
    """The slope of a posterior mean in a unit's weight is its covariance with that unit's log-likelihood."""
    structure, points, data = fit._structure, fit._uncertainty.points, fit.model.data
    centred = (points - points.mean(axis=0)) / len(points)
    values = np.vstack(
        [structure.pointwise(points, rows).T @ centred for rows in blocks(len(data), len(points))]
    )
    values *= (data._scaled_count / data.count)[:, None]
    return pd.DataFrame(values, index=data.index, columns=list(structure.all_names))

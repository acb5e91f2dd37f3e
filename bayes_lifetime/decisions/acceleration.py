"""How much faster units fail under test than in use."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import as_fractions
from bayes_lifetime.errors import DataError, ModelError
from bayes_lifetime.fits.base import Estimates, Fit, Question
from bayes_lifetime.fits.kinds import check_distribution_fit
from bayes_lifetime.fits.predictions import DistributionFit


def acceleration_factor(
    fit: Fit, use: Any, test: Any, *, p: ArrayLike = 0.5, level: float = 0.95, causes: Any = None
) -> pd.DataFrame:
    """Life under the `use` condition divided by life under each `test` condition.

    Args:
        fit: A posterior, or a parametric maximum.
        use: The covariates of one condition, given as `at` is.
        test: Those of one or more conditions.
        p: The fraction failed at which lives are compared. It matters only where the covariates do more
            than stretch time, as with a dispersion formula, a threshold or a family of hazard ratios.
        level: Of the interval.
        causes: Where causes compete: as if only these acted.

    Returns:
        The test's covariates, `p`, then `estimate, se, lower, upper`. `attrs["use"]` is the use condition.
    """
    fit, fractions = check_distribution_fit(fit, "acceleration_factor")._only(causes), as_fractions(p)
    structure = fit._structure
    if not structure.covariates.names:
        raise ModelError(
            "The model has no covariates, so no condition differs. Put the stress in the formula."
        )
    in_use, question = _condition(fit, "use", use, level), _condition(fit, "test", test, level)
    if len(in_use.at) > 1:
        raise ModelError(f"use is one condition, but has {len(in_use.at)} rows. Several can go in test.")
    question.notes[:] = dict.fromkeys([*in_use.notes, *question.notes])
    # Together, so that a group that the data never saw is the same group under both conditions.
    rows = structure.rows_at(pd.concat([in_use.at, question.at], ignore_index=True))
    uncertainty = fit._uncertainty.with_normals(structure.n_new_groups(rows))
    parts = []
    for fraction in fractions:
        with np.errstate(all="ignore"):
            lives = fit._law(uncertainty.points, rows).age_at(-np.log1p(-fraction))
            log_ratios = np.log(lives[:, :1]) - np.log(lives[:, 1:])
            parts.append(uncertainty.summarise(log_ratios, level, np.exp))
        fit._mind_the_data(np.median(lives, axis=0), question)
        if not np.isfinite(log_ratios).all():
            question.caution(
                f"For some plausible parameter values the life at p = {fraction:g} is infinite or not "
                "positive, so the ratio is infinite or left blank. Try another p, or the Weibull family."
            )
    table = question.answer(Estimates(*(np.column_stack(column) for column in zip(*parts))), "p", fractions)
    table.attrs["use"] = in_use.at.to_dict("records")[0]
    return table


def _condition(fit: DistributionFit, name: str, at: Any, level: float) -> Question:
    try:
        return fit._question(at, None, level)
    except DataError as error:
        raise DataError(str(error).replace("at=", f"{name}=")) from None

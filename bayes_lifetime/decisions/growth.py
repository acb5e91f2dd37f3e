"""The mean time between the failures of a repairable system."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.kinds import check_distribution_fit


def mtbf(
    fit: Fit, times: ArrayLike | None = None, at: Any = None, *, level: float = 0.95, causes: Any = None
) -> pd.DataFrame:
    """The instantaneous MTBF: one over the rate of repairs. In a growth test, what the design has reached.

    Args:
        fit: On data from `Lifetimes.from_repairs`.
        times: Ages of the system. By default the latest seen, which gives the current MTBF.
        at: As in any prediction, like `level` and `causes`.

    Returns:
        The covariates, `time`, then `estimate, se, lower, upper`. `se` is by the delta method.
    """
    data = check_distribution_fit(fit, "mtbf").model.data
    if not data._is_process:
        raise ModelError(
            'mtbf() is for a process of repairs, from Lifetimes.from_repairs with clock="age". For lives, '
            "or the gaps between renewals, use fit.mean()."
        )
    rate = fit.hazard(data.lower.max() if times is None else times, at, level=level, causes=causes)
    with np.errstate(all="ignore"):
        return rate.assign(
            estimate=1 / rate["estimate"],
            se=rate["se"] / rate["estimate"] ** 2,
            lower=1 / rate["upper"],
            upper=1 / rate["lower"],
        )

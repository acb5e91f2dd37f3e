"""Repairs to come, where each one makes a system as good as new."""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.decisions.fleet import Fleet
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.likelihood.replicates import check_lives
from bayes_lifetime.maths.slicing import blocks, evenly

_LEAST_FUTURES, _MOST_FUTURES, _CELLS = 400, 8000, 2_000_000
_MOST_RENEWALS = 5000


def renewals(fit: DistributionFit, units: Fleet, values: Floats, horizons: Floats, seed: int) -> Floats:
    """The whole fleet's number within each of some rising horizons: futures by horizons."""
    check_lives(n := int(units.count.sum()))
    units, rng = (
        units.take(np.repeat(np.arange(len(units)), units.count.astype(int))),
        np.random.default_rng(seed),
    )
    values = values[evenly(len(values), int(np.clip(_CELLS // n, _LEAST_FUTURES, _MOST_FUTURES)))]
    totals = np.zeros((len(values), len(horizons)))
    for some in blocks(len(values), n):
        futures = np.arange(len(values))[some]
        with np.errstate(all="ignore"):
            lives = fit._law(values[futures], units.rows).age_at(
                rng.exponential(size=(len(futures), n)), units.age
            )
            clock = units.wait + lives - units.age
            for _ in range(_MOST_RENEWALS):
                is_busy = (clock <= horizons[-1]).any(axis=1)
                if not is_busy.any():
                    break
                futures, clock = futures[is_busy], clock[is_busy]
                totals[futures] += np.column_stack([(clock <= horizon).sum(axis=1) for horizon in horizons])
                clock += fit._law(values[futures], units.rows).age_at(rng.exponential(size=clock.shape), 0.0)
            else:
                raise ModelError(
                    f"The fit leaves room for over {_MOST_RENEWALS:,} repairs of one system within the "
                    "horizon. Choose a shorter one, or state what you know with priors=."
                )
    return totals

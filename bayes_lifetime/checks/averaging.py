"""One fit from several, so that the choice of a family is part of the uncertainty."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, check_choice
from bayes_lifetime.checks.comparison import is_close, stacking_weights
from bayes_lifetime.checks.same_rows import require_same_causes, require_same_rows
from bayes_lifetime.checks.scores import loo_and_waic, total_and_error
from bayes_lifetime.errors import FitWarning, ModelError, listing, warn
from bayes_lifetime.fits.average import TOO_LIGHT, AveragedFit
from bayes_lifetime.fits.kinds import check_posterior
from bayes_lifetime.fits.posterior import Posterior


def average(fits: Mapping[Any, Posterior], weights: str | Mapping[Any, float] = "stacking") -> AveragedFit:
    """One fit that predicts and forecasts from a mixture of several posteriors' draws.

    Families that fit equally well often disagree far from the failures, as at B1. The average's intervals
    include that disagreement.

    Args:
        fits: A dict from a name to a posterior. All are of the same rows.
        weights: "stacking", for the mixture that best predicts units left out; "equal"; or a dict from each
            name to its weight, which is scaled to sum to 1.

    Returns:
        A fit, with `.weights` and `.fits`.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ModelError(
            'average takes a dict from names to posteriors, such as {"weibull": model.sample(), ...}.'
        )
    for fit in fits.values():
        check_posterior(fit, "average")
    require_same_rows({repr(name): fit.model.data for name, fit in fits.items()}, same_units=True)
    shared = dict.fromkeys(text for fit in fits.values() for text in fit.model.data.warnings)
    said = [f"{name}: {text}" for name, fit in fits.items() for text in fit.warnings if text not in shared]
    if not isinstance(weights, str):
        return AveragedFit(
            fits, _stated(weights, list(fits)), [*shared, *said], ["The weights are as given."]
        )
    check_choice("weights", weights, ("stacking", "equal"))
    if weights == "equal":
        return AveragedFit(fits, np.full(len(fits), 1 / len(fits)), [*shared, *said], [])
    shares, doubts, notes = _by_stacking(fits)
    for doubt in doubts:
        warn(doubt, FitWarning)
    return AveragedFit(fits, shares, [*shared, *said, *doubts], notes)


def _stated(weights: Any, names: list[Any]) -> Floats:
    if not isinstance(weights, Mapping | pd.Series) or set(weights.keys()) != set(names):
        raise ModelError(
            f'weights= is "stacking", "equal", or a dict with a number for each of {listing(names)}; got '
            f"{listing(weights.keys()) if isinstance(weights, Mapping | pd.Series) else repr(weights)}."
        )
    given = [weights[name] for name in names]
    if not all(isinstance(each, Real) and 0 <= float(each) < np.inf for each in given) or not any(given):
        raise ModelError(
            f"Each weight is a finite number, 0 or more, and one is above 0; got {listing(given)}."
        )
    return np.array(given, dtype=float) / float(sum(given))


def _by_stacking(fits: Mapping[Any, Posterior]) -> tuple[Floats, list[str], list[str]]:
    """The weights, what casts doubt on them, and what else is to be said."""
    require_same_causes({repr(name): fit.model for name, fit in fits.items()})
    scores = {name: loo_and_waic(fit, False, None)[0] for name, fit in fits.items()}
    elpd = np.array([score.table["elpd"] for score in scores.values()])
    count = next(iter(scores.values())).table["count"].to_numpy(dtype=float)
    shares, best = stacking_weights(elpd, count), elpd[np.argmax(elpd @ count)]
    doubts = [
        f"The weights are rough, since LOO is unreliable for {listing([name])}. Exact ones come from "
        "compare with refit=True."
        for name, score in scores.items()
        if score.unreliable
    ]
    notes = ["The weights are by stacking: the mixture that best predicts units left out."]
    slighted = [
        name
        for name, share, own in zip(fits, shares, elpd)
        if share < TOO_LIGHT and is_close(*total_and_error(best - own, count))
    ]
    if slighted:
        notes.append(
            f"The data do not rule out {listing(slighted)}, to which stacking gives almost no weight. For "
            'intervals that allow for every model, use weights="equal".'
        )
    return shares, doubts, notes

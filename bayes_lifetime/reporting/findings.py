"""A fit's answer in plain words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.checks.hazard_trend import hazard_trend
from bayes_lifetime.data.lifetimes import Lifetimes, ages_seen
from bayes_lifetime.distributions.recipes import Recipe
from bayes_lifetime.errors import listing
from bayes_lifetime.fits.base import ESTIMATE_COLUMNS, Fit
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.printing import describe_values, life_name
from bayes_lifetime.reporting.tables import rounded, span

_COURSES = {
    "rises": "The hazard rises with age: units wear out.",
    "falls": "The hazard falls with age: early failures dominate.",
    "falls, then rises": "The hazard falls and then rises with age, as in a bathtub curve.",
    "rises, then falls": "The hazard rises and then falls with age.",
    "unclear": "The data cannot tell whether the hazard rises with age.",
}


def lives(table: pd.DataFrame, time_label: str, level: float) -> list[str]:
    """A sentence for each row of one unit's `quantile` table."""
    unit = describe_values(table.drop(columns=["p", *ESTIMATE_COLUMNS]).iloc[0].to_dict())
    sentences = []
    for p, estimate, lower, upper in zip(table["p"], table["estimate"], table["lower"], table["upper"]):
        share = "half" if p == 0.5 else f"{100 * p:g}%"
        name = life_name(p).replace("Median", "median")
        if np.isnan(estimate):
            answer = "is unknown: too few have failed"
        elif np.isinf(estimate):
            answer = "is never reached: under the model, too few units ever fail"
        else:
            interval = f"{100 * level:g}% interval {span(lower, upper)}"
            answer = f"is {rounded(estimate)} ({time_label}; {interval})"
        start = f"At {unit}, the" if unit else "The"
        sentences.append(f"{start} {name}, by which {share} of the units fail, {answer}.")
    return sentences


def fractions(fit: Fit, at: Any, level: float) -> list[str]:
    """A sentence for each cured fraction and each part's share, for the first row of `at`."""
    if not isinstance(getattr(fit.model, "family", None), Recipe):
        return []
    unit: dict[Any, Any] = next(iter(fit._covariates.frame(at).to_dict("records")), {})
    table, sentences = fit.parameters(unit, level=level), []
    start = f"Under this model, at {describe_values(unit)}," if unit else "Under this model,"
    for name, *values in table[["parameter", "estimate", "lower", "upper"]].itertuples(index=False):
        (label, _, kind), (share, lower, upper) = name.rpartition("."), values
        if kind == "cured":  # near 1, the digits that matter are those of the rest
            share, lower, upper = 1 - share, 1 - upper, 1 - lower
        interval = f"{100 * level:g}% interval {100 * lower:.3g}% to {100 * upper:.3g}%"
        amount = f"{100 * share:.3g}% of the units ({interval})"
        if kind == "cured":
            sentences.append(f"{start} only {amount} can fail{label and f' by {label}'}; the rest never do.")
        elif kind == "share":
            sentences.append(f"{start} the part {listing([label])} holds {amount}.")
    return sentences


def reach(table: pd.DataFrame, data: Lifetimes) -> list[str]:
    """Says so if the lives in a `quantile` table are older than any unit."""
    oldest, lives = ages_seen(data).max(), table["estimate"]
    if not (np.isfinite(lives) & (lives > oldest)).any():
        return []
    return [f"No unit is older than {oldest:g}. Lives past that age are extrapolated by the model."]


def hazard(fit: Fit, at: Any, level: float) -> str:
    if not isinstance(fit, DistributionFit):
        return "A partial likelihood does not say whether the hazard rises with age. The Cox posterior does."
    if not fit.model.data.n_failures:
        return "No unit has failed, so the data cannot tell whether the hazard rises with age."
    trend = hazard_trend(fit, at, level)
    if trend is None:
        return _COURSES["unclear"]
    if trend.course == "constant":
        return "This model takes the hazard to be constant, so it cannot show wear-out. A Weibull can."
    (early, _, late), (ratio, lower, upper) = trend.ages, trend.ratio
    unit = describe_values(fit._covariates.frame(at).iloc[0].to_dict())
    return (
        f"{_COURSES[trend.course]} Under this model{unit and f', at {unit},'} it is {ratio:.3g} times as "
        f"high at age {rounded(late)} as at {rounded(early)} "
        f"({100 * level:g}% interval {lower:.3g} to {upper:.3g})."
    )


def sampling(fit: Any) -> str:
    """Whether a posterior's draws can be trusted."""
    run = fit._run
    is_poor = run.warnings if run.method == "importance" else run.complaints(fit._structure.all_names)
    return "The sampler failed its own checks: see the warnings." if is_poor else "The sampler converged."


def warning_count(messages: Sequence[str]) -> list[str]:
    if len(messages) < 2:
        return [f"Warning: {message}" for message in messages]
    return [f"There are {len(messages)} warnings further down. Read them before relying on these figures."]

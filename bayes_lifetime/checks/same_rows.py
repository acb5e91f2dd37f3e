"""Whether several models describe the same observations, so that their likelihoods can be compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_lifetime.data.bounds import ARRAYS
from bayes_lifetime.data.causes import cause_codes
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.recipes import causes_of
from bayes_lifetime.errors import ModelError, row_listing
from bayes_lifetime.spelling import value_key

OTHER_CAUSES = (
    "do not tell the same causes of failure apart, so their likelihoods are of different observations. "
    "Compare models that have the same causes, or none."
)


def same_rows(first: Lifetimes, second: Lifetimes) -> bool:
    """The same times, censoring, truncation, counts and weights, in order. Covariates may differ."""
    if not all(np.array_equal(getattr(first, name), getattr(second, name)) for name in (*ARRAYS, "weight")):
        return False
    # Labels may differ, unless they show that other rows, which happen to look alike, were left out.
    return first.index.equals(second.index) or not (_left_out(first) and _left_out(second))


def require_same_rows(named: Mapping[str, Lifetimes], same_units: bool = False) -> None:
    """Refuse data that differ. The keys say whose they are in the message, such as "the smaller model"."""
    (first_name, first), *others = named.items()
    for name, data in others:
        if same_rows(first, data):
            if same_units and not np.array_equal(first._unit_codes, data._unit_codes):
                raise ModelError(
                    f"{first_name} and {name} group the rows into different units, so they would not leave "
                    "out the same ones. State every model on one Lifetimes."
                )
            continue
        apart = first.index.symmetric_difference(data.index, sort=False)
        how = (
            f"only one of them has {row_listing(apart)}"
            if len(apart)
            else "their times, censoring, truncation, counts or order differ"
        )
        raise ModelError(
            f"Likelihoods can be compared only on the same rows, but {first_name} ({len(first):,} rows) and "
            f"{name} ({len(data):,} rows) use different rows: {how}. State every model on one Lifetimes, "
            "from which the rows that any of them leaves out (for a missing covariate, say) are removed."
        )


def same_causes(first: Any, second: Any) -> bool:
    """Of two models. A likelihood with causes also scores which cause struck."""
    return _causes_of_failures(first) == _causes_of_failures(second)


def require_same_causes(named: Mapping[str, Any]) -> None:
    (first_name, first), *others = named.items()
    for name, model in others:
        if not same_causes(first, model):
            raise ModelError(f"{first_name} and {name} {OTHER_CAUSES}")


def _causes_of_failures(model: Any) -> list[Any]:
    if not model._causes:
        return []
    keys = [*map(value_key, model._causes), None]
    unknown = getattr(causes_of(getattr(model, "family", None)), "unknown", None)
    return [keys[code] for code in cause_codes(model.data, model._causes, unknown).tolist()]


def _left_out(data: Lifetimes) -> bool:
    return any(message.startswith("Left out") for message in data.warnings)

"""The likelihood of lifetimes, for a PyMC model of the user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.distributions.family import Family
from bayes_lifetime.distributions.recipes import Recipe, causes_of, family_for
from bayes_lifetime.distributions.shifted import THRESHOLD
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.libraries import library
from bayes_lifetime.likelihood.pieces import Bounds, signed_pieces
from bayes_lifetime.maths import ops
from bayes_lifetime.predictors.design import INTERCEPT


def logp(data: Lifetimes, family: str | Recipe, eta: Any, **parameters: Any) -> Any:
    """A tensor: each row's log-likelihood under its censoring and truncation, times its count.

    Args:
        data: The lifetimes. The result is in their order.
        family: The name of the distribution, such as "weibull"; or a `Spline`, `Cure`, `Mixture` or
            `Competing`. Nothing here keeps a mixture's parts in order, or a spline rising between failures.
        eta: The linear predictor: a scalar, or one value a row. For a family made of others, a dict of every
            η and parameter by its reported name: `{"seal.Intercept": ..., "seal.shape": ..., ...}`.
        **parameters: Each of the family's own, likewise, and `threshold` if there is one.
    """
    pt = library("pytensor.tensor")
    kind, competing = family_for(family, check_lifetimes(data)), causes_of(family)
    given = (dict(eta) if isinstance(eta, Mapping) else {"eta": eta}) | parameters
    if kind.positive_times:
        data._on_positive_times(f"The {kind.name} family")
        kind = family_for(family, data, threshold=THRESHOLD.name in given)
    given = _by_parameter(kind, given)
    values, total = {}, pt.zeros(len(data))
    for name, value in given.items():
        value = pt.as_tensor(value if ops.is_tensor(value) else np.asarray(value, float)).astype("float64")
        if value.type.shape not in ((), (1,), (None,), (len(data),)):
            raise ModelError(
                f"{name} must be a scalar or have one value for each of the data's {len(data):,} rows; its "
                f"shape is {value.type.shape}."
            )
        is_scalar = value.type.shape in ((), (1,))
        values[name] = value.reshape(()) if is_scalar else pt.specify_shape(value, len(data))
    for piece, count in signed_pieces(
        Bounds.of(data, kind.positive_times, competing._codes(data) if competing else None)
    ):
        own = {name: value[piece.rows] if value.ndim else value for name, value in values.items()}
        each = piece.log_probability(kind._of(own))
        total = pt.inc_subtensor(total[piece.rows], count * each)
    return total


def _by_parameter(family: type[Family], given: dict[str, Any]) -> dict[str, Any]:
    """A part's η may also go by its label alone, or as that label's "eta"."""
    parts = family._parts()
    etas = {name: part.eta for part in parts for name in (part.prefix + INTERCEPT, part.prefix[:-1])}
    values = {etas.get(str(name), str(name)): value for name, value in given.items()}
    if len(values) == len(given) and values.keys() == {own.name for own in family._all_parameters()}:
        return values
    names = [own.name for own in family.parameters]
    if len(parts) > 1:
        wanted = listing([*(part.prefix + INTERCEPT for part in parts), *names])
        raise ModelError(f"For this family, eta is a dict of {wanted}; got {listing(given)}.")
    raise ModelError(
        f"Beside eta, the {family.name} family takes {listing(names) or 'no parameter'}; "
        f"got {listing(name for name in given if name != 'eta') or 'none'}."
    )

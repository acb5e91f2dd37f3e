"""The likelihood of lifetimes, for a PyMC model of the user's own."""

from typing import Any

import numpy as np

from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.distributions.family import find_family
from bayes_lifetime.distributions.shifted import THRESHOLD, shifted
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.libraries import library
from bayes_lifetime.likelihood.pieces import FORMULAS, Bounds, signed_pieces
from bayes_lifetime.maths import ops


def logp(data: Lifetimes, family: str, eta: Any, **parameters: Any) -> Any:
    """A tensor: each row's log-likelihood under its censoring and truncation, times its count.

    Args:
        data: The lifetimes. The result is in their order.
        family: The name of the distribution, such as "weibull".
        eta: The linear predictor: a scalar, or one value a row.
        **parameters: Each of the family's own, likewise, and `threshold` if there is one.
    """
    pt = library("pytensor.tensor")
    kind, data = find_family(family), check_lifetimes(data)
    names = [parameter.name for parameter in kind.parameters]
    if kind.positive_times:
        data._on_positive_times(f"The {kind.name} family")
        kind = shifted(kind) if THRESHOLD.name in parameters else kind
    if set(parameters) != {parameter.name for parameter in kind.parameters}:
        raise ModelError(
            f"Beside eta, the {kind.name} family takes {listing(names) or 'no parameter'}; "
            f"got {listing(parameters) or 'none'}."
        )
    values, total = {}, pt.zeros(len(data))
    for name, value in {"eta": eta, **parameters}.items():
        value = pt.as_tensor(value if ops.is_tensor(value) else np.asarray(value, float)).astype("float64")
        if value.type.shape not in ((), (1,), (None,), (len(data),)):
            raise ModelError(
                f"{name} must be a scalar or have one value for each of the data's {len(data):,} rows; its "
                f"shape is {value.type.shape}."
            )
        is_scalar = value.type.shape in ((), (1,))
        values[name] = value.reshape(()) if is_scalar else pt.specify_shape(value, len(data))
    for piece, count in signed_pieces(Bounds.of(data, kind.positive_times)):
        own = {name: value[piece.rows] if value.ndim else value for name, value in values.items()}
        each = FORMULAS[piece.kind](kind(own.pop("eta"), **own), **piece.times)
        total = pt.inc_subtensor(total[piece.rows], count * each)
    return total

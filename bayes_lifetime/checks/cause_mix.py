"""Whether the causes of the failures change with age as the model says."""

from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.causes import ANY_CAUSE
from bayes_lifetime.likelihood.replicates import Replicates
from bayes_lifetime.likelihood.structure import Structure

CAUSE_MIX = "causes against age"
_STRETCHES = 5


def cause_mix(structure: Structure, values: Floats, seen: Replicates, causes: np.ndarray) -> Floats:
    """For each draw, how far each cause's failures lie from their share, in fifths of the failures by age."""
    lower = (
        np.maximum(seen.lower, 0.0)
        if structure.positive_times
        else np.where(seen.lower > -np.inf, seen.lower, seen.upper)
    )
    count = seen.count * (causes != ANY_CAUSE) * np.ones((len(values), 1))
    ages = np.where(count > 0, (lower + seen.upper) / 2, 1.0)
    law: Any = structure.distribution(values, structure.rows.take(seen.rows))
    with np.errstate(all="ignore"):
        shares = [
            np.exp(law.log_hazard_of(k, ages) - law.log_hazard(ages)) for k in range(len(structure.causes))
        ]
    order = np.argsort(ages, axis=1, kind="stable")
    passed = np.empty(ages.shape)
    np.put_along_axis(passed, order, np.cumsum(np.take_along_axis(count, order, axis=1), axis=1), axis=1)
    stretch = np.ceil(_STRETCHES * passed / np.maximum(count.sum(axis=1, keepdims=True), 1))
    total = np.zeros(len(values))
    for within in (count * (stretch == j + 1) for j in range(_STRETCHES)):
        for k, share in enumerate(shares):
            found, expected = ((within * own).sum(axis=1) for own in (causes == k, np.nan_to_num(share)))
            total += 4 * (np.sqrt(found + 3 / 8) - np.sqrt(expected + 3 / 8)) ** 2
    return total

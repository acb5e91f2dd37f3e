"""The mean of a life that counts only up to a limit: the area under survival."""

from itertools import pairwise
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats

# Shares of the failures before the limit. Between two of them survival is gentle, whatever the law's scale.
_SHARES = (1e-10, 1e-5, 2e-3, 0.03, 0.15, 0.4, 0.65, 0.88, 0.98, 0.999, 1 - 1e-5, 1 - 1e-10)
_X, _W = np.polynomial.legendre.leggauss(8)


def area_under_survival(law: Any, given: Any, limit: Any) -> Floats:
    """E[min(T, limit) | T > given], by Gauss's rule between quantiles."""
    failed = -np.expm1(-law.accumulated(given, limit))
    ages = (law.age_at(-np.log1p(-share * failed), given) for share in _SHARES)
    lowest = 1e-300 if law.positive_times else -np.inf
    edges = [np.where(failed > 0, np.clip(age, lowest, limit), limit) for age in ages]
    to_axis, to_age = (np.log, np.exp) if law.positive_times else (np.positive, np.positive)
    mean = edges[0] + (1 - failed) * (limit - edges[-1])
    for low, high in pairwise(map(to_axis, edges)):
        for x, weight in zip((1 + _X) / 2, _W / 2):
            age = to_age(low + x * (high - low))
            width = weight * (high - low) * (age if law.positive_times else 1.0)
            mean = mean + width * np.exp(-law.accumulated(given, age))
    return np.where(np.less(given, limit), mean, limit)

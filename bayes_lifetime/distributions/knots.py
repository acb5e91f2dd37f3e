"""Where a spline's knots go, by the rule of flexsurv."""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes, ages_seen
from bayes_lifetime.errors import ModelError


def default_knots(data: Lifetimes, failed: np.ndarray, n_inner: int) -> Floats:
    """In log age: the first failure, quantiles of them all, and the last. An interval has its middle."""
    lower, upper = np.maximum(data.lower, np.maximum(data.entry, 0))[failed], data.upper[failed]
    ages, count = (lower + np.minimum(upper, data.right_truncation[failed])) / 2, data.count[failed]
    order = np.argsort(ages)[np.sort(ages) > 0]
    if len(order):
        # R's type 7 quantile, with each count spelt out.
        logs, passed = np.log(ages[order]), np.cumsum(count[order])
        whole, rest = np.divmod(np.linspace(0, passed[-1] - 1, n_inner + 2)[1:-1], 1)
        below, above = (logs.take(passed.searchsorted(whole + k, "right"), mode="clip") for k in (0, 1))
        inner = below + rest * (above - below)
        for ends in (upper[lower == upper], np.append(ages_seen(data), ages)):
            if (
                len(ends := np.log(ends[ends > 0]))
                and (np.diff(knots := np.array([ends.min(), *inner, ends.max()])) > 1e-8).all()
            ):
                return knots
    raise ModelError(
        f"The failures lie at only {len(np.unique(ages)):,} distinct ages, too few or too tied to place "
        f"{n_inner} inner knots. Use fewer, or list the knots as ages: Spline(knots=[...])."
    )

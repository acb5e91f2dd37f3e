"""Cutting lives into periods of age, so that a formula can read the period."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.errors import DataError

PERIOD = "period"
_MOST_ROWS = 20_000_000


def split(data: Lifetimes, cuts: ArrayLike) -> Lifetimes:
    """The same units as start-stop rows that are cut at these ages, for effects that change with age.

    A model that does not read the period gives the same fit as before. `x:C(period)` gives x a coefficient in
    each period.

    Args:
        data: Without right truncation, and without a failure whose interval holds a cut.
        cuts: Positive ages, in increasing order. A failure at a cut belongs to the period that ends there.

    Returns:
        Rows on the labels of those they came from, with a column `period` that counts from 1.
    """
    ages = check_lifetimes(data)._ages("cuts", cuts)
    if ages[0] <= 0 or ages[-1] == np.inf or (np.diff(ages) <= 0).any():
        raise DataError("cuts are the ages between the periods: positive, finite and in increasing order.")
    if PERIOD in data._table.frame:
        raise DataError(
            f"The data already have a column {PERIOD!r}. Rename it, or split once at all the ages."
        )
    data._refuse(
        data.right_truncation < np.inf,
        "A life cannot be cut into independent rows under right truncation, which there is",
        "Let the effect change through the family instead, as dispersion= does.",
    )
    slack = rounding(ages, float(ages[-1]))
    first, reached = (np.searchsorted(ages - slack, x, side="right") for x in (data.entry, data.lower))
    last = np.searchsorted(ages + slack, np.where(data.is_right_censored, data.lower, data.upper))
    last = np.maximum(first, last)
    data._refuse(
        last > np.maximum(first, reached),
        "A cut falls inside the interval in which a unit failed, so its period is not known,",
        "Cut at ages at which every unit was inspected.",
    )
    sizes = last - first + 1
    if sizes.sum() > _MOST_ROWS:
        raise DataError(
            f"That would make {sizes.sum():,} rows, and the limit is {_MOST_ROWS:,}. Use fewer cuts."
        )
    rows = np.repeat(np.arange(len(data)), sizes)
    period = np.arange(len(rows)) - (np.cumsum(sizes) - sizes - first)[rows]
    is_cut, edges = period < last[rows], np.concatenate([[-np.inf], ages, [np.inf]])
    entry = np.where(period > first[rows], edges[period], data.entry[rows])
    lower = np.where(
        is_cut,
        edges[period + 1],
        np.maximum(data.lower[rows], np.where(period > first[rows], entry, -np.inf)),
    )
    upper = np.where(is_cut, np.inf, data.upper[rows])
    for array in (entry, lower, upper):
        array.flags.writeable = False
    new = data._take(rows)._replace(lower=lower, upper=upper, entry=entry)
    if data._kept_running_ages is not None:
        new._kept_running_ages = np.where(is_cut, np.nan, data._kept_running_ages[rows])
    return _with_table(new, data, rows, is_cut, period + 1)


def _with_table(
    new: Lifetimes, data: Lifetimes, rows: np.ndarray, is_cut: np.ndarray, period: np.ndarray
) -> Lifetimes:
    """The user's columns are made to say what the new bounds do."""
    columns, cells = dict(data.columns), dict[str, Any]({PERIOD: period})
    ages = {"entry": new.entry} | (
        {"time": new.lower} if "time" in columns else {"lower": new.lower, "upper": new.upper}
    )
    for key, values in ages.items():
        cells[columns.setdefault(key, data._table.free_name(key))] = np.where(
            np.isfinite(values), values, np.nan
        )
    if "unit" not in columns:
        cells[columns.setdefault("unit", data._table.free_name("unit"))] = rows + 1
    if "event" in columns:
        events, seen = (
            each._table.frame[columns["event"]].tolist() for each in (new, data._take(data.is_right_censored))
        )
        survivor = seen[0] if seen else False if events[0] is True else None if 0 in events else 0
        cells[columns["event"]] = pd.Series(
            [survivor if cut else own for cut, own in zip(is_cut, events)]
        ).array
    elif "time" in columns:
        cells[columns.setdefault("event", data._table.free_name("failed"))] = ~is_cut
    return new._replace(_table=new._table.with_columns(cells), columns=columns)

"""Whether repairs come faster or slower as systems age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, ndtr

from bayes_lifetime.arguments import check_choice
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import DataError
from bayes_lifetime.nonparametric.mean_cumulative import check_histories
from bayes_lifetime.results import TestResult

_NAMES = {"laplace": "Laplace test of trend", "military": "MIL-HDBK-189 test of trend"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrendTest(TestResult):
    """A `TestResult` whose `direction` is "increasing" or "decreasing": the way that the rate leans."""

    direction: str

    def _lines(self) -> list[str]:
        way = "faster" if self.direction == "increasing" else "more slowly"
        found = (
            f"Repairs come {way} as the systems age." if self.p_value < 0.05 else "There is no clear trend."
        )
        return [*super()._lines(), found]


def trend_test(data: Lifetimes, method: str = "laplace") -> TrendTest:
    """A two-sided test that each system is repaired at a constant rate of its own.

    A repair that ends its system's watch only marks that end, and is not counted.

    Args:
        data: From `Lifetimes.from_repairs`.
        method: "laplace", whose statistic is standard normal and positive for a rising rate; or "military",
            which is chi-squared, and below its degrees of freedom for a rising rate.
    """
    check_choice("method", method, _NAMES)
    data = check_histories(data, "trend_test()")
    order = np.lexsort((data.lower, data.entry))
    lengths = pd.Series((data.lower - np.maximum(data.entry, 0))[order]).groupby(data._unit_codes[order])
    counted = (data.is_exact & data._is_carried_on)[order]
    watched, whole = (each.to_numpy()[counted] for each in (lengths.cumsum(), lengths.transform("sum")))
    if not counted.any():
        raise DataError(
            "A trend test needs a repair before the end of some system's watch, and there is none."
        )
    if method == "laplace":
        statistic, df = float((watched - whole / 2).sum() / np.sqrt(whole @ whole / 12)), None
        rising, falling = ndtr(-statistic), ndtr(statistic)
    else:
        statistic, df = float(2 * np.log(whole / watched).sum()), 2 * len(whole)
        rising, falling = chdtr(df, statistic), chdtrc(df, statistic)
    return TrendTest(
        name=_NAMES[method],
        statistic=statistic,
        df=df,
        p_value=float(2 * min(rising, falling)),
        direction="increasing" if rising < falling else "decreasing",
    )

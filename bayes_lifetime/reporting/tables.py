"""Tables and names that the report and the command line share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_lifetime.data.lifetimes import Lifetimes, ages_seen
from bayes_lifetime.errors import free_label
from bayes_lifetime.fits.base import ESTIMATE_COLUMNS, Fit
from bayes_lifetime.printing import Block, format_number, method_name


def data_summary(data: Lifetimes) -> list[str]:
    kinds = ", ".join(f"{number:,} {kind}" for kind, number in data.censoring.items() if number)
    ages = ages_seen(data)
    return [
        f"{data._repairs_in_words}."
        if data._is_process
        else f"{data.n_units:,} units in {len(data):,} rows, of which {data.n_failures:,} failed: {kinds}.",
        f"Ages run from {ages.min():g} to {ages.max():g} ({data.time_label}).",
        *[f"The units have sampling weights, from the column {data.columns.get('weight')}."]
        * data._is_weighted,
    ]


def fit_blocks(fit: Fit) -> list[Block]:
    """A fit's own report, headed by its method and without what it shares with the model's other fits."""
    first, *rest = fit._result_blocks()
    heading = fit._title.partition(": ")[2]
    return [Block(heading[0].upper() + heading[1:], first.table, first.lines), *rest]


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of several fits, by their methods, as one with a column `method`."""
    parts = []
    for method, table in tables.items():
        part = table.reset_index(drop=isinstance(table.index, pd.RangeIndex))
        part = part.rename(columns={"method": free_label("method", {"method"}, part)})
        part.insert(0, "method", method)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def next_to_each_other(tables: Mapping[str, pd.DataFrame], level: float, digits: int = 4) -> pd.DataFrame:
    """The same prediction of several fits, by their methods: what was asked, then each one's answer."""
    asked = next(iter(tables.values())).drop(columns=list(ESTIMATE_COLUMNS))
    columns = [column.map(format_number) for _, column in asked.items()]
    for method, table in tables.items():
        spans = [span(lower, upper, digits) for lower, upper in zip(table["lower"], table["upper"])]
        columns.append(table["estimate"].apply(rounded, digits=digits).rename(method_name(method)))
        columns.append(pd.Series(spans, name=f"{100 * level:g}% interval"))
    return pd.concat(columns, axis=1)


def rounded(value: float, digits: int = 4) -> str:
    """Four significant digits are more than any interval supports; six match other programs' tables."""
    if not np.isfinite(value):
        return "unknown" if np.isnan(value) else str(value)
    return (
        f"{value:,.0f}"
        if 10 ** (digits - 1) - 0.05 <= abs(value) < 1e10
        else f"{value:#.{digits}g}"
        if value
        else "0"
    )


def span(lower: float, upper: float, digits: int = 4) -> str:
    return f"{rounded(lower, digits)} to {rounded(upper, digits)}"

"""Durations as numbers in a stated unit."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, are_durations, as_numbers
from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, ModelError, cell_listing, unknown
from bayes_lifetime.spelling import fold, is_blank

_DAY = 86_400
_SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
_DURATION = re.compile(
    r"(?=\d)(?:(\d{1,9}) days?,? ?)?(?:(\d{1,12}):([0-5]\d):([0-5]\d(?:[.,]\d+)?))?", re.ASCII
)
_SHORT_CLOCK = re.compile(r"\d+:[0-5]\d")


def check_time_unit(time_unit: Any) -> str:
    name = fold(time_unit).removesuffix("s") + "s"
    if name not in _SECONDS:
        raise DataError(unknown("time_unit", time_unit, _SECONDS))
    return name


def in_unit(durations: pd.Series, time_unit: str) -> Floats:
    return (durations / pd.Timedelta(seconds=_SECONDS[time_unit])).to_numpy(dtype=float, na_value=np.nan)


def durations_as_numbers(table: Table, names: Iterable[str], time_unit: str | None) -> Table:
    """The table with the durations in these columns, such as Timedelta or 36:15:00, in `time_unit`."""
    converted = {}
    for name in names:
        column = table.frame[name]
        if column.dtype.kind == "m" and time_unit is not None:
            converted[name] = in_unit(column, time_unit)
        elif column.dtype.kind == "O" and (seconds := _typed_seconds(column)) is not None:
            if time_unit is None:
                raise DataError(
                    f"Column {name!r} holds durations, such as {column[~np.isnan(seconds)].iloc[0]!r}. Say "
                    "which unit to count them in with time_unit=, such as time_unit='hours'."
                )
            converted[name] = seconds / _SECONDS[time_unit]
    return table.with_columns(converted) if converted else table


def _typed_seconds(column: pd.Series) -> Floats | None:
    """None unless the column is mostly durations."""
    codes, texts = pd.factorize(column.astype(str).mask(is_blank(column)))
    if short := [code for code, text in enumerate(texts) if _SHORT_CLOCK.fullmatch(text)]:
        raise DataError(
            f"Column {column.name!r} has {cell_listing(column[np.isin(codes, short)])}, which could be hours "
            "and minutes or minutes and seconds. Write all three, as in 36:30:00, and give time_unit=."
        )
    matches = [_DURATION.fullmatch(text.strip()) for text in texts]
    if 2 * sum(map(bool, matches)) < max(len(matches), 1):
        return None
    parts = [
        [float(part.replace(",", ".")) for part in m.groups("0")] if m else [np.nan] * 4 for m in matches
    ]
    seconds = np.append(np.array(parts) @ [_DAY, 3600, 60, 1], np.nan)[codes]
    if (wrong := np.isnan(seconds) & (codes >= 0)).any():
        raise DataError(
            f"Column {column.name!r} holds durations, but has {cell_listing(column[wrong])}. Write them all "
            "as in 36:30:00, and give time_unit=."
        )
    return seconds


def as_ages(name: str, values: Any, time_unit: str | None) -> Floats:
    """An argument in the data's unit: numbers as they are, and durations converted."""
    if not are_durations(values):
        return as_numbers(name, values)
    if time_unit is None:
        raise ModelError(
            f"{name} holds durations, but the data's unit is not known. Give numbers in that unit, or state "
            "it with time_unit= in Lifetimes."
        )
    try:
        durations = pd.Series(pd.to_timedelta(np.atleast_1d(values)))
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{name} must be a flat list of durations of fixed length, or of numbers in {time_unit}."
        ) from None
    return as_numbers(name, in_unit(durations, time_unit))

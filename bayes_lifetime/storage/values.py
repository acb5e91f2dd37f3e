"""Python values as strict JSON. What JSON lacks is an object with one key, which names its type."""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd


class UnkeepableError(TypeError):
    """A value of a type that a file cannot hold."""


def _each(function: Callable[[Any], Any], values: Any) -> list[Any]:
    return [function(value) for value in values]


def _nanoseconds(duration: Any) -> int:
    return int(pd.Timedelta(duration).value)


# Each tag's types, its writer and its reader. A subclass comes before its base.
_TAGS: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "float": (float, repr, float),
    "tuple": (tuple, lambda x: _each(to_json, x), lambda x: tuple(_each(from_json, x))),
    "pairs": (
        dict,
        lambda x: [_each(to_json, pair) for pair in x.items()],
        lambda x: dict(_each(from_json, pair) for pair in x),
    ),
    "array": (np.ndarray, lambda x: to_json(x.tolist()), lambda x: np.array(from_json(x), dtype=float)),
    "timestamp": ((dt.datetime, np.datetime64), lambda x: pd.Timestamp(x).isoformat(), pd.Timestamp),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "nanoseconds": ((dt.timedelta, np.timedelta64), _nanoseconds, pd.Timedelta),
    "period": (pd.Period, lambda x: [x.ordinal, x.freqstr], lambda x: pd.Period(ordinal=x[0], freq=x[1])),
    "interval": (
        pd.Interval,
        lambda x: to_json([x.left, x.right, x.closed]),
        lambda x: pd.Interval(*from_json(x)),
    ),
    "decimal": (Decimal, str, Decimal),
    "uuid": (UUID, str, UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def to_json(value: Any) -> Any:
    if isinstance(value, np.floating):
        value = float(value)
    elif isinstance(value, np.generic) and value.dtype.kind in "iubU":
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if type(value) in (str, bool, int) or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, list):
        return _each(to_json, value)
    for tag, (types, write, _) in _TAGS.items():
        if isinstance(value, types):
            return {tag: write(value)}
    raise UnkeepableError(type(value).__name__)


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return _each(from_json, value)
    if isinstance(value, dict):
        ((tag, content),) = value.items()
        return _TAGS[tag][2](content)
    return value

"""Checks on the arguments that many public calls share."""

import datetime
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from bayes_lifetime.errors import ModelError, unknown

Floats = NDArray[np.float64]
MOST_ANSWERS = 10_000_000
MOST_EVALUATIONS = 4_000_000_000


def check_level(level: float) -> float:
    if not isinstance(level, int | float | np.number) or not 0 < level < 1:
        raise ModelError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    return float(level)


def normal_multiplier(level: float) -> float:
    """How many standard errors a two-sided interval reaches: 1.96 for 0.95."""
    return float(ndtri(0.5 + check_level(level) / 2))


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ModelError(unknown(what, value, choices))


def check_whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ModelError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def check_positive(name: str, value: Any) -> float:
    if (
        isinstance(value, bool | np.timedelta64)
        or not isinstance(value, Real)
        or not 0 < float(value) < np.inf
    ):
        raise ModelError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def check_seed(seed: int | None) -> int:
    """The given seed, or a fresh one that the result can record."""
    return int(np.random.default_rng().integers(2**31)) if seed is None else check_whole("seed", seed, 0)


def check_answer_size(units: int, values: int, of_units: str = "settings", of_values: str = "values") -> None:
    """For a table with an entry for each unit at each value."""
    if units * values > MOST_ANSWERS:
        asked = f"{units:,} {of_units}" + f" by {values:,} {of_values}" * (values > 1)
        raise ModelError(
            f"The answer would have {units * values:,} entries, for {asked}, and the limit is "
            f"{MOST_ANSWERS:,}. Ask for fewer at a time, or use smaller counts."
        )


def check_work(entries: int, draws: int) -> None:
    if entries * draws > MOST_EVALUATIONS:
        raise ModelError(
            f"The answer would have {entries:,} entries, each over {draws:,} draws, and the limit is "
            f"{MOST_EVALUATIONS:,} entries × draws. Ask for fewer at a time."
        )


def are_durations(values: Any) -> bool:
    return _holds(values, "m", (datetime.timedelta, np.timedelta64), all)


def _holds(values: Any, kinds: str, types: tuple[type, ...], quantifier: Callable[[Any], bool] = any) -> bool:
    """NumPy would turn a duration or a date into its count of ticks."""
    if not isinstance(values, list | tuple):
        values = np.asarray(values)
        if values.dtype.kind != "O":
            return values.dtype.kind in kinds
        values = values.ravel().tolist()
    return bool(values) and quantifier(issubclass(kind, types) for kind in set(map(type, values)))


def as_numbers(name: str, values: ArrayLike) -> Floats:
    """A number or a list of numbers, as a flat array without blanks."""
    if _holds(values, "mM", (datetime.timedelta, datetime.date, np.timedelta64, np.datetime64)):
        raise ModelError(f"{name} takes plain numbers, not durations or dates. Give them in the data's unit.")
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a number or a list of numbers; got {values!r}.") from None
    if numbers.ndim != 1 or numbers.size == 0 or np.isnan(numbers).any():
        raise ModelError(f"{name} must be a number or a flat list of numbers, none of them blank.")
    return numbers


def as_fractions(p: ArrayLike) -> Floats:
    fractions = as_numbers("p", p)
    if ((fractions <= 0) | (fractions >= 1)).any():
        raise ModelError("p is the fraction failed, strictly between 0 and 1: the B10 life is quantile(0.1).")
    return fractions

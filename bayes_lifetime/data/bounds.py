"""From the columns that the keywords name to each row's bounds, truncation and count, checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError
from bayes_lifetime.spelling import distinct_values

ARRAYS = ("lower", "upper", "entry", "right_truncation", "count")


def check_keywords(given: Mapping[str, Any], failed: Any) -> None:
    bounds = {"lower", "upper"} & set(given)
    if "time" in given and bounds:
        raise DataError("Give either time= (with event=) or lower= and upper=, not both.")
    if "time" not in given and len(bounds) < 2:
        raise DataError(
            "Name the column of times with time=, or two columns of bounds with lower= and upper=."
        )
    if failed is not None and "event" not in given:
        raise DataError("failed= says which values of the event column mean a failure: name it with event=.")
    for key, name in given.items():
        if not isinstance(name, str | int):
            raise DataError(f"{key}= takes the name of a column; got {type(name).__name__}.")


def read_bounds(
    table: Table, columns: Mapping[str, str], has_failed: np.ndarray | None, notes: list[str]
) -> dict[str, Floats]:
    """The `ARRAYS` of `Lifetimes`, read-only.

    Args:
        columns: The column that each keyword named.
        has_failed: What the event column says, if there is one.
    """
    lower, upper = _times(table, columns, has_failed, notes)
    entry = _entry(table, columns, lower, upper)
    limit = _optional(table, columns, "right_truncation", np.inf)
    if "right_truncation" in columns:
        limit = _snapped(_snapped(limit, upper), lower)
        table.refuse(
            np.where(lower == upper, lower > limit, np.maximum(lower, entry) >= limit),
            "The time is past its right truncation",
            "Such a unit could not have been seen: correct the time, or leave the truncation blank.",
        )
    arrays = dict(zip(ARRAYS, (lower, upper, entry, limit, _counts(table, columns))))
    if "weight" in columns:
        weight = table.numbers(columns["weight"])
        table.refuse(
            ~np.isfinite(weight) | (weight < 0),
            f"Column {columns['weight']!r} is blank, negative or infinite",
            "A weight is how many units of the population a sampled unit stands for.",
        )
    if "unit" in columns:
        _check_units(table, columns["unit"], lower, upper, entry)
    for array in arrays.values():
        array.flags.writeable = False
    return arrays


def _optional(table: Table, columns: Mapping[str, str], key: str, blank: float) -> Floats:
    if key not in columns:
        return np.full(len(table.frame), blank)
    values = table.numbers(columns[key])
    return np.where(np.isnan(values), blank, values)


def _snapped(ages: Floats, others: Floats) -> Floats:
    """The ages, each replaced by its row's other one if only rounding parts them."""
    finite = np.concatenate([ages[np.isfinite(ages)], others[np.isfinite(others)]])
    with np.errstate(invalid="ignore", over="ignore"):
        span = float(np.ptp(finite)) if len(finite) else 0.0
        return np.where(np.abs(ages - others) <= rounding(others, span), others, ages)


def _times(
    table: Table, columns: Mapping[str, str], has_failed: np.ndarray | None, notes: list[str]
) -> tuple[Floats, Floats]:
    if "time" in columns:
        time = table.numbers(columns["time"])
        remedy = "Give the age at failure or when last seen running, or remove the rows."
        table.refuse(~np.isfinite(time), f"Column {columns['time']!r} is blank or infinite", remedy)
        return time, time if has_failed is None else np.where(has_failed, time, np.inf)
    lower, upper = _optional(table, columns, "lower", -np.inf), _optional(table, columns, "upper", np.inf)
    unbounded = ~np.isfinite(lower) & ~np.isfinite(upper)
    table.refuse(unbounded, "Both lower and upper are blank", "Give at least one, or remove the rows.")
    upper = _snapped(upper, lower)
    if has_failed is not None:
        # Some programs write 0 for the end of a survivor's interval.
        upper[~has_failed & (upper == 0) & (lower > 0)] = np.inf
    table.refuse(upper < lower, "upper is below lower", "Correct or swap them.")
    if has_failed is None:
        return lower, upper
    table.refuse(
        has_failed & (upper == np.inf),
        "A unit failed, but upper is blank,",
        "Give the age by which it had failed; for an exact time, the same as lower.",
    )
    ends = ~has_failed & (upper < np.inf)
    if (two_ages := ends & (lower > 0) & (lower < upper)).any():
        notes.append(
            f"The survivors in {table.describe_rows(two_ages)} have two ages, and count as running at "
            f"the later, {columns['upper']!r}. If they were last seen at {columns['lower']!r}, blank it."
        )
    return np.where(ends, upper, lower), np.where(has_failed, upper, np.inf)


def _entry(table: Table, columns: Mapping[str, str], lower: Floats, upper: Floats) -> Floats:
    entry = _optional(table, columns, "entry", -np.inf)
    if "entry" not in columns:
        return entry
    # People write 0 for "watched from new". It is an age like any other only among negative entries.
    if not ((entry < 0) & (entry > -np.inf)).any():
        entry[entry == 0] = -np.inf
    entry = _snapped(_snapped(entry, upper), lower)
    table.refuse(
        np.where((lower == upper) | (upper == np.inf), entry > lower, entry >= upper),
        "The entry is after the time",
        "Both are ages on one clock, and a unit must enter before it leaves: correct those rows.",
    )
    return entry


def _counts(table: Table, columns: Mapping[str, str]) -> Floats:
    if "count" not in columns:
        return np.ones(len(table.frame))
    count = table.numbers(columns["count"])
    table.refuse(
        ~np.isfinite(count) | (count < 0) | (count != np.round(count)),
        f"Column {columns['count']!r} is blank, negative or not a whole number",
        "A count is how many identical units the row stands for.",
    )
    return count


def _check_units(table: Table, column: str, lower: Floats, upper: Floats, entry: Floats) -> None:
    codes = distinct_values(table.frame[column])[0]
    table.refuse(codes < 0, f"Column {column!r} is blank", "Name the unit of every row.")
    earlier, later = successive_rows(codes, entry, lower)
    overlaps = entry[later] < lower[earlier] - 1e-9 * np.abs(lower[earlier])
    wrong = np.zeros(len(codes), dtype=bool)
    wrong[later[overlaps | (upper[earlier] < np.inf)]] = True
    table.refuse(
        wrong,
        "A unit's rows overlap in time, or go on after its failure,",
        "Each row of a unit must have an entry= no earlier than the end of the one before, and only the "
        "last can be a failure. Leave out unit= if the rows are separate lives.",
    )


def successive_rows(units: np.ndarray, entry: Floats, lower: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Each row after which its unit has another, and that other."""
    order = np.lexsort((lower, entry, units))
    same_unit = np.diff(units[order]) == 0
    return order[:-1][same_unit], order[1:][same_unit]

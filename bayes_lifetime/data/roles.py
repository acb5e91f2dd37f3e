"""The columns that the keywords name, made plain: times as numbers, outcomes as true and false."""

from typing import Any, NamedTuple

import numpy as np

from bayes_lifetime.data.durations import durations_as_numbers
from bayes_lifetime.data.events import failures, with_named_cells
from bayes_lifetime.data.labels import with_labels
from bayes_lifetime.data.marked_times import check_marked_survived, without_marks
from bayes_lifetime.data.table import Table

_AGES = ("time", "lower", "upper", "entry", "right_truncation")


class Roles(NamedTuple):
    """Survivors that were marked in their times get an event column. Without one, `has_failed` is None."""

    table: Table
    columns: dict[str, str]
    has_failed: np.ndarray | None


def read_roles(
    table: Table,
    columns: dict[str, str],
    failed: Any,
    time_unit: str | None,
    decimal: str | None,
    notes: list[str],
) -> Roles:
    marked = np.zeros(len(table.frame), dtype=bool)
    if "time" in columns:
        table, marked = without_marks(table, columns["time"], decimal, notes)
    ages = [name for key, name in columns.items() if key in _AGES]
    table = durations_as_numbers(table, ages, time_unit)
    for name in ages:  # first, since a stray word among the times explains the blank outcome beside it
        table.numbers(name)
    if "unit" in columns:
        table = with_labels(table, [columns["unit"]], notes)
    if "event" in columns:
        table = with_named_cells(table, columns["event"], failed)
        has_failed = failures(table, columns["event"], failed, notes)
        check_marked_survived(table, columns["event"], marked, has_failed)
        return Roles(table, columns, has_failed)
    if not marked.any():
        return Roles(table, columns, None)
    notes.append(f"The times marked with + or > in {table.describe_rows(marked)} were read as survivors'.")
    event = table.free_name("failed")
    return Roles(table.with_columns({event: ~marked}), columns | {"event": event}, ~marked)

"""From dates to ages in a stated unit."""

import datetime
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_lifetime.data.calendar import Calendar
from bayes_lifetime.data.date_text import DateTexts, day_comes_first
from bayes_lifetime.data.durations import in_unit
from bayes_lifetime.data.events import failures
from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, cell_listing, listing, unknown
from bayes_lifetime.spelling import UNKNOWN, distinct_values, is_blank

_DAY, _DECADE = np.timedelta64(1, "D"), np.timedelta64(3653, "D")
# What databases write where a date is needed and there is none.
_NEVER = np.datetime64("2999-01-01")
_ZEROS = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01", "1970-01-01"],
    "datetime64[us]",
)


class _Dates(NamedTuple):
    """One a row, in UTC if they have a zone. `are_days` says that none has a time of day."""

    values: np.ndarray
    are_days: bool
    zone: str | None


def ages_from_dates(
    table: Table,
    dates: Mapping[str, Any],
    event: str | None,
    failed: Any,
    time_unit: str,
    dayfirst: bool | None,
    notes: list[str],
) -> tuple[dict[str, np.ndarray], np.ndarray, Calendar]:
    """The arrays for `time`, `event` and perhaps `entry`, from `start`, `end`, `as_of` and `entry` dates.

    After them comes when each life began, on the calendar.
    """
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst= is True or False; got {dayfirst!r}.")
    read = _read_dates(table, dates, dayfirst)
    starts, ends = (table.cells(table.resolve(dates[key])) for key in ("start", "end"))
    start, end = read["start"].values, _real_ends(ends, read, notes)
    ended = ~np.isnat(end)
    has_failed = ended if event is None else failures(table, table.resolve(event), failed, notes)
    table.refuse(np.isnat(start), "The start date is blank", "Fill it in, or remove the rows.")
    table.refuse(
        has_failed & ~ended, "A unit failed, but its end date is blank,", "Give the date of failure."
    )
    if "as_of" in read:
        as_of = read["as_of"].values
        # Records that stop on a day include all of that day.
        last = as_of + _DAY - np.timedelta64(1, "us") if read["as_of"].are_days else as_of
        if (late := end > last).any():
            raise DataError(
                f"The end date is after as_of: {cell_listing(ends[late])}. as_of is when the records stop: "
                "move it later, or blank those dates."
            )
        end = np.where(ended, end, np.where((as_of < start) & (start <= last), start, as_of))
    table.refuse(
        np.isnat(end), "The end date is blank", "Give as_of=, the date on which they were still running."
    )
    if (backwards := end < start).any():
        against = f", against {listing(ends[backwards & ended])}" * bool(ended[backwards].any())
        raise DataError(
            f"The start date is after the end date or as_of: {cell_listing(starts[backwards])}{against}. "
            "Correct the dates, and check the order of day and month. Two-digit years run from 1969 to 2068."
        )
    zero = np.isin(start, _ZEROS)
    if zero.any() and not zero.all() and start[~zero].min() > start[zero].max() + _DECADE:
        notes.append(
            f"Column {starts.name!r} has {cell_listing(starts[zero])}, which programs write for a missing "
            "date. It was taken as a real one: if it is not, correct it or remove the rows."
        )
    ages = {"time": in_unit(pd.Series(end - start), time_unit), "event": has_failed}
    if "entry" in read:
        ages["entry"] = np.maximum(in_unit(pd.Series(read["entry"].values - start), time_unit), 0)
    calendar = Calendar(str(start.min()), read["start"].zone, read["end"].are_days)
    return ages, in_unit(pd.Series(start - start.min()), time_unit), calendar


def read_instants(dates: list[Any], calendar: Calendar) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """Cutoffs as instants on that calendar, and as they were given. As for `as_of`, a day is all of it."""
    column = _Column(pd.Series(dates, name="cutoffs"), is_single=True)
    given = column.parsed(day_comes_first([column.texts]))
    if given.hasnans:
        raise DataError("A cutoff is blank. Give dates, such as 2024-12-31.")
    instants = (
        given if calendar.are_days or not given.is_normalized else given + (_DAY - np.timedelta64(1, "us"))
    )
    if instants.tz is None:
        instants = instants.tz_localize(
            calendar.zone, ambiguous=np.ones(len(given), bool), nonexistent="shift_forward"
        )
    return (instants.tz_convert(None) if instants.tz else instants).as_unit("us").to_numpy(), given


def _real_ends(cells: pd.Series, read: Mapping[str, _Dates], notes: list[str]) -> np.ndarray:
    """The end dates, blank where they stand for "not yet"."""
    end, start = read["end"].values, read["start"].values
    blanks = cells[np.isnat(end)].dropna()
    if len(vague := blanks[is_blank(blanks, UNKNOWN)]):
        notes.append(
            f"Column {cells.name!r} has {cell_listing(vague)}: counted as still running. If those lives "
            "ended on a date that is not known, give their ages as bounds, with lower= and upper=."
        )
    if (never := (end >= _NEVER) & (start < _NEVER)).any():
        said = f"Column {cells.name!r} has {cell_listing(cells[never])}, which stands for no date"
        if "as_of" not in read:
            raise DataError(f"{said}. Give as_of=, the date on which those units were still running.")
        notes.append(f"{said}: counted as still running.")
    end, today = np.where(never, np.datetime64("NaT", "us"), end), np.datetime64("today")
    if "as_of" not in read and (future := end > today + _DECADE).any() and not (start > today).any():
        notes.append(
            f"Column {cells.name!r} has {cell_listing(cells[future])}, far in the future. It was taken as "
            "a real date: if those units are still running, blank it and give as_of=."
        )
    return end


def _read_dates(table: Table, dates: Mapping[str, Any], dayfirst: bool | None) -> dict[str, _Dates]:
    """Each keyword's dates, whether it names a column or gives a single date."""
    columns, single = {}, {}
    for key, given in dates.items():
        if key in ("start", "end") or table.find(given) is not None:
            columns[key] = _Column(table.frame[table.resolve(given)], is_single=False)
        elif isinstance(given, datetime.date | np.datetime64) or re.search(r"\d", str(given)):
            single[key] = _Column(pd.Series([given], name=f"{key}="), is_single=True)
        else:
            raise DataError(
                f"{key}= takes a date or a column. {unknown('column', given, table.frame.columns)}"
            )
    if dayfirst is None:
        dayfirst = day_comes_first(column.texts for column in columns.values())
    read = {key: column.parsed(dayfirst) for key, column in columns.items()}
    zones = [column.tz for column in read.values() if column.notna().any()]
    if len({zone is None for zone in zones}) > 1:
        raise DataError("Some date columns have a time zone and others do not. Give one to all or to none.")
    for key, column in single.items():
        date = column.parsed(day_comes_first([column.texts]) if dayfirst is None else dayfirst)
        if date.tz is None or not any(zones):
            # A date without a zone is on the data's clock.
            zone = zones[0] if zones else None
            date = date.tz_localize(None).tz_localize(
                zone, ambiguous=np.array([True]), nonexistent="shift_forward"
            )
        read[key] = date.repeat(len(table.frame))
    return {
        key: _Dates(
            (index.tz_convert(None) if index.tz else index).as_unit("us").to_numpy(),
            index.dropna().is_normalized
            and not (isinstance(dates[key], str) and key in single and ":" in dates[key]),
            None if index.tz is None else str(index.tz),
        )
        for key, index in read.items()
    }


class _Column:
    def __init__(self, cells: pd.Series, is_single: bool) -> None:
        self._cells, self._is_single = cells, is_single
        if cells.dtype.kind == "M":
            self.texts = DateTexts([])
            return
        self._codes, values = distinct_values(cells)
        self._values = pd.Series(values)
        self.texts = DateTexts(self._values.tolist())

    def parsed(self, dayfirst: bool | None) -> pd.DatetimeIndex:
        cells = self._cells
        if cells.dtype.kind == "M":
            return pd.DatetimeIndex(cells)
        dates, zoned = self.texts.dates(dayfirst)
        unread = np.isnat(dates)
        wrong = np.flatnonzero(unread)[~is_blank(self._values[unread])]
        if len(wrong):
            bad = cells[np.isin(self._codes, wrong)]
            shown = listing(bad) if self._is_single else cell_listing(bad)
            raise DataError(
                f"{cells.name!r} must hold dates, but has {shown}. Write dates as 2024-12-31, or check "
                "dayfirst=. In a spreadsheet, format the cells as dates."
            )
        if len(set(zoned[~unread])) > 1:
            raise DataError(
                f"Only some dates in {cells.name!r} have a time zone. Give one to all or to none."
            )
        index = pd.DatetimeIndex(np.append(dates, np.datetime64("NaT", "us"))[self._codes])
        return index.tz_localize("UTC") if zoned[~unread].any() else index

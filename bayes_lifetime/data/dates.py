"""From dates and durations to ages in a stated unit."""

import datetime
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.events import failures
from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, listing, unknown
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
_DURATION = re.compile(r"\d+ days?(,? \d+:\d\d:\d\d(\.\d+)?)?|\d+:\d\d:\d\d(\.\d+)?")
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)((?:,? .*)?)")
_YEAR_FIRST = re.compile(r"\d{4}([/.-])\d\d?\1\d\d?([ T].*)?|(1[89]|2\d)\d{6}")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MONTH_NAMED = re.compile(
    rf"([a-z]+,? )?(\d\d?(st|nd|rd|th|\.)?[ -]?{_MONTH}|{_MONTH} \d\d?(st|nd|rd|th)?),?"
    rf"[ -]?(?<!\d)(\d{{4}}|\d\d)(,? .*)?",
    re.IGNORECASE,
)
_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$")


def check_time_unit(time_unit: Any) -> str:
    name = fold(time_unit).removesuffix("s") + "s"
    if name not in _SECONDS:
        raise DataError(unknown("time_unit", time_unit, _SECONDS))
    return name


def _in_unit(durations: pd.Series, time_unit: str) -> Floats:
    return (durations / pd.Timedelta(seconds=_SECONDS[time_unit])).to_numpy(dtype=float, na_value=np.nan)


def durations_as_numbers(table: Table, names: Iterable[str], time_unit: str) -> Table:
    """The table with the durations in these columns, such as Timedelta or 36:15:00, in `time_unit`."""
    converted = {}
    for name in names:
        column = table.frame[name]
        if column.dtype.kind == "O":
            column = column.mask(is_blank(column))
            if all(_DURATION.fullmatch(str(value)) for value in column.dropna().unique()):
                column = pd.to_timedelta(column)
        if column.dtype.kind == "m":
            converted[name] = _in_unit(column, time_unit)
    return table.with_columns(converted)


def ages_from_dates(
    table: Table,
    dates: Mapping[str, Any],
    event: str | None,
    failed: Any,
    time_unit: str,
    dayfirst: bool | None,
) -> dict[str, np.ndarray]:
    """The arrays for `time`, `event` and perhaps `entry`, from `start`, `end`, `as_of` and `entry` dates."""
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst= is True or False; got {dayfirst!r}.")
    read = _read_dates(table, dates, dayfirst)
    start, end = read["start"], read["end"]
    ended = end.notna().to_numpy()
    has_failed = ended if event is None else failures(table, table.resolve(event), failed)
    table.refuse(start.isna().to_numpy(), "The start date is blank", "Fill it in, or remove the rows.")
    table.refuse(
        has_failed & ~ended, "A unit failed, but its end date is blank,", "Give the date of failure."
    )
    if "as_of" in read:
        table.refuse(
            (end > read["as_of"]).to_numpy(),
            "The end date is after as_of",
            "as_of is when the records stop: move it later, or blank those dates.",
        )
        end = end.where(ended, read["as_of"])
    table.refuse(
        end.isna().to_numpy(),
        "The end date is blank",
        "Give as_of=, the date on which they were still running.",
    )
    ages = {"time": _in_unit(end - start, time_unit), "event": has_failed}
    table.refuse(
        ages["time"] < 0,
        "The start date is after the end date, or after as_of,",
        "Correct the dates, and check the order of day and month.",
    )
    if "entry" in read:
        ages["entry"] = np.maximum(_in_unit(read["entry"] - start, time_unit), 0)
    return ages


def _read_dates(table: Table, dates: Mapping[str, Any], dayfirst: bool | None) -> dict[str, pd.Series]:
    """Each keyword's dates, one a row, whether it names a column or gives a single date."""
    columns, single = {}, {}
    for key, given in dates.items():
        if key in ("start", "end") or table.find(given) is not None:
            columns[key] = table.frame[table.resolve(given)]
        elif isinstance(given, datetime.date | np.datetime64) or re.search(r"\d", str(given)):
            single[key] = pd.Series([given], name=f"{key}=")
        else:
            raise DataError(
                f"{key}= takes a date or a column. {unknown('column', given, table.frame.columns)}"
            )
    if dayfirst is None:
        dayfirst = _day_comes_first(columns.values())
    read = {key: _parse(column, dayfirst, table) for key, column in columns.items()}
    zones = [column.dt.tz for column in read.values() if column.notna().any()]
    if len({zone is None for zone in zones}) > 1:
        raise DataError("Some date columns have a time zone and others do not. Give one to all or to none.")
    for key, column in single.items():
        date = _parse(column, _day_comes_first([column]) if dayfirst is None else dayfirst, None)
        if date.dt.tz is None or not any(zones):
            # A date without a zone is on the data's clock.
            date = date.dt.tz_localize(None).dt.tz_localize(zones[0] if zones else None)
        read[key] = date.repeat(len(table.frame))
    return {
        key: (column.dt.tz_convert(None) if column.dt.tz else column).dt.as_unit("us").reset_index(drop=True)
        for key, column in read.items()
    }


def _day_comes_first(columns: Iterable[pd.Series]) -> bool | None:
    """The order that the dates themselves show; None if it does not matter."""
    texts = (
        str(value).strip() for column in columns if column.dtype.kind == "O" for value in column.unique()
    )
    dates = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    day_first = [date for date in dates if int(date[1]) > 12 >= int(date[3])]
    month_first = [date for date in dates if int(date[3]) > 12 >= int(date[1])]
    if day_first and month_first:
        raise DataError(
            f"The dates mix two orders: {day_first[0][0]!r} has the day first and {month_first[0][0]!r} "
            "the month. Write them all one way, best as 2024-12-31."
        )
    # 25/03/21 could also have its year first, so it settles nothing.
    if month_first or any(len(date[4]) == 4 for date in day_first):
        return not month_first
    if unclear := [date[0] for date in dates if int(date[1]) != int(date[3])]:
        raise DataError(
            f"The order of day and month is ambiguous in dates such as {unclear[0]!r}. "
            "Give dayfirst=True for day/month/year, or dayfirst=False for month/day/year."
        )
    return None


def _parse(column: pd.Series, dayfirst: bool | None, table: Table | None) -> pd.Series:
    if column.dtype.kind == "M":
        return pd.Series(pd.DatetimeIndex(column))
    blank = is_blank(column)
    codes, values = pd.factorize(column.astype(object).mask(blank))
    texts = [_unambiguous(value, dayfirst) for value in values]
    zoned = {bool(_ZONE.search(text)) for text in texts if text}
    if len(zoned) > 1:
        raise DataError(f"Only some dates in {column.name!r} have a time zone. Give one to all or to none.")
    dates = pd.to_datetime([*texts, None], format="mixed", errors="coerce", utc=True)
    parsed = pd.Series((dates if True in zoned else dates.tz_localize(None))[codes])
    wrong = parsed.isna().to_numpy() & ~blank
    if wrong.any():
        where = f" in {table.describe_rows(wrong)}" if table else ""
        raise DataError(
            f"{column.name!r} must hold dates, but has {listing(column[wrong])}{where}. Write dates as "
            "2024-12-31, or check dayfirst=. In a spreadsheet, format the cells as dates."
        )
    return parsed


def _unambiguous(value: Any, dayfirst: bool | None) -> str | None:
    """A whole date as text that can be read in one way only; None for anything else."""
    text = " ".join(str(value).split())
    text = text.removesuffix(".0") if isinstance(value, float) else text
    if date := _YEAR_LAST.fullmatch(text):
        day, month = (date[1], date[3]) if dayfirst else (date[3], date[1])
        year = date[4] if len(date[4]) == 4 else datetime.datetime.strptime(date[4], "%y").year
        return f"{year}-{month:0>2}-{day:0>2}{date[5].lstrip(',')}" if int(month) <= 12 else None
    return text if _YEAR_FIRST.fullmatch(text) or _MONTH_NAMED.fullmatch(text) else None

"""Dates as people type them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lifetime.errors import DataError

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FIRST_YEAR = 1969  # of those written with two digits
_MONTH = rf"(?P<month>{'|'.join(MONTHS)})[a-z]*\.?"
_DAY, _YEAR, _REST = r"(?P<day>\d\d?)", r"(?P<year>\d{4}|\d\d)", r"(?:(?:,? |t)(?P<rest>.*))?$"
_WEEKDAY, _ORDINAL = r"(?:[a-z]+,? )?", r"(?:st|nd|rd|th|\.)?"
_YEAR_LAST = rf"^(?P<month>\d\d?)[/.-] ?{_DAY}[/.-] ?{_YEAR}{_REST}"
_FORMS = (
    _YEAR_LAST,
    rf"^(?P<year>\d{{4}})[/.-](?P<month>\d\d?)[/.-]{_DAY}{_REST}",
    rf"^(?P<year>(?:1[89]|2\d|99)\d\d)(?P<month>\d\d)(?P<day>\d\d){_REST}",
    rf"^{_WEEKDAY}{_DAY}{_ORDINAL}[ /-]?{_MONTH},?[ /-]?{_YEAR}{_REST}",
    rf"^{_WEEKDAY}{_MONTH}[ /-]{_DAY}{_ORDINAL},?[ /-]{_YEAR}{_REST}",
    rf"^(?P<year>\d{{4}})[ /-]{_MONTH}[ /-]{_DAY}{_REST}",
)
_CLOCK = (
    r"^(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>z|(?:utc|gmt)|(?P<sign>[-+])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?$"
)
_ZONE = re.compile(r"\d ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)$")


class DateTexts:
    """A column's distinct values, taken apart all at once."""

    def __init__(self, values: Iterable[Any]) -> None:
        texts = [
            str(value).removesuffix(".0") if isinstance(value, float) else str(value) for value in values
        ]
        self.texts = pa.array(
            [" ".join(text.split()).encode(errors="replace") for text in texts], pa.string()
        )
        lowered = pc.utf8_lower(self.texts)
        self._numbers = {name: np.full(len(texts), np.nan) for name in ("year", "month", "day")}
        self._rest = np.full(len(texts), "", dtype=object)
        self.has_year_last = np.zeros(len(texts), dtype=bool)
        for form in _FORMS:
            if not len(left := np.flatnonzero(np.isnan(self._numbers["year"]))):
                break
            parts = pc.extract_regex(lowered.take(left), form)
            rows, parts = left[parts.is_valid().to_numpy(zero_copy_only=False)], parts.drop_null()
            for name, numbers in self._numbers.items():
                is_named = name == "month" and _MONTH in form
                cells = parts.field(name)
                numbers[rows] = _floats(pc.index_in(cells, pa.array(["", *MONTHS])) if is_named else cells)
            self._rest[rows] = parts.field("rest").to_numpy(zero_copy_only=False)
            self.has_year_last[rows] = form == _YEAR_LAST

    def dates(self, dayfirst: bool | None) -> tuple[np.ndarray, np.ndarray]:
        """Each date, NaT if there is none, and whether it has a time zone, in which case it is in UTC."""
        year, month, day = (
            np.nan_to_num(self._numbers[name]).astype(int) for name in ("year", "month", "day")
        )
        if dayfirst:
            month, day = np.where(self.has_year_last, [day, month], [month, day])
        is_short = (year < 100) & ~self._matches(r"^00\d\d|[/. -]00\d\d($|[ ,])")
        year = np.where(is_short, (year - _FIRST_YEAR) % 100 + _FIRST_YEAR, year)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        seconds, zoned = _times_of_day(self._rest)
        exists = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
        dates = days + np.round(np.nan_to_num(seconds) * 1e6).astype("timedelta64[us]")
        return np.where(exists & ~np.isnan(seconds), dates, np.datetime64("NaT", "us")), zoned

    def _matches(self, pattern: str) -> np.ndarray:
        return pc.match_substring_regex(self.texts, pattern).to_numpy(zero_copy_only=False)


def day_comes_first(columns: Iterable[DateTexts]) -> bool | None:
    """The order that the dates themselves show; None if it does not matter."""
    examples: dict[str, str] = {}
    for column in columns:
        first, second, year = (column._numbers[name] for name in ("month", "day", "year"))
        kinds = {
            "day": (first > 12) & (second <= 12),
            # 25/03/21 could also have its year first, so it settles nothing.
            "surely day": (first > 12) & (second <= 12) & (year > 99),
            "month": (second > 12) & (first <= 12),
            "either": first != second,
        }
        for kind, rows in kinds.items():
            if (rows := rows & column.has_year_last).any():
                examples.setdefault(kind, column.texts[rows.argmax()].as_py())
    if "day" in examples and "month" in examples:
        raise DataError(
            f"The dates mix two orders: {examples['day']!r} has the day first and {examples['month']!r} "
            "the month. Write them all one way, best as 2024-12-31."
        )
    if "month" in examples or "surely day" in examples:
        return "month" not in examples
    if "either" in examples:
        raise DataError(
            f"The order of day and month is ambiguous in dates such as {examples['either']!r}. "
            "Give dayfirst=True for day/month/year, or dayfirst=False for month/day/year."
        )
    return None


def _floats(cells: pa.Array) -> np.ndarray:
    if pa.types.is_string(cells.type):
        cells = pc.if_else(pc.equal(cells, ""), "0", cells)
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _times_of_day(texts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from midnight, NaN if the text is no time, and whether a zone was taken off them."""
    codes, distinct = pd.factorize(texts)
    parts = pc.extract_regex(pa.array(distinct, pa.string()), _CLOCK)
    cells = dict(zip((field.name for field in parts.type), parts.flatten()))
    hour, minute, second, hours, minutes = (
        _floats(cells[name]) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    morning, afternoon, west, local, on_the_hour = (
        pc.equal(cells[name], text).fill_null(False).to_numpy(zero_copy_only=False)
        for name, text in (("half", "a"), ("half", "p"), ("sign", "-"), ("zone", ""), ("minute", ""))
    )
    clock = np.where((morning | afternoon) & (hour <= 12), hour % 12 + 12 * afternoon, hour)
    seconds = 3600 * clock + 60 * minute + second
    is_time = (seconds <= 86_400) & (minute < 60) & (second < 61) & (hours < 24) & ~(morning & (hour > 12))
    is_time &= morning | afternoon | ~on_the_hour
    seconds = np.where(is_time, seconds - np.where(west, -1, 1) * (3600 * hours + 60 * minutes), np.nan)
    zoned = is_time & ~local
    for position in np.flatnonzero(np.isnan(hour) | (on_the_hour & ~is_time)):
        seconds[position], zoned[position] = _unusual_time(distinct[position])
    return seconds[codes], zoned[codes]


def _unusual_time(text: str) -> tuple[float, bool]:
    if not text:
        return 0.0, False
    midnight = pd.Timestamp("2000-01-01", tz="UTC")
    if not re.fullmatch(r"(at )?\d[\d:.,+ hms-]{0,30}([ap]m)? ?(z|utc|gmt)?", text):
        return np.nan, False
    time = pd.to_datetime([f"2000-01-01 {text.upper()}"], format="mixed", errors="coerce", utc=True)[0]
    return (time - midnight).total_seconds(), bool(_ZONE.search(text))

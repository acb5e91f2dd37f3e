"""When things happened, for data that came from dates or from a chart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.date_text import MONTHS, DateTexts, day_comes_first
from bayes_lifetime.errors import DataError

_NAME = (
    rf"(?<![a-z])(?P<name>{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])\.?"
)
# Each kind of label, and how many of its periods make a year. Words may surround it: "Returns 3".
_FORMS = (
    ("month", 12, rf"\D*?{_NAME}[ ',/_-]*(?P<year>\d{{4}}|\d\d)\D*"),
    ("month", 12, rf"\D*(?P<year>\d{{4}}|\d\d)[ /_-]*{_NAME}\D*"),
    ("month", 12, r"\D*(?P<year>(?:19|20)\d\d)[ ./_m-]*(?P<number>0?[1-9]|1[0-2])"),
    ("month", 12, r"[^\dqw]*(?P<number>0?[1-9]|1[0-2])[./-](?P<year>\d{4})"),
    ("quarter", 4, r"\D*(?P<year>\d{4})[ /_-]*q(?P<number>[1-4])"),
    ("quarter", 4, r"\D*q(?P<number>[1-4])[ '/_-]*(?P<year>\d{4}|\d\d)"),
    ("month of no year", 12, rf"\D*?{_NAME}\D*"),
    ("number", 0, r"\D*(?P<number>\d+)(?:\.0)?\D*"),
)


@dataclass(frozen=True)
class Calendar:
    """What a data set's `_started` counts from, in its unit of time.

    Attributes:
        origin: For dates, the instant that is 0, in UTC.
        zone: The dates' time zone.
        are_days: Whether no date has a time of day.
        periods: For a chart, the headers of its periods of return.
        first: The number of the first of those. Period p ends at p.
        same_period: Whether units can come back in the period in which they were shipped.
        exact: Whether a return is taken to happen at the end of its period.
        just_shipped: How many units have had no period of return yet.
        counted_to: The age after which the chart counts no returns, if there is one.
    """

    origin: str | None = None
    zone: str | None = None
    are_days: bool = False
    periods: Sequence[str] = ()
    first: int = 0
    same_period: bool = False
    exact: bool = False
    just_shipped: int = 0
    counted_to: int | None = None

    def description(self) -> list[str]:
        if not self.periods:
            return []
        if self.exact:
            return ['Ages: each return is taken to happen at the very end of its period (ages="exact")']
        return ["Ages: each return is known only to lie within its period"]


def read_periods(labels: Sequence[Any]) -> list[tuple[str, int] | None]:
    """Each label's kind, and its place in a count of such periods; None if it names no period."""
    texts = [" ".join(str(label).casefold().split()) for label in labels]
    dates = DateTexts(texts)
    try:
        readings = [dates.dates(day_comes_first([dates]))[0]]
    except DataError:  # 01/06/2024 and 01/07/2024 are months, not days
        readings = [dates.dates(dayfirst)[0] for dayfirst in (True, False)]
    days = max(readings, key=lambda each: len(np.unique(each.astype("M8[M]")))).astype("M8[D]")
    seen = np.unique(days[~np.isnat(days)])
    kind, places = "date", days.astype(np.int64)
    if len(seen) > 1 and np.diff(seen).min() < np.timedelta64(28, "D"):
        places = (places - seen[0].astype(np.int64)) // np.gcd.reduce(np.diff(seen).astype(np.int64))
    elif len(seen):
        months = days.astype("M8[M]").astype(np.int64) + 12 * 1970
        step = int(np.gcd.reduce(np.diff(np.unique(months[~np.isnat(days)]))))
        kind, places = ("date", months // step) if step > 1 else ("month", months)
    return [_period(text) if pd.isna(day) else (kind, int(n)) for text, day, n in zip(texts, days, places)]


def _period(text: str) -> tuple[str, int] | None:
    for kind, in_a_year, form in _FORMS:
        if found := re.fullmatch(form, re.sub(r" #\d+$|(?<=[a-z])\.\d$", "", text)):
            parts = found.groupdict()
            year = int(parts.get("year", 0))
            year += 2000 * ("year" in parts and year < 100)
            number = MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts["number"])
            return kind, year * in_a_year + number - bool(in_a_year)
    return None

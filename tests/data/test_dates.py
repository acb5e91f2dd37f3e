"""Ages from dates and durations. 2024 is a leap year: 1 February to 13 March is 41 days."""

import datetime

import numpy as np
import pandas as pd
import pytest

from bayes_lifetime import DataError, Lifetimes


def from_dates(starts, ends, **options):
    columns = options.pop("columns", {})
    return Lifetimes.from_dates({"in": starts, "out": ends} | columns, start="in", end="out", **options)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-02-01", "2024-03-13"),
        ("2024/2/1", "2024/3/13 00:00"),
        ("01.02.2024", "13.03.2024"),
        ("2/1/2024", "3/13/2024 12:00 AM"),
        ("2/1/24", "3/13/24"),
        ("1-Feb-24", "March 13, 2024"),
        (20240201, 20240313),
        (datetime.date(2024, 2, 1), pd.Timestamp("2024-03-13")),
        ("2024-02-01T01:00:00+01:00", "2024-03-13T00:00:00Z"),
    ],
)
def test_ways_to_write_a_date(start, end):
    data = from_dates([start, start], [end, None], as_of="2024-04-01")
    assert (data.lower.tolist(), data.upper.tolist()) == ([41, 60], [41, np.inf])


@pytest.mark.parametrize(("dayfirst", "days"), [(True, 29), (False, 1)])
def test_dayfirst(dayfirst, days):
    assert from_dates(["01/02/2024"], ["01/03/2024"], dayfirst=dayfirst).lower[0] == days


@pytest.mark.parametrize(
    ("start", "end", "options", "message"),
    [
        ("01/02/2024", "01/03/2024", {}, "ambiguous.*dayfirst="),
        ("21/02/03", "22/02/03", {}, "ambiguous"),
        ("2024-01-01", None, {"as_of": "01/03/2024"}, "ambiguous"),
        ("13/02/2024", "02/14/2024", {}, "two orders"),
        ("13/02/2024", "14/02/2024", {"dayfirst": False}, "'13/02/2024' in row 0"),
        ("2024-02-30", "2024-03-01", {}, "'2024-02-30' in row 0"),
        ("2024-02-01", "March 2024", {}, "must hold dates"),
        ("2024-02-01", "today", {}, "must hold dates"),
        (45000, 45100, {}, "format the cells as dates"),
        ("2024-02-01", None, {}, "as_of="),
        (None, "2024-02-01", {}, "start date is blank"),
        ("2024-02-01", "2024-01-01", {}, "start date is after"),
        ("2024-02-01", "2024-05-01", {"as_of": "2024-04-01"}, "after as_of"),
        ("2024-02-01", "2024-05-01T00:00Z", {}, "time zone"),
        ("2024-02-01", None, {"as_of": "2024-04-01", "event": "e", "columns": {"e": [1]}}, "date of failure"),
    ],
)
def test_refusals(start, end, options, message):
    with pytest.raises(DataError, match=message):
        from_dates([start], [end], **options)


def test_events_counts_entry_and_an_as_of_column():
    columns = {"failed": ["seal", "removed", "running"], "n": [1, 2, 3], "seen": ["2024-01-29"] * 3}
    data = from_dates(
        ["2024-01-01", "2024-01-01", "2024-01-15"],
        ["2024-01-22", "2024-01-15", "-"],
        **{"as_of": "seen", "event": "failed", "failed": "seal", "count": "n", "entry": "2024-01-08"},
        time_unit="weeks",
        columns=columns,
    )
    assert (data.lower.tolist(), data.entry.tolist()) == ([3, 2, 2], [1, 1, -np.inf])
    assert (data.n_units, data.n_failures, data.time_label) == (6, 1, "weeks")
    assert data.frame["failed"].tolist() == columns["failed"]


def test_dates_in_a_file_keep_its_row_numbers(tmp_path):
    (path := tmp_path / "fleet.csv").write_text("Fleet\nin;out\n01.02.2024;13.03.2024\n01.02.2024;soon\n")
    with pytest.raises(DataError, match="'soon' in row 4"):
        Lifetimes.from_dates(path, start="in", end="out")


def test_timedeltas_in_a_stated_unit():
    table = {"age": pd.to_timedelta(["36h", "2D"]), "since": pd.to_timedelta(["90min", None])}
    data = Lifetimes(table, time="age", entry="since", time_unit="hours")
    assert (data.lower.tolist(), data.entry.tolist()) == ([36, 48], [1.5, -np.inf])
    assert data.time_label == "age (hours)"

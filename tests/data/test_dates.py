"""Ages from dates and durations. 2024 is a leap year: 1 February to 13 March is 41 days."""

import datetime

import numpy as np
import pandas as pd
import pytest

from bayes_lifetime import DataError, DataWarning, Lifetimes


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


@pytest.mark.parametrize(
    "form", ["%d-%b-%y", "%d %B %y", "%b %d, %y", "%d%b%y", "%m/%d/%y", "%d/%b/%y %H:%M"]
)
def test_two_digit_years_run_from_1969(form):
    starts = pd.to_datetime(["1969-01-03", "1970-01-03", "1972-06-15", "1999-12-31"])
    ends = pd.to_datetime(["2068-01-03", "2021-01-03", "2010-08-09", "2000-01-01"])
    data = from_dates(starts.strftime(form), ends.strftime(form), as_of="2070-01-01")
    assert data.lower.tolist() == (ends - starts).days.tolist()


@pytest.mark.parametrize("form", ["%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%a, %d %b %Y %I:%M:%S%p"])
def test_times_of_day_are_read_without_the_slow_general_parser(form, monkeypatch):
    monkeypatch.delattr(pd, "to_datetime")
    ends = pd.date_range("2024-01-01", periods=2000, freq="1207s")
    data = from_dates(["2024-01-01"] * 2000, ends.strftime(form), time_unit="seconds")
    assert data.lower.tolist() == list(range(0, 2000 * 1207, 1207))


@pytest.mark.parametrize("as_of", ["2024-03-01", datetime.date(2024, 3, 1), "stop"])
def test_the_records_include_all_of_their_last_day(as_of):
    starts, ends = (
        ["2024-01-01"] * 3 + ["2024-03-01 09:00"],
        ["2024-02-01 06:00", "2024-03-01 12:00", None, None],
    )
    data = from_dates(starts, ends, as_of=as_of, columns={"stop": ["2024-03-01"] * 4})
    assert (data.lower.tolist(), data.n_failures) == ([31.25, 60.5, 60, 0], 2)


@pytest.mark.parametrize(
    ("end", "as_of"), [("2024-03-02", "2024-03-01"), ("2024-03-01 12:00", "2024-03-01 00:00")]
)
def test_but_no_more(end, as_of):
    with pytest.raises(DataError, match=f"after as_of: '{end}' in row 0"):
        from_dates(["2024-01-01"], [end], as_of=as_of)


@pytest.mark.parametrize("end", ["unknown", "?", "Missing", "9999-12-31", "31.12.2999", "99991231"])
@pytest.mark.parametrize("other", ["2024-01-13", "20240113"])
def test_an_end_that_is_no_date_is_told(tmp_path, end, other):
    (path := tmp_path / "fleet.csv").write_text(f"in,out\n2024-01-01,{other}\n2024-01-01,{end}\n")
    with pytest.warns(DataWarning, match="in row 3.*still running"):
        data = Lifetimes.from_dates(path, start="in", end="out", as_of="2024-01-21")
    assert (data.lower.tolist(), data.upper.tolist()) == ([12, 20], [12, np.inf])


def test_placeholders_without_as_of():
    with pytest.raises(DataError, match="'9999-12-31' in row 0.*as_of="):
        from_dates(["2024-01-01"], ["9999-12-31"])
    with pytest.warns(DataWarning, match="'2199-12-31' in row 1, far in the future"):
        from_dates(["2024-01-01"] * 2, ["2024-02-01", "2199-12-31"])
    with pytest.warns(DataWarning, match="'1900-01-01' in row 1, which programs write"):
        from_dates(["2024-01-01", "1900-01-01"], ["2024-02-01"] * 2)
    assert len(from_dates(["1970-01-01", "1971-05-01"], ["2024-02-01"] * 2)) == 2

"""Frames, keywords and the hard inputs that concern the data alone."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from bayes_lifetime import DataError, DataWarning, Lifetimes

INF = np.inf


def failed_rows(values, name="status", **options):
    data = Lifetimes({"t": np.arange(len(values)) + 1, name: values}, time="t", event=name, **options)
    return data.is_exact.astype(int).tolist()


def test_mixed_rows():
    table = {"a": [0, 3, 6, 9, None, 2], "b": [4, 8, 6, None, 5, INF], "n": [1, 2, 3, 4, 5, 6]}
    data = Lifetimes(table, lower="a", upper="b", count="n")
    assert data.status.tolist() == ["left", "interval", "exact", "right", "left", "right"]
    assert (data.n_units, data.n_failures, data.censoring["left-censored"]) == (21, 11, 6)


def test_an_entry_of_zero_is_no_truncation_unless_others_are_negative():
    assert_array_equal(
        Lifetimes({"t": [5, 6, 7], "e": [0, None, 2]}, time="t", entry="e").entry, [-INF, -INF, 2]
    )
    assert_array_equal(Lifetimes({"t": [5, 6], "e": [0, -1]}, time="t", entry="e").entry, [0, -1])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [1, None]}, "blank or infinite in row 'b'"),
        ({"time": [1, "2h"]}, "'2h' in row 'b'"),
        ({"time": [1, 2], "event": [1, None]}, "blank in row 'b'"),
        ({"time": [1, 2], "event": ["F", " "]}, "blank in row 'b'"),
        ({"lower": [1, 5], "upper": [2, 4]}, "upper is below lower in row 'b'"),
        ({"lower": [1, None], "upper": [2, None]}, "blank in row 'b'"),
        ({"time": [1, 2], "entry": [0, 3]}, "entry is after the time in row 'b'"),
        ({"time": [1, 5], "right_truncation": [2, 4]}, "past its right truncation in row 'b'"),
        ({"time": [1, 2], "count": [1, 1.5]}, "whole number in row 'b'"),
        ({"time": [1, 2], "count": [1, -1]}, "whole number in row 'b'"),
        ({"time": [4, 6], "event": [0, 1], "entry": [0, 3], "unit": [1, 1]}, "overlap.* row 'b'"),
        ({"time": pd.to_datetime(["2020-01-01", "2021-01-01"])}, "from_dates"),
        ({"time": pd.to_timedelta([1, 2], unit="D")}, "time_unit="),
    ],
)
def test_impossible_rows_are_named_by_their_label(table, message):
    with pytest.raises(DataError, match=message):
        Lifetimes(pd.DataFrame(table, index=["a", "b"]), **{key: key for key in table})


@pytest.mark.parametrize(("time", "message"), [(-1, "negative in row 1"), (0, "exactly 0 in row 1")])
def test_a_model_of_positive_times_refuses_others(time, message):
    data = Lifetimes({"t": [3, time]}, time="t")
    with pytest.raises(DataError, match=message):
        data._on_positive_times("weibull")


def test_rows_with_no_time_at_risk_are_left_out_with_a_warning():
    with pytest.warns(DataWarning, match="1 row with no time at risk.*row 1"):
        data = Lifetimes({"t": [3, 2, 4], "e": [1, 2, 0]}, time="t", entry="e")
    assert data.index.tolist() == [0, 2]
    assert "row 1" in data.warnings[0]


def test_split_rows_are_one_unit():
    table = {"t": [4, 9, 5], "e": [0, 4, 0], "f": [0, 1, 1], "id": ["a", "a", "b"]}
    assert Lifetimes(table, time="t", entry="e", event="f", unit="id").n_units == 2


@pytest.mark.parametrize(
    "values",
    [
        [1, 0, 1],
        [True, False, True],
        ["1", "0", "1.0"],
        ["F", "S", " f"],
        ["T", "F", "T"],
        ["Failed", "Suspended", "FAILED "],
        ["failure", "censored", "F"],
        ["yes", "No", "Y"],
        ["TRUE", "false", "True"],
        ["dead", "alive", "Dead"],
        pd.array([True, False, True], dtype="boolean"),
        pd.Categorical(["F", "S", "F"]),
    ],
)
def test_event_words(values):
    assert failed_rows(values) == [1, 0, 1]


@pytest.mark.parametrize("values", [[1, 2], ["F", "F"], ["F", "S", "T"], ["seal", "S"], [0, 0.5]])
def test_other_event_codes_ask_for_failed(values):
    with pytest.raises(DataError, match=f"{values[-1]}.*failed="):
        failed_rows(values)


@pytest.mark.parametrize("name", ["censored", "Is Suspended", "cens", "isCensored", "alive"])
def test_a_column_named_for_survivors_is_ambiguous(name):
    for values in ([1, 0], ["yes", "no"], [True, False]):
        with pytest.raises(DataError, match="ambiguous.*failed="):
            failed_rows(values, name)
    assert failed_rows([1, 0], name, failed=0) == [0, 1]
    assert failed_rows(["F", "S"], name) == [1, 0]


def test_a_name_that_only_resembles_censored_is_plain():
    assert failed_rows([1, 0], "license_lost") == [1, 0]


@pytest.mark.parametrize(
    ("values", "failed", "expected"),
    [
        ([1, 2], "2", [0, 1]),
        ([1.0, 2.0], ["2"], [0, 1]),
        (["1", "2"], 2, [0, 1]),
        ([True, False], "false", [0, 1]),
        (["Seal", "none", "bearing "], np.array(["seal", "bearing"]), [1, 0, 1]),
        ([0, 0], 1, [0, 0]),
        (["S", "S"], "F", [0, 0]),
    ],
)
def test_failed_names_values(values, failed, expected):
    assert failed_rows(values, failed=failed) == expected


def test_a_failed_value_that_never_occurs_is_refused():
    with pytest.raises(DataError, match="Did you mean 'bearing'"):
        failed_rows(["seal", "bearing"], failed=["seal", "baering"])


def test_names_forgive_case_and_spaces_and_suggest_the_nearest():
    assert Lifetimes({" Hours  run": [1]}, time="hours run").columns == {"time": " Hours  run"}
    assert Lifetimes({"t": [1], "T": [2]}, time="T").lower[0] == 2
    for wrong in ("huors (since overhaul)", "hours"):
        with pytest.raises(DataError, match="Did you mean 'Hours .since"):
            Lifetimes({"Hours (since overhaul)": [1]}, time=wrong)


def test_the_users_frame_and_ours_never_touch():
    array = np.array([[3.0, 1.0], [2.0, 5.0]])
    frame = pd.DataFrame(array, columns=["t", 7], index=[9, 4], copy=False)
    data = Lifetimes(frame, time="t")
    assert frame.columns.tolist() == ["t", 7]
    array[:] = 0
    frame.loc[9, "t"] = -1
    assert data.frame.to_dict() == {"t": {9: 3, 4: 2}, "7": {9: 1, 4: 5}}
    assert_array_equal(data.lower, [3, 2])


def test_polars_nullable_and_decimal_columns():
    sources = [
        pl.DataFrame({"a": [1, 2], "b": [3, None]}),
        pd.DataFrame({"a": [1, 2], "b": [3, None]}, dtype="Int64"),
        pd.DataFrame({"a": [1, 2], "b": [3, None]}, dtype="float64[pyarrow]"),
        {"a": [Decimal(1), Decimal(2)], "b": ["3", "n/a"]},
    ]
    for source in sources:
        data = Lifetimes(source, lower="a", upper="b")
        assert (data.lower.tolist(), data.upper.tolist()) == ([1, 2], [3, INF])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([1, 2], {"time": "t"}, "must be a frame"),
        ({"t": [1, 2], "x": [1]}, {"time": "t"}, "equally long"),
        ({"t": [[1], [2]]}, {"time": "t"}, "one value a row"),
        ({"t": []}, {"time": "t"}, "no rows"),
        ({"t": [1]}, {}, "time="),
        ({"t": [1]}, {"time": "t", "failed": 1}, "event="),
        ({"t": [1]}, {"time": "t", "lower": "t", "upper": "t"}, "not both"),
        ({"t": [1]}, {"time": "t", "decimal": ","}, "read a file"),
        ({"t": [1]}, {"time": "t", "time_unit": "huors"}, "Did you mean 'hours'"),
        (pd.DataFrame([[1, 2]], columns=["t", "t"]), {"time": "t"}, "More than one column"),
    ],
)
def test_wrong_calls(source, options, message):
    with pytest.raises(DataError, match=message):
        Lifetimes(source, **options)

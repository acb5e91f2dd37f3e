"""The ways to say which units failed."""

import numpy as np
import pytest

import bayes_lifetime as bl
from bayes_lifetime import DataError, DataWarning, Lifetimes
from tests.data.cases import FAILED, HOURS, assert_base, by_outcome, csv

INF = np.inf
SURVIVORS = [1 - failed for failed in FAILED]


@pytest.mark.parametrize(
    "name", ["Runout", "run-out", "RunOuts", "not_failed", "In service", "OK?", "Passed"]
)
def test_a_name_that_suggests_survivors_is_told(read, name):
    for values in (SURVIVORS, by_outcome("no", "yes")):
        content = csv(hours=HOURS, **{name: values})
        with pytest.warns(DataWarning, match=f"{name}.*failed=0"):
            assert read(content, event=name).n_failures == 2
        assert_base(read(content, event=name, failed=values[0]))


@pytest.mark.parametrize(
    "name", ["runout_failure", "bypass", "broken", "Failed in service", "outage", "token"]
)
def test_names_that_do_not(read, name):
    assert_base(read(csv(hours=HOURS, **{name: FAILED}), event=name))


def test_runout_as_a_value(read):
    assert_base(read(csv(hours=HOURS, Runout=by_outcome("Failure", "Run-out")), event="Runout"))


def with_fourth(value, failure="Failed", survivor="Running"):
    status = by_outcome(failure, survivor)
    return csv(hours=HOURS, status=[*status[:3], value, *status[4:]])


@pytest.mark.parametrize("junk", ["#REF!", "#VALUE!", "#NAME?", "#BEZUG!", "Err:502", "#####"])
def test_a_spreadsheets_error_is_no_outcome(read, junk):
    with pytest.raises(DataError, match="'#|'Err.* in row 5"):
        read(with_fourth(junk, "seal", "none"), event="status", failed="seal")


@pytest.mark.parametrize(
    ("value", "failure", "survivor"),
    [
        *((value, "Failed", "Running") for value in ("Failure", "F", "Faild", "unknown", "see note", "1")),
        ("yes", "1", "0"),
        ("baering", "bearing", "none"),
        ("seals", "seal", "none"),
        ("wear out", "wear-out", "none"),
    ],
)
def test_a_value_that_may_be_a_failure_is_told(read, value, failure, survivor):
    with pytest.warns(DataWarning, match=f"'{value}' in row 5 counted as not failed"):
        assert read(with_fourth(value, failure, survivor), event="status", failed=failure).n_failures == 5


@pytest.mark.parametrize(
    ("value", "failure", "survivor"),
    [
        ("Removed", "Failed", "Running"),
        ("Not failed", "Failed", "Suspended"),
        ("bearing", "seal", "none"),
        ("seat", "seal", "none"),
        ("mode 2", "mode 1", "none"),
        ("Bearing B", "Bearing A", "running"),
        ("death", "relapse", "alive"),
        ("2", "1", "0"),
        ("T", "F", "T"),
    ],
)
def test_other_outcomes_are_censored_in_silence(read, value, failure, survivor):
    assert read(with_fourth(value, failure, survivor), event="status", failed=failure).n_failures == 5


@pytest.mark.parametrize(("fourth", "mark", "failures"), [("bearing", "seal", 5), ("1", "1", 6)])
def test_a_blank_among_failure_modes_is_a_survivor(read, fourth, mark, failures):
    with pytest.warns(DataWarning, match="blank in rows 4, 7: counted as not failed"):
        assert read(with_fourth(fourth, mark, ""), event="status", failed=mark).n_failures == failures


def test_a_blank_beside_only_the_named_modes_needs_no_warning(read):
    data = read(with_fourth("seal", "seal", ""), event="status", failed="seal")
    assert data.n_failures == 6 and not data.warnings


@pytest.mark.parametrize(
    ("fourth", "failure", "survivor"),
    [("", "1", "0"), ("", "2", "1"), ("", "seal", "none"), ("", "Failed", "Aktiv"), ("?", "seal", "")],
)
def test_a_blank_is_unknown_where_survivors_have_a_value(read, fourth, failure, survivor):
    with pytest.raises(DataError, match="(blank|unknown) in row 5"):
        read(with_fourth(fourth, failure, survivor), event="status", failed=failure)


def test_blanks_without_failed_say_what_to_pass(read):
    with pytest.raises(DataError, match="blank in rows 4, 7.*failed="):
        read(with_fourth("seal", "seal", ""), event="status")


STATES = "n,last,state,end\n2,0,F,100\n3,100,F,200\n1,250,F,250\n4,300,S,300\n6,0,S,400\n"
BOUNDS = {"lower": "last", "upper": "end", "event": "state", "count": "n"}


def test_bounds_with_a_state(read):
    data = read(STATES + "1,500,S,\n", **BOUNDS)
    assert data.lower.tolist() == [0, 100, 250, 300, 400, 500]
    assert data.upper.tolist() == [100, 200, 250, INF, INF, INF]
    with pytest.warns(DataWarning, match="row 7 have two ages"):
        assert read(STATES + "1,500,S,600\n", **BOUNDS).lower[-1] == 600
    with pytest.raises(DataError, match="failed, but upper is blank, in row 7"):
        read(STATES + "1,500,F,\n", **BOUNDS)


def test_simulated_bounds_can_be_read_again(read):
    new = bl.simulate(bl.Model(read(STATES, **BOUNDS)), {"Intercept": 5.5, "shape": 2}, seed=1)
    assert Lifetimes(new.frame, **new.columns).upper.tolist() == new.upper.tolist()


@pytest.mark.parametrize("form", ["{}+", ">{}", "> {}", "≥{}", "{} +", '"{:,}.0+"'])
def test_survivors_marked_in_the_time(read, form):
    typed = [hours if failed else form.format(hours) for hours, failed in zip(HOURS, FAILED)]
    with pytest.warns(DataWarning, match="rows 4, 7 were read as survivors"):
        assert_base(read(csv(hours=typed)))
    assert_base(read(csv(hours=typed, failed=FAILED), event="failed"))
    with pytest.raises(DataError, match="marked as a survivor's in rows 4, 7"):
        read(csv(hours=typed, failed=[1] * 8), event="failed")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("<100", "lower= and upper="),
        ("100-200", "lower= and upper="),
        ("1200*", "1200\\+.*event="),
        ("36:30", "36:30:00.*time_unit="),
        ("36:30:00", "time_unit="),
    ],
)
def test_other_typed_times_are_told_what_to_pass(read, cell, message):
    with pytest.raises(DataError, match=message):
        read(csv(hours=[cell, cell, cell]))


def test_signs_and_exponents_are_not_marks(read):
    assert read("hours\n+1200\n1e+3\n").is_exact.all()


def test_marked_durations():
    with pytest.warns(DataWarning, match="survivors"):
        data = Lifetimes({"t": ["36:30:00", "2 days 00:15:00+"]}, time="t", time_unit="hours")
    assert (data.lower.tolist(), data.upper.tolist()) == ([36.5, 48.25], [36.5, INF])

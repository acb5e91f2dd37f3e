import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.models.cox.causes import CASES, MELANOMA, SIMULATED, TIMES, R, in_two_rows, lifetimes, with_causes

COLUMNS = ["estimate", "se", "lower", "upper"]


@pytest.mark.parametrize("case", CASES)
def test_survfit(case):
    table = bl.aalen_johansen(lifetimes(case)).incidence(TIMES)
    assert list(table) == ["cause", "time", *COLUMNS]
    assert_allclose(table["estimate"], R[f"{case}.aalen_johansen.estimate"], rtol=1e-9)
    if case != "late":  # where R's jackknife is no longer Greenwood's formula
        assert_allclose(table["se"], R[f"{case}.aalen_johansen.se"], rtol=1e-9)


def test_errors_with_late_entry_are_the_delta_method_on_multinomial_steps():
    estimate = bl.aalen_johansen(with_causes(SIMULATED, entry="entry"))
    steps = estimate.table.query("time <= 10")
    at_risk = steps.groupby("time")["at_risk"].first().to_numpy()
    chances = (
        steps.pivot(index="time", columns="cause", values="failures").fillna(0).to_numpy() / at_risk[:, None]
    )

    def incidences(p):
        return np.cumprod(np.append(1, 1 - p.sum(axis=1)))[:-1] @ p

    variance = 0
    for j, (p, n) in enumerate(zip(chances, at_risk)):
        moves = np.eye(len(chances))[j][:, None] * np.eye(3)[:, None]
        slopes = np.array(
            [incidences(chances + move) - incidences(chances) for move in moves]
        )  # it is linear
        variance += np.diag(slopes.T @ (np.diag(p) - np.outer(p, p)) @ slopes) / n
    assert_allclose(estimate.incidence(10)["se"], np.sqrt(variance), rtol=1e-9)


def test_one_cause_is_kaplan_meier():
    data = with_causes(SIMULATED.assign(cause=SIMULATED["failed"]), entry="entry", count="count")
    for given in (None, 3):
        ours, theirs = (
            bl.aalen_johansen(data).incidence(TIMES, given=given),
            bl.kaplan_meier(data).cdf(TIMES, given=given),
        )
        assert_allclose(ours[COLUMNS], theirs[COLUMNS], rtol=1e-9)


def test_groups_and_given_are_subsets_of_the_units():
    table = bl.aalen_johansen(lifetimes("melanoma"), by="z").incidence([5, 8], given=3)
    assert list(table) == ["z", "cause", "time", *COLUMNS]
    alone = bl.aalen_johansen(with_causes(MELANOMA.query("z == 1 and time > 3"))).incidence([5, 8])
    assert_allclose(table.query("z == 1")[COLUMNS], alone[COLUMNS], rtol=1e-9)


@pytest.mark.parametrize("unit", [None, "unit"])
def test_start_stop_rows_change_nothing(unit):
    split = with_causes(in_two_rows(SIMULATED), entry="entry", count="count", unit=unit)
    pd.testing.assert_frame_equal(
        bl.aalen_johansen(split).table, bl.aalen_johansen(lifetimes("counts")).table
    )


def test_without_censoring_it_is_the_binomial_fraction():
    frame = pd.DataFrame({"time": [1, 2, 2, 3, 4, 5], "cause": list("abaaba"), "lot": [1, 1, 1, 2, 1, 2]})
    estimate = bl.aalen_johansen(with_causes(frame))
    table, fractions = estimate.incidence([0, 2, 99]), np.array([0, 2, 4, 0, 1, 2]) / 6
    assert_allclose(table["estimate"], fractions)
    assert_allclose(table["se"], np.sqrt(fractions * (1 - fractions) / 6))
    assert list(estimate.table["incidence"] * 6) == pytest.approx([1, 2, 3, 4, 1, 2])
    assert "Aalen-Johansen estimate: 6 units, 6 failures" in str(estimate)
    one_cause = bl.aalen_johansen(with_causes(frame), by="lot").incidence(5).query("lot == 2")
    assert list(one_cause["estimate"]) == [1, 0]
    assert not one_cause.isna().any(axis=None)


def test_a_group_without_failures_has_none():
    frame = pd.DataFrame({"time": [1, 2, 3, 4], "cause": [1, 2, 0, 0], "lot": list("aabb")})
    estimate = bl.aalen_johansen(with_causes(frame), by="lot")
    assert list(estimate.incidence(3)["estimate"]) == [0.5, 0.5, 0, 0]
    assert list(estimate.table["lot"]) == ["a", "a"]


def test_what_it_cannot_take():
    frame = pd.DataFrame({"a": [1, 2], "b": [2, 2], "cause": ["seal", "shaft"]})
    with pytest.raises(bl.DataError, match="interval censoring.*Competing"):
        bl.aalen_johansen(bl.Lifetimes(frame, lower="a", upper="b", event="cause", failed=["seal", "shaft"]))
    with pytest.raises(bl.DataError, match="no causes of failure"):
        bl.aalen_johansen(bl.Lifetimes(frame, time="a"))
    with pytest.warns(bl.FitWarning, match="past the last observed time"):
        bl.aalen_johansen(lifetimes("melanoma")).incidence(99)

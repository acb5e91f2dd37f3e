"""Rows and arguments at the edge of what a fit can be asked."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.predictors.pumps import PUMPS, cox, pumps

IN_DAYS = PUMPS.assign(t=pd.to_timedelta(PUMPS["t"], unit="D"))
TWENTY_DAYS = [
    pd.to_timedelta([20], unit="D"),
    np.timedelta64(480, "h"),
    [np.timedelta64(20 * 86_400 * 10**9, "ns")],
    datetime.timedelta(days=20),
    pd.Series(pd.to_timedelta([20], unit="D")),
]


@pytest.mark.parametrize("age", TWENTY_DAYS)
def test_durations_as_arguments(age):
    data = pumps(IN_DAYS, time_unit="days")
    fit, curve = bl.Model(data).mle(), bl.kaplan_meier(data)
    assert_allclose(fit.survival(age)["estimate"], 0.650421, atol=1e-6)
    assert_allclose(fit.survival(30, given=age)["estimate"], 0.682031, atol=1e-6)
    assert curve.survival(age).equals(curve.survival(20.0))
    assert bl.forecast(fit, age, seed=1).equals(bl.forecast(fit, 20, seed=1))
    with pytest.raises(bl.ModelError, match="durations.*time_unit="):
        bl.Model(pumps()).mle().survival(age)
    with pytest.raises(bl.ModelError, match="durations"):
        bl.Cox(data, cuts=age)


@pytest.mark.parametrize("times", [np.datetime64("2024-01-01"), [5, np.timedelta64(5, "D")]])
def test_dates_and_mixtures_are_not_ages(times):
    with pytest.raises(bl.ModelError, match="durations"):
        bl.Model(pumps(IN_DAYS, time_unit="days")).mle().survival(times)


def in_two_rows(blank):
    first = PUMPS.assign(id=PUMPS.index, entry=0, t=PUMPS["t"] / 2, e=False, half=1)
    second = PUMPS.assign(
        id=PUMPS.index, entry=PUMPS["t"] / 2, x=PUMPS["x"].mask(PUMPS.index == blank), half=2
    )
    return pumps(pd.concat([first, second], ignore_index=True), entry="entry", unit="id")


def test_a_failed_unit_whose_last_row_is_left_out_is_not_running(tmp_path):
    with pytest.warns(bl.DataWarning, match="Left out 1 row"):
        fit = bl.Model(in_two_rows(blank=1), formula="x").mle()
    bl.save(fit, tmp_path / "fit.nc")
    for each in (fit, bl.load(tmp_path / "fit.nc")):
        assert_allclose(bl.forecast(each, 1e4)["expected"], 10)


def test_a_running_one_keeps_its_age():
    with pytest.warns(bl.DataWarning, match="Left out 1 row"):
        fit = bl.Model(in_two_rows(blank=5), formula="x").mle()
    with pytest.warns(bl.DataWarning, match="covariates of row 5"):
        ages = bl.rank_by_risk(fit, 10).set_index("id")["age"]
    assert ages.to_dict() == PUMPS["t"][~PUMPS["e"]].to_dict()


def test_a_unit_that_moves_to_another_group_is_running_only_there():
    frame = in_two_rows(blank=None).frame.assign(line=lambda rows: (rows["half"] + rows["id"]) % 2)
    fits = bl.fit_groups(bl.Model(pumps(frame, entry="entry", unit="id")), "line", executor=1).fits
    assert sum(bl.forecast(fit, 1).attrs["units"] for fit in fits.values()) == 10


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("pair", [(0.3, 0.1 + 0.2), (0.1 + 0.2, 0.3)])
def test_an_interval_of_rounding_width_is_an_exact_failure(pair, scale):
    bounds = np.array([(0.1, 0.2), (0.2, 0.4), pair, (0.5, 0.6), (0.7, 1), (0.9, np.inf)]) * scale
    data = bl.Lifetimes(pd.DataFrame(bounds, columns=["a", "b"]), lower="a", upper="b")
    estimate = bl.Model(data, "lognormal").mle().summary()["estimate"]
    assert_allclose(estimate, [-0.801708 + np.log(scale), 0.743900], atol=1e-6)


def test_narrow_intervals_stay_and_other_ages_are_rounded_too():
    data = bl.Lifetimes({"a": [300, 1.7e9], "b": [300.001, 1.7e9 + 1]}, lower="a", upper="b")
    assert not data.is_exact.any()
    assert bl.Lifetimes({"t": [0.1 + 0.2], "r": [0.3]}, time="t", right_truncation="r").n_failures == 1
    with pytest.warns(bl.DataWarning, match="no time at risk"):
        assert len(bl.Lifetimes({"t": [0.3, 1], "e": [0.1 + 0.2, 0]}, time="t", entry="e")) == 1


def test_cox_takes_a_failure_at_zero(tmp_path):
    frame = PUMPS.assign(t=PUMPS["t"].mask(PUMPS.index == 1, 0))
    fit = cox("x", frame)
    assert_allclose(
        [fit.summary()["estimate"].item(), fit.log_likelihood], [0.00298754, -117.558966], rtol=2e-6
    )
    bl.save(fit, tmp_path / "fit.nc")
    assert str(bl.load(tmp_path / "fit.nc")) == str(fit)
    with pytest.raises(bl.DataError, match=r"exactly 0 in row 1.*mle\(\)"):
        fit.model.sample()
    # Only the order matters, so a unit censored at 0 is at risk then.
    frame.loc[0, "t"] = 0
    assert_allclose(cox("x", frame).log_likelihood, cox("x", frame.assign(t=frame["t"] + 1)).log_likelihood)


def test_given_at_the_last_observed_time():
    fit, at = cox("x"), {"x": [1, 2, 3]}
    assert_allclose(fit.survival(53, at, given=[20, 40, 53])["estimate"], [0.170775, 0.354312, 1], atol=1e-6)
    assert bl.kaplan_meier(pumps()).survival(53, given=53)["estimate"].item() == 1
    with pytest.warns(bl.FitWarning, match="given=60 is past the last observed time"):
        assert_allclose(
            fit.survival(53, at, given=[20, 40, 60])["estimate"][:2], [0.170775, 0.354312], atol=1e-6
        )


def test_the_typical_unit_is_in_a_stratum_that_exists():
    i = PUMPS.index
    frame = PUMPS.assign(
        plant=np.where(i < 20, "A", "B"), line=np.select([i < 20, i < 34], ["a1", "b1"], "b2")
    )
    fit = cox("x", frame, strata=["plant", "line"])
    assert_allclose(fit.survival(20)["estimate"], 0.692170, atol=1e-6)
    assert_allclose(fit.survival(20, {"line": ["b1", "B2"]})["estimate"], [0.586847, 0.654494], atol=1e-6)
    assert fit.survival(20, {"plant": ["A", "B"]})["line"].tolist() == ["a1", "b1"]
    with pytest.raises(bl.DataError, match="never saw the stratum"):
        fit.survival(20, {"plant": "B", "line": "a1"})


def test_answers_too_large_to_hold_are_refused():
    crowds = bl.Lifetimes({"t": [1, 2, 3], "n": [1e9] * 3, "x": [1, 3, 2]}, time="t", count="n")
    at, times = {"x": np.linspace(1, 6, 10_000)}, np.linspace(1, 50, 100_000)
    prior = bl.Model(pumps(), formula="x").sample_prior(4000, seed=1)
    calls = {
        lambda: prior.survival(times[:500], at): "5,000,000 entries, each over 4,000 draws",
        lambda: bl.ttt(crowds): "3,000,000,000 failures",
        lambda: bl.Cox(crowds, "x").mle().schoenfeld(): "3,000,000,000 failures",
        lambda: cox("x").survival(times, at): "1,000,000,000 entries",
        lambda: bl.Model(pumps(), formula="x").mle().quantile(times / 100, at): "1,000,000,000 entries",
    }
    for call, size in calls.items():
        with pytest.raises(bl.ModelError, match=f"{size}.*limit"):
            call()

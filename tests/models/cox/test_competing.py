"""The cause-specific Cox model by partial likelihood."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from bayes_lifetime.decisions.step_baseline import StepBaseline
from tests.models.cox.causes import CASES, MELANOMA, SIMULATED, TIMES, UNIT, R, lifetimes, with_causes

COLUMNS = ["estimate", "se", "lower", "upper"]
AT = UNIT | {"site": "south"}


def stratified(failed, formula="x + z", **keywords):
    frame = SIMULATED.assign(cause=SIMULATED["cause"].where(SIMULATED["cause"].isin(failed), 0))
    return bl.Cox(with_causes(frame, entry="entry", count="count"), formula, strata="site", **keywords)


@pytest.fixture(scope="module")
def fit():
    return stratified([1, 2, 3], competing=True).mle()


@pytest.fixture(scope="module")
def alone():
    return [stratified([cause]).mle() for cause in (1, 2, 3)]


@pytest.mark.parametrize("case", CASES)
def test_multistate_coxph(case):
    fit = bl.Cox(lifetimes(case), "x + z", ties="breslow", competing=True).mle()
    assert list(fit.summary().index[:4]) == ["1.x", "1.z", "2.x", "2.z"]
    assert_allclose(fit.summary()["estimate"], R[f"{case}.cox.coef"], rtol=1e-8)
    assert_allclose(fit.summary()["se"], R[f"{case}.cox.se"], rtol=1e-8)
    assert_allclose(fit.log_likelihood, R[f"{case}.cox.loglik"], rtol=1e-10)
    assert_allclose(fit.model.log_likelihood(fit.summary()["estimate"]), fit.log_likelihood)
    assert_allclose(fit.incidence(TIMES, UNIT)["estimate"], R[f"{case}.cox.incidence"], rtol=1e-8)


def test_each_cause_is_a_plain_cox_model(fit, alone):
    for ask in (
        lambda f: f.summary(interval="profile"),
        lambda f: f.effects()[COLUMNS],
        lambda f: f.parameters(AT)[COLUMNS],
        lambda f: f.baseline()[["time", "survival"]],
        lambda f: bl.ph_test(f).table,
    ):
        assert_allclose(ask(fit), pd.concat(map(ask, alone)), rtol=1e-7)
    for ask in (
        lambda f: f.tests["statistic"],
        lambda f: bl.ph_test(f).statistic,
        lambda f: bl.residuals(f, "martingale")["residual"],
    ):
        assert_allclose(ask(fit), sum(map(ask, alone)), atol=1e-9)
    assert_allclose(fit.schoenfeld(True)["2.x"].dropna(), alone[1].schoenfeld(True)["x"])
    assert list(fit.baseline())[:3] == ["site", "cause", "time"]
    assert list(bl.ph_test(fit).table.index[:3]) == ["1.x", "1.z", "2.x"]


def test_causes_multiplies_their_own_curves(fit, alone):
    assert_allclose(fit.survival(TIMES, AT, causes=2)[COLUMNS], alone[1].survival(TIMES, AT)[COLUMNS])
    both, each = (
        fit.cumulative_hazard(TIMES, AT, causes=[1, 3]),
        [f.cumulative_hazard(TIMES, AT) for f in alone],
    )
    assert_allclose(both["estimate"], each[0]["estimate"] + each[2]["estimate"])
    assert_allclose(both["se"], np.hypot(each[0]["se"], each[2]["se"]))
    assert "independent" in both.attrs["notes"][0]


@pytest.mark.filterwarnings("ignore:.*outside:bayes_lifetime.FitWarning")
@pytest.mark.parametrize("given", [None, 3])
@pytest.mark.parametrize("x", [0.7, 6, 500])
def test_incidences_and_survival_sum_to_1(fit, given, x):
    at, times = AT | {"x": x}, np.arange(20)
    table = fit.incidence(times, at, given=given)
    assert_allclose(table.groupby("time")["estimate"].sum(), fit.cdf(times, at, given=given)["estimate"])
    assert table.eval("0 <= lower <= estimate <= upper <= 1 and se >= 0").all()


def test_without_covariates_it_is_aalen_johansen():
    fit = stratified([1, 2, 3], "1", competing=True).mle()
    theirs = bl.aalen_johansen(fit.model.data, by="site").incidence(TIMES, given=1).query("site == 'south'")
    assert_allclose(fit.incidence(TIMES, {"site": "south"}, given=1)[COLUMNS], theirs[COLUMNS], rtol=1e-9)


@pytest.mark.parametrize("call", ["incidence", "survival"])
def test_the_coefficients_add_their_delta_method_variance(fit, call):
    def held_at(values):
        return getattr(fit.model.mle(dict(zip(fit.covariance, values))), call)(TIMES, AT, given=1)

    estimate, root = fit.summary()["estimate"].to_numpy(), np.linalg.cholesky(fit.covariance)
    slopes = [
        (held_at(estimate + move)["estimate"] - held_at(estimate - move)["estimate"]) / 2e-4
        for move in 1e-4 * root.T
    ]
    variance = held_at(estimate)["se"] ** 2 + np.sum(np.square(slopes), axis=0)
    assert_allclose(getattr(fit, call)(TIMES, AT, given=1)["se"], np.sqrt(variance), rtol=1e-6)


def test_lrt(fit, alone):
    smaller = stratified([1, 2, 3], "x", competing=True).mle()
    parts = [bl.lrt(stratified([k], "x").mle(), own).statistic for k, own in enumerate(alone, 1)]
    assert (bl.lrt(smaller, fit).statistic, bl.lrt(smaller, fit).df) == (pytest.approx(sum(parts)), 3)
    assert bl.lrt(fit.model.mle({"2.z": 0}), fit).statistic == pytest.approx(parts[1])
    with pytest.raises(bl.ModelError, match="not nested.*causes"):
        bl.lrt(stratified([1, 2, 3]).mle(), fit)


def test_it_travels(fit, tmp_path):
    held = fit.model.mle({"2.z": 0.1})
    bl.save(held, tmp_path / "fit.nc")
    for copy in (bl.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(held))):
        assert str(copy) == str(held)
        pd.testing.assert_frame_equal(copy.incidence(TIMES, AT), held.incidence(TIMES, AT))


def test_the_draws_behind_a_forecast_follow_the_fit():
    fit = bl.Cox(lifetimes("melanoma"), "x + z", competing=True).mle()
    baseline, start, end = StepBaseline(fit), np.array([1.0]), np.array([6.0])
    arguments = (baseline.values, baseline.rows_at(pd.DataFrame([UNIT])), start, end)
    drawn, table = baseline.incidences(*arguments)[..., 0], fit.incidence(6, UNIT, given=1)
    assert_allclose(drawn.sum(axis=0), -np.expm1(-baseline.accumulated(*arguments)[:, 0]))
    # They agree to first order in the errors.
    assert (np.abs(np.median(drawn, axis=1) - table["estimate"]) < 0.25 * table["se"]).all()
    assert_allclose(drawn[0].std(), table["se"][0], rtol=0.1)
    each = [StepBaseline(fit._only(cause)).accumulated(*arguments) for cause in (1, 2)]
    assert_allclose(sum(each), baseline.accumulated(*arguments))


def test_hard_inputs():
    frame = MELANOMA.assign(spared=(MELANOMA["cause"] != 2) & (MELANOMA["id"] % 2 == 0))
    with pytest.raises(bl.FitError, match=r"'2.spared.*' goes to -infinity"):
        bl.Cox(with_causes(frame), "spared", competing=True).mle()
    with pytest.warns(bl.FitWarning, match="no failures from cause 2"):
        bl.Cox(with_causes(frame), "x", strata="spared", competing=True).mle().incidence(
            5, {"x": 1, "spared": True}
        )
    with pytest.raises(bl.ModelError, match="True or False"):
        bl.Cox(with_causes(frame), competing=[1, 2])
    with pytest.raises(bl.DataError, match="no causes of failure"):
        bl.Cox(bl.Lifetimes(frame, time="time"), competing=True)

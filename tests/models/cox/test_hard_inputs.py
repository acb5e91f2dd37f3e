import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from bayes_lifetime.fits.cox import CoxFit
from tests.models.cox.cases import FRAME, R, cox

NUDGE = 1 + 1e-15 * np.random.default_rng(0).integers(-3, 4, (2, len(FRAME)))
CUT = (FRAME["entry"] + FRAME["time"]) / 2
SAME_DATA = {
    "tiny unit": FRAME.assign(time=FRAME["time"] * 1e-9, entry=FRAME["entry"] * 1e-9),
    "huge unit": FRAME.assign(time=FRAME["time"] * 1e9, entry=FRAME["entry"] * 1e9),
    "shifted covariate": FRAME.assign(x=FRAME["x"] + 1e6),
    "rounding": FRAME.assign(time=FRAME["time"] * NUDGE[0], entry=FRAME["entry"] * NUDGE[1]),
    "split rows": pd.concat([FRAME.assign(time=CUT, failed=0), FRAME.assign(entry=CUT)]),
    "repeated rows": FRAME.loc[FRAME.index.repeat(FRAME["count"])].assign(count=1),
    "shuffled": FRAME.sample(frac=1, random_state=1),
}


def small(formula="x", **columns):
    columns = {"t": [1, 2, 3, 4, 5, 6], "e": [1, 1, 1, 1, 1, 0]} | columns
    return bl.Cox(bl.Lifetimes(columns, time="t", event="e"), formula)


@pytest.mark.parametrize("change", SAME_DATA)
def test_the_same_data_in_another_form(change):
    fit, r = cox("everything", frame=SAME_DATA[change]).mle(), R["cases"]["everything"]["efron"]
    assert_allclose(fit.summary()["estimate"], r["coef"], rtol=1e-8)
    assert_allclose(fit.covariance, r["covariance"], rtol=1e-7)
    assert_allclose([fit.bic, bl.ph_test(fit).statistic], [r["bic"], r["zph"][-1]], rtol=1e-7)
    unit = {"tiny unit": 1e-9, "huge unit": 1e9}.get(change, 1)
    at = R["unit"] | {"x": 0.7 + 1e6 * (change == "shifted covariate")}
    assert_allclose(fit.survival(np.array(R["times"]) * unit, at)["lower"], r["survival"]["lower"], rtol=1e-7)


def test_counts_in_the_billions():
    frame = FRAME.assign(count=FRAME["count"] * 10**9)
    fit, r = cox("everything", "breslow", frame).mle(), R["cases"]["everything"]["breslow"]
    assert_allclose(fit.summary()["estimate"], r["coef"], rtol=1e-8)
    fewer = cox("everything", frame=FRAME.assign(count=FRAME["count"] * 10**7)).mle()
    assert_allclose(
        cox("everything", frame=frame).mle().summary()["estimate"], fewer.summary()["estimate"], 1e-5
    )


def test_one_wild_covariate_value_that_fails_first_changes_nothing():
    wild = FRAME.iloc[:1].assign(x=5000.0, fine=1e-3, failed=1)
    fit = cox("plain", frame=pd.concat([wild, FRAME])).mle()
    assert_allclose(fit.summary()["estimate"], R["cases"]["plain"]["efron"]["coef"], rtol=1e-6)


def test_results_line_up_with_the_users_rows():
    frame = SAME_DATA["shuffled"].rename(index="unit {}".format)
    before = frame.copy()
    shuffled, plain = cox("late", frame=frame).mle(), cox("late").mle()
    expected = plain.schoenfeld().rename(index="unit {}".format)
    pd.testing.assert_frame_equal(shuffled.schoenfeld().loc[expected.index], expected)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: small(x=[6, 5, 4, 3, 2, 1]), r"'x' goes to \+infinity"),
        (lambda: small(x=[0, 0, 0, 1, 1, 1]), "'x' goes to -infinity"),
        (
            lambda: small("x + g", x=[1, 3, 2, 5, 0, 1], g=list("aaaaab")),
            r"as 'g\[T.b\]' goes to -infinity\.",
        ),
        (lambda: small(x=[1, 3, 2, 5, 0, 1], e=[0] * 6), "no failures.*'x'"),
        (lambda: small(x=[1, 0, 0, 0, 0, 0], e=[0, 1, 1, 1, 1, 0]), "'x' never differs"),
        (lambda: cox("plain", formula="x + I(-fine)"), r"'I\(-fine\)' goes to \+infinity"),
        (lambda: cox("everything", formula="x + failed"), r"as 'failed' goes to \+infinity\."),
    ],
)
def test_no_finite_maximum(model, message):
    with pytest.raises(bl.FitError, match=message + r".*sample\(\)"):
        model().mle()


def test_aliased_columns():
    with pytest.raises(bl.ModelError, match=r"2 \* x.*combination of 'x'"):
        cox("plain", formula="x + I(2 * x)").mle()
    with pytest.raises(bl.ModelError, match="'line' never differs.*strata"):
        cox("everything", formula="x + line").mle()


@pytest.mark.parametrize(
    "columns", [{"lower": "entry", "upper": "time"}, {"time": "time", "right_truncation": "limit"}]
)
def test_other_censoring_points_to_sample(columns):
    with pytest.raises(bl.DataError, match=r"rows.*sample\(\)"):
        bl.Cox(bl.Lifetimes(FRAME.assign(limit=99), **columns), "x").mle()


def test_a_row_with_no_time_at_risk_but_for_rounding_is_left_out():
    extra = FRAME.iloc[:1].assign(entry=0.3, time=0.1 + 0.2, failed=1).set_axis(["odd"])
    with pytest.warns(bl.DataWarning, match="1 row with no time at risk.*odd"):
        fit = cox("late", frame=pd.concat([FRAME, extra])).mle()
    r = R["cases"]["late"]["efron"]
    assert_allclose([*fit.summary()["estimate"], fit.bic], [*r["coef"], r["bic"]])
    assert "no time at risk" in str(fit)


def test_questions_without_an_answer():
    fit = cox("strata").mle()
    for call in (fit.density, fit.hazard):
        with pytest.raises(bl.ModelError, match=r"step function.*sample\(\)"):
            call(3)
    with pytest.raises(bl.DataError, match="'east'.*'north', 'south', 'west'"):
        fit.survival(3, {"site": "east"})
    with pytest.raises(bl.DataError, match="'a', 'b', 'c'"):
        fit.survival(3, {"kind": "z"})
    with pytest.raises(bl.ModelError, match="last observed time"):
        fit.survival(3, given=500)
    with pytest.warns(bl.FitWarning, match="past the last observed time") as caught:
        fit.survival(500, {"x": [0, 1]})
    assert len(caught) == 1
    with pytest.raises(bl.ModelError, match="Unknown parameter 'y'"):
        fit.model.mle(fixed={"y": 1})
    with pytest.raises(bl.DataError, match="too few distinct failure times"):
        bl.ph_test(small(t=[1, 1, 1, 2, 2, 2], e=[1, 1, 1, 0, 0, 0], x=[1, 3, 2, 5, 0, 1]).mle())


def test_a_stratum_without_failures():
    fit = cox("strata", frame=FRAME.assign(failed=FRAME["failed"] * (FRAME["site"] != "south"))).mle()
    with pytest.warns(bl.FitWarning, match="'south' has no failures"):
        assert fit.survival(3, {"site": "south"})["estimate"].item() == 1


def test_intervals_stay_within_0_and_1():
    fit = small(x=[1, 3, 2, 5, 0, 1]).mle()
    for table in (call(np.linspace(0, 6, 13), {"x": [0, 5]}) for call in (fit.survival, fit.cdf)):
        assert (np.diff(table[["lower", "estimate", "upper"]], prepend=0, append=1) >= 0).all()


def test_a_baseline_beyond_floating_point_says_so():
    with pytest.warns(bl.FitWarning, match="Centre them"):
        cox("ties", frame=SAME_DATA["shifted covariate"]).mle().baseline()


def test_a_fit_is_rebuilt_from_its_estimate_and_covariance():
    fit, r = cox("everything").mle(), R["cases"]["everything"]["efron"]
    root = np.linalg.cholesky(r["covariance"])
    rebuilt = CoxFit(
        fit.model, (), estimate=np.array(r["coef"]), root=root, log_likelihood=r["loglik"][1], fixed={}
    )
    assert_allclose(rebuilt.survival(R["times"], R["unit"])["se"], r["survival"]["se"])
    assert str(rebuilt) == str(fit)

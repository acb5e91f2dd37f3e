"""Small inputs of the kinds that have broken other survival packages."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.support import FAMILIES, TRUTH, assert_digits, bundled, right_censored, simulated_model

TIMES, EVENTS = np.array([2.0, 3, 5, 7, 11, 13]), [1, 1, 0, 1, 1, 0]


def everyday(data, family="weibull"):
    return bl.Model(data, family).mle().parameters().set_index("parameter").estimate


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_units(unit):
    data = right_censored(TIMES * unit, EVENTS)
    assert_digits(everyday(data) / [1, unit], "1.463362 9.725469")
    assert_digits(bl.Model(data).mle().log_likelihood + 4 * np.log(unit), "-12.949186")


def test_far_from_the_starting_values():
    assert_digits(everyday(right_censored([30, 70, 100], [1, 1, 0], count=[1, 1, 500])), "1.283103 7403.409")


def test_ties_at_the_censoring_time():
    assert_digits(everyday(right_censored([4, 9, 9], [1, 1, 0], count=[3, 3, 20])), "2.549089 15.34501")


def test_a_hazard_that_falls():
    data = right_censored([1, 1, 2, 3, 20], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 4])
    assert_digits(everyday(data, "gompertz"), "-0.449350 0.296768")
    fit = bl.Model(data, "gompertz").mle()
    assert_digits(fit.survival([1e6, np.inf]).estimate, "0.516624 0.516624")
    for ask in (lambda: fit.quantile(0.5), fit.mean):
        with pytest.warns(bl.FitWarning, match="levels off"):
            assert ask().estimate[0] == np.inf


def test_mixed_rows():
    data = bl.Lifetimes({"a": [0, 3, 6, 9], "b": [4, 8, 6, None]}, lower="a", upper="b")
    assert_digits([*everyday(data), bl.Model(data).mle().log_likelihood], "1.851308 7.207662 -5.636601")


def test_censoring_with_truncation():
    data = bl.Lifetimes({"a": [None], "b": [3], "in": [2]}, lower="a", upper="b", entry="in")
    assert_digits(bl.Model(data, "exponential").log_likelihood({"Intercept": 0}), "-0.458675")


def test_far_tails():
    assert bl.Model(right_censored([30], [0])).log_likelihood({"Intercept": 0, "shape": 2}) == pytest.approx(
        -900
    )
    narrow = bl.Lifetimes({"a": [30, 1e-200], "b": [31, 2e-200]}, lower="a", upper="b")
    expected = -900 + np.log(3) + 2 * np.log(1e-200)
    assert bl.Model(narrow).log_likelihood({"Intercept": 0, "shape": 2}) == pytest.approx(expected)


@pytest.mark.parametrize(("time", "words"), [(-1, "negative"), (0, "exactly 0")])
def test_impossible_times(time, words):
    data = right_censored([2, time, 5, 6])
    with pytest.raises(bl.DataError, match=f"{words}.*row 1"):
        bl.Model(data)
    assert bl.Model(data, "normal").mle().summary().estimate["Intercept"] == pytest.approx((13 + time) / 4)


def test_rows_that_say_nothing_are_reported():
    data = right_censored([*TIMES, 0, 4], [*EVENTS, 0, 1], x=[1, 2, 4, 3, 1, 5, 2, np.nan])
    with pytest.warns(bl.DataWarning) as caught:
        fit = bl.Model(data, formula="x").mle()
    assert len(caught) == 2
    assert "row 6" in fit.warnings[0] and "row 7" in fit.warnings[1] and "row 7" in str(fit)
    assert fit.bic == pytest.approx(3 * np.log(6) - 2 * fit.log_likelihood)


def test_new_data():
    fit = bl.Model(bundled("leukemia"), formula="group").mle()
    with pytest.raises(bl.DataError, match="'6-MP', 'placebo'"):
        fit.survival(5, at={"group": "other"})
    centred, plain = (bl.Model(bundled("computer"), formula=f).mle() for f in ("center(load)", "load"))
    assert_allclose(
        centred.quantile(0.5, at={"load": 3}).estimate, plain.quantile(0.5, at={"load": 3}).estimate
    )
    spline = bl.Model(bundled("computer"), formula="bs(load, df=4)").mle()
    assert spline.mean({"load": 3}).estimate[0] == pytest.approx(spline.mean({"load": [1, 3, 5]}).estimate[1])


@pytest.mark.parametrize("family", FAMILIES)
def test_no_failures(family):
    with pytest.raises(bl.FitError, match=r"Intercept.*sample\(\)"):
        bl.Model(right_censored(TIMES, [0] * 6), family).mle()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_category_with_no_failures(family):
    times = np.arange(1.0, 31)
    data = right_censored([*times, 9, 20, 25], [1] * 30 + [0] * 3, lot=["a", "b"] * 15 + ["c"] * 3)
    with pytest.raises(bl.FitError, match=r"along 'lot\[T.c\]'\..*sample\(\)"):
        # Evenly spaced times would also send q off.
        bl.Model(data, family, "lot").mle({"q": 0.5} if "q" in TRUTH[family] else None)


@pytest.mark.parametrize(
    ("family", "name"),
    [
        ("weibull", "shape"),
        ("lognormal", "sigma"),
        ("normal", "sigma"),
        ("gamma", "shape"),
        ("gompertz", "shape"),
    ],
)
@pytest.mark.parametrize("times", [[5, 5, 5, 3], [5, 5, 5, 5], [0.3, 0.1 + 0.2, 0.3, 0.1]])
def test_failures_all_at_one_time(family, name, times):
    with pytest.raises(bl.FitError, match=rf"{name}.*sample\(\)"):
        bl.Model(right_censored(times, [1, 1, 1, 0]), family).mle()


def test_a_ridge():
    # Pareto tails beyond a late entry: a Weibull only approaches them as its shape goes to 0.
    times = 10 * np.exp(np.array([0.05, 0.1, 0.2, 0.3, 0.5, 0.9, 1.5, 3, 7]))
    with pytest.raises(bl.FitError, match=r"shape.*sample\(\)"):
        bl.Model(right_censored(times, entry=np.full(9, 10.0))).mle()
    # Every unit inspected once, at the same age: one probability cannot settle two parameters.
    once = bl.Lifetimes({"a": [None, 5], "b": [5, None], "n": [7, 12]}, lower="a", upper="b", count="n")
    with pytest.raises(bl.FitError, match=r"shape.*sample\(\)"):
        bl.Model(once).mle()


@pytest.mark.parametrize(
    ("formula", "words"), [("x + y + total", "'total'.*'x', 'y'"), ("x + same", "'same' does not vary")]
)
def test_aliased_columns(formula, words):
    x, y = np.array([1, 2, 4, 3, 1, 5.0]), np.array([0.3, 0.1, 0.9, 0.4, 0.5, 0.2])
    data = right_censored(TIMES, EVENTS, x=x, y=y, total=x + 2 * y + 1, same=[0.1] * 6)
    with pytest.raises(bl.ModelError, match=words):
        bl.Model(data, formula=formula)


def test_a_covariate_that_shares_our_label():
    data = right_censored(TIMES, EVENTS, shape=[1, 2, 4, 3, 1, 5], time=[0, 1, 1, 0, 1, 0])
    fit = bl.Model(data, formula="shape + time").mle()
    assert list(fit.summary().index) == ["Intercept", "shape_", "time", "shape"]
    assert list(fit.survival(3).columns[:3]) == ["shape", "time_", "time"]


def test_users_text_stays_text():
    data = right_censored(TIMES, EVENTS, lot=["a", "<b>\x1b[2J"] * 3)
    fit = bl.Model(data, formula="0 + lot").mle()
    assert "<b>" not in fit._repr_html_() and "&lt;b&gt;" in fit._repr_html_()
    assert "\x1b" not in str(fit)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        (lambda d: bl.Model(d, "weibul"), "Did you mean 'weibull'"),
        (lambda d: bl.Model(d, "gompertz", dispersion="1"), "no dispersion"),
        (lambda d: bl.Model(d, "normal", threshold=True), "no threshold"),
        (lambda d: bl.Model(d, formula="t ~ 1"), "right-hand side"),
        (lambda d: bl.Model(d).mle(fixed={"sigma": 1}), "'Intercept', 'shape'"),
        (lambda d: bl.Model(d).mle(fixed={"shape": -1}), "positive"),
        (lambda d: bl.Model(d, threshold=True).mle(fixed={"threshold": 2}), "below the first failure"),
        (lambda d: bl.Model(d).log_likelihood({"shape": 1}), "lacks 'Intercept'"),
        (lambda d: bl.Model(d).mle().quantile(10), "fraction"),
        (lambda d: bl.Model(d).mle().summary(level=95), "0.95"),
        (lambda d: bl.Model(d).mle().summary(interval="hdi"), "'wald', 'profile'"),
        (lambda d: bl.Model(d).sample(draws=0), "draws"),
        (lambda d: bl.Model(d).sample(draws=10**9), "limit"),
        (lambda d: bl.Model(d).sample(method="gibbs"), "'nuts', 'importance'"),
    ],
)
def test_bad_statements(statement, words):
    with pytest.raises(bl.ModelError, match=words):
        statement(right_censored(TIMES, EVENTS))


def test_models_and_fits_are_immutable_and_pickle():
    model = simulated_model("weibull")
    fit = model.mle()
    for thing, name in ((model, "family"), (fit, "log_likelihood")):
        with pytest.raises(AttributeError):
            setattr(thing, name, 0)
    before = fit.summary()
    scribbled = fit.summary()
    scribbled.iloc[:] = 0
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).summary(), before)

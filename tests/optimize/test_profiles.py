"""Profile intervals against an independent likelihood, maximised by brute force at each limit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayes_lifetime as bl
from bayes_lifetime.optimize.profile import profile_limit
from benchmarks.problems import generate, number_of
from tests.support import (
    brute_force,
    bundled,
    distribution,
    lifetimes,
    quietly,
    reference_log_likelihood,
    right_censored,
    simulated_frame,
)

DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "logistic", "gamma", "gompertz", "gompertz_makeham"])
def test_every_parameter(family):
    frame = simulated_frame(family, "everything", 120)
    fit = bl.Model(lifetimes(frame), family, "x").mle()
    table = fit.summary(interval="profile")
    for name, row in table.iloc[[0, -1]].iterrows():
        for limit in (row.lower, row.upper):
            best = brute_force(
                lambda p: reference_log_likelihood(family, p, frame), dict(table.estimate), {name: limit}
            )[0]
            assert fit.log_likelihood - best == pytest.approx(DROP, abs=1e-5)


@pytest.mark.parametrize(("family", "given"), [("weibull", 0.0), ("lognormal", 2.0), ("gompertz", 0.0)])
def test_a_quantile(family, given):
    frame = simulated_frame(family, "right", 30)
    fit = bl.Model(lifetimes(frame), family, "x").mle()
    row = fit.quantile(0.1, at={"x": 0.5}, given=given or None, interval="profile").iloc[0]
    start = dict(fit.summary().estimate)
    intercept = start.pop("Intercept")
    for age in (row.lower, row.upper):

        def log_likelihood(params, age=age):
            def missed(value):
                law = distribution(family, params | {"Intercept": value}, 0.5)
                return law.sf(age) - 0.9 * law.sf(given)

            found = optimize.brentq(missed, intercept - 1.5, intercept + 1.5, xtol=1e-13)
            return reference_log_likelihood(family, params | {"Intercept": found}, frame)

        assert fit.log_likelihood - brute_force(log_likelihood, start)[0] == pytest.approx(DROP, abs=1e-4)


def test_the_exponential_curve_in_closed_form():
    fit = bl.Model(right_censored([2, 3, 5, 7, 11, 13], [1, 1, 0, 1, 1, 0]), "exponential").mle()
    curve = fit.profile("Intercept")
    assert_allclose(curve["log_likelihood"], -4 * curve["value"] - 41 * np.exp(-curve["value"]))
    assert min(curve["drop"].iloc[[0, -1]]) > DROP


def test_a_side_that_never_closes_is_open():
    data = bl.Lifetimes({"t": [1.0, 2, 3, 5, 8], "limit": 10.0}, time="t", right_truncation="limit")
    with pytest.warns(bl.FitWarning, match="'Intercept' is open above"):
        assert bl.Model(data, "exponential").mle().summary(interval="profile").upper["Intercept"] == np.inf


@pytest.mark.parametrize(("plateau", "limit"), [(1.0, np.inf), (2.0, np.sqrt(24))])
def test_a_walk_stops_on_a_plateau_only_if_that_is_inside(plateau, limit):
    seen = []

    def drop_at(value):
        seen.append(value)
        return plateau * value**2 / (1 + value**2)

    assert profile_limit(drop_at, 0.0, 0.05, 1.92, has_shoulders=False) == pytest.approx(limit)
    assert max(seen) < 10


def test_a_walk_passes_a_shoulder():
    def drop_at(value):
        return value**2 / (1 + value**2) + max(value - 100, 0)

    assert profile_limit(drop_at, 0.0, 0.05, 1.92) == pytest.approx(100.92, abs=1e-3)


@pytest.mark.slow
def test_late_entry_can_leave_an_sd_open():
    """As the shape goes to 0, repairs come at a rate of exp(a + bx)/t, whatever the SD of log life."""
    problem = generate(number_of("repairs, groups", 16))
    rows, failed = problem.scaled, np.isfinite(problem.rows["upper"])

    def in_the_limit(params):
        log_rate, exposure = params["a"] + params["b"] * rows["x"], np.log(rows["lower"] / rows["entry"])
        return (log_rate - np.log(rows["lower"]))[failed].sum() - np.exp(log_rate) @ exposure

    with pytest.warns(bl.FitWarning, match="lands on 0"):
        fit = problem.model.mle()
    fall = fit.log_likelihood - brute_force(in_the_limit, {"a": 0.0, "b": 0.0})[0]
    assert 0 < fall < stats.chi2.ppf(0.9, 1) / 2
    assert fit.summary().upper["sd(Intercept|lot)"] == np.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "threshold"), [("weibull", True), ("gompertz", True), ("weibull_changepoint", False)]
)
def test_awkward_models_have_limits_around_each_estimate(family, threshold):
    with quietly():
        fit = bl.Model(bundled("ball_bearings"), family, threshold=threshold).mle()
        tables = fit.summary(interval="profile"), fit.quantile(0.1, interval="profile")
    for table in tables:
        assert ((table.lower < table.estimate) & (table.estimate <= table.upper)).all()

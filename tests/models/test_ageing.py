"""Gamma, Gompertz, Gompertz-Makeham, the change point and thresholds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from tests.support import (
    FAMILIES,
    TRUTH,
    assert_converged,
    assert_digits,
    brute_force,
    bundled,
    lifetimes,
    quietly,
    reference_log_likelihood,
    right_censored,
    simulated_frame,
    simulated_model,
)

AGEING = FAMILIES[7:]


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_the_mle_against_brute_force(family):
    frame = simulated_frame(family, "everything", 200)
    best, where = brute_force(lambda params: reference_log_likelihood(family, params, frame), TRUTH[family])
    fit = bl.Model(lifetimes(frame), family, "x").mle()
    assert fit.log_likelihood == pytest.approx(best, abs=1e-7)
    assert_allclose(fit.summary().estimate, list(where.values()), rtol=1e-4)


def changepoint_profile(times, failed, point):
    """The maximum over the other three parameters, with the scale in closed form."""
    y, at = np.log(times), np.log(point)

    def log_likelihood(logs):
        before, after = np.exp(logs["before"]), np.exp(logs["after"])
        totals = before * np.minimum(y, at) + after * np.maximum(y - at, 0)
        eta = np.log(failed.sum() / np.exp(totals).sum())
        return (eta + totals + np.log(np.where(times <= point, before, after)) - y - 1)[failed].sum()

    return brute_force(log_likelihood, {"before": 0.1, "after": 1.0})[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("truth", ["weibull", "weibull_changepoint"])
def test_the_change_point_is_the_global_maximum(seed, truth):
    frame = simulated_frame(truth, "right", 40, seed)
    times, failed = frame["lower"].to_numpy(), frame["upper"].notna().to_numpy()
    failures = np.sort(times[failed])
    points = np.sort([*failures[4:-5], *failures[5:-4] * (1 - 1e-12)])
    profile = np.array([changepoint_profile(times, failed, point) for point in points])
    fit = bl.Model(right_censored(times, failed), "weibull_changepoint").mle()
    # Between failures the profile is smooth, and can rise a little above both ends.
    assert profile.max() - 1e-6 <= fit.log_likelihood
    row = fit.summary().loc["change_point"]
    assert changepoint_profile(times, failed, row.estimate) == pytest.approx(fit.log_likelihood, abs=1e-6)
    inside = points[profile > fit.log_likelihood - 1.9207]
    assert row.lower <= inside.min() * (1 + 1e-9) and inside.max() <= row.upper * (1 + 1e-9)
    assert np.isnan(row.se)


def test_ten_thousand_failure_times():
    fit = simulated_model("weibull_changepoint", "exact", 10_000).mle()
    assert_allclose(fit.summary().estimate, list(TRUTH["weibull_changepoint"].values()), rtol=0.08)


def test_too_few_failures_for_a_change_point():
    with pytest.raises(bl.FitError, match="at least 5 failures on each side"):
        bl.Model(right_censored(np.arange(1, 10)), "weibull_changepoint").mle()


@pytest.mark.parametrize("route", ["mle", pytest.param("sample", marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", [*AGEING, "threshold"])
def test_known_parameters_are_recovered(family, route):
    truth = TRUTH.get(family, TRUTH["weibull"] | {"threshold": 2.0})
    model = simulated_model(
        family if family in TRUTH else "weibull", "right", 500, 0, truth, threshold=family not in TRUTH
    )
    fit = model.mle() if route == "mle" else model.sample(seed=1)
    if route == "sample":
        assert_converged(fit)
    table = fit.summary(level=0.999)
    assert ((table.lower < list(truth.values())) & (table.upper > list(truth.values()))).all()


@pytest.mark.slow
@pytest.mark.parametrize("family", AGEING[1:])
def test_the_pots_posteriors_converge(family):
    assert_converged(bl.Model(bundled("simulated_pots"), family).sample(seed=1))


def test_gompertz_at_old_ages_with_late_entry():
    rng, shape, log_rate = np.random.default_rng(0), 0.008, -12.5
    entry = rng.uniform(900, 1050, 400)
    life = np.log(np.exp(shape * entry) + shape * rng.exponential(size=400) / np.exp(log_rate)) / shape
    ends = np.minimum(life, 1200)
    frame = pd.DataFrame({"lower": ends, "upper": np.where(life < 1200, life, np.nan), "entry": entry})
    frame = frame.assign(limit=np.nan, count=1, x=0.0)

    def log_likelihood(p):  # without dividing by a survival, which underflows
        eta, k = p["level"] - 1000 * p["shape"], p["shape"]
        return (eta + k * ends)[life < 1200].sum() - (
            np.exp(eta + k * ends) - np.exp(eta + k * entry)
        ).sum() / k

    best, where = brute_force(log_likelihood, {"level": -4.5, "shape": shape})
    model = bl.Model(lifetimes(frame), "gompertz")
    assert model.mle().log_likelihood == pytest.approx(best, abs=1e-7)
    posterior = model.sample(seed=1, method="importance").summary().loc["shape"]
    assert posterior.estimate == pytest.approx(where["shape"], abs=0.2 * posterior.se)


def test_the_makeham_spike_is_never_the_answer():
    data = bundled("ball_bearings")
    with pytest.warns(bl.FitWarning, match="'background' lands on 0"):
        fit = bl.Model(data, "gompertz_makeham").mle()
    assert fit.log_likelihood == pytest.approx(bl.Model(data, "gompertz").mle().log_likelihood)
    row = fit.summary().loc["background"]
    assert row.estimate == row.lower == 0 and np.isnan(row.se)
    assert fit.profile("background", [row.upper])["drop"][0] == pytest.approx(
        stats.chi2.ppf(0.9, 1) / 2, abs=1e-5
    )


def test_makeham_has_errors_where_the_maximum_is_interior():
    assert (bl.Model(bundled("simulated_pots"), "gompertz_makeham").mle().summary().se > 0).all()


def test_the_threshold_of_the_ball_bearings():
    table = bl.Model(bundled("ball_bearings"), threshold=True).mle().summary()
    assert_digits(table.estimate[["threshold", "shape"]], "14.878 1.594")
    assert table.se["threshold"] > 0 and table.upper["threshold"] <= 17.88


def test_a_threshold_without_an_interior_maximum():
    model = bl.Model(bundled("ball_bearings"), "gompertz", threshold=True)
    with pytest.warns(bl.FitWarning, match="no interior maximum"):
        assert np.isnan(model.mle().summary().se["threshold"])
    assert model.sample(seed=1, method="importance").draws["threshold"].between(0, 17.88).all()


def test_a_known_threshold_shifts_the_times():
    times = bl.datasets.load("ball_bearings").iloc[:, 0]
    held = bl.Model(right_censored(times), "gamma", threshold=True).mle(fixed={"threshold": 10})
    assert_allclose(
        held.summary()[:2], bl.Model(right_censored(times - 10), "gamma").mle().summary(), rtol=1e-7
    )


def test_predictions_carry_the_change_points_uncertainty():
    with quietly():
        posterior = simulated_model("weibull_changepoint", "right", 150).sample(seed=1, method="importance")
    d = posterior.draws
    shape = d["shape_before"].where(d["change_point"] >= 3.5, d["shape_after"])
    hazard = (
        np.exp(d["Intercept"]) * d["change_point"] ** (d["shape_before"] - shape) * shape * 3.5 ** (shape - 1)
    )
    assert d["change_point"].std() > 0.05
    assert_allclose(posterior.hazard(3.5, at={"x": 0})[["lower", "upper"]], [hazard.quantile([0.025, 0.975])])


def test_a_threshold_fit_can_be_pickled_after_it_has_predicted():
    data = bl.Lifetimes(bl.datasets.load("ball_bearings"), time="mrevs")
    fit = bl.Model(data, threshold=True).mle()
    expected = fit.predict()
    assert pickle.loads(pickle.dumps(fit)).predict().equals(expected)

"""The Bayesian Cox model against a Poisson regression, Breslow's estimate and the partial likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from tests.support import assert_converged, assert_digits, bundled, lifetimes, right_censored, simulated_frame

CUTS = np.array([1.5, 3, 4.5])


def test_it_is_a_poisson_regression_on_the_expanded_table():
    frame = simulated_frame("weibull", "entry", 80).assign(site=list("ab") * 40)
    log_hazards = {"a": np.array([-2.5, -1.5, -1, -0.5]), "b": np.array([-3, -2, -0.7, -0.8])}
    params = {"x": -0.6} | {f"log_hazard[{s}, {k}]": v for s in "ab" for k, v in enumerate(log_hazards[s])}
    expected, starts, ends = 0.0, np.append(0, CUTS), np.append(CUTS, np.inf)
    for row in frame.fillna({"entry": 0}).itertuples():
        exposure = np.minimum(row.lower, ends) - np.maximum(row.entry, starts)
        events = (row.upper > starts) & (row.upper <= ends)
        mean, seen = exposure * np.exp(log_hazards[row.site] - 0.6 * row.x), exposure > 0
        expected += stats.poisson.logpmf(events[seen], mean[seen]).sum() - np.log(exposure[events]).sum()
    model = bl.Cox(lifetimes(frame), "x", strata="site", cuts=CUTS)
    assert model.log_likelihood(params) == pytest.approx(expected, rel=1e-12)


def test_one_piece_is_the_exponential_under_every_kind_of_row():
    data = lifetimes(simulated_frame("weibull", "everything"))
    exponential = bl.Model(data, "exponential", "x").log_likelihood({"Intercept": 1.5, "x": 0.4})
    params = {"x": -0.4} | {f"log_hazard[{k}]": -1.5 for k in range(4)}
    assert bl.Cox(data, "x", cuts=CUTS).log_likelihood(params) == pytest.approx(exponential, rel=1e-12)


def test_with_a_cut_at_each_failure_the_maximum_is_breslows():
    frame = bl.datasets.load("seven_units")
    times, failed = frame.iloc[:, 0].to_numpy(), frame["failed"].to_numpy() == 1
    failures = np.sort(times[failed])
    previous = np.append(0, failures)[np.searchsorted(failures, times, side="right")]
    data = right_censored(previous[previous > 0], failed[previous > 0], x=frame["x"][previous > 0].to_numpy())
    fit = bl.Cox(data, "x", cuts=failures, priors="flat").map()
    assert_digits(fit.summary().loc["x", ["estimate", "se"]], "0.76504794 0.60567353")
    assert_digits(fit.baseline().cumulative_hazard, "0.0004564482 0.0303906458 0.0729787332")


def two_thousand():
    return bl.Cox(lifetimes(simulated_frame("weibull", "right", 2000)), "x")


@pytest.mark.parametrize(
    "state",
    [
        lambda: bl.Cox(bundled("leukemia"), "group"),
        pytest.param(lambda: bl.Cox(bundled("batteries"), "batch"), marks=pytest.mark.slow),
        pytest.param(two_thousand, marks=pytest.mark.slow),
    ],
    ids=["leukemia", "batteries", "2000 rows"],
)
def test_the_default_posterior_converges_near_the_partial_likelihood(state):
    model = state()
    posterior, partial = model.sample(seed=1), model.mle().summary().iloc[0]
    assert_converged(posterior)
    assert posterior.summary().estimate.iloc[0] == pytest.approx(partial.estimate, abs=0.5 * partial.se)
    assert posterior.summary().se.iloc[0] == pytest.approx(partial.se, rel=0.15)


def test_any_censoring_and_truncation():
    model = bl.Cox(lifetimes(simulated_frame("weibull", "everything", 400)), "x")
    with pytest.raises(bl.LifetimeError, match=r"sample\(\)"):
        model.mle()
    slope = model.map().summary().loc["x"]
    assert slope.estimate == pytest.approx(-0.4 * 1.8, abs=3 * slope.se)


def test_the_smoothing_ignores_the_time_unit():
    frame = bl.datasets.load("leukemia")
    plain, scaled = (
        bl.Cox(
            right_censored(frame.iloc[:, 0] * unit, frame["relapsed"], group=frame["group"]), "group"
        ).map()
        for unit in (1, 1e6)
    )
    assert_allclose(scaled.survival(1e7).iloc[:, 2:], plain.survival(10).iloc[:, 2:], rtol=1e-4)


def test_a_baseline_from_three_failures_warns():
    with pytest.warns(bl.FitWarning, match="only 3 failures"):
        bl.Cox(bundled("seven_units"), "x").map()


def test_predicting_past_the_data_warns():
    posterior = bl.Cox(bundled("leukemia"), "group").sample(seed=1, method="importance")
    with pytest.warns(bl.FitWarning, match="past the last observed time, 35"):
        posterior.survival(40)

"""Plans against the binomial sum, and assurance against conjugate forms."""

import numpy as np
import pytest
from scipy import stats

import bayes_lifetime as bl

GOAL = {"reliability": 0.95, "time": 1000, "confidence": 0.9, "shape": 2}


@pytest.mark.parametrize(
    ("reliability", "shape", "failures", "duration", "units"),
    [(0.9, 1, 0, 1000, 22), (0.9, 1, 1, 1000, 38), (0.95, 2, 0, 1500, 20), (0.95, 2, 2, 1500, 48)],
)
def test_the_number_of_units_is_the_smallest_that_will_do(reliability, shape, failures, duration, units):
    plan = bl.plan_test(
        **GOAL | {"reliability": reliability, "shape": shape}, failures=failures, duration=duration
    )
    passing = stats.binom.cdf(failures, [units - 1, units], 1 - reliability ** ((duration / 1000) ** shape))
    assert plan.units == units and passing[0] > 0.1 >= passing[1]
    assert plan.achieved_confidence == pytest.approx(1 - passing[1])
    assert f"Run {units} units" in str(plan)


@pytest.mark.parametrize(("failures", "units"), [(0, 20), (1, 25), (3, 40), (0, 1)])
def test_the_duration_gives_just_the_confidence_and_solves_back(failures, units):
    plan = bl.plan_test(**GOAL, failures=failures, units=units)
    assert stats.binom.cdf(failures, units, 1 - 0.95 ** ((plan.duration / 1000) ** 2)) == pytest.approx(0.1)
    assert bl.plan_test(**GOAL, failures=failures, duration=plan.duration).units == units


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "either units= or duration="),
        ({"units": 3, "duration": 4}, "either units= or duration="),
        ({"units": 3, "reliability": 95}, "between 0 and 1"),
        ({"units": 3, "failures": 3}, "shows nothing"),
        ({"units": 2.5}, "whole number"),
        ({"duration": -1}, "positive"),
        ({"duration": 1e-9}, "no number of units"),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(bl.ModelError, match=message):
        bl.plan_test(**GOAL | change)


def test_assurance_averages_over_the_posterior():
    # Flat in the log of the mean life, the rate's posterior is Gamma(failures, total time).
    data = bl.Lifetimes(bl.datasets.load("ball_bearings"), time="mrevs")
    fit = bl.Model(data, "exponential", priors="flat").sample(seed=1, method="importance")
    rate = stats.gamma(23, scale=1 / data.lower.sum())
    for failures in (0, 2):
        exact = rate.expect(lambda r, k=failures: stats.binom.cdf(k, 10, -np.expm1(-20 * r)), ub=0.1)
        # The chance has an SD under 0.15 over the posterior, so 0.012 is 4 SEs of 2,500 draws.
        assert bl.assurance(fit, units=10, duration=20, failures=failures) == pytest.approx(exact, abs=0.012)
    assert bl.assurance(fit, units=2, duration=20, failures=2) == 1


def test_assurance_takes_a_prior_and_covariates():
    data = bl.Lifetimes(bl.datasets.load("superalloy"), time="kcycles", event="failed")
    prior = bl.Model(data, "weibull", "log(stress)").sample_prior(300, seed=1)
    draws = prior.draws
    scale = np.exp(draws["Intercept"] + draws["log(stress)"] * np.log(100))
    with np.errstate(over="ignore"):
        expected = np.exp(-5 * (30 / scale) ** draws["shape"]).mean()
    assert bl.assurance(prior, units=5, duration=30, at={"stress": 100}) == pytest.approx(expected)
    with pytest.raises(bl.ModelError, match="one kind of unit"):
        bl.assurance(prior, units=5, duration=30, at={"stress": [90, 100]})

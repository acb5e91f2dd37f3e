"""Every prediction, against SciPy's distributions, and the same on every kind of fit."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayes_lifetime as bl
from tests.support import (
    FAMILIES,
    WHOLE_LINE,
    bundled,
    distribution,
    quietly,
    right_censored,
    simulated_model,
)

COLUMNS = ["estimate", "se", "lower", "upper"]
TIMES, AT = np.array([2.5, 4.0, 6.0]), {"x": 0.5}


@cache
def fitted(family):
    return simulated_model(family, "right", 200).mle()


@pytest.mark.parametrize("given", [None, 2.0])
@pytest.mark.parametrize("family", FAMILIES)
def test_estimates(family, given):
    fit = fitted(family)
    law = distribution(family, dict(fit.summary().estimate), 0.5)
    alive = 1.0 if given is None else law.sf(given)
    expected = {
        "survival": law.sf(TIMES) / alive,
        "cdf": 1 - law.sf(TIMES) / alive,
        "density": law.pdf(TIMES) / alive,
        "hazard": law.pdf(TIMES) / law.sf(TIMES),
        "cumulative_hazard": -np.log(law.sf(TIMES) / alive),
    }
    for name, values in expected.items():
        assert_allclose(getattr(fit, name)(TIMES, AT, given=given).estimate, values, rtol=1e-8)
    assert_allclose(law.sf(fit.quantile([0.1, 0.9], AT, given=given).estimate) / alive, [0.9, 0.1], rtol=1e-8)
    start = given or (-30.0 if family in WHOLE_LINE else 0.0)
    with np.errstate(over="ignore"):
        remaining = sum(integrate.quad(law.sf, a, b)[0] for a, b in ((start, 20), (20, np.inf))) / alive
    assert fit.mean(AT, given=given).estimate[0] == pytest.approx(start + remaining, rel=1e-6)


def test_the_error_of_a_survival_probability_by_hand():
    fit = bl.Model(right_censored([2, 3, 5, 7, 11, 13], [1, 1, 0, 1, 1, 0]), "exponential").mle()
    total, spread = 4 / 41 * 6, np.exp(stats.norm.ppf(0.95) / 2)
    expected = [np.exp(-total), total * np.exp(-total) / 2, np.exp(-total * spread), np.exp(-total / spread)]
    assert_allclose(fit.survival(6, level=0.9)[COLUMNS], [expected], rtol=1e-6)


def test_a_prediction_interval_is_students_for_a_normal_sample():
    times = np.array([9.1, 10.4, 8.7, 11.9, 10.2, 12.3, 9.8, 10.9])
    exact = stats.t(7, times.mean(), times.std(ddof=1) * np.sqrt(1 + 1 / 8)).ppf([0.5, 0.025, 0.975])
    model = bl.Model(right_censored(times), "normal", priors="flat")
    for fit in (model.sample(5000, seed=1, method="importance"), model.mle()):
        assert_allclose(fit.predict()[["estimate", "lower", "upper"]], [exact], atol=0.05)


def test_predict_inverts_the_averaged_cdf_given_an_age():
    posterior = bl.Model(bundled("ball_bearings")).sample(seed=1, method="importance")
    law = stats.weibull_min(posterior.draws["shape"], scale=np.exp(posterior.draws["Intercept"]))
    row = posterior.predict(given=60, level=0.9).iloc[0]
    shares = [(law.sf(age) / law.sf(60)).mean() for age in (row.lower, row.estimate, row.upper)]
    assert_allclose(shares, [0.95, 0.5, 0.05])


def test_parameters_and_effects_of_a_weibull():
    fit = fitted("weibull")
    intercept, slope, shape = fit.summary().estimate
    everyday = fit.parameters(AT).set_index("parameter").estimate
    assert_allclose(everyday[["shape", "scale"]], [shape, np.exp(intercept + slope / 2)])
    assert fit.effects()["kind"]["x"] == "time_ratio"
    assert fit.effects().estimate["x"] == pytest.approx(np.exp(slope))
    hazards = fit.hazard(3, at={"x": [0, 1]}).estimate
    assert fit.effects("hazard_ratio").estimate["x"] == pytest.approx(hazards[1] / hazards[0])
    with pytest.raises(bl.ModelError, match="no constant hazard ratio"):
        fitted("lognormal").effects("hazard_ratio")


def test_the_hdi_is_the_shortest_interval():
    posterior = bl.Model(right_censored([2, 3, 9])).sample(seed=1, method="importance")
    hdi, tails = (posterior.summary(interval=kind).loc["shape"] for kind in ("hdi", None))
    assert posterior.draws["shape"].between(hdi.lower, hdi.upper).mean() == pytest.approx(0.95, abs=0.002)
    assert hdi.upper - hdi.lower < tails.upper - tails.lower


@pytest.mark.parametrize("route", ["mle", "map", "sample", "sample_prior"])
@pytest.mark.parametrize("kind", [bl.Model, bl.Cox])
def test_every_fit_answers_alike(kind, route):
    model, at = kind(bundled("leukemia"), formula="group"), {"group": ["placebo", "6-MP"]}
    options = {"sample": {"seed": 1, "method": "importance"}, "sample_prior": {"seed": 1}}.get(route, {})
    fit = getattr(model, route)(**options)
    with quietly():
        for name in ("survival", "cdf", "density", "hazard", "cumulative_hazard"):
            if (kind, route) == (bl.Cox, "mle") and name in ("density", "hazard"):
                with pytest.raises(bl.ModelError, match="step function"):
                    getattr(fit, name)(8)
                continue
            table = getattr(fit, name)([0, 8, 15], at, given=2, level=0.9)
            assert list(table.columns) == ["group", "time", *COLUMNS]
            assert list(table["group"]) == ["placebo"] * 3 + ["6-MP"] * 3
            assert (
                (table.lower >= 0) & (table.lower <= table.estimate) & (table.estimate <= table.upper)
            ).all()
        assert fit.survival([0, 1e3, 8], at).upper.max() <= 1
        assert list(fit.quantile(0.2, at).columns) == ["group", "p", *COLUMNS]
        assert list(fit.mean(at).columns) == list(fit.predict(at, given=3).columns) == ["group", *COLUMNS]
        assert list(fit.parameters(at).columns) == ["group", "parameter", *COLUMNS]
    assert list(fit.effects().columns) == ["kind", *COLUMNS]
    assert list(fit.summary().columns[:4]) == COLUMNS
    assert "<table" in fit._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_wildest_prior_draws_still_predict(family):
    prior = bl.Model(right_censored([100.0] * 5, [0] * 5), family).sample_prior(500, seed=1)
    with quietly():
        ages = [prior.mean(given=150), prior.quantile(0.1, given=150)]
    assert all(table.lower[0] >= 150 * (1 - 1e-6) for table in ages)
    assert prior.survival(200, given=150).estimate.between(0, 1).all()


def test_extrapolation_is_noted():
    fit = bl.Model(bundled("superalloy"), formula="log(stress)").mle()
    with pytest.warns(bl.FitWarning, match="stress"):
        assert fit.quantile(0.1, at={"stress": 40}).attrs["notes"]

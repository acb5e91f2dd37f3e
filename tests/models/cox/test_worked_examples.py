import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.models.cox.cases import R, cox, lifetimes


@pytest.fixture(scope="module")
def seven():
    return bl.Cox(bl.Lifetimes(bl.datasets.load("seven_units"), time="time", event="failed"), "x").mle()


def test_seven_units(seven):
    assert_allclose(seven.summary().loc["x", ["estimate", "se"]], [0.76504794, 0.60567353], rtol=1e-7)
    assert_allclose([seven.null_log_likelihood, seven.log_likelihood], [-3.5835189, -1.3511548], atol=1e-7)
    assert seven.tests.loc["likelihood_ratio", "statistic"] == pytest.approx(4.465, abs=5e-4)
    assert_allclose(
        seven.summary(interval="profile").loc["x", ["lower", "upper"]], [0.043035, 3.233086], atol=1e-6
    )
    baseline = seven.baseline()
    assert list(baseline) == ["time", "cumulative_hazard", "survival"]
    assert list(baseline["time"]) == [10, 120, 400]
    assert_allclose(baseline["cumulative_hazard"], [0.0004564482, 0.0303906458, 0.0729787332], rtol=2e-7)


def test_the_profile_curve_is_the_product_written_out(seven):
    b = np.array([-40, -1, 0, 0.5, 3, 200.0])
    sets = [(10, [10, 3, 5, 3, 4, 1]), (3, [3, 4, 1]), (4, [4, 1])]
    expected = sum(x * b - np.logaddexp.reduce(np.outer(xs, b)) for x, xs in sets)
    assert_allclose(seven.profile("x", b)["log_likelihood"], expected, rtol=1e-10)


def test_hazard_ratios_are_labelled(seven):
    row = seven.effects().loc["x"]
    assert row["kind"] == "hazard_ratio"
    assert_allclose(
        [row["estimate"], row["upper"]], np.exp([0.76504794, 0.76504794 + 1.959964 * 0.60567353]), 1e-6
    )
    assert_allclose(seven.parameters({"x": 2})["estimate"], np.exp(2 * 0.76504794), rtol=1e-7)
    with pytest.raises(bl.ModelError, match="hazard ratios only"):
        seven.effects("time_ratio")
    assert all(
        text in str(seven) for text in ["Hazard ratio", "Likelihood ratio", "4.46473", "Wald", "Score"]
    )


def test_batteries():
    data = bl.Lifetimes(bl.datasets.load("batteries"), time="cycles", event="failed")
    fit = bl.Cox(data, "batch", ties="breslow").mle()
    assert_allclose(fit.summary().iloc[0, :2], [-0.088753352, 0.403440169], atol=1e-9)
    assert_allclose(fit.summary().iloc[0, 2:4], [-0.879, 0.702], atol=5e-4)
    assert_allclose([fit.null_log_likelihood, fit.log_likelihood], [-81.262239767, -81.238134592], atol=1e-9)
    assert fit.tests.loc["likelihood_ratio", "statistic"] == pytest.approx(0.048, abs=5e-4)
    assert_allclose(bl.Cox(data, "batch").mle().summary().iloc[0, :2], [-0.091549017, 0.403408504], atol=1e-9)


@pytest.mark.parametrize("case", R["cases"])
def test_without_covariates_the_baselines_are_nelson_aalen_and_kaplan_meier(case):
    model = cox(case, formula="1")
    fit, data = model.mle(), lifetimes(case)
    hazard = bl.nelson_aalen(data, model.strata).table["cumulative_hazard"]
    assert_allclose(fit.baseline()["cumulative_hazard"], hazard)
    assert_allclose(
        fit.baseline("product")["survival"], bl.kaplan_meier(data, model.strata).table["survival"]
    )
    assert fit.summary().empty and fit.tests.empty and "No covariates" in str(fit)


def test_a_profile_limit_is_where_a_held_fit_has_fallen_by_1_92():
    model = cox("everything")
    fit = model.mle()
    for limit in fit.summary(interval="profile").loc["x", ["lower", "upper"]]:
        held = model.mle(fixed={"x": limit})
        assert fit.log_likelihood - held.log_likelihood == pytest.approx(3.841458821 / 2, abs=1e-6)
        assert held.summary().loc["x", "estimate"] == limit and held.n_parameters == 2


def test_holding_a_coefficient_at_0_drops_it():
    held, smaller = cox("late").mle(fixed={"x": 0}), cox("late", formula="kind").mle()
    assert_allclose(held.summary().drop("x"), smaller.summary(), rtol=1e-7)
    assert_allclose(held.tests, smaller.tests, rtol=1e-7)


def test_the_restricted_mean_is_the_area_under_the_curve():
    # Nelson-Aalen jumps 1/3 at 1 and 1/2 at 3, with variances 1/9 and 1/4; last seen at 4.
    fit = bl.Cox(bl.Lifetimes({"t": [1, 3, 4], "e": [1, 1, 0]}, time="t", event="e")).mle()
    first, second = 2 * np.exp(-1 / 3), np.exp(-5 / 6)
    with pytest.warns(bl.FitWarning, match="true mean is higher"):
        mean = fit.mean()
    assert_allclose(mean["estimate"], 1 + first + second)
    assert_allclose(mean["se"], np.hypot((first + second) / 3, second / 2))


def test_on_large_data_a_prediction_interval_is_the_true_one():
    life = -np.log1p(-(np.arange(20_000) + 0.5) / 20_000)
    fit = bl.Cox(bl.Lifetimes({"t": life}, time="t")).mle()
    expected = -np.log([0.5, 0.95, 0.05])
    assert_allclose(fit.predict(level=0.9).loc[0, ["estimate", "lower", "upper"]], expected, rtol=2e-3)
    assert_allclose(fit.predict(given=1)["estimate"], 1 + expected[0], rtol=2e-3)

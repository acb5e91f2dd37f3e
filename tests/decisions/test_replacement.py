import numpy as np
import pytest
from scipy import integrate, optimize, special

import bayes_lifetime as bl
from tests.decisions.cases import EVENTS, TIMES, field_data, known, weibull_posterior, weibull_quadrature
from tests.support import FAMILIES, TRUTH, distribution, quietly, right_censored, simulated_model

COSTS = {"planned_cost": 1, "failure_cost": 10}


def least(rate, end):
    ages = np.linspace(0, end, 61)[1:]
    best = int(np.argmin([rate(age) for age in ages]))
    return optimize.minimize_scalar(
        rate, bounds=(ages[best] - ages[0], ages[best] + ages[0]), options={"xatol": 1e-7}
    )


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_weibull_optimum_meets_barlow_and_proschans_condition(unit):
    fit = bl.Model(right_censored(TIMES * unit, EVENTS)).mle(
        fixed={"Intercept": np.log(10 * unit), "shape": 2}
    )
    best = bl.replacement(fit, **COSTS)
    age = best.age / unit
    hazard, lived = 2 * age / 100, 5 * np.sqrt(np.pi) * special.erf(age / 10)
    assert hazard * lived + np.expm1(-((age / 10) ** 2)) == pytest.approx(1 / 9, rel=1e-5)
    assert best.cost_rate * unit == pytest.approx(9 * hazard, rel=1e-5)
    assert best.run_to_failure_rate * unit == pytest.approx(10 / (5 * np.sqrt(np.pi)))
    assert best.curve["cost_rate"].min() == pytest.approx(best.cost_rate)
    assert "Replace at age" in repr(best)


@pytest.mark.slow
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "exponential"])
def test_every_family_agrees_with_quadrature(family):
    law = distribution(family, TRUTH[family], 0.5)

    def rate(age):
        lived = integrate.quad(law.sf, 0, age, points=[min(3.5, age / 2)])[0]
        return (10 * law.sf(0.0) - 9 * law.sf(age)) / lived

    best = bl.replacement(simulated_model(family).mle(fixed=TRUTH[family]), **COSTS, at={"x": 0.5})
    theirs = least(rate, 6)
    assert best.age == pytest.approx(theirs.x, rel=1e-3)
    assert best.cost_rate == pytest.approx(theirs.fun, rel=1e-5)
    with np.errstate(over="ignore"):
        assert best.run_to_failure_rate == pytest.approx(rate(300), rel=1e-3)


def test_the_cost_is_averaged_over_the_posterior():
    scale, shape, weight = weibull_quadrature()
    means = scale * special.gamma(1 + 1 / shape)

    def rate(age):
        total = (age / scale) ** shape
        return weight @ ((10 - 9 * np.exp(-total)) / (means * special.gammainc(1 / shape, total)))

    best, theirs = bl.replacement(weibull_posterior(), **COSTS), least(rate, 15)
    assert best.age == pytest.approx(theirs.x, rel=0.02)
    assert best.cost_rate == pytest.approx(theirs.fun, rel=0.02)
    assert best.run_to_failure_rate == pytest.approx(weight @ (10 / means), rel=0.02)
    assert (best.curve["lower"] < best.curve["upper"]).all()


def test_a_threshold_is_a_free_period():
    model = bl.Model(right_censored(TIMES, EVENTS), "exponential", threshold=True)
    best = bl.replacement(model.mle(fixed={"Intercept": 0.0, "threshold": 1.5}), **COSTS)
    assert (best.age, best.cost_rate) == pytest.approx((1.5, 1 / 1.5), rel=1e-5)
    assert best.run_to_failure_rate == pytest.approx(10 / 2.5)


def test_a_bayesian_cox_model_replaces_where_the_hazard_jumps():
    rates = {"log_hazard[0]": np.log(0.01), "log_hazard[1]": 0.0}
    priors = {name: bl.Between(value - 1e-6, value + 1e-6) for name, value in rates.items()}
    best = bl.replacement(bl.Cox(field_data(50), cuts=[5], priors=priors).sample_prior(50, seed=1), **COSTS)
    lived = -np.expm1(-0.05) / 0.01
    assert (best.age, best.cost_rate) == pytest.approx((5, (10 - 9 * np.exp(-0.05)) / lived), rel=1e-4)
    assert best.run_to_failure_rate == pytest.approx(10 / (lived + np.exp(-0.05)), rel=1e-4)


@pytest.mark.parametrize(
    ("fit", "costs", "mean", "why"),
    [
        (lambda: known("exponential", Intercept=0), COSTS, 1, "does not rise"),
        (lambda: known(Intercept=0, shape=0.5), COSTS, 2, "does not rise"),
        (lambda: known("gompertz", Intercept=-1, shape=-1), COSTS, np.inf, "does not rise"),
        (lambda: known(Intercept=0, shape=2), COSTS | {"planned_cost": 10}, np.sqrt(np.pi) / 2, "no less"),
    ],
)
def test_where_replacing_early_does_not_pay(fit, costs, mean, why):
    best = bl.replacement(fit(), **costs)
    assert best.age == np.inf
    assert best.cost_rate == best.run_to_failure_rate == pytest.approx(10 / mean)
    assert "does not pay" in best.verdict and why in best.verdict
    assert np.isfinite(best.curve.to_numpy()).all()


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_an_estimated_maximum_is_near_its_plug_in_answer(family):
    with quietly():
        fit = simulated_model(family, n=1500).mle()
    plug_in = bl.replacement(fit.model.mle(fixed=fit.summary()["estimate"]), **COSTS)
    best = bl.replacement(fit, **COSTS)
    assert (best.age, best.cost_rate) == pytest.approx((plug_in.age, plug_in.cost_rate), rel=0.02)


def test_an_average_that_a_few_draws_decide_is_flagged():
    vague = bl.Model(right_censored(TIMES, EVENTS), "exponential", priors={"Intercept": bl.Between(-9, 9)})
    with pytest.warns(bl.FitWarning, match="not reliable"):
        bl.replacement(vague.sample_prior(seed=1), **COSTS)


def test_bad_questions():
    fit = bl.Model(field_data(80), formula="load").mle()
    for cost in (0, -1, np.nan, np.inf, "5", True):
        with pytest.raises(bl.ModelError, match="planned_cost"):
            bl.replacement(fit, planned_cost=cost, failure_cost=10)
    with pytest.raises(bl.ModelError, match="one kind of unit"):
        bl.replacement(fit, **COSTS, at={"load": [0, 1]})
    with pytest.raises(bl.ModelError, match=r"sample\(\)"):
        bl.replacement(bl.Cox(field_data(80), "load").mle(), **COSTS)

import numpy as np
import pytest
from scipy import stats

import bayes_lifetime as bl
from tests.support import right_censored

BOLTZMANN = 8.617333262e-5
USE, TEST = {"celsius": 80}, {"celsius": [100, 140]}
GAPS = (1 / 353.15 - 1 / np.array([373.15, 413.15])) / BOLTZMANN


def oven_test():
    rng, celsius = np.random.default_rng(0), np.repeat([80.0, 110, 140], 20)
    life = np.exp(0.7 / BOLTZMANN / (celsius + 273.15) - 15) * rng.weibull(2, 60)
    return right_censored(np.minimum(life, 3000), life < 3000, celsius=celsius)


@pytest.mark.parametrize(("term", "power"), [("arrhenius(celsius)", 0), ("eyring(celsius)", 1)])
def test_the_factor_follows_from_the_activation_energy(term, power):
    fit = bl.Model(oven_test(), formula=term).mle()
    energy, table = fit.summary().loc[term], bl.acceleration_factor(fit, USE, TEST)
    assert energy["lower"] < 0.7 < energy["upper"]
    for column in ("estimate", "lower", "upper"):
        factors = np.exp(energy[column] * GAPS) * (np.array([373.15, 413.15]) / 353.15) ** power
        np.testing.assert_allclose(table[column], factors, rtol=1e-6)
    assert table.attrs["use"] == USE


def test_a_posterior_factor_has_the_quantiles_of_the_draws():
    posterior = bl.Model(oven_test(), formula="arrhenius(celsius)").sample(seed=1, method="importance")
    factors = np.exp(posterior.draws[["arrhenius(celsius)"]].to_numpy() * GAPS)
    table = bl.acceleration_factor(posterior, USE, TEST, level=0.8)
    np.testing.assert_allclose(
        table[["lower", "estimate", "upper"]].T, np.quantile(factors, [0.1, 0.5, 0.9], 0)
    )


def test_with_a_dispersion_formula_the_factor_depends_on_p():
    fit = bl.Model(oven_test(), "lognormal", "celsius", dispersion="celsius").mle()
    _, slope, level, tilt = fit.summary()["estimate"]
    gap = np.exp(level + 80 * tilt) - np.exp(level + 140 * tilt)
    table = bl.acceleration_factor(fit, USE, {"celsius": 140}, p=[0.01, 0.5])
    np.testing.assert_allclose(table["estimate"], np.exp(-60 * slope + gap * stats.norm.ppf([0.01, 0.5])))


def test_a_use_condition_outside_the_tested_range_is_noted():
    fit = bl.Model(oven_test(), formula="arrhenius(celsius)").mle()
    with pytest.warns(bl.FitWarning, match="outside the tested range, 80 to 140"):
        assert bl.acceleration_factor(fit, {"celsius": 40}, TEST).attrs["notes"]


def test_bad_questions():
    data = oven_test()
    with pytest.raises(bl.ModelError, match="no covariates"):
        bl.acceleration_factor(bl.Model(data).mle(), USE, TEST)
    with pytest.raises(bl.ModelError, match="one condition"):
        bl.acceleration_factor(bl.Model(data, formula="celsius").mle(), TEST, USE)

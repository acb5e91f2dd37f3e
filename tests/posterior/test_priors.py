"""Priors in the user's units, and posteriors that rest on them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.jet import Jet
from bayes_lifetime.maths.tabulated import tabulated
from tests.support import (
    FAMILIES,
    TRUTH,
    assert_converged,
    bundled,
    mostly_running,
    quietly,
    right_censored,
    simulated_model,
)

N = 20_000


def assert_between(draws, low, high, prob=0.9):
    tail = (1 - prob) / 2
    error = np.sqrt(tail * (1 - tail) / len(draws))
    assert_allclose([np.mean(draws < low), np.mean(draws > high)], tail, atol=4 * error)


@pytest.mark.parametrize("family", FAMILIES)
def test_prior_draws_of_every_parameter_have_the_stated_quantiles(family):
    ranges = {name: sorted([0.8 * value, 1.3 * value]) for name, value in TRUTH[family].items()}
    model = simulated_model(family, priors={name: bl.Between(*ends, 0.8) for name, ends in ranges.items()})
    draws = model.sample_prior(N, seed=1).draws
    for name, ends in ranges.items():
        assert_between(draws[name], *ends, 0.8)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_prior_on_a_life_holds_at_the_means(family):
    prior = simulated_model(family, priors={"B10": bl.Between(1, 3)}).sample_prior(N, seed=1)
    assert_allclose(prior.quantile(0.1, level=0.9)[["lower", "upper"]], [[1, 3]], rtol=0.04)


def test_any_pymc_distribution():
    model = simulated_model("weibull", priors={"shape": bl.Prior("Gamma", alpha=4, beta=2)})
    assert_between(model.sample_prior(N, seed=1).draws["shape"], *stats.gamma(4, scale=0.5).interval(0.9))
    assert "Gamma(alpha=4, beta=2)" in str(model.priors)


@pytest.mark.parametrize("method", ["nuts", "importance"])
def test_the_conjugate_exponential(method):
    # B10 = -log(0.9)/rate, so an inverse gamma prior on it is a gamma prior on the rate.
    times, h = [2, 3, 5, 7, 11, 13], -np.log(0.9)
    prior = bl.Prior("InverseGamma", alpha=3, beta=20 * h)
    model = bl.Model(right_censored(times, [1, 1, 0, 1, 1, 0]), "exponential", priors={"B10": prior})
    rates = np.exp(-model.sample(seed=1, method=method).draws["Intercept"])
    assert (
        stats.kstest(rates, stats.gamma(3 + 4, scale=1 / (20 + sum(times))).cdf).statistic < 1.95 / 1500**0.5
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_the_samplers_prior_is_the_stated_one(family):
    # A unit that has barely started says nothing, so the posterior is the prior, Jacobians and all.
    own = {name: value for name, value in TRUTH[family].items() if name not in ("Intercept", "x")}
    priors = {name: bl.Between(0.8 * value, 1.3 * value) for name, value in own.items()} | {
        "B50": bl.Between(4, 5)
    }
    start = -1e3 if family in ("normal", "logistic", "sev") else 1e-9
    with quietly():
        posterior = bl.Model(right_censored([start], [0]), family, priors=priors).sample(
            2000, seed=1, method="importance"
        )
    for name, value in own.items():
        assert_between(posterior.draws[name][:4000], 0.8 * value, 1.3 * value)
    assert_allclose(posterior.quantile(0.5, level=0.9)[["lower", "upper"]], [[4, 5]], rtol=0.015)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"shap": bl.Between(1, 2)}, "Did you mean 'shape'.*'B10'"),
        ({"shape": bl.Between(-1, 2)}, "positive"),
        ({"B10": bl.Between(1, 2), "B50": bl.Between(3, 4)}, "Only one"),
        ({"B10": bl.Between(1, 2), "Intercept": bl.Between(3, 4)}, "Intercept's place"),
        ({"shape": 2}, "bl.Between"),
    ],
)
def test_bad_priors(priors, words):
    with pytest.raises(bl.ModelError, match=words):
        simulated_model("weibull", priors=priors)


def test_a_prior_outside_the_range_is_refused():
    with pytest.raises(bl.ModelError, match="below 0"):
        simulated_model("weibull", priors={"shape": bl.Prior("Normal", mu=0, sigma=1)})
    with pytest.raises(bl.ModelError, match="below the first failure"):
        bl.Model(bundled("ball_bearings"), threshold=True, priors={"threshold": bl.Between(30, 40)})


@pytest.mark.parametrize("failures", [0, 1])
def test_no_failure_or_one(failures):
    data = right_censored([40] * failures + [100] * 59, [1] * failures + [0] * 59)
    with pytest.warns(bl.FitWarning, match="'shape'.*prior"):
        posterior = bl.Model(data).sample(seed=1)
    assert_converged(posterior)
    # Between the two exact one-sided bounds that a count of failures allows.
    least, most = stats.beta.ppf(0.025, 59, [failures + 1, max(failures, 0.01)])
    assert least < posterior.survival(100).lower[0] < most


def test_no_failures_with_a_covariate():
    model = bl.Model(right_censored([100.0] * 30, [0] * 30, x=np.repeat([1.0, 2, 3], 10)), formula="x")
    with quietly():
        posterior, prior = model.sample(seed=1, method="importance"), model.sample_prior(N, seed=1).draws
    # The posterior is the prior, weighted by the chance that all 30 survive.
    with np.errstate(over="ignore"):
        totals = [
            np.exp(prior["shape"] * (np.log(100) - prior["Intercept"] - prior["x"] * x)) for x in (1, 2, 3)
        ]
        weights = np.exp(-10 * sum(totals))
    assert posterior.method == "importance"
    assert np.average(
        prior["Intercept"] < posterior.draws["Intercept"].median(), weights=weights
    ) == pytest.approx(0.5, abs=0.04)


def test_the_classical_bound_without_failures():
    scale = (20 * 100**2 / -np.log(0.05)) ** 0.5
    with pytest.raises(bl.FitError, match=f"scale ≥ {scale:.6g}"):
        bl.Model(right_censored([100] * 20, [0] * 20)).mle(fixed={"shape": 2})


@pytest.mark.parametrize("family", [*FAMILIES[:7], "gompertz"])
def test_the_prior_of_a_mostly_running_sample_ignores_units_and_split_rows(family):
    times, failed, count = np.array([3.0, 7, 8, 10]), [1, 1, 1, 0], [1, 1, 1, 20]
    whole = bl.Model(right_censored(times, failed, count=count), family)
    assert "fraction failed" in str(whole.priors)
    split = right_censored(
        1e6 * np.array([*times, 2]), [*failed, 0], count=[*count, 20], entry=[*[None] * 3, 2e6, None]
    )
    assert_allclose(
        bl.Model(split, family).map().cdf(9e6).iloc[:, 1:], whole.map().cdf(9).iloc[:, 1:], rtol=1e-6
    )


def test_covariates_cost_the_shape_no_evidence_under_time_censoring():
    # Where few units fail, 2·shape·Σ log(end/t) is chi-squared on twice the failures.
    data = mostly_running()
    failures = data.lower[data.upper < np.inf]
    pivot = stats.gamma(len(failures), scale=1 / np.log(0.17 / failures).sum())
    model = bl.Model(data, formula="x + I(x**2)")
    assert model.sample(seed=1, method="importance").summary().estimate["shape"] == pytest.approx(
        pivot.median(), rel=0.05
    )
    assert model.map().summary().estimate["shape"] == pytest.approx(
        model.mle().summary().estimate["shape"], rel=0.03
    )


@pytest.mark.parametrize("family", FAMILIES[:-2])
def test_defaults_are_drawn_as_they_are_printed(family):
    # The printed limits hold at the median of the family's own parameter, so that is pinned down.
    data = right_censored([3.0, 7, 8, 10, 10], [1, 1, 1, 0, 0], count=[1, 1, 1, 10, 10], x=[0, 1, 2, 0, 2.0])
    own = {name: bl.Between(v, 1.0001 * v) for name, v in TRUTH[family].items() if name in ("shape", "sigma")}
    model = simulated_model(family, "exact", priors=own)
    assert_between(model.sample_prior(N, seed=1).draws["x"], *model.priors.table.loc["x"][1:3], 0.95)
    model = bl.Model(data, family, priors=own)
    age = float(re.findall(r"fraction failed by age ([\d.]+)", model.priors["Intercept"])[0])
    drawn = model.sample_prior(N, seed=1).cdf(age).lower[0]
    assert np.log(drawn) == pytest.approx(np.log(model.priors.table.lower["Intercept"]), rel=0.05)


STEEP = np.array([96.0, 97, 98, 98.5, 99.5])


def steep_gompertz(end):
    return bl.Model(right_censored([*STEEP, end], [1] * 5 + [0], count=[1] * 5 + [5000]), "gompertz")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "nuts"])
@pytest.mark.parametrize(("end", "freedom"), [(100, 5), (99.5, 4)])
def test_a_steep_gompertz_has_its_exact_interval(end, freedom, method):
    # Far from age 0, shape·Σ(end - t) is gamma. A failure that ends the test adds nothing to the sum.
    shapes = steep_gompertz(end).sample(seed=1, method=method).draws["shape"]
    assert_between(shapes[::2] * (end - STEEP).sum(), *stats.gamma(freedom).interval(0.9))


@pytest.mark.parametrize("end", [100, 99.5])
def test_a_gompertz_prior_moves_no_mode_and_is_no_conflict(end):
    model = steep_gompertz(end)
    mode, maximum = (fit.summary().estimate["shape"] for fit in (model.map(), model.mle()))
    assert mode == pytest.approx(maximum, rel=0.1)
    assert not bl.prior_sensitivity(model.sample(seed=1, method="importance"))["diagnosis"].any()


def test_a_gompertz_shape_is_drawn_as_it_is_printed():
    model = steep_gompertz(100)
    assert_between(model.sample_prior(N, seed=1).draws["shape"], *model.priors.table.loc["shape"][1:3], 0.95)


@pytest.mark.parametrize("start", [25, 1000])
def test_gompertz_levels_without_an_intercept_need_no_warning(start):
    times = start + np.log(np.random.default_rng(0).exponential(size=24))
    model = bl.Model(right_censored(times, lot=list("ab") * 12), "gompertz", "0 + lot")
    assert not model.sample(seed=1, method="importance").warnings


def test_a_tabulated_density_is_exact_also_at_a_kink():
    def kinked(w):
        return 3 * w - ops.exp(w) - 50 * ops.maximum(w - 0.123, 0.123 - w)

    fast = tabulated(kinked)
    for w in [*np.linspace(-25, 4, 200), *np.linspace(0.11, 0.13, 30)]:
        exact = kinked(Jet.input(w, 0))
        assert_allclose(fast(w), [exact.value, exact.first[0]], rtol=1e-6)

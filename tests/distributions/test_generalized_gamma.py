import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayes_lifetime as bl
from bayes_lifetime.distributions.generalized_gamma import GeneralizedGamma
from bayes_lifetime.maths.jet import Jet
from tests.support import assert_converged, bundled, right_censored

QS = [-8.0, -1.5, -0.3, -0.009, -1e-7, 0.0, 1e-4, 0.011, 0.32, 1.0, 8.0]
WS = [-60.0, -6.0, -0.7, 0.0, 0.4, 3.0, 12.0]


def exact(q, w):
    """The log density and the log of each tail of the standard variable, from their definitions."""
    q, w = mpmath.mpf(q) or mpmath.mpf(10) ** -30, mpmath.mpf(w)
    with mpmath.workdps(120):
        k = 1 / q**2
        constant = mpmath.log(abs(q)) + k * mpmath.log(k) - mpmath.loggamma(k) - k

    def log_density(v):
        with mpmath.workdps(120):
            return constant + k * (q * v - mpmath.expm1(q * v))

    if abs(q) > 0.1:
        x = k * mpmath.exp(q * w)
        is_above = (x > k) == (q > 0)
        near = mpmath.log(mpmath.gammainc(k, *((x, mpmath.inf) if x > k else (0, x)), regularized=True))
    else:
        is_above, top = w > 0, log_density(w)
        step = (1 if is_above else -1) / (1 + abs(w))
        area = mpmath.quad(
            lambda s: mpmath.exp(log_density(w + step * s) - top), [0, 6, 20, 130], method="gauss-legendre"
        )
        near = top + mpmath.log(abs(step) * area)
    far = mpmath.log1p(-mpmath.exp(near)) if near > -1e4 else mpmath.mpf(0)
    return np.array([log_density(w), *((far, near) if is_above else (near, far))])


def ours(q, w):
    """The same, from the family at t = 1. Changing the sign of q mirrors it."""
    law, mirrored, t = GeneralizedGamma(-w, sigma=1.0, q=q), GeneralizedGamma(w, sigma=1.0, q=-q), np.ones(1)
    with np.errstate(all="ignore"):
        return law.log_density(t), mirrored.log_survival(t), law.log_survival(t)


@pytest.mark.slow
@pytest.mark.parametrize("q", QS)
def test_values_and_two_derivatives_against_mpmath(q):
    for w in (w for w in WS if q * w < 200):
        with mpmath.workdps(40):
            h = mpmath.mpf(10) ** -9
            at = {(i, j): exact(q + i * h, w + j * h) for i in (-1, 0, 1) for j in (-1, 0, 1) if i * j >= 0}
            bends = [(at[i, j] - 2 * at[0, 0] + at[-i, -j]) / h**2 for i, j in ((1, 0), (0, 1), (1, 1))]
            slopes = [(at[i, j] - at[-i, -j]) / (2 * h) for i, j in ((1, 0), (0, 1))]
            expected = np.array([*slopes, bends[0], bends[1], (bends[2] - bends[0] - bends[1]) / 2], float)
        values, jets = at[0, 0].astype(float), ours(Jet.input(np.float64(q), 0), Jet.input(np.float64(w), 1))
        assert_allclose(np.ravel(ours(q, w)), values, rtol=1e-9, atol=1e-300)
        assert_allclose([jet.value[0] for jet in jets], values, rtol=1e-8, atol=1e-300)
        for jet, own in zip(jets, expected.T):
            found = [jet.first[0], jet.first[1], jet.second[0, 0], jet.second[1, 1], jet.second[0, 1]]
            assert_allclose(np.hstack(found), own, rtol=1e-6, atol=1e-8 * np.abs(own).max() + 1e-300)


def test_tensors_give_what_jets_do():
    import pytensor
    import pytensor.tensor as pt

    q, w = (grid.ravel() for grid in np.meshgrid(QS, [*WS, -1e3]))
    inputs = [pt.dvector(), pt.dvector()]
    value = GeneralizedGamma(-inputs[1], sigma=1.0, q=inputs[0]).log_survival(np.ones(1))
    function = pytensor.function(inputs, [value, *pytensor.grad(value.sum(), inputs)], mode="FAST_COMPILE")
    jet = ours(Jet.input(q, 0), Jet.input(w, 1))[2]
    with np.errstate(all="ignore"):
        found = function(q, w)
    assert np.isfinite(found).all()
    assert_allclose(found, [jet.value, jet.first[0], jet.first[1]], rtol=1e-8, atol=1e-200)


@pytest.mark.parametrize("q", QS)
def test_quantiles_far_into_both_tails(q):
    law, totals = GeneralizedGamma(1.0, sigma=0.02, q=q), np.array([1e-30, 1e-6, 0.1, 3, 200, 2000])
    assert_allclose(law.accumulated(0.0, law.age_at(totals)), totals, rtol=1e-7)
    for total in totals[1:4]:
        eta = law._eta_for_life(law.age_at(total), law._life_constants(np.log(total)))
        assert eta == pytest.approx(1.0, abs=1e-8)


def test_the_hazard_far_up_is_that_of_the_special_cases():
    t = np.array([1e3, 1e9, 1e100])
    assert_allclose(GeneralizedGamma(0.0, sigma=0.5, q=1.0).log_hazard(t), np.log(2 * t))
    w = np.log(t) / 1e-3
    mills = np.sqrt(2 / np.pi) / special.erfcx(w / np.sqrt(2))
    assert_allclose(
        GeneralizedGamma(0.0, sigma=1e-3, q=0.0).log_hazard(t), np.log(mills / 1e-3 / t), atol=1e-7
    )


@pytest.mark.parametrize(("sigma", "q"), [(0.8, 0.0), (0.8, -1e-9), (0.5, -1.9), (2.0, 3.0), (0.5, -2.0)])
def test_the_mean(sigma, q):
    fit = bl.Model(bundled("ball_bearings"), "generalized_gamma").mle(
        {"Intercept": 1, "sigma": sigma, "q": q}
    )
    if sigma * q <= -1:
        with pytest.warns(bl.FitWarning, match="mean is infinite"):
            assert fit.mean().estimate[0] == np.inf
        return
    moment = (
        np.exp(sigma**2 / 2) if abs(q) < 1e-6 else (q * q) ** (sigma / q) * special.poch(q**-2, sigma / q)
    )
    assert fit.mean().estimate[0] == pytest.approx(np.e * moment, rel=1e-8)


# flexsurv 2.3.2: flexsurvreg(Surv(time, status) ~ group, data = bc, dist = "gengamma"). The data are
# Sauerbrei and Royston's (1999).
def test_against_flexsurv(request):
    frame = pd.read_csv(request.config.rootpath / "tests/models/reference/bc.csv")
    fit = bl.Model(bl.Lifetimes(frame, time="time", event="status"), "generalized_gamma", "group").mle()
    assert fit.log_likelihood == pytest.approx(-787.5683416, abs=1e-6)
    table = fit.summary()
    assert_allclose(table.estimate, [1.9388901, -0.64929463, -1.2829964, 1.056123, -0.59282137], atol=1e-4)
    assert_allclose(
        table.se, [0.13080412, 0.11164297, 0.11187066, 1.056123 * 0.047488079, 0.23790265], rtol=1e-3
    )
    at = {"group": "Poor"}
    assert_allclose(fit.survival([1, 10], at).estimate, [0.80354568, 0.12691643], rtol=1e-4)
    assert_allclose(fit.quantile([0.1, 0.5], at).estimate, [0.67974475, 2.3924321], rtol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_q_that_runs_off_is_an_error(sign):
    # Log lives that are exponential are the family's limit, and these are more skewed still.
    times = np.exp(-sign * stats.gamma(0.7).ppf((np.arange(30) + 0.5) / 30))
    with pytest.raises(bl.FitError, match=r"no finite maximum.*'q'"):
        bl.Model(right_censored(times), "generalized_gamma").mle()


@pytest.mark.slow
def test_a_small_posterior_against_quadrature():
    data = bundled("sixteen_units")
    priors = {
        "Intercept": bl.Prior("Normal", mu=4.5, sigma=1),
        "sigma": bl.Prior("LogNormal", mu=-0.5, sigma=0.6),
        "q": bl.Prior("Normal", mu=0.5, sigma=1),
    }
    posterior = bl.Model(data, "generalized_gamma", priors=priors).sample(seed=1)
    assert_converged(posterior)
    eta, log_sigma, q = np.meshgrid(
        np.linspace(2.5, 7, 90), np.linspace(-3, 1.5, 50), np.linspace(-4.1, 5, 46)
    )
    sigma = np.exp(log_sigma)
    law = stats.gengamma(q**-2, q / sigma, scale=np.exp(eta) * (q * q) ** (sigma / q))
    with np.errstate(all="ignore"):
        rows = [law.logpdf(t) if t == end else law.logsf(t) for t, end in zip(data.lower, data.upper)]
    weight = np.exp(sum(rows) - ((eta - 4.5) ** 2 + ((log_sigma + 0.5) / 0.6) ** 2 + (q - 0.5) ** 2) / 2)
    for name, grid in (("Intercept", eta), ("sigma", sigma), ("q", q)):
        mean = np.average(grid, weights=weight)
        draws, ess = posterior.draws[name], posterior.summary().ess_bulk[name]
        assert abs(draws.mean() - mean) < 4 * draws.std() / np.sqrt(ess)
        assert draws.std() == pytest.approx(np.sqrt(np.average((grid - mean) ** 2, weights=weight)), rel=0.12)

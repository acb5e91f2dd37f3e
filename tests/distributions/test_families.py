import doctest

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import bayes_lifetime as bl
from bayes_lifetime.distributions import changepoint, gamma, generalized_gamma, gompertz, location_scale
from bayes_lifetime.distributions.family import find_family
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.incomplete_gamma import log_tails
from bayes_lifetime.maths.jet import Jet
from tests.support import FAMILIES, TRUTH, WHOLE_LINE, distribution, lifetimes, simulated_frame

CASES = [(family, TRUTH[family]) for family in FAMILIES] + [
    ("gompertz_makeham", {"Intercept": -1.0, "x": 0.4, "shape": -0.7, "background": 0.1}),
    ("weibull", {"Intercept": 1.0, "x": 0.4, "shape": 1.5, "threshold": 0.1}),
    ("gamma", {"Intercept": 1.0, "x": 0.4, "shape": 0.4}),
    ("generalized_gamma", {"Intercept": 1.0, "x": 0.4, "sigma": 0.6, "q": -0.7}),
    ("loglogistic", {"Intercept": 1.0, "x": 0.4, "sigma": 0.7}),
]
each_case = pytest.mark.parametrize(("family", "params"), CASES)


def fit_at(family, params):
    frame = simulated_frame(family, n=20, params=params).assign(x=np.linspace(-1, 1, 20))
    return bl.Model(lifetimes(frame), family, "x", threshold="threshold" in params).mle(fixed=params)


@pytest.mark.parametrize("module", [location_scale, gamma, generalized_gamma, gompertz, changepoint])
def test_docstring_examples(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@each_case
def test_curves_are_scipys(family, params):
    fit, law, times = fit_at(family, params), distribution(family, params, 0.5), np.array([0.5, 2, 4, 6])
    ages, at = times - params.get("threshold", 0), {"x": 0.5}
    assert_allclose(fit.survival(times, at).estimate, law.sf(ages))
    assert_allclose(fit.cdf(times, at).estimate, law.cdf(ages))
    assert_allclose(fit.density(times, at).estimate, law.pdf(ages))
    assert_allclose(fit.hazard(times, at).estimate, law.pdf(ages) / law.sf(ages))
    assert_allclose(fit.cumulative_hazard(times, at).estimate, -np.log(law.sf(ages)))
    assert_allclose(fit.survival(times, at, given=2).estimate, np.minimum(law.sf(ages) / law.sf(ages[1]), 1))
    assert_allclose(fit.density(times, at, given=1).estimate[1:], law.pdf(ages[1:]) / law.sf(ages[1] - 1))


@each_case
def test_density_integrates_to_the_cdf(family, params):
    fit, (nodes, weights) = fit_at(family, params), np.polynomial.legendre.leggauss(40)
    for low, high in ((0.5, 3.5), (3.5, 7)):
        area = fit.density(low + (nodes + 1) * (high - low) / 2).estimate @ weights * (high - low) / 2
        assert area == pytest.approx(np.diff(fit.cdf([low, high]).estimate)[0], rel=1e-8)


@each_case
@pytest.mark.parametrize("given", [None, 3.0, 5.0])
def test_quantile_inverts_the_cdf(family, params, given):
    fit, p = fit_at(family, params), np.array([1e-6, 0.1, 0.5, 0.999999])
    assert_allclose(fit.cdf(fit.quantile(p, given=given).estimate, given=given).estimate, p, rtol=1e-7)


@each_case
@pytest.mark.parametrize("given", [None, 3.0, 5.0])
def test_mean_against_quadrature(family, params, given):
    law, shift = distribution(family, params), params.get("threshold", 0)
    start = (-60 if family in WHOLE_LINE else 0) if given is None else given - shift
    with np.errstate(over="ignore"):
        area = sum(integrate.quad(law.sf, a, b)[0] for a, b in ((start, 3.5), (3.5, 50), (50, np.inf)))
    expected = shift + start + area / law.sf(start)
    assert fit_at(family, params).mean({"x": 0}, given=given).estimate[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("family", "params", "special", "its_params"),
    [
        ("weibull", {"Intercept": 1.5, "shape": 1}, "exponential", {"Intercept": 1.5}),
        ("gamma", {"Intercept": 1.5, "shape": 1}, "exponential", {"Intercept": 1.5}),
        *[
            ("generalized_gamma", {"Intercept": 1.5, "sigma": 0.5, "q": q}, *special)
            for q, *special in (
                (1, "weibull", {"Intercept": 1.5, "shape": 2}),
                (0, "lognormal", {"Intercept": 1.5, "sigma": 0.5}),
                (0.5, "gamma", {"Intercept": 1.5 - np.log(4), "shape": 4}),
            )
        ],
        ("gompertz", {"Intercept": -1.5, "shape": 0}, "exponential", {"Intercept": 1.5}),
        ("gompertz", {"Intercept": -1.5, "shape": 1e-13}, "exponential", {"Intercept": 1.5}),
        ("gompertz", {"Intercept": -1.5, "shape": -1e-13}, "exponential", {"Intercept": 1.5}),
        (
            "gompertz_makeham",
            {"Intercept": -3, "shape": 0.5, "background": 0},
            "gompertz",
            {"Intercept": -3, "shape": 0.5},
        ),
        (
            "weibull_changepoint",
            {"Intercept": -3, "shape_before": 2, "shape_after": 2, "change_point": 3},
            "weibull",
            {"Intercept": 1.5, "shape": 2},
        ),
        *[(f, TRUTH[f] | {"threshold": 0}, f, TRUTH[f]) for f in FAMILIES if f not in WHOLE_LINE],
    ],
)
def test_special_cases(family, params, special, its_params):
    data, formula = lifetimes(simulated_frame("weibull", "everything")), "x" if "x" in params else "1"
    general = bl.Model(data, family, formula, threshold="threshold" in params).log_likelihood(params)
    assert general == pytest.approx(bl.Model(data, special, formula).log_likelihood(its_params), rel=1e-10)


@pytest.mark.parametrize("shape", [0.02, 0.5, 1.0, 7.5, 300.0, 5000.0])
@pytest.mark.parametrize("ratio", [1e-60, 1e-3, 0.5, 0.98, 1.0001, 1.05, 3, 2000])
def test_gamma_tails_and_their_slopes(shape, ratio):
    x = ratio * (shape + 1)

    def exact(k):
        near = mpmath.gammainc(k, *((x, mpmath.inf) if ratio > 1 else (0, x)), regularized=True)
        return [mpmath.log1p(-near), mpmath.log(near)][:: 1 if ratio > 1 else -1]

    with mpmath.workdps(40):
        expected, step = np.array(exact(shape), dtype=float), mpmath.mpf(10) ** -12
        slopes = [float((a - b) / (2 * step)) for a, b in zip(exact(shape + step), exact(shape - step))]
    assert_allclose(np.ravel(log_tails(np.array([shape]), np.log([x]))), expected, rtol=1e-9, atol=1e-300)
    with np.errstate(all="ignore"):
        jets = log_tails(Jet.input(np.float64(shape), 0), np.log([x]))
    assert_allclose([jet.value[0] for jet in jets], expected, rtol=1e-8, atol=1e-300)
    assert_allclose([jet.first[0][0] for jet in jets], slopes, rtol=1e-7, atol=1e-300)


@pytest.mark.parametrize("family", FAMILIES)
def test_eta_for_a_life_puts_the_quantile_there(family):
    kind, own = find_family(family), {k: v for k, v in TRUTH[family].items() if k not in ("Intercept", "x")}
    for life, total in ((1.0, 0.1), (5.0, 0.7)):
        eta = kind(0.0, **own)._eta_for_life(life, kind._life_constants(np.log(total)))
        assert np.exp(kind(eta, **own).log_cumulative_hazard(np.array([life]))) == pytest.approx(
            total, rel=1e-7
        )


class Frechet(bl.Family):
    name = "frechet"
    parameters = (bl.Parameter("shape"),)

    def log_cumulative_hazard(self, t):
        return ops.log(-ops.log1mexp(-self._power(t)))

    def log_hazard(self, t):
        return ops.log(self.shape * self._power(t) / t) - self._power(t) - ops.log1mexp(-self._power(t))

    def _power(self, t):
        return (ops.exp(self.eta) / t) ** self.shape


def test_a_family_from_outside_fits_by_both_routes():
    from scipy import stats

    bl.register_family(Frechet)
    times = stats.invweibull(3, scale=200).rvs(150, random_state=1)
    model = bl.Model(bl.Lifetimes({"t": times}, time="t"), "frechet")
    shape, _, scale = stats.invweibull.fit(times, 3, floc=0, scale=200)
    fit = model.mle()
    assert_allclose(fit.parameters().estimate, [shape, scale], rtol=1e-4)
    assert fit.quantile(0.1).estimate[0] == pytest.approx(
        stats.invweibull.ppf(0.1, shape, scale=scale), rel=1e-4
    )
    posterior, table = model.sample(seed=1).summary(), fit.summary()
    assert (abs(posterior.estimate - table.estimate) < 0.3 * table.se).all()


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(bl.ModelError, match="taken"):
        bl.register_family(type("Mine", (Frechet,), {"name": "weibull"}))

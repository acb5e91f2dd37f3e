"""Posteriors that are mostly prior, with walls or several arms, against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from bayes_lifetime.sampling.gradient import log_density
from bayes_lifetime.sampling.mixture import Mixture
from bayes_lifetime.sampling.mixture_fit import fit_mixture
from bayes_lifetime.sampling.warp_u import Fold
from tests.support import assert_converged, bundled, mostly_running, quietly, right_censored, simulated_model

Z90 = stats.norm.ppf(0.95)
METHODS = ["metropolis", "importance", pytest.param("nuts", marks=pytest.mark.slow)]
TWO = Mixture(
    np.array([0.3, 0.7]), np.array([[-3, 0], [2, 1.0]]), np.array([[[1, 0], [0.5, 0.2]], [[0.4, 1], [0, 2]]])
)


def between(low, high, n):
    """Even steps through a normal with this 90% interval, and its log density there."""
    z = np.linspace(-5, 5, n)
    return (low + high) / 2 + z * (high - low) / 2 / Z90, -z * z / 2


def assert_quantiles(draws, exact, log_mass):
    mass = np.exp(log_mass - log_mass.max())
    for name, values in exact.items():
        for share in (0.025, 0.25, 0.5, 0.75, 0.975):
            below = mass[np.broadcast_to(values < draws[name].quantile(share), mass.shape)].sum() / mass.sum()
            assert below == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / 1500)), name


def sampled(model, method):
    with quietly():
        posterior = model.sample(seed=1, method=method)
    assert posterior.method == method
    if method == "nuts":
        assert_converged(posterior)
        assert posterior.diagnostics["components"] > 1
    return posterior.draws


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_right_truncation_that_hides_the_location(method):
    times, limit = np.array([3.1, 4.0, 4.4, 5.2, 5.5, 5.6, 5.9]), 6.0
    data = bl.Lifetimes({"t": times, "limit": np.full(7, limit)}, time="t", right_truncation="limit")
    priors = {"Intercept": bl.Between(-30, 40), "sigma": bl.Between(0.05, 30)}
    (eta, eta_prior), (log_sigma, sigma_prior) = between(-30, 40, 6000), between(*np.log([0.05, 30]), 1000)
    eta, sigma = eta[:, None], np.exp(log_sigma)
    with np.errstate(all="ignore"):
        z = (limit - eta) / sigma
        seen = np.where(z < -30, z, np.log(-np.expm1(-np.exp(z))))
        likelihood = sum(stats.gumbel_l.logpdf(t, eta, sigma) - seen for t in times)
    draws = sampled(bl.Model(data, "sev", priors=priors), method)
    assert_quantiles(draws, {"Intercept": eta, "sigma": sigma}, likelihood + eta_prior[:, None] + sigma_prior)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_makeham_where_the_background_alone_would_do(method):
    times = stats.expon.ppf((np.arange(40) + 0.5) / 40)
    priors = {"Intercept": bl.Between(-9, 2), "shape": bl.Between(-3, 3), "background": bl.Between(0.02, 3)}
    grids = between(-9, 2, 300), between(-3, 3, 400), between(*np.log([0.02, 3]), 400)
    eta, shape, log_background = np.ix_(*(points for points, _ in grids))
    log_mass, background = sum(np.ix_(*(prior for _, prior in grids))), np.exp(log_background)
    # The steps are finer than the draws can tell, but too many to visit for every time.
    live = log_mass > -11
    eta, shape, background = (np.broadcast_to(x, live.shape)[live] for x in (eta, shape, background))
    log_mass, rate = log_mass[live], np.exp(eta)
    for t in times:
        growth = np.exp(shape * t)
        log_mass += np.log(background + rate * growth) - background * t - rate * (growth - 1) / shape
    draws = sampled(bl.Model(right_censored(times), "gompertz_makeham", priors=priors), method)
    assert_quantiles(draws, {"Intercept": eta, "shape": shape, "background": background}, log_mass)


@pytest.mark.slow
def test_a_regression_without_failures_converges():
    data = right_censored([100.0] * 30, [0] * 30, x=np.repeat([1.0, 2, 3], 10))
    sampled(bl.Model(data, formula="x"), "nuts")


def test_a_mixture_has_student_components():
    points = np.random.default_rng(0).normal(0, 3, (20, 2))
    parts = [stats.multivariate_t(c, r @ r.T, df=7).pdf(points) for c, r in zip(TWO.centres, TWO.roots)]
    assert_allclose(np.exp(TWO.log_density(points)), TWO.shares @ parts, rtol=1e-12)


def test_a_mixture_is_found_again_from_its_draws():
    rng = np.random.default_rng(0)
    found = fit_mixture(TWO.draw(20_000, rng), np.full(20_000, 1 / 20_000), 2, rng)
    order = np.argsort(found.shares)
    assert_allclose(found.shares[order], TWO.shares, atol=0.03)
    assert_allclose(found.centres[order], TWO.centres, atol=0.2)


@pytest.fixture
def poor_fold():
    """Nothing like its posterior, and with no slope capped."""
    return Fold(bl.Model(bundled("ball_bearings"))._target, TWO, -np.inf)


@pytest.mark.slow
@pytest.mark.both_stacks
def test_folding_through_a_poor_mixture_loses_nothing(poor_fold):
    target, steps = poor_fold.target, np.linspace(-14, 14, 141)
    z = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    folded = poor_fold.log_density(log_density(target))
    mass, plain = np.exp([folded(point)[0] for point in z]), np.exp(target.values(z))
    constant = stats.multivariate_t([0, 0], df=7).pdf([0, 0])
    constant *= np.exp(target.values(0 * z[:1]) - log_density(target)(0 * z[0])[0])[0]
    assert constant * mass.sum() == pytest.approx(plain.sum(), rel=2e-3)
    rng = np.random.default_rng(0)
    unfolded = poor_fold.unfold(z[rng.choice(len(z), 400_000, p=mass / mass.sum())], rng)
    assert_allclose(unfolded.mean(axis=0), plain @ z / plain.sum(), atol=0.02)
    assert_allclose((unfolded**2).mean(axis=0), plain @ z**2 / plain.sum(), atol=0.03)


def test_the_folded_gradient(poor_fold):
    folded, z = poor_fold.log_density(log_density(poor_fold.target)), np.array([1.1, -0.7])
    differences = [(folded(z + step)[0] - folded(z - step)[0]) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert_allclose(folded(z)[1], differences, rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        lambda: bl.Model(mostly_running(), formula="x"),
        lambda: bl.Model(mostly_running(), "exponential"),
        lambda: bl.Model(mostly_running(), priors={"B10": bl.Prior("Gamma", alpha=3, beta=9)}),
        lambda: simulated_model("lognormal", n=3000),
        lambda: simulated_model("gompertz"),
    ],
)
def test_many_points_at_once_give_the_gradients_of_each(model):
    target = model()._target
    function, z = log_density(target), np.random.default_rng(0).normal(size=(5, target.size))
    for together, apart in zip(function(z), zip(*map(function, z))):
        assert_allclose(together, apart, rtol=1e-9, atol=1e-9)

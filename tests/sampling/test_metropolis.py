"""The default method: what it gives, that it is exact for any proposal, and when it gives way to NUTS."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from bayes_lifetime.sampling import metropolis, threads
from bayes_lifetime.sampling.collapsed import collapsed
from bayes_lifetime.sampling.mixture import Mixture
from bayes_lifetime.sampling.survey import Survey
from benchmarks.posterior_sweep import disagreement, independent_draws
from benchmarks.problems import generate, number_of
from tests.support import assert_converged, bundled, quietly, right_censored, simulated_model


def test_a_program_written_for_nuts_finds_what_it_needs():
    model = bl.Model(bundled("ball_bearings"))
    chosen, nuts = (model.sample(700, chains=3, seed=1, method=method) for method in ("auto", "nuts"))
    assert (chosen.method, nuts.method) == ("metropolis", "nuts")
    assert_converged(chosen)
    assert chosen.draws.shape == nuts.draws.shape and chosen.summary().columns.equals(nuts.summary().columns)
    for group in ("posterior", "sample_stats", "log_likelihood", "posterior_predictive", "observed_data"):
        assert dict(chosen.idata[group].sizes) == dict(nuts.idata[group].sizes)
    assert set(chosen.idata["sample_stats"].data_vars) == {"lp", "acceptance_rate"}
    assert "divergences" not in chosen.diagnostics and "diverg" not in str(chosen)
    repeats = (np.diff(chosen.idata["posterior"]["shape"]) == 0).mean()
    assert chosen.idata["sample_stats"]["acceptance_rate"][:, 1:].mean() == pytest.approx(1 - repeats)


def test_asking_for_tuning_steps_asks_for_nuts():
    assert bl.Model(bundled("ball_bearings")).sample(seed=1, tune=200).method == "nuts"


def test_nuts_takes_over_from_a_hopeless_proposal(monkeypatch):
    def hopeless(survey, least_rounds, **_):
        survey.proposal, survey.efficiency = Mixture.about_zero(2, 1000.0), 0.05

    monkeypatch.setattr(Survey, "adapt", hopeless)
    model = bl.Model(bundled("ball_bearings"))
    assert model.sample(seed=1).draws.equals(model.sample(seed=1, method="nuts").draws)


def test_chains_from_a_poor_proposal_are_exact(monkeypatch):
    """An exponential's rate has a gamma posterior under a flat prior on its log."""
    times = [2.0, 3, 5, 7]
    target = bl.Model(right_censored(times), "exponential", priors="flat")._target
    survey = Survey(target, np.random.default_rng(0))
    survey.proposal = Mixture(np.ones(1), np.full((1, 1), -1.0), np.full((1, 1, 1), 3.0))
    monkeypatch.setattr(metropolis, "_CELLS_AT_ONCE", 100)  # so that most draws come from an earlier block
    walk = metropolis._Walk(survey, draws=1000, chains=4, thin=5, update=lambda _: None)
    ranks = stats.gamma(4, scale=1 / sum(times)).cdf(np.exp(-target.reported(walk.points, survey.rng)))
    shares = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    assert (abs((ranks < shares).mean(axis=0) - shares) < 4 * np.sqrt(shares * (1 - shares) / 2000)).all()
    assert_allclose(walk.statistics["lp"].ravel(), target.values(walk.points))


def lots(n_lots=6, n=48):
    rng, lot = np.random.default_rng(0), np.arange(n) % n_lots
    x = rng.standard_normal(n)
    lives = np.exp(0.3 * x + 0.5 * rng.standard_normal(n_lots)[lot]) * rng.weibull(2, n)
    return right_censored(np.minimum(lives, 1.2), lives < 1.2, x=x, lot=lot, day=np.arange(n) // 16)


@pytest.mark.parametrize("terms", ["(1 | lot)", "(1 + x | lot)", "(1 | lot) + (1 | day)"])
@pytest.mark.parametrize("blind", [0, 2])
def test_a_few_nodes_integrate_the_effects_without_bias(terms, blind):
    """Against the joint density, by plain Monte Carlo."""
    rng, joint = np.random.default_rng(0), bl.Model(lots(3, 36), formula=f"x + {terms}")._target
    target = replace(collapsed(joint, rng), n_nodes=3 + blind, n_blind=blind)
    z = np.tile(0.5 * rng.standard_normal(target.size), (20_000, 1))
    values, points = target.visit(z, rng)
    inner, proposal = target._inner.ravel(), stats.t(5)
    plain = points.copy()
    plain[:, inner] = proposal.rvs((len(z), len(inner)), random_state=rng)
    ours = np.exp(values - values.max())
    theirs = np.exp(joint.values(plain) - proposal.logpdf(plain[:, inner]).sum(axis=1) - values.max())
    for power in (0, 1, 2):
        a, b = ours[:, None] * points[:, inner] ** power, theirs[:, None] * plain[:, inner] ** power
        assert (abs(a.mean(axis=0) - b.mean(axis=0)) < 4.5 * np.sqrt((a.var(0) + b.var(0)) / len(z))).all()


def test_the_draws_do_not_depend_on_the_cores(monkeypatch):
    model, fits = bl.Model(lots(), formula="(1 | lot)"), []
    monkeypatch.setattr(threads, "_CELLS", 50_000)
    for cores in (1, 3):
        monkeypatch.setattr(threads, "free_cores", lambda cores=cores: cores)
        fits.append(model.sample(seed=1))
    assert fits[0].draws.equals(fits[1].draws)
    z = np.random.default_rng(0).standard_normal((20_000, 2))
    target = bl.Model(bundled("ball_bearings"))._target
    assert_allclose(threads.visit(target, z, np.random.default_rng(0))[0], target.values(z), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        lambda: bl.Cox(lots(), "x + (1 | lot)"),
        lambda: bl.Model(lots(), bl.Cure("weibull"), "x"),
        lambda: simulated_model("weibull_changepoint"),
    ],
    ids=["cox", "cure", "change point"],
)
def test_metropolis_and_nuts_agree(model):
    with quietly():  # these data leave a cured fraction open, and both fits say so
        ours, nuts = (model().sample(seed=1, method=method) for method in ("auto", "nuts"))
    assert ours.method == "metropolis"
    assert_converged(ours)
    assert_converged(nuts)
    sizes = [fit.summary()[["ess_bulk", "ess_tail"]].min(axis=1) for fit in (ours, nuts)]
    for share in (0.05, 0.5, 0.95):
        error = np.sqrt(share * (1 - share) * (1 / sizes[0] + 1 / sizes[1]))
        assert (abs((ours.draws < nuts.draws.quantile(share)).mean() - share) < 4.5 * error).all()


def generated(cell, repeat):
    return generate(number_of(cell, repeat))


@pytest.mark.slow
@pytest.mark.parametrize("repeat", [2, 9, 14], ids=["right truncation", "late entry", "flat peaks"])
def test_truncated_groups_need_no_long_run(repeat):
    """Their posteriors have arms in which the data say nothing of the effects."""
    fit = generated("groups", repeat).model.sample(seed=1)
    assert_converged(fit)
    assert fit.method == "metropolis" and fit.diagnostics["thin"] < 16


@pytest.mark.slow
@pytest.mark.parametrize(("cell", "repeat"), [("cure of a mixture", 7), ("competing, one cured", 5)])
def test_a_part_that_the_data_leave_open_against_sequential_monte_carlo(cell, repeat):
    problem = generated(cell, repeat)
    model = problem.model
    with quietly():
        fit = model.sample(seed=1)
    assert_converged(fit)
    assert disagreement(fit, [independent_draws(problem, model, own) for own in (2, 3)])[1] < 5


@pytest.mark.slow
@pytest.mark.parametrize("repeat", [21, 29], ids=["a lucky scout", "arms of unlike widths"])
def test_a_cured_mixture_needs_no_long_run(repeat):
    with quietly():
        fit = generated("cure of a mixture", repeat).model.sample(seed=1)
    assert_converged(fit)
    assert fit.method == "metropolis" and fit.diagnostics["thin"] < 50


def test_importance_sampling_agrees_on_a_change_point_in_intervals():
    model = simulated_model("weibull_changepoint", "everything", 40)
    ours, theirs = (model.sample(500, seed=1, method=method) for method in ("importance", "metropolis"))
    assert ours.method == "importance"
    assert_allclose((ours.draws < theirs.draws.median()).mean(), 0.5, atol=4.5 * np.sqrt(0.25 * 2 / 600))


def test_some_of_a_change_points_cells_give_the_posterior_of_all():
    rng, whole = np.random.default_rng(0), simulated_model("weibull_changepoint", "everything", 40)._target
    some = collapsed(whole, rng)
    assert some.cost < whole.cost / 3
    z = np.full((4000, whole.size), 0.3)
    values, points = some.visit(z, rng)
    weights = np.exp(values - whole.values(z[:1]))
    assert weights.mean() == pytest.approx(1, abs=4 * weights.std() / np.sqrt(len(z)))
    ours, theirs = some.reported(points, rng)[:, -1], whole.reported(z[:1000], rng)[:, -1]
    shares = np.array([0.1, 0.5, 0.9])
    below = weights @ (ours[:, None] < np.quantile(theirs, shares)) / weights.sum()
    assert (abs(below - shares) < 4 * np.sqrt(shares * (1 - shares) * (1 / 1000 + 1 / 3000))).all()

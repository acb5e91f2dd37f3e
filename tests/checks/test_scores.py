import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_lifetime as bl
from bayes_lifetime.checks.scores import _refitted
from bayes_lifetime.sampling.arviz_versions import arviz
from tests.checks.cases import (
    censored_frame,
    counted_and_repeated,
    data_of,
    sampled,
    split,
    superalloy,
    with_draws_of,
)
from tests.support import (
    FAMILIES,
    lifetimes,
    quietly,
    reference_log_likelihood,
    right_censored,
    simulated_frame,
)


def conjugate(times, events, entry=0.0):
    """An exponential with a flat prior on the log rate, and its leave-one-out densities in closed form."""
    times, events = np.array(times, dtype=float), np.array(events)
    exposure = times - entry
    a, b = events.sum() - events, exposure.sum() - exposure
    exact = a * np.log(b / (b + exposure)) + events * np.log(a / (b + exposure))
    data = right_censored(times, events, entry=entry + 0 * times)
    return sampled(bl.Model(data, "exponential", priors="flat"), 1000), exact


def test_loo_is_exact_leave_one_out():
    frame = censored_frame(30)
    posterior, exact = conjugate(frame["t"], frame["e"].astype(int), entry=frame["t"].to_numpy() / 3)
    score = bl.loo(posterior)
    np.testing.assert_allclose(score.pointwise, exact, atol=0.02)
    assert score.elpd == pytest.approx(exact.sum(), abs=0.1)
    assert score.se == pytest.approx(np.sqrt(30 * exact.var()), rel=0.02)
    assert bl.waic(posterior).elpd == pytest.approx(exact.sum(), abs=0.1)


def test_an_outlier_is_named_and_refitted_exactly():
    posterior, exact = conjugate([*np.linspace(0.1, 2, 15), 60], [1] * 16)
    with pytest.warns(bl.FitWarning, match="row 15 .*refit=True"):
        rough = bl.loo(posterior)
    assert rough.unreliable == [15] and rough.pareto_k[15] > 0.7
    assert abs(rough.pointwise[15] - exact[15]) > 2
    refitted = bl.loo(posterior, refit=True)
    assert not refitted.unreliable and "Refitted without each of: 15" in str(refitted)
    assert refitted.pointwise[15] == pytest.approx(exact[15], abs=0.5)


def test_arviz_finds_the_same_high_pareto_k():
    posterior = conjugate([*np.linspace(0.1, 2, 15), 60], [1] * 16)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs, ours = arviz().loo(posterior.idata, pointwise=True), bl.loo(posterior)
    assert list(np.flatnonzero(theirs.pareto_k > 0.7)) == ours.unreliable == [15]


def test_loo_of_a_weibull_under_every_censoring_against_quadrature():
    frame = simulated_frame("weibull", "everything", 25).assign(x=0.0)
    posterior = sampled(bl.Model(lifetimes(frame), priors="flat"), 1000)
    grid = [
        {"Intercept": a, "shape": np.exp(b)}
        for a in np.linspace(0.7, 2.5, 30)
        for b in np.linspace(-0.8, 1.6, 30)
    ]
    intercept, shape = (np.array([[point[name]] for point in grid]) for name in ("Intercept", "shape"))
    law = stats.weibull_min(shape, scale=np.exp(intercept))
    ages = frame.fillna({"lower": 0, "upper": np.inf, "entry": 0, "limit": np.inf})
    lower, upper, entry, limit = (ages[name].to_numpy() for name in ("lower", "upper", "entry", "limit"))
    inside = law.sf(np.maximum(lower, entry)) - law.sf(np.minimum(upper, limit))
    with np.errstate(all="ignore"):
        by_row = np.log(np.where(lower == upper, law.pdf(lower), inside) / (law.sf(entry) - law.sf(limit)))
    by_row = by_row[np.isfinite(by_row).all(axis=1)]  # far corners, where the plain formula underflows
    total = by_row @ frame["count"].to_numpy()
    exact = special.logsumexp(total) - special.logsumexp(total[:, None] - by_row, axis=0)
    np.testing.assert_allclose(bl.loo(posterior).table["elpd"], exact, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_row_of_every_family_is_scored(family):
    frame = simulated_frame(family, "everything", 60)
    model = bl.Model(lifetimes(frame), family, "x")
    with quietly():
        posterior = model.sample_prior(2)
        values = model.map()._plausible().points[None, :200]
        run = type(posterior._run)("importance", 1, values, np.full((values.shape[2], 3), 200.0))
        posterior = type(posterior)(model, [], run, model.priors.table)
        score = bl.waic(posterior)
    by_unit = posterior.idata["log_likelihood"]["time"].to_numpy()[0]
    assert by_unit.shape == (200, frame["count"].sum())
    expected = reference_log_likelihood(family, posterior.draws.iloc[0].to_dict(), frame)
    assert by_unit[0].sum() == pytest.approx(expected, rel=1e-7)
    fitted = special.logsumexp(by_unit, axis=0, b=1 / 200)
    np.testing.assert_allclose(score.pointwise, fitted - by_unit.var(axis=0), atol=1e-6)


@pytest.mark.parametrize("score", [bl.loo, bl.waic])
def test_counts_are_units_and_split_rows_are_summed(score):
    counted, repeated = (bl.Model(data, "weibull", "x") for data in counted_and_repeated(40))
    whole, halves = (bl.Model(f(censored_frame(80)), "weibull", "x") for f in (data_of, split))
    for model, equivalent in ((repeated, counted), (whole, halves)):
        posterior = sampled(model)
        with quietly():
            first, second = score(posterior), score(with_draws_of(posterior, equivalent))
        np.testing.assert_allclose([first.elpd, first.se, first.p], [second.elpd, second.se, second.p])
        np.testing.assert_allclose(first.pointwise, second.pointwise)
        assert second.pointwise.sum() == pytest.approx(second.elpd)
    assert list(second.pointwise.index[:2]) == ["u0", "u1"]


@pytest.mark.parametrize("state", [lambda d: bl.Model(d, "weibull", "x"), lambda d: bl.Cox(d, "x")])
def test_a_refit_leaves_out_one_unit_of_the_likelihood(state):
    for data in (*counted_and_repeated(60), split(censored_frame())):
        structure, rows = state(data)._structure, np.array([0, 4])
        point = structure.starts({})[0] + 0.1
        reduced, by_row = (
            structure.without_one_of(rows),
            structure.pointwise((structure.to_reported @ point)[None])[0],
        )
        expected = by_row @ data.count - by_row[rows].sum()
        assert reduced.likelihood.values(point[None])[0] == pytest.approx(expected)
        assert reduced.kernel is None or reduced.kernel.derivatives(point).value == pytest.approx(expected)


@pytest.mark.parametrize("formula", ["1", "x"])
def test_a_refit_keeps_the_default_priors(formula):
    # Without one survivor, most units are no longer running, and the default priors would be other ones.
    frame = censored_frame(21).assign(t=[*np.linspace(1, 9, 10), *[10] * 11], e=[1] * 10 + [0] * 11)
    posterior = sampled(bl.Model(data_of(frame), "weibull", formula), 1000)
    with quietly():
        smoothed = bl.loo(posterior).pointwise[20]
    assert _refitted(posterior, np.array([20]), seed=2) == pytest.approx(smoothed, abs=0.015)


def test_a_billion_survivors_in_one_row():
    data = right_censored([*range(1, 21), 21], [1] * 20 + [0], count=[1] * 20 + [10**9])
    posterior = sampled(bl.Model(data, "exponential"))
    score = bl.loo(posterior)
    assert score.p == pytest.approx(1, abs=0.2) and score.table["count"].sum() == 10**9 + 20
    assert not hasattr(posterior.idata, "log_likelihood")
    assert bl.check(posterior, seed=1).passed


def test_rows_whose_likelihood_is_constant():
    frame = censored_frame().assign(t=lambda f: f["t"] + 5)
    frame.loc[:2, ["t", "e"]] = [[1e-9, False], [4.0, False], [500.0, True]]
    posterior = sampled(bl.Model(data_of(frame), "weibull", threshold=True))
    with quietly():
        score = bl.loo(posterior)
    assert {0, 1, 2} & set(score.unreliable) == {2}
    np.testing.assert_allclose(score.pointwise[:2], 0, atol=1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert np.isfinite(arviz().loo(posterior.idata, pointwise=True).se)


def test_arviz_agrees_on_idata():
    az, data = arviz(), counted_and_repeated(40)[0]
    fits = {family: sampled(bl.Model(data, family, "x")) for family in ("weibull", "exponential")}
    # The draws' efficiency sets the length of the tail, and ArviZ would judge it by another kind of ESS.
    efficiency = fits["weibull"].summary()["ess_bulk"].mean() / len(fits["weibull"].draws)
    # ArviZ 1 also rounds that length down, where R and ArviZ 0.23 round it up.
    n = len(fits["weibull"].draws)
    tail = int(np.ceil(3 * np.sqrt(n / efficiency)))
    efficiency = 9 * n / (tail + (-0.5 if az.__version__ < "1" else 0.5)) ** 2
    # And ArviZ 0.23 alone shortens a tail that ends in a repeated draw.
    ordered = np.sort(fits["weibull"].idata["log_likelihood"]["time"].to_numpy().reshape(n, -1), axis=0)
    same = (ordered[tail] > ordered[tail - 1] + 1e-12) | (az.__version__ >= "1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # both warn of one influential row
        theirs, ours = az.loo(fits["weibull"].idata, pointwise=True, reff=efficiency), bl.loo(fits["weibull"])
        ranked = az.compare({name: fit.idata for name, fit in fits.items()})
    pointwise, sound = theirs.loo_i if az.__version__ < "1" else theirs.elpd_i, ours.pareto_k.to_numpy() < 0.7
    assert sound.sum() > 75 and same.sum() > 40
    np.testing.assert_allclose(theirs.pareto_k[same], ours.pareto_k[same], atol=1e-6)
    np.testing.assert_allclose(pointwise[sound & same], ours.pointwise[sound & same], atol=1e-6)
    assert list(ranked.index) == ["weibull", "exponential"]
    np.testing.assert_allclose(ranked["weight"], bl.compare(fits)["stacking_weight"], atol=0.05)


def test_predictive_groups_are_censored_like_the_data():
    frame = censored_frame().assign(e=lambda f: f["t"] < 1, t=lambda f: f["t"].clip(upper=1))
    model = bl.Model(split(frame), "weibull", "x")
    idata = sampled(model).idata
    observed, predicted = idata["observed_data"]["time"], idata["posterior_predictive"]["time"]
    np.testing.assert_allclose(observed, frame["t"])
    assert list(observed["unit"][:2]) == ["u0", "u1"] and predicted.shape == (4, 250, 60)
    assert predicted.max() == 1
    assert float((predicted == 1).mean()) == pytest.approx(1 - frame["e"].mean(), abs=0.05)
    assert model.sample_prior(50, seed=1).idata["prior_predictive"]["time"].shape == (1, 50, 60)


@pytest.mark.slow
def test_arviz_plots_draw():
    import matplotlib

    matplotlib.use("agg")
    az, idata = arviz(), sampled(superalloy()).idata
    if az.__version__ < "1":
        drawn = [az.plot_ppc(idata, num_pp_samples=10), az.plot_loo_pit(idata, y="time")]
    else:
        drawn = [az.plot_ppc_dist(idata, backend="matplotlib"), az.plot_loo_pit(idata, backend="matplotlib")]
    import matplotlib.pyplot as plt

    assert len(plt.get_fignums()) >= len(drawn)
    plt.close("all")


@pytest.mark.slow
def test_memory_does_not_grow_with_rows_times_draws():
    posterior = sampled(bl.Model(data_of(censored_frame(20_000)), "weibull", "x"), 1000)
    tracemalloc.start()
    bl.waic(posterior)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 4000 * 8 / 4


def test_only_posteriors_are_scored():
    model = superalloy()
    for fit in (model, model.mle(), model.map(), model.sample_prior(200)):
        for function in (bl.loo, bl.waic, bl.prior_sensitivity):
            with pytest.raises(bl.ModelError, match="takes a posterior"):
                function(fit)
    with pytest.raises(bl.ModelError, match="takes a posterior"):
        bl.check(fit)


def test_labels_are_the_users():
    frame = censored_frame(40).set_axis(pd.MultiIndex.from_product([list("ba"), range(20)]))
    posterior = sampled(bl.Model(data_of(frame), "weibull", "x"))
    with quietly():
        score = bl.loo(posterior)
    assert score.pointwise.index.equals(frame.index) and score.pareto_k.index.equals(frame.index)
    assert posterior.idata["log_likelihood"]["time"].shape == (4, 250, 40)


def test_a_pareto_k_that_is_set_aside_is_blank_not_zero():
    data = bl.Lifetimes({"t": [*range(500, 1500, 100), 100], "e": [1] * 10 + [0]}, time="t", event="e")
    with quietly():
        score = bl.loo(sampled(bl.Model(data, "lognormal"), 1000))
    assert np.isnan(score.pareto_k[10]) and 10 not in score.unreliable
    assert "nan" not in str(score)

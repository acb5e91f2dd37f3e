"""The PyMC model against the plain likelihood, and the tuned gradient against the PyMC model."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import bayes_lifetime as bl
from bayes_lifetime.sampling.gradient import log_density
from tests.support import (
    FAMILIES,
    bundled,
    distribution,
    lifetimes,
    mostly_running,
    reference_log_likelihood,
    right_censored,
    simulated_frame,
    simulated_model,
)

UNCOMPILED = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def evaluate(graph, outputs, z):
    point = {value: z if value.name == "whitened" else np.array(0.3) for value in graph.value_vars}
    function = pytensor.function(list(point), outputs, mode=UNCOMPILED, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return function(*point.values())


def potentials_and_parameters(model, z):
    graph, names = model.to_pymc(), model._structure.names
    outputs = graph.replace_rvs_by_values([sum(graph.potentials), *(graph[name] for name in names)])
    total, *values = evaluate(graph, outputs, z)
    return float(total), dict(zip(names, map(float, values)))


def somewhere(model):
    return np.linspace(-0.8, 0.6, model._target.size)


@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_potentials_are_the_likelihood_for_every_kind_of_row(family):
    frame = simulated_frame(family, "everything", 120)
    model = bl.Model(lifetimes(frame), family, "x")
    assert len(model._structure.likelihood.terms) == 6
    total, params = potentials_and_parameters(model, somewhere(model))
    assert total == pytest.approx(model.log_likelihood(params), rel=1e-10)
    assert total == pytest.approx(reference_log_likelihood(family, params, frame), rel=1e-9)


def test_the_change_point_is_summed_out():
    model = simulated_model("weibull_changepoint", "everything", 60)
    total, params = potentials_and_parameters(model, somewhere(model))
    grid = model._target.density.potentials.source

    def moved_to(age):  # the prior is on the cumulative hazard at one late age, which so stays as it is
        laws = (
            distribution(model.family, params | {"change_point": at}) for at in (params["change_point"], age)
        )
        before, after = (np.log(law.total(model._structure.scale.late)) for law in laws)
        return params | {"change_point": age, "Intercept": params["Intercept"] + before - after}

    each = [model.log_likelihood(moved_to(age)) for age in grid.scan.ages]
    assert total == pytest.approx(logsumexp(each + grid.log_prior), rel=1e-10)


def featured(name):
    frame = simulated_frame("weibull", "everything").assign(lot=list("abc") * 20)
    data, life = lifetimes(frame), {"B10": bl.Between(1, 2), "x": bl.Between(0, 1)}
    return {
        "kernel": lambda: simulated_model("weibull", "entry"),
        "kernel, mostly running": lambda: bl.Model(right_censored([3, 7, 9], [1, 1, 0], count=[1, 1, 20])),
        "kernel, widened": lambda: bl.Model(mostly_running(), formula="x"),
        "kernel, straight": lambda: simulated_model("weibull", n=1000),
        "kernel without a shape": lambda: simulated_model("exponential"),
        "kernel with priors": lambda: simulated_model(
            "lognormal", priors=life | {"sigma": bl.Prior("Gamma", alpha=4, beta=5)}
        ),
        "kernel without an anchor": lambda: simulated_model("sev", priors={"Intercept": bl.Between(4, 7)}),
        "dispersion": lambda: bl.Model(data, "weibull", "x", dispersion="lot", priors=life),
        "threshold": lambda: bl.Model(data, "gompertz", "x", threshold=True),
        "peaked": lambda: bl.Model(right_censored([7, 8, 10], [1, 1, 0], count=[1, 1, 9]), "gompertz"),
        "groups": lambda: bl.Model(data, "weibull", "x", group="lot"),
        "cox": lambda: bl.Cox(data, "x", strata="lot", cuts=[2, 4]),
        "frailty": lambda: bl.Cox(data, "x", group="lot"),
    }[name]()


KERNELS = [
    "kernel, straight",
    "kernel, widened",
    "kernel",
    "kernel, mostly running",
    "kernel without a shape",
    "kernel with priors",
    "kernel without an anchor",
]
COMPILED = ["dispersion", "threshold", "peaked", "groups", "cox", "frailty"]


@pytest.mark.parametrize("name", COMPILED)
def test_potentials_with_each_feature(name):
    model = featured(name)
    total, params = potentials_and_parameters(model, somewhere(model))
    assert total == pytest.approx(model.log_likelihood(params), rel=1e-10)


@pytest.mark.parametrize("name", [*KERNELS, *(pytest.param(n, marks=pytest.mark.slow) for n in COMPILED)])
def test_nuts_runs_on_the_pymc_models_density(name):
    model = featured(name)
    graph, z = model.to_pymc(), somewhere(model)
    value, gradient = evaluate(graph, [graph.logp(), graph.dlogp()], z)
    ours = log_density(model._target)(z)
    assert ours[0] == pytest.approx(value, rel=1e-9)
    assert_allclose(ours[1], gradient, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_far_tails_have_finite_gradients(family):
    model = bl.Model(right_censored([30.0], [0]), family)
    likelihood, x = model._structure.likelihood, pytensor.tensor.dvector()
    total = sum(likelihood.parts(x).values())
    point = np.array([0.0, 2.0]) if family == "weibull" else np.array([-4.0, 0.05])
    value, gradient = pytensor.function([x], [total, pytensor.grad(total, x)], mode=UNCOMPILED)(point)
    assert value == pytest.approx(-900) if family == "weibull" else value < -100
    assert_allclose(gradient, likelihood.derivatives(point).gradient, rtol=1e-8)


def test_prior_draws_from_pymc_have_the_stated_quantiles():
    model = bl.Model(bundled("ball_bearings"), priors={"shape": bl.Between(1, 3)})
    draws = pm.draw(model.to_pymc()["shape"], 2000, random_seed=1, mode=UNCOMPILED)
    assert np.mean(draws < 1) == pytest.approx(0.05, abs=0.02)
    assert np.mean(draws > 3) == pytest.approx(0.05, abs=0.02)


@pytest.mark.slow
def test_plain_pm_sample_agrees():
    model = bl.Model(bundled("superalloy"), "weibull", "log(stress) + I(log(stress)**2)")
    trace = pm.sample(
        500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False, model=model.to_pymc()
    )
    for name, row in model.sample(seed=1).summary().iterrows():
        assert float(trace["posterior"][name].median()) == pytest.approx(row.estimate, abs=0.2 * row.se)

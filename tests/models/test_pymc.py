"""The PyMC model against the plain likelihood and the sampler's density, and the ways in and out of it."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayes_lifetime as bl
from bayes_lifetime.models.trace import effects_name
from bayes_lifetime.sampling.arviz_versions import container
from bayes_lifetime.sampling.gradient import log_density
from tests.support import (
    FAMILIES,
    TRUTH,
    Burr,
    assert_converged,
    bundled,
    distribution,
    lifetimes,
    mostly_running,
    quietly,
    reference_log_likelihood,
    right_censored,
    simulated_frame,
    simulated_model,
)

UNCOMPILED = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def evaluator(graph, outputs):
    function = pytensor.function(graph.value_vars, outputs, mode=UNCOMPILED, on_unused_input="ignore")
    return np.errstate(all="ignore")(function)


def points(graph, n=3):
    """In the graph's own unconstrained coordinates, about the middle of the prior."""
    rng = np.random.default_rng(0)
    start = pm.initial_point.make_initial_point_expression(
        free_rvs=graph.free_RVs,
        rvs_to_transforms=graph.rvs_to_transforms,
        initval_strategies=graph.rvs_to_initial_values,
        return_transformed=True,
    )
    start = pytensor.function([], start, mode=UNCOMPILED)()
    return [[value + rng.normal(0, 0.2, value.shape) for value in start] for _ in range(n)]


def potentials_and_parameters(model):
    graph, names = model.to_pymc(), model._structure.names
    stems = [stem for block in model._structure.grouping.blocks for stem in block.stems]
    variables = [graph[name] for name in (*names, *map(effects_name, stems))]
    outputs = graph.replace_rvs_by_values([sum(graph.potentials), *variables])
    total, *values = evaluator(graph, outputs)(*points(graph)[0])
    return float(total), dict(zip(model._structure.all_names, np.hstack(values).tolist(), strict=True))


@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_potentials_are_the_likelihood_for_every_kind_of_row(family):
    frame = simulated_frame(family, "everything", 120)
    model = bl.Model(lifetimes(frame), family, "x", priors={"Intercept": around(TRUTH[family]["Intercept"])})
    assert len(model.to_pymc().potentials) == 6
    total, params = potentials_and_parameters(model)
    assert total == pytest.approx(model.log_likelihood(params), rel=1e-10)
    assert total == pytest.approx(reference_log_likelihood(family, params, frame), rel=1e-7)


def around(value):
    return bl.Between(value - 0.2, value + 0.2)


def test_the_change_point_is_summed_out():
    model = simulated_model("weibull_changepoint", "everything", 60, priors={"B50": bl.Between(3, 5)})
    total, params = potentials_and_parameters(model)
    grid, typical = model._smoothed.potentials, model._structure.covariates.frame(None).x[0]
    laws = [distribution(model.family, params | {"change_point": age}, typical) for age in grid.scan.ages]
    median = model._structure.distribution(model._vector(params)[None], model._structure.rows_at(
        model._structure.covariates.frame(None)
    )).age_at(np.log(2)).item()  # fmt: skip
    shifts = [np.log(np.log(2) / law.total(median)) for law in laws]  # since the median stays as it is
    each = [
        model.log_likelihood(params | {"change_point": age, "Intercept": params["Intercept"] + shift})
        for age, shift in zip(grid.scan.ages, shifts)
    ]
    assert total == pytest.approx(logsumexp(each + grid.log_prior), rel=1e-10)


def featured(name):
    frame = simulated_frame("weibull", "everything").assign(lot=list("abc") * 20)
    data, life = lifetimes(frame), {"B10": bl.Between(1, 2), "x": bl.Between(0, 1)}
    if name in FAMILIES:
        return simulated_model(name, "entry")
    return {
        "mostly running": lambda: bl.Model(right_censored([3, 7, 9], [1, 1, 0], count=[1, 1, 20])),
        "mostly running, with a slope": lambda: bl.Model(mostly_running(), formula="x"),
        "many rows": lambda: simulated_model("weibull", n=1500),
        "stated": lambda: simulated_model(
            "lognormal", priors=life | {"sigma": bl.Prior("Gamma", alpha=4, beta=5)}
        ),
        "a life": lambda: bl.Model(mostly_running(), "normal", "x", priors={"B10": bl.Between(0, 1)}),
        "no level": lambda: simulated_model("sev", priors={"Intercept": bl.Between(4, 7)}),
        "flat": lambda: simulated_model("weibull", priors="flat"),
        "formula": lambda: bl.Model(data, "weibull", "x", dispersion="lot", priors=life),
        "signed formula": lambda: bl.Model(data, "gompertz", "x", formulas={"shape": "lot"}),
        "threshold": lambda: bl.Model(data, "gompertz", "x", threshold=True),
        "a user's": lambda: bl.Model(data, Burr, "x"),
        "groups": lambda: bl.Model(data, "weibull", "x", group="lot"),
        "slopes": lambda: bl.Model(data, "lognormal", "x + (1 + x | lot) + (1 | count)"),
        "a shape by group": lambda: bl.Model(data, "weibull", formulas={"shape": "(1 | lot)"}),
        "nested": lambda: bl.Model(
            right_censored(frame.upper.fillna(9), **frame[["x", "lot"]], n=frame["count"]),
            formula="x + (1 + x | lot/n)",
        ),
        "cox": lambda: bl.Cox(data, "x", strata="lot", cuts=[2, 4]),
        "frailty": lambda: bl.Cox(data, "x", group="lot", priors={"log_hazard[2]": bl.Between(-3, 0)}),
    }[name]()


KERNELS = [*FAMILIES[:7], "mostly running", "mostly running, with a slope", "many rows", "stated", "a life"]
KERNELS += ["no level", "flat"]
COMPILED = [*FAMILIES[7:], "formula", "signed formula", "threshold", "a user's", "groups", "cox", "frailty"]
COMPILED += ["nested"]


@pytest.mark.parametrize("name", [*KERNELS, *COMPILED, "slopes", "a shape by group"])
def test_the_samplers_density_is_the_pymc_models(name):
    model = featured(name)
    graph, posterior, structure = model.to_pymc(), model._smoothed, model._structure
    stems = [stem for block in structure.grouping.blocks for stem in block.stems]
    names = [*structure.names, *(f"effects({stem})" for stem in stems)]
    reported = graph.replace_rvs_by_values([graph[name] for name in names])
    function, prior, gaps = evaluator(graph, [graph.logp(), *reported]), posterior.prior, []

    def ours(point):
        values = function(*point)[1:]
        w = model._log_posterior.prior.locate(structure.to_whitened @ values[: len(structure.names)])
        return np.concatenate([w[: prior.size], *values[len(structure.names) :]])

    def density(x):
        w, effects, value = x[None, : prior.size], x[None, prior.size :], 0.0
        if structure.grouping:
            root = structure.grouping.root(prior.parameters(w[0])).toarray()
            value = stats.multivariate_normal(cov=root @ root.T).logpdf(effects[0])
        return value + posterior.values(w, effects)[0]

    for point in points(graph):
        if "change_point" in structure.names:
            point[-1] = np.array(0.0)  # its uniform rank
        moved = [np.empty((0, len(ours(point))))]
        for name in [
            *(walk.name for walk in structure.pooled),
            *stems,
        ]:  # PyMC holds linear combinations of these
            k = [value.name for value in graph.value_vars].index(f"{name}_z")
            moved.append(
                [ours([*point[:k], point[k] + step, *point[k + 1 :]]) for step in np.eye(len(point[k]))]
            )
        log_volume = np.log(np.linalg.svd(np.vstack(moved) - ours(point))[1]).sum()
        gaps.append(function(*point)[0] - log_volume - density(ours(point)))
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize("name", [*KERNELS, *(pytest.param(n, marks=pytest.mark.slow) for n in COMPILED)])
def test_nuts_runs_on_that_density(name):
    target = featured(name)._target
    function, z = log_density(target), np.random.default_rng(0).normal(0, 0.7, (3, target.size))
    values, gradients = function(z)
    assert np.ptp(values - target.values(z)) < 1e-6
    steps = 1e-5 * np.eye(target.size)
    differences = (target.values(z[0] + steps) - target.values(z[0] - steps)) / 2e-5
    assert_allclose(gradients[0], differences, rtol=1e-4, atol=1e-5)


def superalloy():
    return bl.Model(bundled("superalloy"), "weibull", "log(stress) + I(log(stress)**2)")


def test_the_model_reads_as_what_it_is():
    graph = superalloy().to_pymc()
    assert [rv.name for rv in graph.free_RVs] == ["level", "slopes", "log_shape"]
    assert graph.coords["slopes_of"] == ("log(stress)", "I(log(stress) ** 2)")
    assert [each.name for each in graph.potentials] == ["log_likelihood_density", "log_likelihood_survive"]
    assert "log_shape ~ Normal(0.405, 2)" in " ".join(graph.str_repr().split())


def test_a_users_names_are_kept_beside_ours():
    x = np.arange(8.0)
    data = right_censored(x + 1, level=x % 3, eta=x % 2, fingerprint=x % 5)
    model = bl.Model(data, formula="level + eta + fingerprint", priors={"level": bl.Between(0, 1)})
    total, params = potentials_and_parameters(model)
    assert total == pytest.approx(model.log_likelihood(params), rel=1e-10)


@pytest.mark.slow
@pytest.mark.both_stacks
@pytest.mark.parametrize(
    "name", ["mostly running, with a slope", "stated", "gompertz", "threshold", "frailty"]
)
def test_prior_draws_from_pymc_are_sample_priors(name):
    model = featured(name)
    ours, graph = model.sample_prior(20_000, seed=1).draws, model.to_pymc()
    theirs = pm.draw([graph[name] for name in ours], 1000, random_seed=1, mode=UNCOMPILED)
    for name, draws in zip(ours, theirs):
        shares = [np.mean(draws < limit) for limit in ours[name].quantile([0.1, 0.5, 0.9])]
        assert_allclose(shares, [0.1, 0.5, 0.9], atol=0.06, err_msg=name)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("threshold", [False, True])
def test_logp_is_each_rows_likelihood(family, threshold):
    if threshold and family in ("normal", "logistic", "sev"):
        with pytest.raises(bl.ModelError, match="takes 'sigma'"):
            bl.logp(bundled("ball_bearings"), family, 1.0, sigma=1.0, threshold=0.1)
        return
    params = TRUTH[family] | ({"threshold": 0.2} if threshold else {})
    frame = simulated_frame(family, "everything", 25, params=params)
    own = {name: value for name, value in params.items() if name not in ("Intercept", "x")}
    own |= {name: np.full(25, value) for name, value in list(own.items())[:1]}
    ours = bl.logp(lifetimes(frame), family, params["Intercept"] + params["x"] * frame.x, **own)
    expected = [reference_log_likelihood(family, params, frame.iloc[[i]]) for i in range(25)]
    with np.errstate(all="ignore"):
        assert_allclose(ours.eval(mode=UNCOMPILED), expected, rtol=1e-8, atol=1e-12)


def test_logp_refuses_another_number_of_rows():
    with pytest.raises(bl.ModelError, match="each of the data's 23 rows"):
        bl.logp(bundled("ball_bearings"), "weibull", np.zeros(5), shape=2)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_far_tails_have_finite_gradients(family):
    model, x = bl.Model(right_censored([30.0], [0]), family), pytensor.tensor.dvector()
    total = bl.logp(model.data, family, x[0], **{model._structure.names[1]: x[1]}).sum()
    point = np.array([0.0, 2.0]) if family == "weibull" else np.array([-4.0, 0.05])
    value, gradient = pytensor.function([x], [total, pytensor.grad(total, x)], mode=UNCOMPILED)(point)
    assert value == pytest.approx(-900) if family == "weibull" else value < -100
    assert_allclose(gradient, model._structure.likelihood.derivatives(point).gradient, rtol=1e-8)


def as_trace(posterior, prefix=""):
    """What a sampler would record on `to_pymc()`, without the wait."""
    mark = float(posterior.model.to_pymc()["fingerprint"].eval(mode=UNCOMPILED))
    columns = posterior.draws.assign(fingerprint=mark).items()
    variables = {prefix + name: (("chain", "draw"), v.to_numpy().reshape(4, -1)) for name, v in columns}
    return container({"posterior": xr.Dataset(variables)})


def test_a_fit_from_a_trace_does_what_a_posterior_does(tmp_path):
    model = superalloy()
    own = model.sample(seed=1)
    fit = model.from_trace(as_trace(own, "alloy::"))
    assert (
        fit.method == "pymc" and "Posterior by PyMC" in str(fit) and "R-hat and ESS are in order" in str(fit)
    )
    assert fit.summary().equals(own.summary())
    with quietly():
        assert bl.loo(fit).elpd == pytest.approx(bl.loo(own).elpd)
        assert str(bl.check(fit, seed=1)) == str(bl.check(own, seed=1))
        assert "posterior" in str(bl.side_by_side(model.mle(), fit))
        bl.report([model.mle(), fit], tmp_path / "report.html")
    bl.save(fit, tmp_path / "fit.nc")
    assert repr(bl.load(tmp_path / "fit.nc")) == repr(fit)


def test_a_trace_of_another_model_is_refused():
    data = bundled("ball_bearings")
    trace = as_trace(bl.Model(data).sample(seed=1, method="importance"))
    others = [
        bl.Model(data, "lognormal"),
        bl.Model(data, "gamma"),
        bl.Model(data, "exponential"),
        bl.Model(data, priors={"shape": bl.Between(1, 3)}),
        bl.Model(right_censored([*data.lower[:-1], data.lower[-1] + 1])),
    ]
    for model in others:
        with pytest.raises(bl.ModelError, match="another model"):
            model.from_trace(trace)
    with pytest.raises(bl.ModelError, match=r"what pm.sample\(\) returns"):
        others[0].from_trace({})
    with pytest.warns(bl.FitWarning, match="nothing shows"):
        bl.Model(data).from_trace(bl.Model(data).sample(seed=1).idata)


def test_models_nest_under_their_names():
    with pm.Model() as outer:
        superalloy().to_pymc("alloy")
        bl.Model(bundled("leukemia"), formula="group").to_pymc("remission")
        alone = superalloy().to_pymc()
    assert {"alloy::shape", "remission::shape", "alloy::log_likelihood_density"} <= set(outer.named_vars)
    assert "shape" in alone.named_vars and "shape" not in outer.named_vars


@pytest.mark.slow
def test_find_map_is_map():
    model = superalloy()
    found, mode = pm.find_MAP(model=model.to_pymc(), progressbar=False), model.map().summary()
    assert_allclose([found[name] for name in mode.index], mode.estimate, rtol=2e-3)
    assert mode.estimate["shape"] == pytest.approx(2.6685, rel=0.01)  # the MLE


@pytest.mark.slow
@pytest.mark.parametrize(
    "state",
    [
        superalloy,
        lambda: bl.Model(
            right_censored([230, 334, 423, 610, 890, 1000], [1] * 5 + [0], count=[1] * 5 + [60])
        ),
        lambda: bl.Cox(bundled("leukemia"), "group"),
    ],
    ids=["superalloy", "five failures", "cox"],
)
def test_plain_pm_sample_converges_and_agrees(state):
    model = state()
    posterior = model.sample(seed=1, method="pymc", cores=1)
    assert_converged(posterior)
    ours = model.sample(seed=1).summary()
    assert (abs(posterior.summary().estimate - ours.estimate) < 0.15 * ours.se).all()

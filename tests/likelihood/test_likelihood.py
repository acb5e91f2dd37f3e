"""The one likelihood against independent ones, and each tuned path against the plain one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import bayes_lifetime as bl
from bayes_lifetime.likelihood import regression
from bayes_lifetime.likelihood.kernel import LocationScaleKernel
from bayes_lifetime.likelihood.scan import Scan
from bayes_lifetime.maths.newton import by_differences
from benchmarks import workloads
from tests.support import (
    FAMILIES,
    SCHEMES,
    TRUTH,
    WHOLE_LINE,
    distribution,
    lifetimes,
    reference_log_likelihood,
    simulated_frame,
    simulated_model,
)

every_family = pytest.mark.parametrize("family", FAMILIES)


def whitened(model, params):
    return model._structure.to_whitened @ model._vector(params)


@every_family
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("threshold", [False, True])
def test_against_scipy(family, scheme, threshold):
    threshold = threshold and family not in WHOLE_LINE
    params = TRUTH[family] | ({"threshold": 1.2} if threshold else {})
    frame = simulated_frame(family, scheme, params=params)
    model, expected = (
        bl.Model(lifetimes(frame), family, "x", threshold=threshold),
        reference_log_likelihood(family, params, frame),
    )
    assert model.log_likelihood(params) == pytest.approx(expected, rel=1e-10)
    assert model._structure.likelihood.values(whitened(model, params)[None])[0] == pytest.approx(
        expected, rel=1e-10
    )


@every_family
def test_truncation_against_numerical_integration(family):
    params = {name: value for name, value in TRUTH[family].items() if name != "x"}
    law = distribution(family, params)

    def mass(low, high):
        return integrate.quad(law.pdf, low, high, points=[3.5] if low < 3.5 < high else None)[0]

    rows = {"lower": [3, 2.5, 4, np.nan], "upper": [3, 4, np.nan, 3], "entry": 2.0, "limit": 6.0, "count": 1}
    expected = np.log(law.pdf(3.0) * mass(2.5, 4) * mass(4, 6) * mass(2, 3) / mass(2, 6) ** 4)
    assert bl.Model(lifetimes(pd.DataFrame(rows)), family).log_likelihood(params) == pytest.approx(expected)


def models_with_every_feature():
    frame = simulated_frame("weibull", "everything").assign(lot=list("abc") * 20)
    data, life = lifetimes(frame), {"B10": bl.Between(1, 2), "x": bl.Between(0, 1)}
    yield from (simulated_model(family, "everything") for family in FAMILIES[:-1])
    yield bl.Model(data, "gamma", "x", dispersion="lot", priors=life)
    yield bl.Model(data, "gompertz", "x", threshold=True, priors={"threshold": bl.Between(0.01, 0.1)})
    yield bl.Model(
        data, "weibull", "x", group="lot", priors=life | {"shape": bl.Prior("Uniform", lower=1, upper=3)}
    )
    yield bl.Cox(data, "x", strata="lot", cuts=[2, 4])
    yield bl.Cox(data, "x", group="lot", priors={"log_hazard[1]": bl.Between(-3, 0)})


@pytest.mark.parametrize("model", list(models_with_every_feature()), ids=lambda model: model._title)
def test_derivatives_against_differences(model):
    target = model._target
    point = target.transform.forward(np.full(target.posterior.prior.size, 0.3))[0]
    posterior, n = target.posterior, len(point) - len(model._grouping.spreads)

    def values(points):  # with any group effects at their mode, and their SD held
        points = np.hstack([points, np.tile(point[n:], (len(points), 1))])
        effects = np.array([posterior.effects_at(own) for own in posterior.prior.parameters(points)])
        sd = posterior.prior.parameters(point)[-1]
        return posterior.values(points, effects) - 0.5 * ((effects / sd) ** 2).sum(axis=1)

    exact = posterior.likelihood_derivatives(point).plus(posterior.prior.derivatives(point))
    rough = by_differences(values, 2e-4)(point[:n])
    assert exact.value == pytest.approx(rough.value, rel=1e-9)
    assert_allclose(exact.gradient[:n], rough.gradient, rtol=1e-4, atol=1e-4)
    assert_allclose(exact.hessian[:n, :n], rough.hessian, rtol=1e-4, atol=1e-3)
    assert_allclose(
        target.posterior.prior.locate(target.posterior.prior.parameters(point)),
        point,
        atol=1e-6,
    )
    assert_allclose(target.transform.inverse(point), 0.3)


@pytest.mark.parametrize("family", FAMILIES[:7])
@pytest.mark.parametrize(("scheme", "n"), [("right", 60), ("entry", 60), ("right", 9000)])
def test_the_kernel_is_the_plain_likelihood(family, scheme, n):
    model = simulated_model(family, scheme, n)
    structure, point = model._structure, whitened(model, TRUTH[family])
    plain = structure.likelihood.derivatives(point)
    for tuned in (structure.kernel.derivatives(point), structure.kernel.value_and_gradient(point)):
        for ours, theirs in zip(tuned, plain):
            assert_allclose(ours, theirs, rtol=1e-9)
    points = point * np.random.default_rng(0).uniform(0.8, 1.2, (20, len(point)))
    assert_allclose(structure.kernel.values(points), structure.likelihood.values(points), rtol=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("threshold", [0.0, 0.7])
def test_the_scan_is_the_plain_likelihood(scheme, threshold):
    params = TRUTH["weibull_changepoint"] | ({"threshold": threshold} if threshold else {})
    model = simulated_model("weibull_changepoint", scheme, params=params, threshold=bool(threshold))
    structure, ages = model._structure, np.array([1.1, 2.2, 3.7, 5.3])
    expected = [model.log_likelihood(params | {"change_point": age - threshold}) for age in ages]
    scan, point = Scan.of(structure, structure.likelihood, ages), whitened(model, params)
    assert_allclose(scan.value(point), expected, rtol=1e-10)
    assert_allclose(scan.value(np.array([point, point]))[1], expected, rtol=1e-10)


def test_identical_rows_are_merged():
    frame = simulated_frame("weibull", "everything", 30).assign(count=2000)
    repeated = bl.Model(lifetimes(frame.loc[frame.index.repeat(2000)].assign(count=1)), formula="x")
    assert len(repeated._structure.merged_rows) == 30
    assert_allclose(
        repeated.mle().summary(), bl.Model(lifetimes(frame), formula="x").mle().summary(), rtol=1e-7
    )


def test_large_data_reach_the_exact_maximum():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(150_000)
    logs = 1 + 0.5 * x + 0.3 * rng.standard_normal(len(x))
    table = bl.Model(bl.Lifetimes({"t": np.exp(logs), "x": x}, time="t"), "lognormal", "x").mle().summary()
    line = np.polyfit(x, logs, 1)
    sigma = np.std(logs - np.polyval(line, x))
    assert_allclose(table.estimate, [line[1], line[0], sigma], rtol=1e-10)
    assert table.se["sigma"] == pytest.approx(sigma / np.sqrt(2 * len(x)), rel=1e-6)


@pytest.mark.parametrize(
    "family", ["weibull", "generalized_gamma", bl.Spline(1), bl.Cure(), "gompertz_makeham"], ids=str
)
def test_a_start_from_a_sample_of_the_rows_leads_to_the_same_maximum(family, monkeypatch):
    frame = simulated_frame("gompertz_makeham", "entry", 1500)
    data = workloads.lifetimes(workloads.cured(1500).rename(columns={"x0": "x"}))
    data = data if isinstance(family, bl.Cure) else lifetimes(frame)
    plain = bl.Model(data, family, "x").mle()
    monkeypatch.setattr(regression, "_LEAST_SAMPLE", 250)
    model = bl.Model(data, family, "x")
    assert len(model._structure.sample.merged_rows) <= 250
    assert_allclose(model.mle().summary()[["estimate", "se"]], plain.summary()[["estimate", "se"]], rtol=1e-5)


@pytest.mark.parametrize("family", FAMILIES[1:7])
def test_the_kernel_s_peak_is_that_of_the_plain_likelihood(family):
    structure = simulated_model(family, "right", 60)._structure
    assert_allclose(structure.likelihood.derivatives(structure.kernel.peak()).gradient, 0, atol=1e-7)


@pytest.mark.parametrize("family", ["weibull", "normal"])
def test_the_pilot_is_the_same_without_the_kernel(family, monkeypatch):
    tuned = simulated_model(family, "entry", 60)._structure.pilot.law
    monkeypatch.setattr(LocationScaleKernel, "of", lambda *_: None)
    plain = simulated_model(family, "entry", 60)._structure.pilot.law
    assert_allclose([tuned.eta, tuned.sigma], [plain.eta, plain.sigma], rtol=1e-10)


@pytest.mark.parametrize("scheme", ["entry", "everything"])
def test_late_failures_by_their_density_give_the_rows_own_likelihood(scheme):
    family = "gamma"
    model = simulated_model(family, scheme, 60)
    likelihood = model._structure.likelihood
    assert "hazard" not in {term.name for term in likelihood.terms}
    assert_allclose(
        likelihood.total(whitened(model, TRUTH[family])), model.log_likelihood(TRUTH[family]), rtol=1e-12
    )

"""Every composed family, under every kind of row, against the independent likelihood."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import bayes_lifetime as bl
from tests.models.parts.cases import CASES, Law, data_of, frame_of, log_likelihood
from tests.models.test_pymc import UNCOMPILED, evaluator, points
from tests.support import quietly


def model_of(case, n=150, **keywords):
    return bl.Model(data_of(frame_of(case, n)), CASES[case][0], "x", **keywords)


@pytest.mark.parametrize("case", CASES)
def test_the_log_likelihood(case):
    (family, params), frame = CASES[case], frame_of(case, 50)
    ours = bl.Model(data_of(frame), family, "x").log_likelihood(params)
    assert ours == pytest.approx(log_likelihood(family, params, frame), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_mle_is_a_maximum_with_the_right_curvature_near_the_truth(case):
    model, truth = model_of(case, 300), pd.Series(CASES[case][1])
    with quietly():
        fit = model.mle()
    table = fit.summary()
    assert fit.log_likelihood > model.log_likelihood(truth)
    assert ((table.estimate - truth).abs() / table.se).max() < 4
    # Along each axis of the covariance, a tenth of an SD lowers the log-likelihood by 1/200.
    for axis in np.linalg.cholesky(fit.covariance.to_numpy()).T:
        up, down = (model.log_likelihood(table.estimate + step * axis) for step in (0.01, -0.01))
        assert abs(up - down) < 1e-5
        assert 2 * fit.log_likelihood - up - down == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize("case", ["cure", "mixture", "a defect and wear"])
def test_the_pymc_model_has_the_same_likelihood(case):
    model = model_of(case, 40)
    graph, names = model.to_pymc(), model._structure.names
    likelihood = sum(each for each in graph.potentials if each.name.startswith("log_likelihood"))
    outputs = graph.replace_rvs_by_values([likelihood, *(graph[name] for name in names)])
    total, *values = evaluator(graph, outputs)(*points(graph)[0])
    assert total == pytest.approx(model.log_likelihood(dict(zip(names, map(float, values)))), rel=1e-9)


@pytest.mark.parametrize("case", ["cure", "competing"])
def test_logp_takes_a_dict_of_reported_names(case):
    (family, params), frame = CASES[case], frame_of(case, 30)
    given = {name: value for name, value in params.items() if not name.endswith("x")}
    for name in [name for name in given if name.endswith("Intercept")]:
        given[name] = given[name] + params[name.replace("Intercept", "x")] * frame["x"].to_numpy()
    with pm.Model():
        rows = bl.logp(data_of(frame), family, given).eval(mode=UNCOMPILED)
    assert rows.sum() == pytest.approx(log_likelihood(family, params, frame), abs=1e-6)
    with pytest.raises(bl.ModelError, match="shape"):
        bl.logp(data_of(frame), family, 1.0)


@pytest.mark.parametrize("case", CASES)
def test_predictions(case):
    (family, params), times = CASES[case], np.array([0.3, 2.0, 6.0])
    fit, law = model_of(case, 30).mle(fixed=params), Law(*CASES[case], x=1.0)
    at = {"x": 1.0}
    assert_allclose(fit.survival(times, at).estimate, law.sf(times), rtol=1e-10)
    assert_allclose(fit.hazard(times, at).estimate, law.pdf(times) / law.sf(times), rtol=1e-9)
    assert_allclose(law.sf(fit.quantile([0.01, 0.5], at).estimate), [0.99, 0.5], rtol=1e-9)
    assert law.sf(fit.quantile(0.1, at, given=2.0).estimate[0]) == pytest.approx(0.9 * law.sf(2.0))
    if not isinstance(family, bl.Cure):
        left = sum(quad(law.sf, *ends)[0] for ends in ((0.2, 3), (3, 10), (10, 400))) / law.sf(0.2)
        assert fit.mean(at, given=0.2).estimate[0] == pytest.approx(0.2 + left, rel=1e-6)
    if "a.Intercept" in params and "a.share" not in params:
        table = fit.incidence(times, at).set_index(["cause", "time"]).estimate
        assert_allclose(table, [law.incidence(cause, -np.inf, t) for cause, t in table.index], rtol=1e-7)
        later = fit.incidence(6.0, at, given=2.0).estimate
        assert_allclose(later, [law.incidence(cause, 2.0, 6.0) / law.sf(2.0) for cause in "ab"], rtol=1e-7)


@pytest.mark.parametrize("shapes", [(0.2, 1.0), (0.5, 20.0), (1.0, 60.0), (8.0, 8.0)])
@pytest.mark.parametrize("bounds", [(np.nan, 1e-3), (np.nan, 1.0), (0.9, 1.1), (0.01, 1e9), (1.0, 1.000001)])
def test_an_interval_of_known_cause_however_steep_or_long(shapes, bounds):
    family = bl.Competing({"a": "weibull", "b": "weibull"})
    params = {"a.Intercept": 0.3, "a.shape": shapes[0], "b.Intercept": 0.0, "b.shape": shapes[1]}
    for k, cause in enumerate("ab"):
        frame = pd.DataFrame({"lower": [bounds[0]], "upper": bounds[1], "cause": cause})
        data = bl.Lifetimes(frame, lower="lower", upper="upper", event="cause", failed=cause)

        def density(y, k=k):  # of log age
            z = np.multiply(shapes, y - np.array([0.3, 0.0]))
            return shapes[k] * np.exp(z[k] - np.exp(z).sum())

        edges = np.unique(
            np.clip([-200, -30, -5, -1, -0.2, 0, 0.2, 1, 5], *np.log(np.nan_to_num(bounds, nan=1e-90)))
        )
        exact = sum(quad(density, *ends, epsabs=0, epsrel=1e-11)[0] for ends in pairwise(edges))
        assert bl.Model(data, family).log_likelihood(params) == pytest.approx(np.log(exact), abs=1e-6)


@pytest.mark.parametrize("case", ["cure", "mixture", "a defect and wear"])
def test_restating_the_data_moves_no_default_prior(case):
    frame = frame_of(case, 80)
    spelt_out = frame.loc[frame.index.repeat(frame["count"])].assign(count=1).sample(frac=1, random_state=0)
    first, second = (bl.Model(data_of(each), CASES[case][0], "x").priors.table for each in (frame, spelt_out))
    assert_allclose(first[["lower", "upper"]], second[["lower", "upper"]], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["mixture", "a defect and wear", "some immune to every cause"])
def test_a_fit_is_saved_whole(case, tmp_path):
    with quietly():
        bl.save(fit := model_of(case, 60).mle(CASES[case][1]), tmp_path / "fit.nc")
        loaded = bl.load(tmp_path / "fit.nc")
    assert loaded.model.family == CASES[case][0]
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.survival([1, 4]), fit.survival([1, 4]))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["mixture", "a defect and wear"])
def test_simulated_data_give_back_their_parameters(case):
    model, truth = model_of(case, 600), pd.Series(CASES[case][1])
    table = bl.Model(bl.simulate(model, truth, seed=1), model.family, "x").mle().summary()
    assert ((table.estimate - truth).abs() / table.se).max() < 4

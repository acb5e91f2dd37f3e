"""A formula for any parameter, against flexsurv and against fits of each level on its own.

lung.csv is from Loprinzi et al. (1994), Journal of Clinical Oncology 12, 601-607, as in R's survival, less
two incomplete rows. bc.csv is from Sauerbrei and Royston (1999), JRSS A 162, 71-94, as in R's flexsurv.
The answers are those of `flexsurvreg(..., anc = list(shape = ~ ...), dist = "gompertz")`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.support import (
    FAMILIES,
    TRUTH,
    Burr,
    lifetimes,
    quietly,
    reference_log_likelihood,
    simulated_frame,
)


def reference(name):
    return bl.Lifetimes(Path(__file__).parent / "reference" / f"{name}.csv", time="time", event="status")


def test_a_gompertz_shape_on_the_lung_data():
    fit = bl.Model(reference("lung"), "gompertz", "age + female", formulas={"shape": "female"}).mle()
    table = fit.summary()
    assert list(table.index) == ["Intercept", "age", "female", "shape:Intercept", "shape:female"]
    assert fit.log_likelihood == pytest.approx(-1134.534145, abs=1e-5)
    assert_allclose(table.estimate, [-7.1076142, 0.015918075, -0.87076829, 9.9774312e-4, 0.0013192982], 1e-3)
    assert_allclose(table.se, [0.60913079, 0.0092318659, 0.28692697, 4.3387151e-4, 7.5784102e-4], 1e-3)
    survival = fit.survival([100, 365, 730], {"age": 60, "female": [0, 1]}).estimate
    assert_allclose(survival, [0.79948488, 0.39178398, 0.10169683, 0.90460685, 0.59975092, 0.18227194], 1e-4)


def test_a_gompertz_shape_on_the_breast_cancer_data():
    model = bl.Model(reference("bc"), "gompertz", "group", formulas={"shape": "group"})
    estimates = np.array([-3.3656235, 1.067152, 1.9540335, 0.22168103, -0.084861145, -0.13879805])
    errors = np.array([0.2747066, 0.32847131, 0.30638599, 0.083920354, 0.1043774, 0.10310449])
    assert model.mle().log_likelihood == pytest.approx(-824.4771564, abs=1e-5)
    assert_allclose(model.mle().summary()[["estimate", "se"]].T, [estimates, errors], 1e-3)
    posterior = model.sample(seed=1, method="importance").summary()
    assert (abs(posterior.estimate - estimates) < 0.5 * errors).all()
    assert_allclose(posterior.se, errors, 0.1)


PARAMETERS = [
    (family, name)
    for family in FAMILIES
    for name in TRUTH[family]
    if name not in ("Intercept", "x", "change_point")
]


def two_sites(family, name, scheme="everything", n=150):
    truths = {"a": TRUTH[family], "b": TRUTH[family] | {name: 1.3 * TRUTH[family][name]}}
    frames = [simulated_frame(family, scheme, n, i, truths[s]).assign(site=s) for i, s in enumerate(truths)]
    return frames, truths


@pytest.mark.slow
@pytest.mark.parametrize(("family", "name"), PARAMETERS)
def test_every_parameter_takes_a_formula_by_both_routes(family, name):
    frames, truths = two_sites(family, name, "right" if "changepoint" in family else "everything")
    model = bl.Model(lifetimes(pd.concat(frames)), family, "x", formulas={name: "site"})
    is_signed = name == "q" or (name == "shape" and "gompertz" in family)
    link, prefix = (float, name) if is_signed else (np.log, f"log_{name}")
    a, b = (link(truth[name]) for truth in truths.values())
    params = {key: value for key, value in TRUTH[family].items() if key != name}
    params |= {f"{prefix}:Intercept": a, f"{prefix}:site[T.b]": b - a}
    expected = sum(reference_log_likelihood(family, t, f) for t, f in zip(truths.values(), frames))
    assert model.log_likelihood(params) == pytest.approx(expected, rel=1e-9)
    mle, plain = model.mle(), bl.Model(model.data, family, "x").mle()
    assert mle.log_likelihood >= max(expected, plain.log_likelihood)
    assert bl.lrt(plain, mle).df == 1
    with quietly():
        posterior = model.sample(500, seed=1, method="importance").summary().loc[f"{prefix}:site[T.b]"]
    assert posterior.estimate == pytest.approx(b - a, abs=3.5 * posterior.se)
    assert posterior.estimate == pytest.approx(mle.summary().estimate[posterior.name], abs=posterior.se)


@pytest.mark.slow
def test_a_change_point_takes_a_formula_too():
    frames, truths = two_sites("weibull_changepoint", "change_point", "right")
    model = bl.Model(
        lifetimes(pd.concat(frames)), "weibull_changepoint", "x", formulas={"change_point": "site"}
    )
    name, truth = "log_change_point:site[T.b]", np.log(1.3)
    with pytest.warns(bl.FitWarning, match="there may be a higher"):
        mle = model.mle()
    at_truth = sum(reference_log_likelihood(model.family, t, f) for t, f in zip(truths.values(), frames))
    assert mle.log_likelihood > at_truth
    assert mle.log_likelihood == pytest.approx(model.log_likelihood(mle.summary().estimate))
    assert mle.summary().lower[name] < truth < mle.summary().upper[name]
    posterior = model.sample(seed=1).summary().loc[name]
    assert posterior.lower < truth < posterior.upper < posterior.lower + 0.25


def test_a_users_family_with_every_parameter_by_site_is_two_fits():
    frames, _ = two_sites("loglogistic", "sigma", "right", 300)
    formulas = {"shape": "site", "tail": "site"}
    whole = bl.Model(lifetimes(pd.concat(frames)), Burr, "site", formulas=formulas).mle()
    apart = [bl.Model(lifetimes(frame), Burr).mle() for frame in frames]
    assert whole.log_likelihood == pytest.approx(sum(fit.log_likelihood for fit in apart), abs=1e-7)
    each = pd.concat([fit.parameters() for fit in apart])
    assert_allclose(whole.parameters({"site": ["a", "b"]}).iloc[:, -4:], each.iloc[:, -4:], rtol=1e-4)


def test_dispersion_is_short_for_it_and_a_file_keeps_it(tmp_path):
    data = lifetimes(pd.concat(two_sites("weibull", "shape")[0]))
    short, full = bl.Model(data, dispersion="site").mle(), bl.Model(data, formulas={"shape": "site"}).mle()
    pd.testing.assert_frame_equal(short.summary(), full.summary())
    bl.save(full, tmp_path / "fit.nc")
    loaded = bl.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(full) and loaded.model.formulas == {"shape": "site"}


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"formulas": {"shap": "x"}}, "Did you mean 'shape'"),
        ({"formulas": {"threshold": "x"}, "threshold": True}, "takes no formula"),
        ({"formulas": "x"}, "a dict"),
        ({"formulas": {"shape": "x"}, "dispersion": "x"}, "Keep one"),
        ({"formulas": {"shape": "0"}}, "of 'shape' has no terms"),
        ({"formulas": {"shape": "x"}, "family": "exponential"}, "not a parameter"),
    ],
)
def test_what_is_refused(keywords, words):
    with pytest.raises(bl.ModelError, match=words):
        bl.Model(lifetimes(simulated_frame("weibull")), **keywords)

"""Offsets, weights and clusters."""

import numpy as np
import pandas as pd
import pytest

import bayes_lifetime as bl
from tests.regression.cases import LUNG, RATS, R, close, lung, numbers, two_causes

ANSWERS = R["weights_offset_cluster"]
ROWS = LUNG.assign(row=np.arange(len(LUNG)))
MODELS = {
    "weibull": lambda frame, formula="age + female", **k: bl.Model(lung(frame, **k), "weibull", formula),
    "cox": lambda frame, formula="age + female", **k: bl.Cox(lung(frame, **k), formula, ties="breslow"),
    "competing": lambda frame, formula="age + female", **k: bl.Model(
        two_causes(frame, **k), bl.Competing({1: "weibull", 2: "lognormal"}), formula
    ),
    "competing cox": lambda frame, formula="age + female", **k: bl.Cox(
        two_causes(frame, **k), formula, ties="breslow", competing=True
    ),
}


def assert_as_in_r(fit, theirs):
    table = fit.summary()[["estimate", "se"]].copy()
    if "shape" in table.index:
        shape, se = table.loc["shape"]
        table.loc["shape"] = -np.log(shape), se / shape
    close(table["estimate"], theirs["estimate"])
    close(table["se"], theirs["robust_se"])
    close(fit.log_likelihood, theirs["log_likelihood"], 1e-8)


@pytest.mark.parametrize("case", ANSWERS["lung"]["values"])
def test_lung_is_as_in_r(case):
    function, what = case.split("_")
    data = lung(ROWS, weight="w" if what in ("weights", "all") else None)
    formula = "age + female" + " + offset(off)" * (what in ("offset", "all"))
    model = bl.Cox(data, formula) if function == "coxph" else bl.Model(data, "weibull", formula)
    cluster = {"weights": None, "offset": "row"}.get(what, "inst")
    assert_as_in_r(model.mle(cluster=cluster), ANSWERS["lung"]["values"][case])


def test_litters_are_as_in_r():
    for name, model in {
        "coxph": bl.Cox(lung(RATS), "rx + male"),
        "survreg": bl.Model(lung(RATS), "weibull", "rx + male"),
    }.items():
        assert_as_in_r(model.mle(cluster="litter"), ANSWERS["rats"]["values"][f"{name}_cluster"])


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_copying_the_rows_of_a_cluster_adds_no_information(name, tmp_path):
    once, twice = (MODELS[name](frame).mle(cluster="row") for frame in (ROWS, pd.concat([ROWS, ROWS])))
    bl.save(twice, tmp_path / "fit.nc")
    for fit in (twice, bl.load(tmp_path / "fit.nc")):
        close(numbers(fit.summary()), numbers(once.summary()), 1e-4)
        close(numbers(fit.survival([100, 400])), numbers(once.survival([100, 400])), 1e-4)
        close(numbers(fit.mean(limit=500, average=True)), numbers(once.mean(limit=500, average=True)), 1e-4)
        assert "Robust SE" in str(fit)


@pytest.mark.parametrize("name", ["cox", "competing cox"])
def test_a_cox_predictions_robust_error_is_the_infinitesimal_jackknifes(name):
    def ask(fit):
        asked = {"at": {"female": 1}, "average": True, "given": 100}
        curve = (fit.incidence if fit._causes else fit.survival)(400, **asked)
        return pd.concat([curve, fit.mean(limit=500, **asked)])

    def moved(level):
        # The population stays as it is, since the errors take it as known.
        fit = MODELS[name](frame.assign(n=10**6 + (frame["block"] == level)), count="n").mle()
        vars(fit.model)["_covariates"] = model._covariates
        return ask(fit)["estimate"].to_numpy()

    frame = LUNG.assign(block=np.arange(len(LUNG)) % 10)
    model = MODELS[name](frame)
    slopes = 10**6 * (np.array([moved(level) for level in range(10)]) - moved(None))
    close(ask(model.mle(cluster="block"))["se"], np.linalg.norm(slopes, axis=0), 1e-3)


@pytest.mark.parametrize("name", ["weibull", "cox"])
def test_a_forecast_allows_for_the_clusters(name):
    fleet = lung(pd.DataFrame({"time": [50], "status": 0, "age": 60, "female": 0, "n": 10**6}), count="n")
    fit = MODELS[name](ROWS.assign(n=9), count="n").mle(cluster="row")
    ours = bl.forecast(fit, 300, fleet, seed=1).iloc[0]
    chance = fit.cdf(350, {"age": 60, "female": 0}, given=50).iloc[0]
    close((ours["upper"] - ours["lower"]) / 10**6, 2 * 1.96 * chance["se"], 0.1)


@pytest.mark.parametrize("name", MODELS)
def test_an_offset_is_a_coefficient_held_at_1(name, tmp_path):
    bl.save(MODELS[name](LUNG, "female + offset(off)").mle(), tmp_path / "fit.nc")
    ours, model = bl.load(tmp_path / "fit.nc"), MODELS[name](LUNG, "female + off")
    held = model.mle(fixed=dict.fromkeys(["1.off", "2.off"] if model._causes else ["off"], 1))
    at = {"female": 1, "off": [0, 0.5]}
    close(numbers(ours.survival(300, at)), numbers(held.survival(300, at)), 1e-4)
    close(numbers(ours.parameters(at)), numbers(held.parameters(at)), 1e-4)
    close(numbers(ours.cdf(300, average=True)), numbers(held.cdf(300, average=True)), 1e-4)


@pytest.mark.parametrize("name", ["weibull", "cox"])
def test_a_constant_in_the_offset_changes_no_prediction_of_a_posterior_mode(name):
    near, far = (MODELS[name](LUNG, f"female + offset(off + {c})").map().survival(300) for c in (0, 20))
    close(numbers(far), numbers(near), 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODELS["cox"](LUNG, "age:offset(off)"), "term of its own"),
        (lambda: MODELS["cox"](LUNG, "offset(log(off))"), "not a finite number"),
        (lambda: MODELS["cox"](LUNG, "age + cluster(inst)"), "cluster="),
        (lambda: MODELS["cox"](LUNG, "age + strata(inst)"), "strata="),
        (lambda: bl.Model(lung(), dispersion="offset(off)"), "term of η"),
        (lambda: MODELS["cox"](LUNG).mle(cluster="female"), "only 2 levels"),
        (lambda: MODELS["cox"](LUNG.assign(inst=None)).mle(cluster="inst"), "blank"),
        (lambda: MODELS["weibull"](LUNG).mle(cluster="inst").summary(interval="profile"), "robust Wald"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(bl.LifetimeError, match=message):
        call()

"""Causes, composed families and averages give on the command line what they give in Python."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from bayes_lifetime.cli.families import as_family
from tests.support import quietly, shocks

SHOCKS = "shock_absorber.csv --time km --event mode"
TWO = bl.Competing({"m1": "weibull", "m2": "lognormal"})
STATED = f"{SHOCKS} --causes m1,m2=lognormal --method mle"


def column(rows, name="estimate"):
    return [row[name] for row in (rows.values() if isinstance(rows, dict) else rows)]


@pytest.fixture
def loads(run):
    frame = bl.datasets.load("shock_absorber").fillna("running").assign(load=np.arange(38) % 3)
    frame.to_csv("loads.csv", index=False)
    return bl.Lifetimes(frame, time="km", event="mode", failed=["m1", "m2"])


@pytest.mark.parametrize(
    ("text", "family"),
    [
        ("Cure:Lognormal", bl.Cure("lognormal")),
        ("cure:spline:1:odds", bl.Cure(bl.Spline(1, "odds"))),
        ("spline", bl.Spline(2)),
        ("mixture:weibull+gamma", bl.Mixture({"early": "weibull", "late": "gamma"})),
        ("mixture:Weak=cure:weibull+weibull", bl.Mixture({"Weak": bl.Cure("weibull"), "late": "weibull"})),
    ],
)
def test_the_text_of_a_family(text, family):
    assert as_family(text) == family


def test_fit_gives_incidences_and_the_ranking(run):
    fit, found = (
        bl.Model(shocks(), TWO).mle(),
        run(f"fit {STATED} --times 2e4 --quantile 0.05 --json").json["mle"],
    )
    assert_allclose(column(found["summary"]), fit.summary().estimate)
    assert_allclose(column(found["incidence"]), fit.incidence(2e4).estimate)
    assert_allclose(column(found["rank_causes"], "gain"), bl.rank_causes(fit, 0.05).gain)
    assert "Which cause to fix first" in run(f"fit {STATED}").out


def test_a_saved_fit_predicts_and_forecasts_by_cause(run):
    run(f"fit {STATED} --save shocks.nc")
    fit, only = bl.load("shocks.nc"), run("predict shocks.nc --only m2 --times 2e4 --json").json["mle"]
    assert_allclose(column(only["survival"]), fit.survival(2e4, causes="m2").estimate)
    assert "incidence" not in only and "independent" in run("predict shocks.nc --only m2").out
    found = run("forecast shocks.nc --fleet shock_absorber.csv --horizon 3000 --seed 1 --json").json
    assert column(found["by_cause"], "cause") == ["m1", "m2"] and found["units"] == 27
    assert sum(column(found["by_cause"], "expected")) == pytest.approx(found["forecast"][0]["expected"])
    alone = run("forecast shocks.nc --horizon 3000 --only m1 --json").json["forecast"]
    assert_allclose(column(alone, "expected"), bl.forecast(fit, 3000, causes="m1").expected)


def test_cox_fine_gray_and_aalen_johansen(run, loads):
    stated = "loads.csv --time km --event mode --causes m1,m2 --times 2e4 --json"
    with quietly():
        fits = {
            "cox": bl.Cox(loads, "load", competing=True).mle(),
            "fine_gray:m2": bl.fine_gray(loads, "load", "m2"),
        }
    for family, fit in fits.items():
        found = run(f"fit {stated} --family {family} --formula load --method mle").json["mle"]
        assert_allclose(column(found["incidence"]), fit.incidence(2e4).estimate)
    found = run(f"explore {stated} --by load").json
    assert_allclose(column(found["incidence"]), bl.aalen_johansen(loads, "load").incidence(2e4).estimate)


def test_each_group_gets_its_ranking(run, loads):
    frame = pd.concat([loads.frame.assign(site="a"), loads.frame.assign(site="b", km=2 * loads.lower)])
    frame.to_csv("sites.csv", index=False)
    found = run("fit sites.csv --time km --event mode --causes m1,m2=lognormal --by site --json").json["mle"]
    lives = bl.rank_causes(bl.Model(loads, TWO).mle()).estimate
    assert_allclose(column(found["rank_causes"]), [*lives, *2 * lives], rtol=1e-6)


def test_compare_takes_composed_families(run):
    stated = "ic_lfp.csv --time hours --event failed --count count --method mle --json"
    models = run(f"compare {stated} --family weibull,cure:weibull,spline:0").json["models"]
    assert next(iter(models)) == "cure:weibull"
    assert models["spline:0"]["aic"] == pytest.approx(models["weibull"]["aic"])


def test_compare_keeps_an_average(run):
    stated = "shock_absorber.csv --time km --event failed --sampler importance --draws 100"
    assert run(f"compare {stated} --family weibull,lognormal --save both.nc --weights equal").status == 0
    found = run("predict both.nc --quantile 0.01 --json --report both.html").json["posterior"]
    assert found["weights"] == {"weibull": 0.5, "lognormal": 0.5}
    assert_allclose(column(found["quantile"], "lower"), bl.load("both.nc").quantile(0.01).lower)
    assert "Not drawn" not in Path("both.html").read_text("utf-8")
    assert run("forecast both.nc --horizon 1000 --json").json["units"] == 27


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--causes m1,m2 --family cure:weibul", "Did you mean 'weibull'"),
        ("--causes m1,m2 --family weibull:2", "Nothing follows"),
        ("--causes m1,m2 --family spline:two", "number of inner knots"),
        ("--causes m1,m2 --family mixture:weibull", "two or more parts"),
        ("--causes m1,m2 --family cure:cox", "no part of one"),
        ("--causes m1,m1", "each cause once"),
        ("--causes m1,m2 --only m3", "Unknown cause 'm3'"),
        ("--causes m1,m2=gamma --family cox", "no family of its own"),
        ("--failed m1,m2 --causes m1 --family cox", "not among the causes"),
        ("--failed m1,m2 --only m1", "State one with --causes"),
        ("--failed m1,m2 --unknown x", "without --causes"),
        ("--causes m1,m2 --family fine_gray", "which cause"),
        ("--causes m1,m2 --family fine_gray:m1 --mean", "--mean cannot be used"),
        ("--causes m1,m2 --family fine_gray:m1 --method both", "no posterior"),
    ],
)
def test_a_slip_is_named(run, flags, message):
    status, out, err = run(f"fit {SHOCKS} {flags}")
    assert status == 2 and not out and message in err

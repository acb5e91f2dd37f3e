import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lifetime as bl
from tests.checks.cases import censored_frame, data_of, split
from tests.support import FAMILIES, SCHEMES, TRUTH, distribution, right_censored, simulated_model

WEIBULL = {"Intercept": 0.0, "x": 0.5, "shape": 2.0}


def read_again(data):
    """From its own frame, through every check."""
    again = bl.Lifetimes(data.frame, **data.columns)
    for name in ("lower", "upper", "entry", "right_truncation", "count"):
        np.testing.assert_array_equal(getattr(again, name), getattr(data, name))
    return again


def assert_recovers(fit, truth):
    table = fit.summary()
    assert (np.abs(table["estimate"] - pd.Series(truth)) < 4 * table["se"]).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_lives_follow_the_family(family):
    model = simulated_model(family, "exact", 2000)
    new = bl.simulate(model, TRUTH[family], seed=1)
    assert new.is_exact.all()
    uniform = distribution(family, TRUTH[family], new.frame["x"].to_numpy()).cdf(new.lower)
    assert stats.kstest(uniform, "uniform").pvalue > 0.001


@pytest.mark.parametrize("family", ["weibull", "normal"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_scheme_is_kept_and_says_nothing_of_the_life(family, scheme):
    model = simulated_model(family, scheme, 4000)
    new = read_again(bl.simulate(model, TRUTH[family], seed=1))
    assert_recovers(bl.Model(new, family, "x").mle(), TRUTH[family])
    assert new.n_units == model.data.n_units
    for kind, number in model.data.censoring.items():
        assert abs(new.censoring[kind] - number) <= 0.04 * new.n_units, kind


def inspections():
    life = np.random.default_rng(0).weibull(2, 1000)
    passed, visit = np.minimum(np.floor(4 * life), 5) / 4, np.linspace(0.2, 1.8, 1000)
    return {
        "one schedule": (passed, np.where(life < 1.25, passed + 0.25, np.nan)),
        "one visit each": (np.where(life < visit, np.nan, visit), np.where(life < visit, visit, np.nan)),
        "one limit of detection": (np.where(life < 0.5, np.nan, life), np.maximum(life, 0.5)),
    }


@pytest.mark.parametrize("plan", inspections())
def test_inspections_are_kept(plan):
    data = bl.Lifetimes(dict(zip("ab", inspections()[plan])), lower="a", upper="b")
    truth = {"Intercept": 0.1, "shape": 1.5}
    new = read_again(bl.simulate(bl.Model(data), truth, seed=1))
    assert_recovers(bl.Model(new).mle(), truth)
    if plan == "one limit of detection":
        assert set(new.upper[~new.is_exact]) == {0.5} and new.upper.min() == 0.5
    elif plan == "one visit each":
        np.testing.assert_array_equal(new.frame.max(axis=1), data.frame.max(axis=1))
    else:
        assert set(new.lower[new.is_right_censored]) == {1.25}
        np.testing.assert_array_equal((new.upper - new.lower.clip(0))[~new.is_right_censored], 0.25)


def test_a_test_that_stops_at_one_age_stops_there_again():
    data = right_censored([3, 5, 8, 10], [1, 1, 1, 0], count=[1, 1, 1, 1_000_000])
    new = read_again(bl.simulate(bl.Model(data, "exponential"), {"Intercept": np.log(1e4)}, seed=1))
    assert new.n_units == data.n_units and new.lower.max() == 10
    assert set(new.lower[new.is_right_censored]) == {10}
    assert new.n_failures == pytest.approx(1000, abs=4 * np.sqrt(1000))


def test_start_stop_units_end_at_their_failure():
    model = bl.Model(split(censored_frame(1500)), "weibull", "x")
    new = read_again(bl.simulate(model, WEIBULL, seed=1))
    assert new.n_units == 1500 and len(new) < 3000
    assert_recovers(bl.Model(new, "weibull", "x").mle(), WEIBULL)


def test_cox_and_threshold():
    data = data_of(censored_frame(2000))
    cox = {"x": 0.7, "log_hazard[0]": -1.0, "log_hazard[1]": 0.5}
    assert_recovers(bl.Cox(bl.simulate(bl.Cox(data, "x", cuts=[0.6]), cox, seed=1), "x").mle(), {"x": 0.7})
    new = bl.simulate(bl.Model(data, "weibull", "x", threshold=True), WEIBULL | {"threshold": 0.5}, seed=1)
    assert 0.5 < new.upper.min() < 0.55


def test_units_that_never_fail_are_censored():
    model = bl.Model(right_censored(np.linspace(1, 5, 2000)), "gompertz")
    new = read_again(bl.simulate(model, {"Intercept": 0.0, "shape": -1.0}, seed=1))
    assert new.is_right_censored.mean() == pytest.approx(np.exp(-1), abs=0.04)


def test_the_frame_keeps_its_index_and_coding_and_is_not_changed():
    frame = censored_frame(40).set_axis(list(range(80, 0, -2)))
    frame["e"] = np.where(frame["e"], "broken", "fine")
    before, model = frame.copy(), bl.Model(data_of(frame, failed="broken"), "weibull", "x")
    new = bl.simulate(model, WEIBULL, seed=1)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(model.data.frame, before)
    pd.testing.assert_series_equal(new.frame["x"], frame["x"])
    assert list(new.frame["e"] == "broken") == list(new.is_exact)
    pd.testing.assert_frame_equal(new.frame, bl.simulate(model, WEIBULL, seed=1).frame)
    assert not new.frame.equals(bl.simulate(model, WEIBULL, seed=2).frame)


def test_bad_arguments():
    model = bl.Model(data_of(censored_frame()), "weibull", "x")
    with pytest.raises(bl.ModelError, match="lacks 'shape'"):
        bl.simulate(model, {"Intercept": 0, "x": 0})
    with pytest.raises(bl.ModelError, match="fit.model"):
        bl.simulate(model.mle(), WEIBULL)

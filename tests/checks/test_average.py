import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from tests.checks.cases import censored_frame, data_of
from tests.support import bundled, quietly, shocks

QUICK = {"seed": 1, "draws": 250, "method": "importance"}


@pytest.fixture(scope="module")
def fits():
    data = bundled("shock_absorber")
    return {name: bl.Model(data, name).sample(**QUICK) for name in ("weibull", "lognormal", "normal")}


@pytest.fixture(scope="module")
def laws(fits):
    """SciPy's distribution of every draw."""
    w, lognormal, normal = (fit.draws.to_numpy().T for fit in fits.values())
    return [
        stats.weibull_min(w[1], scale=np.exp(w[0])),
        stats.lognorm(lognormal[1], scale=np.exp(lognormal[0])),
        stats.norm(*normal),
    ]


def test_predictions_are_of_the_mixed_draws(fits, laws):
    average = bl.average(fits, {"weibull": 2, "lognormal": 1, "normal": 1})
    assert average.weights.to_dict() == {"weibull": 0.5, "lognormal": 0.25, "normal": 0.25}

    def mixed(of):
        return np.concatenate([of(law)[::step] for law, step in zip(laws, (2, 4, 4))])

    for table, of in (
        (average.quantile(0.01), lambda law: law.ppf(0.01)),
        (average.survival(2e4, given=1e4), lambda law: law.sf(2e4) / law.sf(1e4)),
        (average.hazard(2e4), lambda law: law.pdf(2e4) / law.sf(2e4)),
        (average.density(-50), lambda law: law.pdf(-50)),
        (average.mean(), lambda law: law.mean()),
    ):
        expected = np.quantile(mixed(of), [0.5, 0.025, 0.975])
        assert_allclose(table[["estimate", "lower", "upper"]].iloc[0], expected, rtol=1e-7)
    upper = average.predict().upper[0]
    assert mixed(lambda law: law.cdf(upper)).mean() == pytest.approx(0.975)
    ages = average.model.data.lower[average.model.data.is_right_censored]
    expected = sum(mixed(lambda law, age=age: 1 - law.sf(age + 5e3) / law.sf(age)).mean() for age in ages)
    assert bl.forecast(average, 5e3, seed=1).expected[0] == pytest.approx(expected)


def test_all_the_weight_on_one_fit_gives_that_fit(fits):
    average, one = bl.average(fits, {"weibull": 1, "lognormal": 0, "normal": 0}), fits["weibull"]
    pd.testing.assert_frame_equal(average.quantile([0.01, 0.5]), one.quantile([0.01, 0.5]))
    pd.testing.assert_frame_equal(bl.rank_by_risk(average, 1e3), bl.rank_by_risk(one, 1e3))
    ours, theirs = (bl.replacement(fit, planned_cost=1, failure_cost=8) for fit in (average, one))
    assert (ours.age, ours.cost_rate) == pytest.approx((theirs.age, theirs.cost_rate))


def test_stacking_is_compares_and_says_what_it_left_out(fits):
    with quietly():
        average = bl.average(fits)
    assert_allclose(average.weights, bl.compare(fits)["stacking_weight"][list(fits)], atol=1e-9)
    assert average.weights["lognormal"] < 0.025
    assert "do not rule out 'lognormal'" in " ".join(str(average).split())


def test_formulas_groups_and_cox_may_differ():
    data = data_of(censored_frame(90).assign(lot=list("abc") * 30))
    models = [bl.Model(data, "weibull", "x"), bl.Model(data, "lognormal", "z", group="lot")]
    with quietly():
        fits = dict(enumerate(m.sample(**QUICK) for m in [*models, bl.Cox(data, "x", cuts=[0.4, 0.8])]))
    for chosen, fit in fits.items():
        average = bl.average(fits, {k: float(k == chosen) for k in fits})
        at = {"x": [0.0, 0.3], "z": 0.1, "lot": ["a", "new"]}
        assert_allclose(average.cdf(0.5, at).upper, fit.cdf(0.5, at).upper)
    with quietly():
        parts = [bl.forecast(fit, 0.1, seed=1).expected[0] for fit in fits.values()]
        assert min(parts) < bl.forecast(bl.average(fits, "equal"), 0.1, seed=1).expected[0] < max(parts)


def test_it_is_kept_whole(fits, tmp_path):
    average = bl.average(fits, "equal")
    bl.save(average, tmp_path / "average.nc")
    for again in (bl.load(tmp_path / "average.nc"), pickle.loads(pickle.dumps(average))):
        assert str(again) == str(average)
        pd.testing.assert_frame_equal(again.fits["normal"].draws, fits["normal"].draws)


@pytest.mark.parametrize(
    "call",
    [
        *(bl.loo, bl.check, bl.residuals, bl.anderson_darling, bl.side_by_side, bl.prior_sensitivity),
        *(lambda fit: fit.summary(), lambda fit: fit.parameters(), lambda fit: fit.effects()),
        *(lambda fit: bl.compare({"a": fit}), lambda fit: bl.average({"a": fit}), lambda f: bl.lrt(f, f)),
    ],
)
def test_what_needs_one_model_is_refused(fits, call):
    with pytest.raises(bl.ModelError, match=r"\.fits\['weibull'\]"):
        call(bl.average(fits, "equal"))


def test_bad_arguments(fits):
    other = bl.Model(bundled("ball_bearings"))
    for arguments, message in (
        ((list(fits.values()),), "takes a dict"),
        (({"a": other.mle()},), "takes a posterior"),
        ((fits | {"a": other.sample(**QUICK)},), "same rows"),
        ((fits, "stack"), "Did you mean 'stacking'"),
        ((fits, {"weibull": 1}), "a number for each"),
        ((fits, dict.fromkeys(fits, 0)), "above 0"),
        ((fits, dict.fromkeys(fits, np.nan)), "finite number"),
    ):
        with pytest.raises(bl.ModelError, match=message):
            bl.average(*arguments)


def test_causes_are_matched_by_name_in_any_order():
    families = {"a": {"m1": "weibull", "m2": "weibull"}, "b": {"m2": "lognormal", "m1": "weibull"}}
    fits = {name: bl.Model(shocks(), bl.Competing(own)).sample(**QUICK) for name, own in families.items()}
    average, second = bl.average(fits, {"a": 0, "b": 1}), fits["b"]
    assert_allclose(average.incidence(2e4).estimate, second.incidence(2e4).estimate[::-1])
    assert_allclose(average.cdf(2e4, causes="m2").upper, second.cdf(2e4, causes="m2").upper)
    pd.testing.assert_frame_equal(bl.rank_causes(average), bl.rank_causes(second))
    plain = bl.average({"a": fits["a"], "plain": bl.Model(shocks()).sample(**QUICK)}, "equal")
    with pytest.raises(bl.ModelError, match="needs causes"):
        plain.incidence(2e4)
    for score in (bl.average, bl.compare):  # a likelihood with causes also scores which one struck
        with pytest.raises(bl.ModelError, match="cause"):
            score(plain.fits)

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import bayes_lifetime as bl
from bayes_lifetime.checks.discrepancies import Spells
from tests.checks.cases import censored_frame, counted_and_repeated, data_of, sampled, split, with_draws_of
from tests.support import FAMILIES, SCHEMES, lifetimes, right_censored, simulated_frame

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "check_power.py"))


def single_lives(family, scheme, n):
    """Without the counts, which would be one exact life repeated: no model produces that."""
    return lifetimes(simulated_frame(family, scheme, n).assign(count=1))


def checked(model, **options):
    return bl.check(sampled(model), seed=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_right_model_passes_and_a_wrong_one_fails_under_any_censoring(scheme):
    right = bl.Model(single_lives("weibull", scheme, 200), "weibull", "x")
    outcome = checked(right)
    assert outcome.passed and "passes its checks" in outcome.verdict
    outcome = checked(bl.Model(right.data, "exponential", "x"))
    assert not outcome.passed and "fewer early failures" in outcome.verdict


def test_a_missing_square_and_a_missing_covariate_are_named():
    outcome = checked(STUDY["regression"](np.random.default_rng(0), 0.3))
    assert outcome.table["p_value"].idxmin() == "trend against x" and "trend against 'x'" in outcome.verdict
    frame = censored_frame(200).assign(lot=lambda f: np.where(f["x"] > 0, "a", "b"))
    frame["built"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["x"], "D")
    table = checked(bl.Model(data_of(frame)), covariates=["x", "lot", "built", "z"]).table
    assert list(table["passed"].filter(like="trend")) == [False, False, False, True]


def test_crossing_hazards_fail_a_cox_model():
    rng, lot = np.random.default_rng(0), np.arange(200) % 2
    data = right_censored(rng.weibull(np.where(lot, 3.0, 1.0)), lot=np.where(lot, "a", "b"))
    assert not checked(bl.Cox(data, "lot", cuts=[0.3, 0.6, 1, 1.4])).table.loc["spread against lot", "passed"]


def test_counts_and_split_rows_change_nothing():
    counted, repeated = (bl.Model(data, "weibull", "x") for data in counted_and_repeated())
    posterior = sampled(repeated)
    pd.testing.assert_frame_equal(
        *(bl.check(p, seed=1).table for p in (posterior, with_draws_of(posterior, counted)))
    )
    whole, halves = (bl.Model(f(censored_frame(100)), "weibull", "x") for f in (data_of, split))
    posterior = sampled(whole)
    first, second = (bl.check(p, seed=1).table for p in (posterior, with_draws_of(posterior, halves)))
    # The replicates, and so the stretches, are other random ones.
    np.testing.assert_allclose(first["p_value"], second["p_value"], atol=0.25)


@pytest.mark.parametrize("edge", [0.1, 0.4, 1.0, 3.0, np.inf])
def test_expectations_inside_an_interval(edge):
    spells = Spells(np.array([0]), *np.array([0.2, 0.5, 2.0, 3.0]).reshape(4, 1, 1))

    def mean(function):
        return integrate.quad(lambda r: function(r) * np.exp(-r), 0.5, 2, points=[1])[0] / (
            np.exp(-0.5) - np.exp(-2)
        )

    expected = [mean(lambda r: r <= edge), mean(lambda r: max(min(r, edge) - 0.2, 0))]
    np.testing.assert_allclose(np.ravel(spells.up_to(edge)), 3 * np.array(expected), atol=1e-9)


@pytest.mark.parametrize(
    ("events", "words"), [([0, 0, 0, 0], "little to check"), ([1, 0, 0, 0], "only a gross misfit")]
)
def test_a_pass_on_few_failures_says_how_little_it_means(events, words):
    assert words in checked(bl.Model(right_censored([2, 3, 5, 7], events))).verdict


@pytest.mark.slow
@pytest.mark.parametrize("family", [*FAMILIES, "cox"])
def test_every_family_under_mixed_censoring(family):
    data = single_lives("weibull" if family == "cox" else family, "everything", 80)
    model = bl.Cox(data, "x", cuts=[1, 2, 3, 5]) if family == "cox" else bl.Model(data, family, "x")
    assert checked(model).table["p_value"].min() > 0.002


@pytest.mark.slow
def test_false_alarms_and_detection():
    assert STUDY["alarm_rate"](STUDY["regression"], 40) <= 0.1
    for make in list(STUDY["WRONG"].values())[:4]:
        assert STUDY["alarm_rate"](make, 10) >= 0.8

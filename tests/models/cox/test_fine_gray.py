import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.models.cox.causes import CASES, SIMULATED, TIMES, UNIT, R, in_two_rows, lifetimes, with_causes


@pytest.fixture(scope="module")
def fit():
    return bl.fine_gray(lifetimes("melanoma"), "center(x) + z", 1)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("cause", [1, 2])
def test_coxph_on_finegray_rows(case, cause):
    fit, key = bl.fine_gray(lifetimes(case), "x + z", cause), f"{case}.fine_gray.{cause}"
    assert_allclose(fit.summary()["estimate"], R[f"{key}.coef"], rtol=1e-8)
    assert_allclose(fit.effects()["estimate"], np.exp(R[f"{key}.coef"]), rtol=1e-8)
    assert_allclose(np.ravel(fit.covariance), R[f"{key}.covariance"], rtol=1e-7)
    table = fit.incidence(TIMES, UNIT)
    assert set(table["cause"]) == {cause}
    for column in ("estimate", "se"):
        assert_allclose(table[column], R[f"{key}.{column}"], rtol=1e-7)


@pytest.mark.parametrize("case", ["ties", "late"])
def test_without_covariates_its_jumps_are_aalen_johansens(case):
    steps = bl.aalen_johansen(lifetimes(case)).table.query("cause == 2")
    table = bl.fine_gray(lifetimes(case), "1", 2).incidence(steps["time"])
    jumps = np.diff(-np.log1p(-table["estimate"]), prepend=0)
    assert_allclose(1 - np.cumprod(1 - jumps), steps["incidence"], rtol=1e-9)


def test_the_rows_of_a_unit_are_one_observation():
    split = with_causes(in_two_rows(SIMULATED), entry="entry", count="count", unit="unit")
    assert_allclose(np.ravel(bl.fine_gray(split, "x + z", 1).covariance), R["counts.fine_gray.1.covariance"])


def test_the_sums_in_logs_are_the_plain_ones():
    risk = bl.fine_gray(lifetimes("late"), "x", 2)._weighted._problem.risk
    rows, steps = (np.random.default_rng(0).random(n) for n in (len(risk.count), len(risk)))
    assert_allclose(np.exp(risk.log_over_rows(np.log(rows))), risk.over_rows(rows))
    assert_allclose(np.exp(risk.log_over_steps(np.log(steps))), risk.over_steps(steps))


def test_it_recovers_the_truth_from_more_rows_than_could_be_expanded():
    # Fine and Gray's own design: P(cause 1 by t) = 1 - (1 - 0.4·(1 - exp(-t)))^exp(0.5·x).
    rng, n = np.random.default_rng(1), 200_000
    x, u, end = rng.normal(size=n), rng.random(n), rng.uniform(0, 3, n)
    base = (1 - (1 - u) ** np.exp(-0.5 * x)) / 0.4
    life = np.where(base < 1, -np.log1p(-np.where(base < 1, base, 0)), rng.exponential(size=n))
    frame = pd.DataFrame({"x": x, "time": np.minimum(life, end), "cause": (life < end) * (2 - (base < 1))})
    row = bl.fine_gray(with_causes(frame), "x", 1).summary().loc["x"]
    assert abs(row["estimate"] - 0.5) < 4 * row["se"] < 0.025


def test_it_prints_and_travels(fit, tmp_path):
    assert "Robust SE" in str(fit) and "57 from this cause, 14 from others" in str(fit)
    bl.save(fit, tmp_path / "fit.nc")
    for copy in (bl.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert str(copy) == str(fit)
        pd.testing.assert_frame_equal(copy.incidence(TIMES, UNIT), fit.incidence(TIMES, UNIT))


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.survival(1),
        lambda fit: fit.quantile(0.1),
        lambda fit: fit.mean(),
        lambda fit: fit.baseline(),
        lambda fit: fit.predict(),
        lambda fit: fit.cdf(1, causes=[1]),
        lambda fit: fit.incidence(5, given=1),
        lambda fit: fit.summary(interval="profile"),
        lambda fit: fit.aic,
        lambda fit: fit.model.sample(),
        lambda fit: bl.lrt(fit, fit),
        lambda fit: bl.forecast(fit, 1),
        bl.residuals,
        bl.ph_test,
    ],
)
def test_what_has_no_meaning_is_refused(fit, ask):
    with pytest.raises(bl.ModelError, match="Fine-Gray.*Use"):
        ask(fit)


def test_hard_inputs():
    with pytest.raises(bl.ModelError, match="Unknown cause 7.*1, 2"):
        bl.fine_gray(lifetimes("melanoma"), "x", 7)
    with pytest.raises(bl.ModelError, match="one cause at a time"):
        bl.fine_gray(lifetimes("melanoma"), "x", [1, 2])
    with pytest.warns(bl.FitWarning, match="so few failures: 14"):
        bl.fine_gray(lifetimes("melanoma"), "x + z + age", 2)
    frame = pd.DataFrame({"entry": [0, 2, 2], "time": [1, 3, 4], "cause": [2, 1, 0]})
    with pytest.raises(bl.DataError, match="had failed by 1, before others entered"):
        bl.fine_gray(with_causes(frame, entry="entry"), "1", 1)

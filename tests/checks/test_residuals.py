import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_lifetime as bl
from bayes_lifetime.checks.plotting_positions import plotting_positions
from tests.checks.cases import censored_frame, counted_and_repeated, data_of, sampled, superalloy
from tests.support import (
    FAMILIES,
    TRUTH,
    assert_digits,
    bundled,
    distribution,
    lifetimes,
    right_censored,
    simulated_frame,
    simulated_model,
)

KINDS = ("cox_snell", "standardized", "modified_cox_snell", "martingale", "deviance")


def test_anderson_darling_of_the_worked_example():
    fit = bl.Model(bundled("computer"), "lognormal", "load").mle()
    assert_digits([bl.anderson_darling(fit), bl.anderson_darling(fit, "cox_snell")], "0.8356 0.8170")


def test_censored_anderson_darling_is_the_integral_up_to_the_last_residual():
    data = right_censored([1, 2, 3, 4, 5], [1, 0, 1, 1, 0])
    fit = bl.Model(data, "exponential").mle()
    # Johnson's ranks: 1, then 1 + (6 - 1)/(1 + 3), then 2.25 + (6 - 2.25)/(1 + 2).
    positions = (np.array([1, 2.25, 3.5]) - 3 / 8) / 5.25
    np.testing.assert_allclose(plotting_positions(data), [[1, 3, 4], positions])
    z = stats.expon.cdf([0, 1, 3, 4, 5], scale=15 / 3)
    stretches = zip([0, *positions], z, z[1:])
    total = sum(integrate.quad(lambda u, p=p: (p - u) ** 2 / (u * (1 - u)), a, b)[0] for p, a, b in stretches)
    assert bl.anderson_darling(fit) == pytest.approx(5 * total)


def test_anderson_darling_does_not_jump_when_a_failure_becomes_the_last_residual():
    times, events = [*np.linspace(1, 10, 10), *[11] * 30], [1] * 10 + [0] * 30 + [1]
    fits = (bl.Model(right_censored([*times, last], events)).mle() for last in (10.999, 11.001))
    before, after = map(bl.anderson_darling, fits)
    assert after == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_cox_snell_is_conditional_on_entry_and_truncation(family):
    frame = simulated_frame(family, "everything", 80)
    fit = bl.Model(lifetimes(frame), family, "x").mle(fixed=TRUTH[family])
    law = distribution(family, TRUTH[family], frame["x"].to_numpy())

    def survival(column, blank):
        return np.where(frame[column].isna(), blank, law.sf(frame[column].fillna(1).to_numpy()))

    top, bottom = survival("entry", 1), survival("limit", 0)
    ours = bl.residuals(fit)
    for column, bound, blank in (("residual", "lower", 1), ("upper", "upper", 0)):
        later = np.clip((survival(bound, blank) - bottom) / (top - bottom), 0, 1)
        np.testing.assert_allclose(np.exp(-ours[column]), later, atol=1e-9)
    for kind in KINDS[2:]:
        assert np.isfinite(bl.residuals(fit, kind)["residual"]).all()
    assert 0 < bl.anderson_darling(fit) < 10


def test_the_other_kinds_follow_their_textbook_formulas():
    fit, frame = superalloy("log(stress)", "lognormal").mle(), bl.datasets.load("superalloy")
    intercept, slope, sigma = fit.summary()["estimate"]
    z = (np.log(frame["kcycles"]) - intercept - slope * np.log(frame["stress"])) / sigma
    total, failed = -stats.norm.logsf(z), frame["failed"]
    excess = failed - total
    deviance = np.sign(excess) * np.sqrt(-2 * (excess + failed * np.log(total)))
    for kind, expected in zip(KINDS, (total, z, total + 1 - failed, excess, deviance)):
        ours = bl.residuals(fit, kind)
        np.testing.assert_allclose(ours["residual"], expected, rtol=1e-8)
        assert list(ours["status"]) == list(np.where(failed, "exact", "right"))


def test_martingale_residuals_are_the_score_under_any_censoring():
    frame = simulated_frame("weibull", "everything", 100).assign(limit=np.nan)
    excess = bl.residuals(bl.Model(lifetimes(frame), "weibull", "x").mle(), "martingale")["residual"]
    np.testing.assert_allclose([excess @ frame["count"], excess * frame["x"] @ frame["count"]], 0, atol=1e-6)


def test_cox_residuals_without_covariates_are_nelson_aalen():
    fit = bl.Cox(right_censored([1, 2, 3, 4], [1, 0, 1, 1])).mle()
    np.testing.assert_allclose(bl.residuals(fit)["residual"], [1 / 4, 1 / 4, 3 / 4, 7 / 4])


def test_residuals_line_up_with_any_index():
    frame = censored_frame(30).set_axis([f"u{i}" for i in range(30)])
    shuffled = frame.sample(frac=1, random_state=1)
    for state in (lambda d: bl.Model(d, "weibull", "x"), lambda d: bl.Cox(d, "x")):
        first, second = (bl.residuals(state(data_of(f)).mle()) for f in (frame, shuffled))
        pd.testing.assert_frame_equal(first.loc[shuffled.index], second)


def test_residuals_by_draw():
    frame = censored_frame(20).set_axis(np.arange(20)[::-1])
    posterior = sampled(bl.Model(data_of(frame), "weibull", "x"))
    table = bl.residuals(posterior, draws=7)
    assert table.index.names[0] == "draw" and len(table) == 140
    for draw, rows in table.groupby("draw"):
        intercept, slope, shape = posterior.draws.loc[draw]
        expected = (frame["t"] / np.exp(intercept + slope * frame["x"])) ** shape
        pd.testing.assert_series_equal(rows["residual"].droplevel(0), expected, check_names=False)
    every = bl.residuals(posterior, draws=1000)["residual"].groupby(level=1, sort=False).median()
    np.testing.assert_allclose(bl.residuals(posterior)["residual"], every, rtol=0.01)


@pytest.mark.parametrize("kind", ["standardized", "cox_snell"])
def test_a_count_is_repeated_rows(kind):
    counted, repeated = (bl.Model(data, "weibull", "x").mle() for data in counted_and_repeated())
    assert bl.anderson_darling(counted, kind) == pytest.approx(bl.anderson_darling(repeated, kind))


def test_bad_arguments():
    fit = superalloy().mle()
    with pytest.raises(bl.ModelError, match="Did you mean 'deviance'"):
        bl.residuals(fit, "devience")
    with pytest.raises(bl.ModelError, match="for a posterior"):
        bl.residuals(fit, draws=5)
    with pytest.raises(bl.ModelError, match="takes a fit"):
        bl.anderson_darling(fit.model)


def test_the_envelope_of_a_complete_sample_is_that_of_exponential_order_statistics():
    n = 30
    fit = bl.Model(right_censored(np.random.default_rng(0).weibull(2, n))).mle()
    table, rank = bl.cox_snell_envelope(fit, level=0.8, seed=1), np.arange(1, n + 1)
    np.testing.assert_allclose(table["theoretical"], -np.log1p(-(rank - 3 / 8) / (n + 1 / 4)))
    np.testing.assert_allclose(table["residual"], np.sort(bl.residuals(fit)["residual"]))
    for side, share in (("lower", 0.1), ("upper", 0.9)):
        reached = stats.beta.cdf(-np.expm1(-table[side]), rank, n + 1 - rank)
        np.testing.assert_allclose(reached, share, atol=4 * np.sqrt(0.09 / 400))


@pytest.mark.slow
def test_the_envelope_holds_a_right_model_and_not_a_wrong_one():
    data = data_of(censored_frame(200))

    def inside(fit):
        table = bl.cox_snell_envelope(fit, seed=1)
        return table["residual"].between(table["lower"], table["upper"]).mean()

    assert inside(sampled(bl.Model(data, "weibull", "x"))) > 0.9
    assert inside(bl.Cox(data, "x").mle()) > 0.9
    assert inside(bl.Model(data, "exponential", "x").mle()) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["left", "interval", "entry", "right_truncated", "everything"])
def test_the_envelope_under_any_censoring(scheme):
    table = bl.cox_snell_envelope(simulated_model("weibull", scheme).mle(), seed=1)
    assert np.isfinite(table).all(axis=None)
    assert table["residual"].between(table["lower"], table["upper"]).mean() > 0.8

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lifetime as bl
from benchmarks.forecast_coverage import SCENARIOS, coverage
from tests.decisions.cases import (
    EVENTS,
    TIMES,
    field_data,
    known,
    running,
    weibull_posterior,
    weibull_quadrature,
)
from tests.support import FAMILIES, TRUTH, distribution, quietly, right_censored, simulated_model


def assert_limits(row, cdf, slack=0.008):
    """The limits are the 2.5% and 97.5% points of this distribution, to within simulation error."""
    for limit, p in ((row["lower"], 0.025), (row["upper"], 0.975)):
        assert cdf(limit - 1) - slack < p <= cdf(limit) + slack


def test_known_parameters_give_the_sum_of_binomials():
    ages, counts = np.array([0.0, 4, 9]), np.array([50, 120, 30])
    fit = known(Intercept=np.log(10), shape=2)
    table = bl.forecast(fit, [3, 0.5], running(ages + 1e-9, count=counts), seed=1)
    assert list(table) == ["horizon", "expected", "lower", "upper"]
    for _, row in table.iterrows():
        risks = 1 - np.exp((ages / 10) ** 2 - ((ages + row["horizon"]) / 10) ** 2)
        assert row["expected"] == pytest.approx(counts @ risks)
        assert_limits(row, stats.poisson_binom(np.repeat(risks, counts)).cdf)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_conditions_on_the_age_survived(family):
    fit = simulated_model(family, "everything").mle(fixed=TRUTH[family])
    ages, x = np.array([0.0, 1.0, 3.0, 4.5]), np.array([0.5, -0.5, 0.0, 0.3])
    law = distribution(family, TRUTH[family], x)
    risks = 1 - law.sf(ages + 1) / law.sf(ages)
    assert bl.forecast(fit, 1, running(ages, x=x))["expected"][0] == pytest.approx(risks.sum())
    ranking = bl.rank_by_risk(fit, 1, running(ages, x=x))
    assert list(ranking.index) == list(np.argsort(-risks))
    np.testing.assert_allclose(ranking["probability"], risks[ranking.index])


def test_a_posterior_forecast_agrees_with_quadrature():
    scale, shape, weight = weibull_quadrature()
    risk = 1 - np.exp((4 / scale) ** shape - (6 / scale) ** shape)
    posterior, fleet = weibull_posterior(), running([4.0], count=[500])
    row = bl.forecast(posterior, 2, fleet, seed=1).iloc[0]
    assert row["expected"] == pytest.approx(500 * weight @ risk, rel=0.02)
    assert_limits(row, lambda k: weight @ stats.binom.cdf(k, 500, risk))
    ranked = bl.rank_by_risk(posterior, 2, fleet).iloc[0]
    assert ranked["probability"] == pytest.approx(weight @ risk, rel=0.02)
    assert weight @ (risk < ranked["upper"]) == pytest.approx(0.975, abs=0.008)


def test_a_conjugate_forecast():
    # With a flat prior on its log, an exponential rate is gamma(failures, total time).
    model = bl.Model(right_censored(TIMES, EVENTS), "exponential", priors="flat")
    table = bl.forecast(model.sample(2000, seed=1, method="importance"), [1, 10], seed=1)
    total = TIMES.sum()
    np.testing.assert_allclose(table["expected"], 2 * (1 - (total / (total + np.array([1, 10]))) ** 4), 0.02)
    assert table.attrs["units"] == 2


def test_a_maximum_carries_its_uncertainty():
    # With many failures the log rate is normal with variance 1/failures.
    fit = bl.Model(right_censored([10.0, 10.0], [1, 0], count=[200, 800]), "exponential").mle()
    rates = 0.02 * np.exp(stats.norm.ppf((np.arange(2000) + 0.5) / 2000) / np.sqrt(200))
    row = bl.forecast(fit, 5, running([1.0], count=[100_000]), seed=1).iloc[0]
    assert_limits(row, lambda k: stats.binom.cdf(k, 100_000, -np.expm1(-5 * rates)).mean())


@pytest.mark.parametrize(("end", "freedom"), [(1.0, 3), (0.9, 2)], ids=["at a set time", "at a failure"])
def test_a_maximum_has_the_exact_pivot_of_a_test_that_stopped(end, freedom):
    # Among very many survivors, shape times the sum of log(end/t) over the failures is gamma.
    times, tails = np.array([0.35, 0.6, 0.9]), [0.025, 0.5, 0.975]
    fit = bl.Model(right_censored([*times, end], [1, 1, 1, 0], count=[1, 1, 1, 5000])).mle()
    pivots = np.quantile(fit._plausible().points[:, 1], tails) * np.log(end / times).sum()
    np.testing.assert_allclose(pivots, stats.gamma.ppf(tails, freedom), rtol=0.05)


def test_a_steep_gompertz_is_near_its_exact_pivot():
    # Far from age 0, shape times the sum of end - t over the failures is gamma. The warp follows its skew
    # less closely than on a log scale; the likelihood alone would leave 7% in the lower tail.
    times, tails = np.array([96.0, 97, 98, 98.5, 99.5]), [0.025, 0.975]
    data = right_censored([*times, 100], [1] * 5 + [0], count=[1] * 5 + [5000])
    shapes = bl.Model(data, "gompertz").mle()._plausible().points[:, 1]
    pivots = np.quantile(shapes, tails) * (100 - times).sum()
    np.testing.assert_allclose(stats.gamma.cdf(pivots, 5), tails, atol=0.01)


def test_a_large_fleet_is_summarised_without_loss():
    posterior = bl.Model(field_data(1500), formula="load + site").sample(250, seed=1, method="importance")
    frame = field_data(20_000, seed=1).frame.query("~e and abs(load) < 2.5")
    row = bl.forecast(posterior, 1, bl.Lifetimes(frame, time="t", event="e"), seed=1).iloc[0]
    draws, ages = posterior.draws.to_numpy(), frame["t"].to_numpy()
    scale = np.exp(draws[:, :3] @ [np.ones(len(frame)), frame["load"], frame["site"] == "west"])
    risks = 1 - np.exp((ages / scale) ** draws[:, 3:] - ((ages + 1) / scale) ** draws[:, 3:])
    mean, sd = risks.sum(axis=1), np.sqrt((risks * (1 - risks)).sum(axis=1))
    assert row["expected"] == pytest.approx(mean.mean(), rel=1e-3)
    assert_limits(row, lambda k: stats.norm.cdf(k + 0.5, mean, sd).mean())


def test_units_of_a_new_group_share_its_effect():
    with quietly():
        prior = bl.Model(
            field_data(60),
            "exponential",
            group="lot",
            priors={"Intercept": bl.Between(2.9999, 3.0001), "group_sd": bl.Between(0.49999, 0.50001)},
        ).sample_prior(4000, seed=1)
    risks = -np.expm1(-np.exp(-3 + 0.5 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)))
    one = bl.forecast(prior, 1, running([1.0] * 50, count=[100] * 50, lot=[99] * 50), seed=1).iloc[0]
    assert_limits(one, lambda k: stats.binom.cdf(k, 5000, risks).mean())
    many = bl.forecast(prior, 1, running([1.0] * 50, count=[100] * 50, lot=100 + np.arange(50)), seed=1).iloc[
        0
    ]
    assert many["expected"] == pytest.approx(one["expected"], rel=0.01)
    assert many["upper"] - many["lower"] < 0.25 * (one["upper"] - one["lower"])


def test_a_bayesian_cox_forecast_sums_the_pieces():
    model = bl.Cox(field_data(300), "load", cuts=[5, 10])
    prior = model.sample_prior(500, seed=1)
    draws = prior.draws
    gained = np.exp(draws[[f"log_hazard[{k}]" for k in range(3)]]) @ [1, 5, 2]
    expected = 40 * -np.expm1(-gained * np.exp(0.5 * draws["load"])).mean()
    fleet = running([4.0], load=[0.5], count=[40])
    assert bl.forecast(prior, 8, fleet)["expected"][0] == pytest.approx(expected)
    with pytest.warns(bl.FitWarning, match="past the last observed time"):
        bl.forecast(prior, 100, fleet)


def test_a_partial_likelihood_forecast_has_gamma_jumps():
    # From age 2.5 to 7.5 the baseline jumps twice, with 5 and then 3 units at risk.
    fit = bl.Cox(right_censored(TIMES, EVENTS)).mle()
    row = bl.forecast(fit, 5, running([2.5], count=[1000]), seed=1).iloc[0]
    assert row["expected"] == pytest.approx(1000 * (1 - 5 / 6 * 3 / 4), rel=0.03)
    first, second = np.meshgrid(*[stats.expon.ppf((np.arange(300) + 0.5) / 300)] * 2)
    assert_limits(row, lambda k: stats.binom.cdf(k, 1000, -np.expm1(-first / 5 - second / 3)).mean())
    with pytest.warns(bl.FitWarning, match="risk is understated"):
        bl.forecast(fit, 5)


@pytest.mark.parametrize("n", [500, 3000], ids=["every jump", "stretches of jumps"])
def test_partial_likelihood_risks_agree_with_the_fits_own_curve(n):
    fit = bl.Cox(field_data(n), "load", strata="site").mle()
    at, ages = {"load": [1.5, -1.0, 0.0], "site": ["west", "east", "west"]}, np.array([2.0, 4.0, 0.0])
    ranking = bl.rank_by_risk(fit, 9, running(ages, **at)).sort_index()
    for i, age in enumerate(ages):
        curve = fit.cdf(age + 9, {name: values[i] for name, values in at.items()}, given=age).iloc[0]
        assert ranking["probability"][i] == pytest.approx(curve["estimate"], abs=0.15 * curve["se"])
        assert ranking["upper"][i] - ranking["lower"][i] == pytest.approx(3.92 * curve["se"], rel=0.06)


def test_the_default_fleet_is_each_units_last_row_if_it_still_runs():
    history = pd.DataFrame(
        {
            "pump": ["a", "a", "b", "c", "c"],
            "start": [4, 0, 0, 0, 2],
            "stop": [7, 4, 9, 2, 5],
            "failed": [0, 0, 0, 0, 1],
            "age": [1.0, 0, 0, 0, 1],
        },
        index=[50, 40, 30, 20, 10],
    )
    data = bl.Lifetimes(history, entry="start", time="stop", event="failed", unit="pump")
    fit = bl.Model(data, "exponential", "age").mle(fixed={"Intercept": 2, "age": -1})
    ranking = bl.rank_by_risk(fit, 1)
    assert list(ranking.index) == [50, 30]
    assert list(ranking) == ["pump", "age_", "age", "count", "probability", "lower", "upper"]
    np.testing.assert_allclose(ranking["probability"], -np.expm1(-np.exp([-1, -2])))


def test_counts_are_repeated_rows_and_the_seed_repeats_the_limits():
    posterior = weibull_posterior()
    counted = bl.forecast(posterior, [1, 2], running([3.0, 6.0], count=[70, 30]), seed=5)
    repeated = bl.forecast(posterior, [1, 2], running([3.0] * 70 + [6.0] * 30), seed=5)
    pd.testing.assert_frame_equal(counted, repeated)


def test_horizons_of_nothing_and_of_for_ever():
    table = bl.forecast(weibull_posterior(), [np.inf, 0], seed=1)
    assert table.drop(columns="horizon").to_numpy().tolist() == [[2, 2, 2], [0, 0, 0]]


def test_a_unit_far_in_the_tail_fails_at_once():
    table = bl.forecast(known("gompertz", Intercept=-3, shape=1), 1, running([2000.0]))
    assert table["expected"][0] == 1


def test_no_survivors():
    fit = bl.Model(right_censored(TIMES)).mle()
    with pytest.warns(bl.DataWarning, match="fleet="):
        assert bl.forecast(fit, 1)["upper"][0] == 0
    with pytest.raises(bl.DataError, match="fleet="):
        bl.rank_by_risk(fit, 1)


def test_bad_questions():
    fit = bl.Model(field_data(80), formula="site").mle()
    for call, error, words in [
        (lambda: bl.forecast(fit.model, 1), bl.ModelError, "takes a fit"),
        (lambda: bl.forecast(fit, -1), bl.ModelError, "not negative"),
        (lambda: bl.forecast(fit, 1, level=95), bl.ModelError, "level"),
        (lambda: bl.rank_by_risk(fit, [1, 2]), bl.ModelError, "one horizon"),
        (lambda: bl.forecast(fit, 1, pd.DataFrame({"t": [1]})), bl.DataError, "Expected Lifetimes"),
        (lambda: bl.forecast(fit, 1, bl.Lifetimes({"t": [1]}, time="t")), bl.DataError, "no event="),
        (lambda: bl.forecast(fit, 1, running([1])), bl.DataError, "lacks 'site'"),
        (lambda: bl.forecast(fit, 1, running([1], site=["north"])), bl.DataError, "known levels"),
        (lambda: bl.forecast(fit, 1, running([-1], site=["east"])), bl.DataError, "negative"),
    ]:
        with pytest.raises(error, match=words):
            call()


@pytest.mark.slow
def test_coverage_with_few_failures():
    # 300 data sets: a true coverage of 95% falls below 91% once in 700 runs.
    covered = (coverage(SCENARIOS[2], 300, seed=0, executor=1) == 0).mean()
    assert covered["posterior"] > 0.91
    assert covered["mle"] > 0.91
    assert covered["plug-in"] < 0.7


@pytest.mark.parametrize("failure", [0.3, 0.9, 0.999])
def test_the_draws_behind_an_mle_of_one_failure_are_numbers(failure):
    rows = {"t": [failure, 1.0], "e": [1, 0], "n": [1, 1999]}
    fit = bl.Model(bl.Lifetimes(rows, time="t", event="e", count="n")).mle()
    assert np.isfinite(fit._plausible().points).all()

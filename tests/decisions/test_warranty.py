"""Warranty forecasts against the exponential's closed form, and backtests against cut-off records."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lifetime as bl
from tests.support import quietly

CHART = bl.datasets.load("simulated_returns")
RATE = 0.02


def read(chart):
    return bl.Lifetimes.from_nevada(chart, shipped="shipped", period="month")


@pytest.fixture(scope="module")
def known():
    data = bl.Lifetimes(
        {"t": [1, 5, 9, 14], "e": [1, 0, 0, 0], "n": [1, 100, 200, 300]}, time="t", event="e", count="n"
    )
    return bl.Model(data, "exponential").mle(fixed={"Intercept": -np.log(RATE)})


def chance(start, end):
    return np.exp(-RATE * start) - np.exp(-RATE * end)


def test_the_warranty_shipments_and_cost(known):
    table = bl.forecast(known, [2, 5, np.inf], warranty=12, shipments=[50, 0, 70], cost=10, seed=1)
    expected = [
        350 * chance(0, 2),
        150 * chance(0, 5) + 270 * chance(0, 3),
        100 * chance(0, 7) + 200 * chance(0, 3) + 120 * chance(0, 12),
    ]
    np.testing.assert_allclose(table["expected"], expected)
    np.testing.assert_allclose(
        table[["cost", "cost_lower", "cost_upper"]], 10 * table[["expected", "lower", "upper"]]
    )
    np.testing.assert_allclose(
        table.loc[0, ["lower", "upper"]].astype(float), stats.binom.interval(0.95, 350, chance(0, 2)), atol=1
    )


def test_periods_have_limits_of_their_own(known):
    table = bl.forecast(known, [1, 2, 3], by="period", seed=1)
    risks = chance(np.arange(3), np.arange(1, 4))
    np.testing.assert_allclose(table["expected"], 600 * risks)
    np.testing.assert_allclose(table[["lower", "upper"]].T, stats.binom.interval(0.95, 600, risks), atol=1)


def test_shipments_alone_and_a_shipment_that_has_had_no_returns_yet(known):
    gone = bl.Lifetimes({"t": [1.0], "e": [1]}, time="t", event="e")
    assert bl.forecast(known, 3, gone, shipments=[40])["expected"][0] == pytest.approx(40 * chance(0, 3))
    longer = pd.concat([CHART, pd.DataFrame({"month": [CHART.columns[-1]], "shipped": [500]})])
    fit, other = (bl.Model(read(chart)).mle() for chart in (CHART, longer))
    assert bl.forecast(other, 4)["expected"][0] == pytest.approx(
        bl.forecast(fit, 4, shipments=[500])["expected"][0]
    )


@pytest.mark.parametrize(
    "keywords",
    [{"warranty": 0}, {"warranty": [1, 2]}, {"shipments": [-1]}, {"shipments": [0.5]}, {"cost": "x"}],
)
def test_bad_terms_are_named(known, keywords):
    with pytest.raises(bl.ModelError, match=next(iter(keywords))):
        bl.forecast(known, 1, **keywords)


def test_a_backtest_is_the_forecast_from_the_chart_as_it_stood(tmp_path):
    bl.save(bl.Model(read(CHART)).mle(), tmp_path / "fit.nc")
    table = bl.backtest(
        bl.load(tmp_path / "fit.nc").model, ["2024-09", "Sep 2024", 9], 3, method="mle", seed=1
    )
    then = CHART.loc[CHART["month"] <= "2024-09", :"2024-09"]
    expected = bl.forecast(bl.Model(read(then)).mle(), 3, seed=1)
    np.testing.assert_allclose(table["expected"], expected["expected"][0], rtol=1e-5)
    assert (table["observed"] == CHART.loc[then.index, "2024-10":"2024-12"].sum().sum()).all()
    assert list(table) == ["cutoff", "expected", "lower", "upper", "observed"]


def test_a_backtest_from_dates_sees_nothing_of_the_future():
    rng, today, cutoff = np.random.default_rng(1), pd.Timestamp("2025-01-01"), pd.Timestamp("2024-06-30")
    start = today - pd.to_timedelta(rng.integers(1, 700, 400), unit="D")
    end = start + pd.to_timedelta(np.ceil(900 * rng.weibull(2, 400)), unit="D")

    def model(now):
        frame = pd.DataFrame({"a": start, "b": end.where(end <= now)})[start < now]
        return bl.Model(bl.Lifetimes.from_dates(frame, start="a", end="b", as_of=now))

    table = bl.backtest(model(today), [cutoff], 90, seed=1)
    then = bl.forecast(model(cutoff).sample(seed=1, method="importance"), 90, seed=1)
    assert table["expected"][0] == pytest.approx(then["expected"][0], rel=0.02)  # the draws' error is 0.3%
    assert (
        table["observed"][0]
        == ((start <= cutoff) & (end > cutoff) & (end <= cutoff + pd.Timedelta(days=90))).sum()
    )
    with pytest.raises(bl.ModelError, match="less than the horizon"):
        bl.backtest(model(today), "2024-12-01", 90)
    with quietly():
        early = bl.backtest(model(today), ["2023-02-10", cutoff], 90, method="mle")
    assert early["expected"].isna().tolist() == [True, False] and "no forecast" in early.attrs["notes"][0]


def test_a_backtest_shows_up_a_wrong_family_and_needs_a_calendar(known):
    table = bl.backtest(bl.Model(read(CHART), "exponential"), [9, 12], 6, method="mle", seed=1)
    assert (table["observed"] > table["upper"]).all() and "held at 0 of 2" in table.attrs["verdict"]
    with pytest.raises(bl.ModelError, match="from_dates"):
        bl.backtest(known.model, [1], 1)


def test_a_chart_that_stops_counting_at_the_end_of_the_warranty():
    cells = CHART.iloc[:, 2:]
    band = CHART.iloc[:, :2].join(cells.mask(np.triu(np.ones(cells.shape, dtype=bool), 6)))
    with pytest.warns(bl.DataWarning, match="counted_to="):
        read(band)
    data = bl.Lifetimes.from_nevada(band, shipped="shipped", counted_to=6)
    assert (data.lower.max(), data.n_units, data.n_failures) == (
        6,
        CHART["shipped"].sum(),
        band.iloc[:, 2:].sum().sum(),
    )
    fit = bl.Model(data, "exponential").mle(fixed={"Intercept": -np.log(RATE)})
    young = band.tail(5)
    left = young["shipped"] - young.iloc[:, 2:].sum(axis=1)
    assert bl.forecast(fit, np.inf)["expected"][0] == pytest.approx(left @ chance(0, np.arange(1, 6)))
    with pytest.raises(bl.ModelError, match="outlived age 6"):
        bl.forecast(fit, 3, warranty=12)

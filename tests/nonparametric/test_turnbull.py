import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

import bayes_lifetime as bl
from tests.support import quietly


def turnbull(**columns):
    return bl.turnbull(bl.Lifetimes(columns, **{key: key for key in columns}))


def test_by_hand():
    # The likelihood is p²(1 - p)³ for p in (1, 2] and the rest in (3, 4]; the row (0, 4] holds both.
    curve = turnbull(lower=[np.nan, 1, 3, 2, 0], upper=[2, 3, 5, 4, 4], count=[1, 1, 2, 1, 7])
    assert_allclose(curve.table[["after", "time", "probability"]], [[1, 2, 0.4], [3, 4, 0.6]])
    assert_allclose(curve.survival(2.5)["se"], np.sqrt(0.4 * 0.6 / 5))


def test_one_inspection_each_is_isotonic_regression():
    rng = np.random.default_rng(0)
    seen = np.sort(rng.uniform(0, 2, 2000))
    failed = rng.weibull(2, 2000) < seen
    curve = turnbull(lower=np.where(failed, 0, seen), upper=np.where(failed, seen, np.inf))
    expected = isotonic_regression(failed.astype(float)).x
    table = curve.cdf(seen)
    assert_allclose(table["estimate"], expected, atol=1e-8)
    # Each level is a binomial share of its own units.
    _, level, units = np.unique(expected, return_inverse=True, return_counts=True)
    assert_allclose(table["se"], np.sqrt(expected * (1 - expected) / units[level]), atol=1e-8)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_no_added_mass_anywhere_raises_the_likelihood(seed, late):
    rng = np.random.default_rng(seed)
    n = 150
    lower = rng.uniform(0, 10, n).round(seed % 3) + 0.5
    upper = lower + rng.choice([0, 1, 2, 5, np.inf], n)
    entry = np.floor(lower * rng.uniform(0, 0.99, n)) * (rng.random(n) < 0.6) * late
    table = turnbull(lower=lower, upper=upper, entry=entry).table
    lower, upper = lower.round(6), upper.round(6)

    def holds(times):
        times = np.round(times, 6)[:, None]
        return (times <= upper) & ((times > lower) | (times == upper)), times > entry

    inside, seen = holds(np.append(table["time"], 99))
    mass = np.append(table["probability"], table["survival"].iloc[-1])
    could_be_inside, could_be_seen = holds(np.arange(0.005, 20, 0.005))
    slope = could_be_inside @ (1 / (mass @ inside)) - could_be_seen @ (1 / (mass @ seen))
    assert mass.sum() == pytest.approx(1)
    assert abs(slope.max()) < 1e-8 * n


def test_a_maximum_that_is_not_unique_has_no_interval():
    # With S(1) = a and S(2) = b the likelihood is (1 - b)² · a · b/a, so b = 1/3 and a is anything.
    table = turnbull(lower=[0, 1, 0, 3, 4], upper=[4, np.inf, 3, np.inf, np.inf], entry=[0, 0, 0, 1, 2]).table
    assert table.loc[0, ["time", "lower", "upper"]].tolist() == [1, 0, 1]
    assert_allclose(table.loc[1, ["survival", "se"]], [1 / 3, np.sqrt(2 / 27)])


def test_very_uneven_counts():
    # The likelihood is (p₁ + p₂)ᴺ (p₂ + p₃)ᴺ p₁ p₃, so p₁ = p₃ = 1/(N + 1).
    many = 10**6
    table = turnbull(lower=[0, 1, 0, 2], upper=[2, 3, 1, 3], count=[many, many, 1, 1]).table
    assert_allclose(table["probability"], np.array([1, many - 1, 1]) / (many + 1), rtol=1e-6)
    # Here many units say only that p₁ + p₂ is a half, and three say how it is split.
    table = turnbull(lower=[0, 2, 0, 1], upper=[2, 3, 1, 2], count=[many, many + 3, 1, 2]).table
    assert_allclose(table["probability"], [1 / 6, 1 / 3, 1 / 2], rtol=1e-6)


def test_right_truncation_by_hand():
    # Lynden-Bell's product, backwards: 1 of 3 fails at 3, and then 2 of 5 at 2. So F(2) = 2/3, F(1) = 2/5.
    with pytest.warns(bl.FitWarning, match="only of the units that fail by 4"):
        curve = turnbull(time=[1, 1, 1, 2, 2, 3], right_truncation=[2, 2.5, 4, 2, 3, 3])
    table = curve.cdf([1, 2, 3])
    assert_allclose(table["estimate"], [2 / 5, 2 / 3, 1])
    assert_allclose(table["se"][:2], [2 / 5 * np.sqrt(1 / 6 + 2 / 15), 2 / 3 * np.sqrt(1 / 6)])


def test_a_late_failure_with_no_company_takes_everything_and_warns():
    with pytest.warns(bl.FitWarning, match="seen to fail after 2 "):
        assert turnbull(time=[1, 2, 5], right_truncation=[2, 2, 6]).table["time"].tolist() == [5]


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_no_added_mass_raises_a_right_truncated_likelihood(seed, late):
    rng = np.random.default_rng(seed)
    n = 150
    lower = rng.integers(1, 20, n) * 1.0
    upper = lower + rng.choice([0, 1, 4, np.inf], n)
    entry = np.floor(lower * rng.uniform(0, 0.99, n)) * (rng.random(n) < 0.6) * late
    limit = lower + rng.choice([4, 6, 15, np.inf if seed % 2 else 9], n)
    with quietly():
        table = turnbull(lower=lower, upper=upper, entry=entry, right_truncation=limit).table

    def holds(times):
        seen = (times[:, None] > entry) & (times[:, None] <= limit)
        return seen & (times[:, None] <= upper) & ((times[:, None] > lower) | (times[:, None] == upper)), seen

    inside, seen = holds(np.append(table["time"], 99))
    mass = np.append(table["probability"], table["survival"].iloc[-1])
    could_be_inside, could_be_seen = holds(np.arange(0.5, 50, 0.5))
    slope = could_be_inside @ (1 / (mass @ inside)) - could_be_seen @ (1 / (mass @ seen))
    assert abs(slope.max()) < 1e-7 * n


def test_windows_that_barely_overlap_have_no_maximum():
    # The likelihood is p₂/(p₁ + p₂) · p₂/(p₂ + p₃) · p₁/p₁ · p₃/p₃, which has no value at its top.
    with pytest.raises(bl.FitError, match="overlap too little"):
        turnbull(time=[1, 2, 2, 3], entry=[0, 0, 1.5, 2.5], right_truncation=[1.5, 2.5, 4, 4])


def test_limits_allow_for_where_in_its_interval_a_failure_lies():
    curve = turnbull(lower=[0, 1, 2], upper=[1, 2, np.inf], count=[20, 50, 30])
    at_1, between, at_2 = curve.cdf([1, 1.5, 2]).itertuples()
    # At a common inspection they are a binomial share's, on the scale of log H.
    reach = 1.959964 * np.sqrt(0.2 / 0.8 / 100) / np.log(0.8)
    assert_allclose([at_1.lower, at_1.upper], 1 - 0.8 ** np.exp([reach, -reach]), rtol=1e-6)
    assert (between.lower, between.upper) == (at_1.lower, at_2.upper)
    assert curve.quantile(0.5)[["lower", "upper"]].iloc[0].tolist() == [1, 2]


def test_the_limits_of_a_pooled_stretch_reach_to_its_neighbours():
    # Units are seen once. At 1 and 2 none had failed; at 3 and 4, half; at 5 and 6, all.
    lower, upper = [1, 2, 0, 3, 0, 4, 0, 0], [np.inf, np.inf, 3, np.inf, 4, np.inf, 5, 6]
    table = turnbull(lower=lower, upper=upper, count=[99] * 8).cdf([1.5, 3.5, 5.5])
    assert_allclose(table[["lower", "estimate", "upper"]], [[0, 0, 0.5], [0, 0.5, 1], [table.lower[2], 1, 1]])
    assert table.lower[2] < 0.5


def test_a_first_failure_that_is_alone_in_its_window_gives_way_to_the_others():
    """Its own chance is 1 whatever share it gets, and any share is taken from the other four."""
    table = {"t": [1.0, 3, 4, 4, 5], "from": [0, 0, 0, 2.5, 0], "by": [2, *[np.inf] * 4]}
    with pytest.warns(bl.FitWarning, match="puts no failures there"):
        curve = bl.turnbull(bl.Lifetimes(table, time="t", entry="from", right_truncation="by"))
    assert_allclose(curve.table[["time", "probability"]], [[3, 0.25], [4, 0.5], [5, 0.25]], rtol=1e-6)
    assert_allclose(curve.table["se"][:2], np.sqrt(0.25 * 0.75 / 4), rtol=1e-6)

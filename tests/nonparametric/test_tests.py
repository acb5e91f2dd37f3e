import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm

import bayes_lifetime as bl
from tests.models.cox.cases import FRAME, R, lifetimes, strata


def example(name):
    frame = bl.datasets.load(name)
    return bl.Lifetimes(frame, **dict(zip(["time", "event"], frame.columns)))


def test_leukemia():
    test = bl.logrank(example("leukemia"), "group")
    assert test.table["observed"].to_dict() == {"6-MP": 9, "placebo": 21}
    assert_allclose(test.table["expected"], [19.250501, 10.749499], atol=1e-6)
    assert_allclose([test.statistic, test.df, test.p_value], [16.792941, 1, chi2.sf(16.792941, 1)], rtol=1e-6)
    assert bl.logrank(example("leukemia"), "group", method="simple").statistic == pytest.approx(
        15.23285, abs=5e-6
    )
    step = test.steps.set_index("time").loc[13]
    assert step[["at_risk[placebo]", "at_risk[6-MP]", "failures", "expected[6-MP]"]].tolist() == [
        4,
        12,
        1,
        0.75,
    ]
    assert "16.793 on 1 df" in str(test)


@pytest.mark.parametrize("case", R["cases"])
def test_against_survdiff(case):
    test, r = bl.logrank(lifetimes(case), "kind", strata=strata(case)), R["cases"][case]["logrank"]
    assert (test.statistic, test.df) == (pytest.approx(r["statistic"], rel=1e-9), 2)
    if "expected" in r:
        assert_allclose(test.table["expected"], r["expected"])


def test_a_group_that_is_never_at_risk_costs_a_degree_of_freedom():
    frame = pd.concat([FRAME, FRAME.iloc[:1].assign(kind="A", time=0.5, failed=0)])
    with pytest.warns(bl.DataWarning, match="2 degrees of freedom, not 3"):
        test = bl.logrank(lifetimes("ties", frame), "kind")
    assert test.statistic == pytest.approx(R["cases"]["ties"]["logrank"]["statistic"])


def test_nothing_to_compare():
    with pytest.raises(bl.DataError, match="nothing to compare"):
        bl.logrank(lifetimes("ties", FRAME.assign(kind="a")), "kind")
    with pytest.raises(bl.DataError, match="cannot be compared"):
        bl.logrank(lifetimes("ties"), "kind", strata="kind")


@pytest.mark.parametrize(
    ("name", "w", "z"),
    [
        ("ten_units", 4.8469811, 0.4006593),
        ("sixteen_units", 4.1126662, 1.5735476),
        ("ball_bearings", 15.6479881, 3.4327667),
    ],
)
def test_barlow_proschan(name, w, z):
    for alternative, p in [
        ("two-sided", 2 * norm.sf(z)),
        ("increasing", norm.sf(z)),
        ("decreasing", norm.cdf(z)),
    ]:
        test = bl.barlow_proschan(example(name), alternative)
        assert_allclose([test.statistic, test.z, test.p_value], [w, z, p], atol=1e-7)
    assert bl.ttt(example(name))["ttt"].iloc[:-1].sum() == pytest.approx(w, abs=1e-7)


def test_scaled_total_time_on_test():
    ten = [0.05943, 0.09934, 0.17858, 0.35623, 0.59226, 0.73425, 0.89575, 0.95094, 0.98019, 1]
    assert_allclose(bl.ttt(example("ten_units"))["ttt"], ten, atol=5e-6)
    table = bl.ttt(example("sixteen_units"))
    assert_allclose(table["ttt"], [0.39437, 0.48184, 0.68105, 0.76433, 0.80025, 0.99082, 1], atol=5e-6)
    assert_allclose(table.iloc[1, :5], [39.2, 15, 112.5, 619.7, 2 / 7])


def test_total_time_with_counts_ties_and_late_entry():
    table = bl.ttt(lifetimes("everything"))
    repeated = FRAME.loc[FRAME.index.repeat(FRAME["count"])]
    pd.testing.assert_frame_equal(table, bl.ttt(lifetimes("late", repeated)))
    totals = [np.maximum(np.minimum(repeated["time"], t) - repeated["entry"], 0).sum() for t in table["time"]]
    assert_allclose(table["total"], totals)


def test_barlow_proschan_needs_two_failures():
    with pytest.raises(bl.DataError, match="2 or more failures"):
        bl.barlow_proschan(bl.Lifetimes({"t": [1.0]}, time="t"))

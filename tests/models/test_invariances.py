"""Changes to the data that must leave the fit alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.support import FAMILIES, WHOLE_LINE, lifetimes, quietly, simulated_frame

seeded = settings(derandomize=True, max_examples=4, deadline=None, database=None)
every_family = pytest.mark.parametrize("family", FAMILIES)
seeds, schemes = st.integers(0, 10**6), st.sampled_from(["right", "entry", "everything"])
TIME_COLUMNS = ["lower", "upper", "entry", "limit"]


def answers(family, frame, x=0.5, route="mle"):
    """Quantiles with their errors, which mean the same in any parameterisation, and the fit."""
    with quietly():
        model = bl.Model(lifetimes(frame), family, "x")
        fit = model.sample(seed=1, method="importance") if route == "sample" else getattr(model, route)()
        return fit.quantile([0.2, 0.7], at={"x": x})[["estimate", "se"]].to_numpy(), fit


@every_family
@seeded
@given(
    seed=seeds, scheme=schemes, power=st.sampled_from([-9, -3, 4, 9]), route=st.sampled_from(["mle", "map"])
)
def test_units_of_time_and_covariates(family, seed, scheme, power, route):
    frame = simulated_frame(family, scheme, 80, seed)
    changed = frame.assign(x=frame.x * 30 + 1e6, **{name: frame[name] * 10.0**power for name in TIME_COLUMNS})
    (ours, fit), (theirs, other) = (
        answers(family, frame, 0.5, route),
        answers(family, changed, 15 + 1e6, route),
    )
    assert_allclose(theirs / 10.0**power, ours, rtol=1e-4)
    slope_unit = 10.0**power if family in WHOLE_LINE else 1
    assert other.summary().estimate["x"] * 30 / slope_unit == pytest.approx(
        fit.summary().estimate["x"], rel=1e-5
    )


@every_family
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_a_posterior(family, unit):
    frame = simulated_frame(family, "right", 100)
    changed = frame.assign(x=frame.x + 1e6, **{name: frame[name] * unit for name in TIME_COLUMNS})
    targets = [bl.Model(lifetimes(f), family, "x")._target for f in (frame, changed)]
    points = targets[0].transform.forward(np.random.default_rng(0).standard_normal((20, targets[0].size)))[0]
    ours, theirs = (target.posterior.values(points) for target in targets)
    assert_allclose(theirs - theirs[0], ours - ours[0], atol=1e-6)


@every_family
@seeded
@given(seed=seeds, scheme=schemes)
def test_row_order_and_index(family, seed, scheme):
    frame = simulated_frame(family, scheme, 80, seed)
    shuffled = frame.sample(frac=1, random_state=seed).set_axis([f"unit {i % 7}" for i in range(80)])
    before = shuffled.copy()
    assert_allclose(answers(family, shuffled)[0], answers(family, frame)[0], rtol=1e-5)
    pd.testing.assert_frame_equal(shuffled, before)


@every_family
@seeded
@given(seed=seeds, route=st.sampled_from(["mle", "map"]))
def test_counts(family, seed, route):
    frame = simulated_frame(family, "everything", 80, seed)
    repeated = frame.loc[frame.index.repeat(frame["count"])].assign(count=1)
    (ours, fit), (theirs, other) = answers(family, frame, route=route), answers(family, repeated, route=route)
    assert_allclose(theirs, ours, rtol=1e-5)
    assert other.bic == pytest.approx(fit.bic)


def test_counts_place_knots_as_repeated_rows_do():
    frame = simulated_frame("weibull", "everything", 40)
    repeated = frame.loc[frame.index.repeat(frame["count"])].assign(count=1)
    ours, theirs = (bl.Model(lifetimes(f), formula="bs(x, df=4)").mle().summary() for f in (frame, repeated))
    assert_allclose(ours, theirs, rtol=1e-6)


@every_family
@seeded
@given(seed=seeds, scheme=schemes, share=st.floats(0.05, 0.95))
def test_split_rows(family, seed, scheme, share):
    frame = simulated_frame(family, scheme, 80, seed)
    start = frame.entry.fillna(0)
    cut, splits = start + share * (frame.lower - start), frame.lower > start
    first = frame[splits].assign(lower=cut, upper=np.nan, entry=start)
    split = pd.concat([first, frame[splits].assign(entry=cut), frame[~splits]])
    if family in ("gompertz_makeham", "weibull_changepoint"):
        # These count failures, and a censored row that is right-truncated is one.
        split = pd.concat([split[split.limit.isna()], frame[frame.limit.notna()]])
    (ours, fit), (theirs, other) = answers(family, frame), answers(family, split)
    assert_allclose(theirs, ours, rtol=1e-4)
    assert other.log_likelihood == pytest.approx(fit.log_likelihood)

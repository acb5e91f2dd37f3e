"""Restating the data cannot move the default priors, and changing them a little moves the priors little."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_lifetime as bl
from tests.support import FAMILIES, WHOLE_LINE, Burr, lifetimes, quietly, right_censored, simulated_frame

KINDS = [*FAMILIES, "burr", "cox", "shape formula", "threshold"]
every_kind = pytest.mark.parametrize("kind", KINDS)
PLANS = pytest.mark.parametrize("plan", ["age", "failure", "late and inspected"])
TIMES = ["lower", "upper", "entry", "limit"]


def stated(kind, frame, formula="x"):
    data = lifetimes(frame)
    if kind == "cox":
        return bl.Cox(data, formula)
    options = {"shape formula": {"formulas": {"shape": formula}}, "threshold": {"threshold": True}}
    family = Burr if kind == "burr" else kind if kind in FAMILIES else "weibull"
    return bl.Model(data, family, formula, **options.get(kind, {}))


def observed(kind, plan):
    family, seed = kind if kind in FAMILIES else "weibull", KINDS.index(kind)
    if plan == "late and inspected":
        return simulated_frame(family, "everything", 50, seed).assign(limit=np.nan)
    frame = simulated_frame(family, "exact", 50, seed)
    end = np.sort(frame.lower)[13] + 0.02 * (plan == "age")
    return frame.assign(lower=np.minimum(frame.lower, end), upper=frame.upper.where(frame.upper <= end))


def log_prior(model, draws):
    """The density of the reported parameters: that of the coordinates, over the volume that they map to."""
    prior, structure = model._log_posterior.prior, model._structure
    points = prior.locate(draws @ structure.to_whitened.T)
    volumes = [np.linalg.slogdet(structure.to_reported @ prior.expand(w)[1])[1] for w in points]
    return prior.value(points) - volumes


def assert_same_prior(kind, frame, other, tolerance):
    first, second = stated(kind, frame), stated(kind, other)
    prior = first._log_posterior.prior
    near = prior.locate(first._structure.starts({})[0]) + np.random.default_rng(0).normal(
        0, 0.3, (8, prior.size)
    )
    draws = prior.parameters(near) @ first._structure.to_reported.T
    assert_allclose(log_prior(second, draws), log_prior(first, draws), atol=tolerance)
    if kind == "weibull_changepoint":
        assert_allclose(
            second._structure.pilot.scale.inner, first._structure.pilot.scale.inner, 2 * tolerance
        )
    if kind == "cox":
        assert_allclose(second.cuts, first.cuts, 2 * tolerance)


@every_kind
@PLANS
def test_splitting_repeating_and_shuffling_rows_change_nothing(kind, plan):
    frame, rng = observed(kind, plan), np.random.default_rng(1)
    frame["count"] = rng.integers(1, 4, len(frame))
    start = frame.entry.fillna(0)
    chosen = frame[(frame.x > 0) & (frame.lower > start)]
    cut = (start + rng.uniform(0.1, 0.9, len(frame)) * (frame.lower - start))[chosen.index]
    parts = [frame.drop(chosen.index), chosen.assign(lower=cut, upper=np.nan), chosen.assign(entry=cut)]
    split = pd.concat(parts, ignore_index=True)
    repeated = split.loc[split.index.repeat(split["count"])].assign(count=1)
    assert_same_prior(kind, frame, repeated.sample(frac=1, random_state=1), 1e-6)


@every_kind
@PLANS
def test_units_change_nothing(kind, plan):
    frame = observed(kind, plan)
    other = frame.assign(x=1e3 * frame.x + 1e5, **{name: 1e6 * frame[name] for name in TIMES})
    with quietly():
        ours, theirs = (
            stated(kind, f).sample_prior(200, seed=1).cdf([2 * u, 4 * u], {"x": x}, level=0.5).iloc[:, -4:]
            for f, u, x in ((frame, 1, 0.5), (other, 1e6, 100_500))
        )
    assert_allclose(theirs, ours, atol=1e-6)


def negligible_changes(frame, kind):
    running, exact = frame.upper.isna(), frame.lower == frame.upper
    early = -1e4 if kind in WHOLE_LINE else 1e-12
    yield frame.assign(entry=frame.entry.fillna(early))
    yield frame.assign(limit=1e9)
    yield frame.assign(upper=frame.upper.fillna(1e9))
    yield frame.assign(upper=frame.upper + 1e-7 * exact)
    yield frame.assign(lower=frame.lower + 1e-7 * running)
    yield pd.concat([frame, frame[running].head(1).assign(lower=early, entry=np.nan, count=1)])


@pytest.mark.slow
@every_kind
@PLANS
def test_a_negligible_change_is_negligible(kind, plan):
    frame = observed(kind, plan)
    for other in negligible_changes(frame, kind):
        assert_same_prior(kind, frame, other, 2e-3)


@every_kind
def test_one_more_survivor_among_many_is_negligible(kind):
    frame = observed(kind, "age")
    frame.loc[frame.upper.isna(), "count"] = 30
    assert_same_prior(
        kind, frame, pd.concat([frame, frame[frame.upper.isna()].head(1).assign(count=1)]), 0.02
    )


def field(running=60, **columns):
    return pd.DataFrame(
        {"lower": [230, 334, 423, 990, 1000], "upper": [230, 334, 423, 990, np.nan]}
        | {"count": [1, 1, 1, 1, running], "entry": np.nan, "limit": np.nan}
        | columns
    )


def posterior(kind, frame):
    with quietly():
        return stated(kind, frame, "1").sample(seed=1, method="importance")


def b10(frame, kind="weibull"):
    return posterior(kind, frame).quantile(0.1).estimate[0]


def test_the_field_data_however_they_are_written():
    assert_allclose([b10(field(entry=1e-6)), b10(field(limit=1e9))], b10(field()), rtol=0.03)
    assert b10(field(limit=1e9), "normal") == pytest.approx(b10(field(), "normal"), rel=0.03)


def test_b10_is_smooth_in_the_number_running():
    steps = np.diff(np.log([b10(field(n)) for n in range(1, 13)]))
    assert np.abs(steps[1:-1] - (steps[:-2] + steps[2:]) / 2).max() < 0.05


def test_a_test_that_ends_on_a_failure_has_its_exact_limits():
    # There, 2·shape·Σ log(end/t) is chi-squared on twice the failures before the last, if few have failed.
    times = np.array([100, 170, 200, 260, 300])
    shapes = posterior("weibull", field().reindex([0, 1, 2, 3, 3, 4]).assign(
        lower=[*times, 300], upper=[*times, np.nan], count=[1] * 5 + [2000]
    )).draws["shape"]  # fmt: skip
    grid = np.geomspace(0.05, 20, 2000)
    mass = grid * stats.gamma(4, scale=1 / np.log(300 / times).sum()).pdf(grid)
    mass *= stats.norm(np.log(1.5), 2).pdf(np.log(grid))  # the shape's own prior
    below = np.interp(shapes.quantile([0.1, 0.5, 0.9]), grid, np.cumsum(mass) / mass.sum())
    assert_allclose(below, [0.1, 0.5, 0.9], atol=0.025)


def test_a_far_upper_bound_means_still_running():
    lower, count = [0, 0.5, 1, 1.5, 2, 2.5, 1, 2], [3, 5, 9, 13, 14, 12, 2, 2]
    frame = pd.DataFrame({"lower": lower, "upper": [0.5, 1, 1.5, 2, 2.5, *[9999] * 3], "count": count})
    frame = frame.assign(entry=np.nan, limit=np.nan)
    assert stated("gompertz", frame, "1").mle().summary().estimate["shape"] == pytest.approx(
        1.378835, abs=1e-6
    )
    assert posterior("gompertz", frame).summary().estimate["shape"] == pytest.approx(1.36, abs=0.03)


@every_kind
def test_twenty_survivors_support_about_jeffreys_limit(kind):
    lower = posterior(kind, field(20).tail(1)).survival(1000).lower[0]
    assert lower == pytest.approx(stats.beta.ppf(0.025, 20.5, 0.5), abs=0.022)


def test_a_parameter_of_either_sign_has_its_median():
    class Tilted(bl.Family):
        name, effect = "tilted", "hazard_ratio"
        parameters = (bl.Parameter("tilt", positive=False, median=-2, sd=0.5),)

        def log_cumulative_hazard(self, t):
            return self.eta + bl.ops.exp(self.tilt) * bl.ops.log(t)

        def log_hazard(self, t):
            return self.log_cumulative_hazard(t) + self.tilt - bl.ops.log(t)

    draws = bl.Model(lifetimes(field()), Tilted).sample_prior(4000, seed=1).draws["tilt"]
    assert_allclose([draws.median(), draws.std()], [-2, 0.5], atol=0.04)
    assert bl.Parameter("tilt", positive=False).median == 0


def test_a_cox_curve_falls_only_where_its_stratum_was_watched():
    rng = np.random.default_rng(0)
    entry, site = np.repeat([50.0, 0, 200], 150), np.repeat(["late", "gap", "gap"], 150)
    lives = rng.exponential(np.repeat([10, 60, 20], 150))
    data = right_censored(entry + np.minimum(lives, 30), lives < 30, entry=entry, site=site)
    model, at = bl.Cox(data, strata="site"), {"site": ["late", "gap"]}
    with quietly():
        fit, times = model.map(), [20, 49, 60, 70, 199, 215]
        ours, classical = (each.survival(times, at).estimate.to_numpy() for each in (fit, model.mle()))
        assert_allclose(ours[:2], 1)
        assert ours[7] == pytest.approx(ours[10])
        assert_allclose(ours[[2, 3, *range(6, 12)]], classical[[2, 3, *range(6, 12)]], atol=0.04)
        ages = np.linspace(0, 700, 14_001)
        curves = fit.survival(ages, at).estimate.to_numpy().reshape(2, -1)
        assert_allclose(fit.mean(at).estimate, np.trapezoid(curves, ages), rtol=1e-3)
        medians = fit.quantile(0.5, at).estimate
        assert_allclose([np.interp(m, ages, curve) for m, curve in zip(medians, curves)], 0.5, atol=1e-3)


def test_a_users_hazard_that_levels_off_is_not_held_up_by_the_prior():
    class Cured(bl.Family):
        name, parameters = "cured", (bl.Parameter("shape"), bl.Parameter("odds"))

        def log_survival(self, t):
            uncured = bl.ops.exp(-bl.ops.exp(self.shape * (bl.ops.log(t) - self.eta)))
            return bl.ops.log(self.odds + uncured) - bl.ops.log1p(self.odds)

        def log_cumulative_hazard(self, t):
            return bl.ops.log(-self.log_survival(t))

        def log_hazard(self, t):
            z = self.shape * (bl.ops.log(t) - self.eta)
            return bl.ops.log(self.shape / t / (1 + self.odds)) + z - bl.ops.exp(z) - self.log_survival(t)

    # All that could fail have, so the odds of a cure are those of a binomial count.
    lives = stats.weibull_min(2, scale=100).ppf((np.arange(90) + 0.5) / 90)
    data = right_censored([*lives, 600], [1] * 90 + [0], count=[1] * 90 + [110])
    odds = bl.Model(data, Cured).sample(seed=1, method="importance").draws["odds"]
    assert_allclose(odds.quantile([0.05, 0.5, 0.95]), stats.betaprime(110, 90).ppf([0.05, 0.5, 0.95]), 0.04)


@pytest.mark.parametrize("kind", ["weibull", "normal", "gompertz"])
def test_a_lone_failure_does_not_pin_the_median(kind):
    with quietly():
        median = posterior(kind, field().head(1)).quantile(0.5).iloc[0]
    assert median.lower < 230 / 1.5 and median.upper > 230 * 1.5

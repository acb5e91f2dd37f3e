"""Samplers scout far from any plausible value, where overflow and rounding must not make a false peak."""

import numpy as np
import pytest

import bayes_lifetime as bl
from benchmarks.problems import generate, number_of
from benchmarks.reference.optimiser import sound_peak
from benchmarks.sweep import in_own_unit
from tests.support import FAMILIES, simulated_model


def heights(model, reported):
    structure = model._structure
    with np.errstate(all="ignore"):
        return np.nan_to_num(structure.likelihood.values(reported @ structure.to_whitened.T), nan=-np.inf)


@pytest.mark.parametrize("family", [name for name in FAMILIES if "change" not in name and "make" not in name])
def test_no_point_of_a_truncated_likelihood_is_above_its_maximum(family):
    model, rng = simulated_model(family, "everything", 40), np.random.default_rng(0)
    mle = model.mle()
    estimate = mle.summary().estimate.to_numpy()
    moves = rng.standard_normal((2000, len(estimate))) * rng.uniform(0, 6, (2000, 1))
    points = np.where(model._structure.positive, estimate * np.exp(moves), estimate + moves)
    assert mle.log_likelihood - 10 < heights(model, points).max() < mle.log_likelihood


def test_a_truncated_unit_far_in_the_tail_is_unlikely():
    """The density and the chance of being seen are both below exp(-1e200), and their ratio is tiny too."""
    model = bl.Model(
        bl.Lifetimes({"t": [1.0, 2], "by": [3.0, 4]}, time="t", right_truncation="by"), "generalized_gamma"
    )
    locations = np.linspace(4, 8, 200)
    points = np.column_stack([locations, 0 * locations + 0.01, 0 * locations - 1.2])
    assert heights(model, points).max() < -1e12


@pytest.mark.parametrize(
    ("family", "point"),
    [
        ("weibull", [-1e20, 1e-18]),
        (bl.Mixture({"early": "weibull", "late": "weibull"}), [-20, 1e4, 0.5, -10, 1e10]),
    ],
    ids=["rounding", "floors"],
)
def test_a_unit_that_enters_long_after_all_have_failed_is_unlikely(family, point):
    """Its hazard is vast, and the log survivals at its two ages must not cancel."""
    data = bl.Lifetimes({"t": [2.0, 3, 4, 5, 6], "from": [1.0, 2, 3, 3, 2]}, time="t", entry="from")
    assert heights(bl.Model(data, family), np.array([point])).max() < -1e12


def test_the_chance_of_a_cause_in_an_interval_is_at_most_1():
    table = {"lower": [1.0, 2, 3, 4], "upper": [2.0, 3, 4, 5], "cause": list("abab")}
    data = bl.Lifetimes(table, lower="lower", upper="upper", event="cause", failed=["a", "b"])
    model = bl.Model(data, bl.Competing({"a": "exponential", "b": "gompertz"}))
    shapes = np.linspace(10, 100, 500)
    assert heights(model, np.column_stack([0 * shapes, 0 * shapes, shapes])).max() < 0


def test_a_very_steep_cause_has_no_more_chance_than_it_would_alone():
    """By age 1 it has struck 60% of the units, and the other cause hardly any."""
    table = {"lower": [np.nan, 5.0], "upper": [1.0, 5.0], "cause": ["a", "b"]}
    data = bl.Lifetimes(table, lower="lower", upper="upper", event="cause", failed=["a", "b"])
    model = bl.Model(data, bl.Competing({"a": bl.Cure("weibull"), "b": "exponential"}))
    places = np.linspace(-3, -1, 300)[:, None]
    points = np.hstack([places, np.tile([5000, 0.4, np.log(1e4)], (300, 1))])
    assert heights(model, points).max() == pytest.approx(np.log(0.6 * 0.4 / 1e4) - 5 / 1e4, abs=1e-4)


@pytest.mark.slow
def test_a_peak_below_the_limit_of_q_is_given_as_local():
    problem = generate(number_of("formula, generalized_gamma", 11))
    with pytest.warns(bl.FitWarning, match="only local"):
        fit = problem.model.mle()
    theirs = in_own_unit(problem, sound_peak(problem.case, problem.rows))
    assert fit.log_likelihood == pytest.approx(theirs, abs=1e-4)


def test_a_peak_below_the_limit_of_right_truncation_is_no_maximum():
    """As the location runs off, a survivor becomes certain, and a truncated life's F goes as exp(t/σ)."""
    problem = generate(number_of("sev", 263))
    failed = np.isfinite(problem.rows["upper"])
    entry, lower, upper, limit = (problem.rows[end][failed] for end in ("entry", "lower", "upper", "limit"))
    entry, lower, upper, limit = (np.nan_to_num(np.exp(t / 2)) for t in (entry, lower, upper, limit))
    in_the_limit = np.log(np.where(lower == upper, lower / 2, upper - lower) / (limit - entry)).sum()
    assert in_the_limit > sound_peak(problem.case, problem.rows) > -np.inf
    with pytest.raises(bl.FitError, match="no finite maximum"):
        problem.model.mle()

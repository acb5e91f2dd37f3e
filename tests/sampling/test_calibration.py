"""Quick subsets of the calibration studies in benchmarks/."""

import pytest

from benchmarks import calibration, interval_coverage, sweep

pytestmark = pytest.mark.slow
LATE = calibration.SCHEMES[1]


@pytest.mark.parametrize(
    ("name", "scheme", "method"),
    [
        ("weibull", calibration.SCHEMES[0], "nuts"),
        ("weibull", LATE, "importance"),
        ("gompertz", LATE, "importance"),
        ("cox", LATE, "importance"),
        ("groups", LATE, "importance"),
    ],
)
def test_ranks_are_uniform(name, scheme, method):
    p = calibration.band_p_values(calibration.ranks(name, scheme, method, 100))
    assert p.min() > 0.01 / len(p)


def test_the_check_fails_without_the_truncation_term():
    ranks = calibration.ranks("weibull", LATE, "importance", 100, forget_entry=True)
    assert calibration.band_p_values(ranks).min() < 0.001


@pytest.mark.parametrize(("family", "repeats"), [("weibull", 2000), ("gompertz", 1000)])
def test_coverage_with_five_failures(family, repeats):
    table = interval_coverage.study(5, "posterior", repeats, family)
    assert table["covers"].min() >= 93
    assert table.loc["B10", "too high"] <= 3.5


def test_generated_problems_are_right_or_say_why():
    outcomes = [sweep.outcome(number, sweep.maximum_outcome) for number in range(66)]
    assert not [outcome for outcome in outcomes if outcome["verdict"] in sweep.BAD]
    assert sum(outcome["verdict"] == "right" for outcome in outcomes) > len(outcomes) / 2


@pytest.mark.parametrize("number", range(len(sweep.FAMILIES)))
def test_a_generated_problem_of_each_family_samples_cleanly(number):
    outcome = sweep.outcome(number, sweep.posterior_outcome)
    assert outcome["verdict"].startswith("clean"), outcome

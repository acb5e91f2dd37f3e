"""Quick subsets of the studies in benchmarks/."""

import numpy as np
import pytest

from benchmarks import calibration, interval_coverage, ledger, posterior_sweep, sweep
from benchmarks.reference.cases import CASES, Case
from benchmarks.reference.likelihood import log_likelihood
from tests.support import TRUTH, reference_log_likelihood, simulated_frame

slow = pytest.mark.slow


@pytest.mark.parametrize("family", TRUTH)
def test_the_studies_reference_agrees_with_scipy(family):
    frame, truth = simulated_frame(family, "everything").assign(count=1), TRUTH[family]
    rows = {name: column.to_numpy() for name, column in frame.items()}
    [found] = log_likelihood(Case(family, truth), list(truth), [list(truth.values())], rows)
    assert found == pytest.approx(reference_log_likelihood(family, truth, frame), rel=1e-10)


def test_a_study_resumes_where_it_stopped(tmp_path):
    parser, ran = ledger.parser_of("", "ab", 1), []
    for more in ([], ["--repeats", "2"], ["--again", "0", "--cells", "b"], ["--first", "7"]):
        options = parser.parse_args([str(tmp_path / "results"), *more])
        table = ledger.run(options, lambda *replicate: ran.append(replicate) or {"order": len(ran)})
    assert ran == [("a", 0), ("b", 0), ("a", 1), ("b", 1), ("b", 0), ("a", 7), ("b", 7)]
    assert list(table["order"]) == [1, 3, 4, 5, 6, 7]


def p_values(cell, repeats):
    ranks = [ledger.attempt(calibration.trial, cell, repeat)["ranks"] for repeat in range(repeats)]
    return calibration.band_p_values(ranks)


@slow
@pytest.mark.parametrize(
    "cell",
    [
        *(f"{name}; {calibration.LATE}" for name in ("weibull", "gompertz", "cox", "spline", "step stress")),
        *(f"{name}; {calibration.RIGHT}" for name in ("competing, unknown causes", "cure", "repairs")),
    ],
)
def test_ranks_are_uniform(cell):
    p = p_values(cell, 60)
    assert p.min() > 0.002 / len(p)


@slow
@pytest.mark.parametrize("control", calibration.CONTROLS)
def test_the_check_fails_when_a_term_is_left_out(control):
    assert p_values(control, 60).min() < 0.001


@slow
@pytest.mark.parametrize(("family", "repeats"), [("weibull", 2000), ("gompertz", 1000)])
def test_coverage_with_five_failures(family, repeats):
    table = interval_coverage.study(5, "posterior", repeats, family)
    assert table["covers"].min() >= 93
    assert table.loc["B10", "too high"] <= 3.5


@slow
def test_generated_problems_are_right_or_say_why():
    outcomes = [ledger.attempt(sweep.trial, name, 0) for name in CASES if name != "groups, competing"]
    assert not [outcome for outcome in outcomes if outcome["verdict"] in sweep.BAD]
    assert np.mean([outcome["verdict"].startswith("right") for outcome in outcomes]) > 0.8


@slow
@pytest.mark.parametrize("name", [*TRUTH, "spline", "cure", "mixture", "competing", "repairs", "step stress"])
def test_a_generated_problem_samples_cleanly(name):
    outcome = ledger.attempt(posterior_sweep.trial, name, 1)
    assert outcome["verdict"] in ("clean", "few draws"), outcome

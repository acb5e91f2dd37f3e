import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

import bayes_lifetime as bl
from bayes_lifetime.likelihood.efron import tie_rule
from bayes_lifetime.likelihood.partial import PartialLikelihood
from bayes_lifetime.models import cox_partial
from bayes_lifetime.nonparametric.risk_sets import RiskSets
from tests.models.cox.cases import FRAME, cox


def written_out(frame, x, beta, ties):
    """The definition, one failure at a time."""
    rows = np.repeat(np.arange(len(frame)), frame["count"])
    time, entry, failed, line = (frame[name].to_numpy()[rows] for name in ["time", "entry", "failed", "line"])
    x = x[rows]
    value, gradient, hessian = 0, 0, 0
    for t, stratum in set(zip(time[failed == 1], line[failed == 1])):
        at_risk = (entry < t) & (time >= t) & (line == stratum)
        z, fails = x[at_risk], ((time == t) & (failed == 1))[at_risk]
        for k, own in enumerate(z[fails]):
            logs = z @ beta + np.log(1 - fails * (ties == "efron") * k / fails.sum())
            share = softmax(logs)
            value += own @ beta - logsumexp(logs)
            gradient += own - share @ z
            hessian -= (z - share @ z).T * share @ (z - share @ z)
    return value, gradient, hessian


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("size", [0.1, 1, 3, 40, 900])
def test_any_hazard_ratios_with_late_entry(ties, size):
    # The second covariate grows with the entry, so that late units swamp the running sums of early ones.
    x, beta = FRAME[["x", "entry"]].to_numpy(), size * np.array([0.5, 1.0])
    data = bl.Lifetimes(FRAME, time="time", event="failed", entry="entry", count="count")
    terms = PartialLikelihood(RiskSets.of(data, FRAME["line"].to_numpy() - 1), x, ties).at(beta)
    value, gradient, hessian = written_out(FRAME, x, beta, ties)
    assert terms.value == pytest.approx(value, rel=1e-10)
    assert_allclose(terms.gradient, gradient, rtol=1e-8)
    assert_allclose(terms.hessian, hessian, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("failing_share", [1e-9, 0.3, 0.9999, 1.0])
def test_the_rule_for_large_ties_is_the_sum(failing_share):
    sizes = np.array([2, 513, 7, 1030, 100_003.0])
    starts, remaining, weights = tie_rule(sizes)

    def term(left):
        return 1 / (1 - failing_share + failing_share * left) ** 2

    expected = [term(np.arange(1, size + 1) / size).sum() for size in sizes]
    assert_allclose(np.add.reduceat(weights * term(remaining), starts), expected, rtol=1e-13)
    assert len(remaining) < 600


@pytest.mark.parametrize("fixed", [None, {"x": 0.2}])
def test_starting_from_a_sample_of_the_rows_gives_the_same_fit(monkeypatch, fixed):
    plain = cox("everything").mle(fixed)
    monkeypatch.setattr(cox_partial, "_PILOT_ROWS", 70)
    assert_allclose(
        cox("everything").mle(fixed).summary().iloc[:, :2], plain.summary().iloc[:, :2], rtol=1e-6
    )

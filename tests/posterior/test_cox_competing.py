"""The Bayesian cause-specific Cox model against quadrature, plain Cox models and the partial likelihood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import bayes_lifetime as bl
from tests.models.cox.causes import MELANOMA, TIMES, UNIT, in_two_rows, lifetimes, with_causes
from tests.models.test_pymc import potentials_and_parameters
from tests.support import BOUNDS, simulated_frame

CUTS, CAUSES = [1.5, 3, 4.5], ["seal", "shaft"]
SLOPES = np.array([-0.6, 0.3])
LOG_HAZARDS = {
    "a": np.array([[-2.5, -1.5, -1, -0.5], [-1, -2, -3, -1.2]]),
    "b": np.array([[-3, -2, -0.7, -0.8], [-2, -2.2, -1.4, -0.1]]),
}
PARAMS = {f"{cause}.x": slope for cause, slope in zip(CAUSES, SLOPES)} | {
    f"{cause}.log_hazard[{site}, {k}]": value
    for site, table in LOG_HAZARDS.items()
    for cause, row in zip(CAUSES, table)
    for k, value in enumerate(row)
}


class Unit:
    """The model of PARAMS, by quadrature."""

    def __init__(self, x, site):
        self.rates = np.exp(LOG_HAZARDS[site] + SLOPES[:, None] * x)

    def survival(self, t):
        return np.exp(-self.rates.sum(axis=0) @ np.diff(np.minimum([0, *CUTS, np.inf], t)))

    def density(self, t, cause):
        return self.rates[cause, np.searchsorted(CUTS, t)] * self.survival(t)

    def incidence(self, cause, start, end):
        return quad(self.density, start, end, (cause,), points=CUTS)[0]


@pytest.fixture(scope="module")
def every_row():
    frame = simulated_frame("weibull", "everything", 120).assign(site=list("aab") * 40, lot=list("uvwx") * 30)
    return frame.assign(cause=np.where(np.isfinite(frame["upper"]), CAUSES * 60, "running"))


def model_of(frame, **keywords):
    data = bl.Lifetimes(frame, **BOUNDS, event="cause", failed=CAUSES)
    return bl.Cox(data, "x", strata="site", cuts=CUTS, competing=True, **keywords)


def test_the_likelihood_of_every_kind_of_row(every_row):
    expected = 0.0
    for row in every_row.fillna({"lower": 0, "entry": 0, "upper": np.inf, "limit": np.inf}).itertuples():
        unit, lower, upper = Unit(row.x, row.site), max(row.lower, row.entry), min(row.upper, row.limit)
        if row.cause == "running":
            seen = unit.survival(lower) - unit.survival(upper)
        else:
            cause = CAUSES.index(row.cause)
            seen = unit.density(upper, cause) if lower == upper else unit.incidence(cause, lower, upper)
        expected += row.count * np.log(seen / (unit.survival(row.entry) - unit.survival(row.limit)))
    model = model_of(every_row)
    assert min(model.data.censoring.values()) > 0
    assert model.log_likelihood(PARAMS) == pytest.approx(expected, rel=1e-9)


def test_the_potentials_are_that_likelihood(every_row):
    model = model_of(every_row, group="lot", priors={"shaft.log_hazard[b, 1]": bl.Between(-3, -1)})
    total, params = potentials_and_parameters(model)
    assert total == pytest.approx(model.log_likelihood(params), rel=1e-10)


def test_the_law_by_quadrature(every_row):
    structure, unit = model_of(every_row)._structure, Unit(0.4, "b")
    values = np.array([[PARAMS.get(name, 1.0) for name in structure.names]])
    law = structure.distribution(values, structure.rows_at(pd.DataFrame({"x": [0.4], "site": "b"})))
    for start, end in [(0, 1), (0, 4), (2, 2.5), (1.5, 60)]:
        expected = [unit.incidence(cause, start, end) / unit.survival(start) for cause in (0, 1)]
        assert_allclose(law.incidences(np.array([start]), np.array([end])).ravel(), expected, rtol=1e-9)
    for age in (1, 4, 9):
        assert law.age_at(-np.log([unit.survival(age)])).item() == pytest.approx(age)
    mean = 2 + quad(unit.survival, 2, 60, points=CUTS)[0] / unit.survival(2)
    assert law.mean(np.array([2.0])).item() == pytest.approx(mean)


@pytest.mark.parametrize("priors", ["flat", None])
def test_with_exact_times_each_cause_is_a_plain_cox_model(priors):
    def mode(frame, **keywords):
        return bl.Cox(with_causes(frame), "x + z", cuts=[2, 5], priors=priors, **keywords).map()

    both, alone = mode(MELANOMA, competing=True), mode(MELANOMA.assign(cause=MELANOMA["cause"] // 2))
    columns = ["estimate", "se"]
    assert_allclose(
        both.summary().loc["2." + alone.summary().index, columns], alone.summary()[columns], rtol=1e-5
    )
    assert_allclose(
        both.survival(TIMES, UNIT, causes=2)[columns], alone.survival(TIMES, UNIT)[columns], rtol=1e-5
    )
    assert_allclose(both.baseline().query("cause == 2")["survival"], alone.baseline()["survival"], rtol=1e-5)


def test_start_stop_rows_change_nothing():
    split = with_causes(in_two_rows(MELANOMA), entry="entry", unit="unit")
    ours, theirs = (bl.Cox(data, "x", competing=True).map() for data in (split, lifetimes("melanoma")))
    assert_allclose(ours.summary()["estimate"], theirs.summary()["estimate"], rtol=1e-5)
    assert_allclose(
        ours.incidence(TIMES, UNIT)["estimate"].sum(), theirs.cdf(TIMES, UNIT)["estimate"].sum(), rtol=1e-5
    )


@pytest.mark.parametrize("method", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
def test_the_default_posterior_converges_near_the_partial_likelihood(method, tmp_path):
    model = bl.Cox(lifetimes("melanoma"), "x + z", competing=True)
    posterior, partial = model.sample(seed=1, method=method), model.mle()
    assert (posterior.method, posterior.warnings) == (method, ())
    assert bl.side_by_side(partial, posterior).attrs["disagreements"] == []
    ours, theirs = (fit.incidence(5, UNIT) for fit in (posterior, partial))
    assert (abs(ours["estimate"] - theirs["estimate"]) < theirs["se"]).all()
    bl.save(posterior, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bl.load(tmp_path / "fit.nc").incidence(5, UNIT), ours)


def test_a_cause_with_few_failures_warns():
    frame = MELANOMA.assign(cause=MELANOMA["cause"].where(MELANOMA["id"] > 3, 3))
    with pytest.warns(bl.FitWarning, match="fewer than 5 failures from cause 3"):
        bl.Cox(with_causes(frame), competing=True).map()

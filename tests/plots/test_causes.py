"""Plots of causes and of families made of others draw the numbers that the fits give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from bayes_lifetime import plots
from tests.support import bundled, quietly, right_censored, shocks

TWO = bl.Competing({"m1": "weibull", "m2": "weibull"})


@pytest.fixture(scope="module")
def fit():
    return bl.Model(shocks(), TWO).mle()


def alone(mode):
    frame = bl.datasets.load("shock_absorber")
    return right_censored(frame["km"], frame["mode"] == mode)


def with_load(unknown=False):
    frame = bl.datasets.load("shock_absorber").fillna("running").assign(load=np.arange(38) % 3)
    frame.loc[0, "mode"] = "lost" if unknown else "m1"
    return bl.Lifetimes(frame, time="km", event="mode", failed=["m1", "m2", *["lost"] * unknown])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_paper_has_the_system_and_each_cause_as_if_alone(fit, ax):
    plots.probability(fit, ax=ax)
    for k, data in enumerate([shocks(), alone("m1"), alone("m2")]):
        assert_allclose(ax.lines[k].get_xydata(), bl.probability_points(data))
        ages, failed = ax.lines[3 + k].get_data()
        assert_allclose(failed, (bl.Model(data).mle() if k else fit).cdf(ages).estimate, rtol=1e-6)
    assert "independent" in ax.get_title() and "If only m2 acted" in legend(ax)


def test_a_curve_of_one_cause_lies_over_its_own_steps(fit, ax):
    plots.survival(fit, causes="m2", ax=ax)
    for line, source in zip(ax.lines, (bl.Model(alone("m2")).mle(), bl.kaplan_meier(alone("m2")))):
        assert_allclose(line.get_ydata(), source.survival(line.get_xdata()).estimate, rtol=1e-6)
    assert ax.get_title() == "If only 'm2' acted"


def test_incidence_over_aalen_johansen(fit, ax):
    plots.incidence(fit, ax=ax)
    for lines, source in ((ax.lines[:2], fit), (ax.lines[2:], bl.aalen_johansen(shocks()))):
        drawn = np.concatenate([line.get_ydata() for line in lines])
        assert_allclose(drawn, source.incidence(lines[0].get_xdata()).estimate)


def test_unknown_causes_leave_out_the_steps_that_they_would_bias(ax):
    fit = bl.Model(with_load(unknown=True), bl.Competing(TWO.causes, unknown="lost")).mle()
    assert len(plots.incidence(fit, ax=ax).lines) == 2
    ax.clear()
    assert sum(line.get_marker() != "None" for line in plots.probability(fit, ax=ax).lines) == 1


def test_groups_and_causes_with_the_same_labels_stay_apart(ax):
    frame = {"t": np.arange(1.0, 13), "e": [1, 2, 0] * 4, "g": [1, 2] * 6}
    plots.incidence(bl.aalen_johansen(bl.Lifetimes(frame, time="t", event="e", failed=[1, 2]), "g"), ax=ax)
    assert legend(ax)[:4] == ["cause 1", "cause 2", "g = 1", "g = 2"]


def test_the_ranking_and_the_forecast(fit, ax):
    table = bl.rank_causes(fit)
    assert_allclose(plots.rank_causes(table, ax=ax).lines[0].get_xdata(), table.estimate)
    ax.clear()
    split = bl.forecast(fit, [2000, 1000], by="cause", seed=1)
    assert_allclose(plots.forecast(split, ax=ax).lines[1].get_ydata(), split.expected[[3, 1]])


def test_a_cure_model_levels_off_on_its_familys_paper(ax):
    data = bl.Lifetimes(bl.datasets.load("ic_lfp"), time="hours", event="failed", count="count")
    fit = bl.Model(data, bl.Cure("lognormal")).mle()
    assert plots.probability(fit, ax=ax).get_title() == "Lognormal paper"
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(1 - fit.summary().estimate["cured"])


def test_a_straight_spline_has_the_residual_plot_of_its_family(ax):
    for family in (bl.Spline(0, "odds"), "loglogistic"):
        plots.residual_probability(bl.Model(bundled("superalloy"), family, "stress").mle(), ax=ax)
        assert ax.get_title() == "Loglogistic paper"
    assert_allclose(ax.lines[0].get_xydata(), ax.lines[2].get_xydata(), atol=1e-6)


def test_cox_and_fine_gray(ax):
    with quietly():
        cox, fine_gray = (
            bl.Cox(with_load(), "load", competing=True).mle(),
            bl.fine_gray(with_load(), "load", "m1"),
        )
    assert len(plots.schoenfeld(cox, "m2.load", ax=ax).lines[0].get_xdata()) == 4
    ax.clear()
    assert sum(len(line.get_xdata()) for line in plots.residuals(cox, ax=ax).lines[:2]) == 38
    ax.clear()
    line = plots.incidence(fine_gray, {"load": 1}, ax=ax).lines[0]
    assert_allclose(line.get_ydata(), fine_gray.incidence(line.get_xdata(), {"load": 1}).estimate)
    with pytest.raises(bl.ModelError, match="whole life"):
        plots.survival(fine_gray, ax=ax)
    with pytest.raises(bl.ModelError, match="needs causes"):
        plots.incidence(bl.Model(shocks()).mle(), ax=ax)


def test_an_average_with_a_cox_posterior_goes_on_paper(ax):
    models = {"cox": bl.Cox(shocks(), cuts=[15_000]), "lognormal": bl.Model(shocks(), "lognormal")}
    with quietly():
        fits = {name: model.sample(100, seed=1, method="importance") for name, model in models.items()}
        average = bl.average(fits, "equal")
        ages, failed = plots.probability(average, ax=ax).lines[1].get_data()
        assert_allclose(failed, average.cdf(ages).estimate)

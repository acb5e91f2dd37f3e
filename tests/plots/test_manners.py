"""Every plot returns its Axes, fits in its figure, and keeps users' text as text."""

import inspect
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import bayes_lifetime as bl
from bayes_lifetime import plots
from tests.support import FAMILIES, SCHEMES, bundled, quietly, right_censored, simulated_model

TIME, BATCH, LEVELS = r"hours $\nonsense{$", "lot $x^$", ["_hidden", r"$\frac$"]


@pytest.fixture(scope="module")
def calls():
    frame = bl.datasets.load("leukemia").set_axis([TIME, "failed", BATCH], axis=1)
    frame[BATCH] = np.repeat(LEVELS, 21)
    data = bl.Lifetimes(frame, time=TIME, event="failed")
    model, cox = bl.Model(data, "weibull", f"`{BATCH}`"), bl.Cox(data, f"`{BATCH}`").mle()
    fits = {"_first": model.mle(), "$^$": model.sample(150, seed=1, method="importance")}
    mle = fits["_first"]
    of_fits = ("survival", "cdf", "density", "hazard", "cumulative_hazard", "probability", "life_stress")
    modes = frame.assign(failed=np.where(frame["failed"], np.tile(LEVELS, 21), "running"))
    by_mode = bl.Lifetimes(modes, time=TIME, event="failed", failed=LEVELS)
    competing = bl.Model(by_mode, bl.Competing(dict.fromkeys(LEVELS, "weibull")), f"`{BATCH}`").mle()
    repairs = bl.Lifetimes.from_repairs(frame, unit=BATCH, time=TIME, end=40)
    chart = bl.Lifetimes.from_nevada(bl.datasets.load("simulated_returns"), shipped="shipped")
    return {
        "incidence": (competing,),
        "rank_causes": (bl.rank_causes(competing),),
        **dict.fromkeys(("kaplan_meier", "nelson_aalen", "turnbull", "ttt"), (data, BATCH)),
        **dict.fromkeys(of_fits, (fits,)),
        "residual_probability": (mle,),
        "cox_snell": (mle,),
        "residuals": (mle, BATCH),
        "schoenfeld": (cox,),
        "coefficient": (cox,),
        "profile": (cox,),
        "posterior": (fits, mle.summary().index[1]),
        "prior_predictive": (model.sample_prior(200, seed=1),),
        "comparison": (bl.compare({"$^$": model, "_b": bl.Model(data)}, sample=False),),
        **dict.fromkeys(("events", "mcf"), (repairs,)),
        "duane": (bl.Model(repairs).mle(),),
        "backtest": (bl.backtest(bl.Model(chart), ["2024-12", "2025-03"], 3, method="mle", seed=1),),
        "assurance": (mle, [1, 5], 4),
        "forecast": (bl.forecast(mle, [1, 5], seed=1),),
        "replacement": (bl.replacement(mle, planned_cost=1, failure_cost=20),),
    }


def assert_tidy(ax):
    figure = ax.figure
    figure.draw_without_rendering()
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        texts += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    parts = [text for text in texts if text.get_text() and text.get_visible()]
    boxes = {part: part.get_window_extent() for part in [*parts, *filter(None, [ax.get_legend()])]}
    page = figure.bbox.padded(1)
    assert [part for part, box in boxes.items() if not all(page.contains(*p) for p in box.corners())] == []
    assert [(a, b) for a, b in combinations(boxes, 2) if boxes[a].padded(-1).overlaps(boxes[b])] == []
    assert not any(box.padded(-1).overlaps(ax.bbox) for box in boxes.values())


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot(name, calls, ax):
    plot = getattr(plots, name)
    options = {"at_risk": True} if "at_risk" in inspect.signature(plot).parameters else {}
    assert plot(*calls[name], ax=ax, **options) is ax
    assert_tidy(ax)  # drawing would also fail on any of these names, if it were read as mathematics
    assert not any(text.get_parse_math() for text in ax.figure.findobj(Text) if "$" in text.get_text())
    assert not pyplot.get_fignums()


def test_labels_are_the_users_own(calls, ax):
    plots.kaplan_meier(*calls["kaplan_meier"], ax=ax)
    assert ax.get_xlabel() == TIME
    assert set(LEVELS) <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_without_axes_it_makes_a_figure_and_a_second_plot_adds_to_the_legend(bearings, monkeypatch):
    monkeypatch.setattr(pyplot, "show", pytest.fail)
    ax = plots.survival(bearings[0])
    plots.survival(bearings[1], ax=ax)
    pyplot.close(ax.figure)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["Weibull, MLE", "95% interval", "Kaplan-Meier", "Weibull, Posterior"]


def test_matplotlib_is_imported_only_when_the_plots_are_reached():
    code = "import sys, bayes_lifetime as bl; a = 'matplotlib' in sys.modules; bl.plots.ttt; print(a)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_large_data_are_thinned_to_what_can_be_seen(ax):
    rng = np.random.default_rng(1)
    plots.kaplan_meier(right_censored(rng.weibull(2, 50_000), rng.integers(2, size=50_000)), ax=ax)
    assert sum(len(line.get_xdata()) for line in ax.lines) < 2000


def test_long_names_are_shortened_to_fit(ax):
    name = "Operating hours since the last overhaul, " * 4
    data = bl.Lifetimes({name: [1.0, 2, 3, 4], "g": [name + "A", name + "B"] * 2}, time=name)
    assert_tidy(plots.kaplan_meier(data, "g", at_risk=True, ax=ax))
    assert [text.get_text()[-1] for text in ax.get_legend().get_texts()[:2]] == ["A", "B"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fits, ax: plots.survival(fits[0].model, ax=ax), "takes a fit"),
        (lambda fits, ax: plots.survival(fits, ax=[ax]), "one matplotlib Axes"),
        (lambda fits, ax: plots.survival(fits, {"stress": range(90, 130)}, ax=ax), "Choose a few"),
        (lambda fits, ax: plots.survival(fits, given=1e6, ax=ax), "nothing to draw"),
        (lambda fits, ax: plots.profile(fits[1], ax=ax), "mle"),
        (lambda fits, ax: plots.posterior(fits, "shap", ax=ax), "Did you mean 'shape'"),
        (lambda fits, ax: plots.life_stress(fits, "failed", ax=ax), "Unknown covariate"),
        (lambda fits, ax: plots.schoenfeld(fits[0], ax=ax), "Cox"),
        (lambda fits, ax: plots.probability(bundled("ten_units"), paper="gamma", ax=ax), "Unknown paper"),
        (lambda fits, ax: plots.forecast(fits[0], ax=ax), "bl.forecast"),
    ],
)
def test_a_wrong_argument_is_named(call, message, superalloy, ax):
    with pytest.raises(bl.ModelError, match=message):
        call(superalloy, ax)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "scheme"), list(zip(FAMILIES, SCHEMES * 2)))
def test_every_family_under_some_censoring(family, scheme, ax):
    with quietly():
        fit = simulated_model(family, scheme, n=150).mle()
        for plot in (plots.survival, plots.hazard, plots.probability, plots.life_stress, plots.residuals):
            ax.figure.clear()
            ax = plot(fit, ax=ax.figure.subplots())
            assert_tidy(ax)
            assert np.isfinite(ax.lines[0].get_xydata()).any()

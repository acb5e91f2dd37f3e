"""Effects that change with age."""

import numpy as np
import pandas as pd
import pytest

import bayes_lifetime as bl
from tests.regression.cases import FORMULA, LUNG, MORE, close, heart, lung, numbers, two_causes


def test_a_coefficient_for_each_period_is_survsplits():
    data = bl.split(lung(), [180, 350])
    assert (len(data), data.n_units, data.n_failures) == (MORE["split_rows"][0], 226, LUNG["status"].sum())
    close(bl.Cox(data, "ecog:C(period)").mle().summary()["estimate"], MORE["split"])


def inspected():
    frame = {"lower": [0, 0, 100, 100, 200, 300, 300], "upper": [100, 50, 200, None, 300, None, 400]}
    return bl.Lifetimes(frame | {"n": [2, 1, 3, 1, 4, 5, 2]}, lower="lower", upper="upper", count="n")


@pytest.mark.parametrize(
    ("data", "family"),
    [
        (heart(), "weibull"),
        (inspected(), "lognormal"),
        (bl.Lifetimes(LUNG, time="time"), "normal"),
        (two_causes(), bl.Competing({1: "weibull", 2: "weibull"})),
    ],
)
def test_splitting_changes_no_fit(data, family, tmp_path):
    cut = bl.split(data, [100, 300])
    ours, theirs = (bl.Model(each, family).mle() for each in (cut, data))
    close(numbers(ours.summary()), numbers(theirs.summary()), 1e-5)
    again = bl.Lifetimes(cut.frame, **cut.columns, **({"failed": [1, 2]} if ours._causes else {}))
    close(bl.Model(again, family).mle().log_likelihood, theirs.log_likelihood)
    bl.save(ours, tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").model.data.n_units == data.n_units


@pytest.mark.parametrize(
    ("data", "cuts", "message"),
    [
        (inspected(), 150, "inside the interval"),
        (lung(), [2, 1], "increasing"),
        (bl.split(lung(), 9), 5, "already"),
    ],
)
def test_a_bad_split_is_explained(data, cuts, message):
    with pytest.raises(bl.DataError, match=message):
        bl.split(data, cuts)


def test_a_coefficient_by_age_finds_a_fading_effect():
    rng = np.random.default_rng(0)
    x = np.arange(4000) % 2
    # Where x is 1 the hazard is 1 + exp(-t), and otherwise 1.
    extra = -np.log(np.maximum(1 - rng.exponential(size=4000), 1e-300))
    time = np.minimum(rng.exponential(size=4000), np.where(x, extra, np.inf))
    table = bl.coefficient_by_age(bl.Cox(bl.Lifetimes({"t": time, "x": x}, time="t"), "x").mle())
    assert (abs(table["estimate"] - np.log1p(np.exp(-table["time"]))) < 4 * table["se"]).all()
    assert table["lower"].iloc[400] > table["upper"].iloc[3800]


def test_copied_clusters_do_not_make_a_trend_look_surer():
    rows = LUNG.assign(row=np.arange(len(LUNG)))
    once, twice = (
        bl.Cox(lung(frame), FORMULA, ties="breslow").mle(cluster="row")
        for frame in (rows, pd.concat([rows, rows]))
    )
    close(bl.ph_test(twice).table, bl.ph_test(once).table)
    close(bl.coefficient_by_age(twice, "ecog"), bl.coefficient_by_age(once, "ecog"))


def test_plots_draw_paths_and_populations():
    from matplotlib.figure import Figure

    fit = bl.Model(lung(), "weibull", FORMULA).mle()
    for asked in ({"path": {"start": [0, 200], "ecog": [0, 2]}}, {"at": {"female": 1}, "average": True}):
        ages, heights = bl.plots.hazard(fit, ax=Figure().subplots(), **asked).lines[0].get_data()
        close(heights, fit.hazard(ages, **asked)["estimate"])


def test_a_prediction_says_when_it_holds_the_period_still():
    fit = bl.Cox(bl.split(lung(), 300), "ecog:C(period)").mle()
    assert "held at one value" in fit.survival(400).attrs["notes"][0]
    assert "held" not in str(fit.survival(400, path={"start": [0, 300], "period": [1, 2]}).attrs["notes"])

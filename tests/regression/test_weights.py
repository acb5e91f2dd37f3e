"""Sampling weights are used or refused, and never ignored."""

import numpy as np
import pandas as pd
import pytest

import bayes_lifetime as bl
from tests.regression.cases import LUNG, MORE, close, lung, numbers, two_causes

DATA = lung(weight="w")
WHOLE = LUNG.assign(w=1 + LUNG["ecog"])


def model(name, data):
    return bl.Cox(data, "female", ties="breslow") if name == "cox" else bl.Model(data, name, "female")


@pytest.fixture(scope="module")
def posterior():
    with pytest.warns(bl.FitWarning, match="pseudo-posterior"):
        return model("weibull", DATA).sample(200, method="importance", seed=1)


def test_kaplan_meier_is_survfits():
    for data in (DATA, bl.split(DATA, [200, 400])):
        ours = bl.kaplan_meier(data).survival([100, 365, 730])
        close(ours["estimate"], MORE["km"])
        close(ours["se"], MORE["km_se"])


def test_equal_weights_give_greenwoods_errors():
    ours, plain = bl.kaplan_meier(lung(LUNG.assign(w=0.3), weight="w")), bl.kaplan_meier(lung())
    close(numbers(ours.mean(limit=600, given=100)), numbers(plain.mean(limit=600, given=100)))


@pytest.mark.parametrize("name", ["weibull", "cox"])
def test_whole_weights_estimate_as_counts_do_and_their_scale_is_nothing(name, tmp_path):
    frames = (WHOLE, WHOLE.assign(w=WHOLE["w"] * 1e-4))
    first, small = (model(name, lung(frame, weight="w")).mle() for frame in frames)
    bl.save(small, tmp_path / "fit.nc")
    counted = model(name, lung(WHOLE, count="w")).mle()
    close(first.log_likelihood, counted.log_likelihood)
    for ask in (
        lambda fit: fit.summary(),
        lambda fit: fit.survival(300, average=True),
        lambda fit: fit.cdf(300),
    ):
        close(ask(first)["estimate"], ask(counted)["estimate"])
        close(numbers(ask(bl.load(tmp_path / "fit.nc"))), numbers(ask(first)), 1e-5)


@pytest.mark.parametrize("name", ["weibull", "cox"])
@pytest.mark.filterwarnings("ignore:This is a pseudo-posterior")
def test_a_pseudo_posterior_has_the_information_of_its_units(name):
    fit = model(name, bl.split(lung(LUNG.assign(w=50), weight="w"), 300)).map()
    close(numbers(fit.summary())[:1], numbers(model(name, bl.split(lung(), 300)).map().summary())[:1], 1e-5)
    assert "pseudo-posterior" in str(fit)


def test_a_pseudo_posterior_follows_the_weights(posterior):
    mle = posterior.model.mle()
    assert (
        abs(posterior.summary()["estimate"] - mle.summary()["estimate"]) < 0.4 * mle.summary()["se"]
    ).all()


def test_what_cannot_use_weights_says_so(posterior):
    mle = posterior.model.mle()
    calls = [
        *(lambda f=f: f(DATA) for f in (bl.turnbull, bl.ttt, bl.barlow_proschan, bl.probability_points)),
        *(
            lambda f=f: f(posterior)
            for f in (bl.loo, bl.waic, bl.check, bl.cox_snell_envelope, bl.anderson_darling)
        ),
        lambda: bl.logrank(DATA, "female"),
        lambda: bl.aalen_johansen(two_causes(weight="w")),
        lambda: bl.fine_gray(two_causes(weight="w"), "age", 1),
        lambda: bl.lrt(bl.Model(DATA).mle(), mle),
        lambda: bl.compare({"one": mle.model}),
        lambda: mle.aic,
        lambda: mle.profile("shape"),
    ]
    for call in calls:
        with pytest.raises(bl.ModelError, match="weights"):
            call()


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(bl.DataError, match="'w' is blank, negative"):
        lung(pd.concat([LUNG, LUNG.head(1).assign(w=weight)]), weight="w")


def test_a_weight_of_0_leaves_its_row_out():
    with pytest.warns(bl.DataWarning, match="weight of 0"):
        assert len(lung(LUNG.assign(w=LUNG["female"]), weight="w")) == LUNG["female"].sum()

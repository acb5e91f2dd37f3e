"""Concordance, the Brier score, and residuals by parameter."""

import numpy as np
import pytest

import bayes_lifetime as bl
from tests.regression.cases import FORMULA, LUNG, MORE, R, close, heart, lung, two_causes

HEART_FORMULA = "age + surgery + transplant"


def stated(name, data):
    return bl.Cox(data, FORMULA, ties="breslow") if name == "cox" else bl.Model(data, name, FORMULA)


def both(result):
    return [result.estimate, result.se]


@pytest.mark.parametrize("name", ["cox", "weibull"])
def test_scores_are_rs_however_the_rows_are_cut(name):
    theirs, briers = R["concordance"]["lung"]["values"][name], R["brier"]["lung"]["values"]
    for data in (lung(), bl.split(lung(), [100, 310])):
        fit = stated(name, data).mle()
        ours, table = bl.concordance(fit), bl.brier(fit, briers["times"])
        close(both(ours), [theirs["concordance"], theirs["se"]])
        close(list(ours.pairs.values()), [theirs["pairs"][k] for k in ("concordant", "tied_x", "discordant")])
        close(table["estimate"], briers[name])
        close(table.attrs["without_covariates"], briers["kaplan_meier"])


def test_concordance_is_rs_with_strata_late_entry_weights_and_new_data():
    close(both(bl.concordance(bl.Cox(lung(), "age + ecog", strata="female").mle())), MORE["strata"])
    close(both(bl.concordance(bl.Cox(heart(), HEART_FORMULA).mle())), MORE["start_stop"])
    close(both(bl.concordance(bl.Cox(lung(weight="w"), "age + female").mle())), MORE["weighted"])
    first = bl.Cox(lung(LUNG[:120]), FORMULA).mle()
    close(both(bl.concordance(first, lung(LUNG[120:]))), MORE["new"])


@pytest.mark.parametrize("competing", [False, True])
def test_a_count_scores_as_repeated_rows(competing):
    frame = LUNG.assign(n=1 + LUNG["age"] % 3)
    fit = bl.Cox(two_causes(), FORMULA, competing=competing).mle()
    counted, repeated = lung(frame, count="n"), lung(frame.loc[frame.index.repeat(frame["n"])])
    close(both(bl.concordance(fit, counted)), both(bl.concordance(fit, repeated)))
    close(bl.brier(fit, 300, counted), bl.brier(fit, 300, repeated))


def test_a_posterior_scores_nearly_as_its_mle():
    model = stated("weibull", lung())
    mle, post = model.mle(), model.sample(method="importance", seed=1)
    close(bl.concordance(post).estimate, bl.concordance(mle).estimate, 0.01)
    close(bl.brier(post, [100, 365]), bl.brier(mle, [100, 365]), 0.01)
    ours, theirs = (bl.residuals(fit, "dfbeta") for fit in (post, mle))
    assert ((ours - theirs).std() < 0.2 * theirs.std()).all()


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("kind", ["score", "dfbeta", "schoenfeld"])
@pytest.mark.parametrize("name", ["lung", "heart"])
def test_cox_residuals_are_rs(name, kind, ties):
    data, formula = (lung(), FORMULA) if name == "lung" else (heart(), HEART_FORMULA)
    ours = bl.residuals(bl.Cox(data, formula, ties=ties).mle(), kind)
    theirs = R["cox_residuals"][name]["values"][ties][kind]
    close(ours[:5], theirs["first_rows"], 1e-5)
    close((ours**2).sum(), theirs["sum_of_squares"])
    assert list(ours) == formula.split(" + ")


def test_weighted_and_parametric_residuals_are_rs():
    fit = bl.Cox(lung(weight="w"), "age + female").mle()
    for kind in ("dfbeta", "score"):
        close(bl.residuals(fit, kind).iloc[0], MORE[f"weighted_{kind}"], 1e-5)
    fit = bl.Model(lung(), "weibull", "age + female").mle()
    close(bl.residuals(fit, "dfbeta").iloc[0, :3], MORE["weibull_dfbeta"], 1e-5)
    close(bl.residuals(fit, "score") @ fit.covariance, bl.residuals(fit, "dfbeta"), 1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: bl.brier(bl.Cox(heart(), HEART_FORMULA).mle(), 100), "enters late or changes"),
        (lambda fit: bl.brier(fit, 5000), "No unit was watched past"),
        (lambda fit: bl.concordance(fit, lung(LUNG.drop(columns="age"))), "lack 'age'"),
        (lambda fit: bl.concordance(fit, lung(LUNG.assign(status=0))), "no pairs"),
        (lambda fit: bl.residuals(fit, "schoenfeld"), "Cox"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(bl.LifetimeError, match=message):
        call(stated("weibull", lung()).mle())


def test_concordance_counts_every_pair():
    rng = np.random.default_rng(1)
    x, entry = rng.integers(0, 9, 150), rng.integers(0, 4, 150)
    time, failed = entry + rng.integers(1, 6, 150), rng.random(150) < 0.6
    data = bl.Lifetimes({"t": time, "e": failed, "in": entry, "x": x}, time="t", event="e", entry="in")
    outlived = (time > time[:, None]) | ((time == time[:, None]) & ~failed)
    signs = np.sign(x[:, None] - x)[failed[:, None] & outlived & (entry < time[:, None])]
    ours = bl.concordance(bl.Cox(data, "x").mle(fixed={"x": 1})).pairs
    assert list(ours.values()) == [(signs == sign).sum() for sign in (1, 0, -1)]

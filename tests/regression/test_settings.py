"""Paths, populations and restricted means."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import bayes_lifetime as bl
from tests.regression.cases import FORMULA, LUNG, R, close, heart, lung, numbers, two_causes

PATH = {"start": [0, 200, 500], "ecog": [0, 2, 1]}
MODELS = {
    "weibull": lambda: bl.Model(lung(), "weibull", "ecog"),
    "normal": lambda: bl.Model(lung(), "normal", "ecog"),
    "spline": lambda: bl.Model(lung(), bl.Spline(1), "ecog"),
    "competing": lambda: bl.Model(two_causes(), bl.Competing({1: "weibull", 2: "lognormal"}), "ecog"),
}


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    return MODELS[request.param]().mle()


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_cox_path_is_survfits(ties):
    theirs = R["covariate_path"]["heart"]["values"]
    fit = bl.Cox(heart(), "age + surgery + transplant", ties=ties).mle()
    ours = fit.survival(theirs["times"], path=pd.DataFrame(theirs["path"]))
    close(ours["estimate"], theirs[ties]["survival"])
    close(ours["se"], theirs[ties]["se"])
    assert list(ours.columns[:3]) == ["age", "surgery", "time"]


def test_a_path_multiplies_the_chances_of_its_stretches(fit):
    chances = [
        fit.survival(end, {"ecog": ecog}, given=start)["estimate"][0]
        for start, end, ecog in [(None, 200, 0), (200, 500, 2), (500, 700, 1)]
    ]
    close(fit.survival([200, 500, 700], path=PATH)["estimate"], np.cumprod(chances))
    close(numbers(fit.hazard(300, path=PATH)), numbers(fit.hazard(300, {"ecog": 2})))
    close(numbers(fit.mean(path=PATH, given=600)), numbers(fit.mean({"ecog": 1}, given=600)), 1e-5)


@pytest.mark.parametrize("asked", [{"at": {"ecog": 1}}, {"path": PATH}, {"average": True}], ids=str)
@pytest.mark.parametrize("given", [50, 300])
def test_every_prediction_follows_from_survival(fit, asked, given):
    asked = asked | {"given": given}
    ages = np.arange(given, 4000.0)
    curve = fit.survival(ages, **asked)["estimate"].to_numpy()
    for limit, n in [(701, 702 - given), (None, len(ages))]:
        area = given + integrate.simpson(curve[:n], x=ages[:n])
        close(fit.mean(limit=limit, **asked)["estimate"], [area], 2e-5 if limit else 1e-3)
    close(fit.cdf(fit.quantile([0.1, 0.8], **asked)["estimate"], **asked)["estimate"], [0.1, 0.8])
    close(fit.density(400, **asked)["estimate"], [(curve[399 - given] - curve[401 - given]) / 2], 1e-4)
    if fit._causes:
        close(fit.incidence(600, **asked)["estimate"].sum(), 1 - curve[600 - given])


def test_the_population_curve_is_standsurvs():
    theirs, fit = R["standardised_survival"]["lung"]["values"], bl.Model(lung(), "weibull", FORMULA).mle()
    ours = fit.survival(theirs["times"], {"female": [0, 1]}, average=True)
    close(ours["estimate"], theirs["at_0"]["estimate"] + theirs["at_1"]["estimate"], 1e-5)
    # standsurv's errors are up to 0.4% from those of the exact slopes, which these are.
    *beta, shape = fit.summary()["estimate"]
    for female, time, se in ours[["female", "time", "se"]].to_numpy():
        x = LUNG.assign(one=1, female=female)[["one", "age", "female", "ecog"]].to_numpy()
        z = np.log(time) - x @ beta
        slopes = np.exp(shape * z - np.exp(shape * z)) @ np.column_stack([shape * x, -z]) / len(x)
        close(se**2, slopes @ fit.covariance.to_numpy() @ slopes)
    assert list(ours.columns[:2]) == ["female", "time"]
    assert "population" in ours.attrs["notes"][0]


def test_restricted_means_are_rs():
    theirs = R["restricted_mean"]["lung"]["values"]
    ours = bl.kaplan_meier(lung(), "female").mean(limit=730)
    close(ours[["estimate", "se"]], [list(own.values()) for own in theirs["kaplan_meier"].values()])
    ours = (
        bl.Model(lung(), "weibull", FORMULA).mle().mean({"age": 60, "female": [0, 1], "ecog": 1}, limit=730)
    )
    close(
        ours[["estimate", "se"]],
        [[own["estimate"], own["se"]] for own in theirs["weibull"]["predictions"]],
        1e-5,
    )


@pytest.mark.parametrize("keywords", [{}, {"strata": "female"}, {"competing": True}], ids=str)
@pytest.mark.filterwarnings("ignore:.*last observed time")
def test_a_cox_path_that_changes_nothing_is_the_plain_curve(keywords):
    fit = bl.Cox(two_causes(), "age + ecog", **keywords).mle()
    at = {"age": 60, "ecog": 1} | ({"female": 1} if "strata" in keywords else {})
    calls = [
        lambda **k: fit.survival([50, 300, 600], **k),
        lambda **k: fit.cumulative_hazard([300, 600], given=100, **k),
        lambda **k: fit.mean(limit=600, given=100, **k),
        lambda **k: fit.quantile([0.2, 0.5], **k),
    ]
    if fit._causes:
        calls = [*calls[:3], lambda **k: fit.incidence([300, 600], given=100, **k)]
    for call in calls:
        ours, plain = numbers(call(path=at | {"start": [0, 250]})), numbers(call(at=at))
        close(ours[:, 0], plain[:, 0])
        # For competing causes the plain errors are multinomial, and these are Poisson.
        close(ours, plain, 0.03 if fit._causes else 1e-6)


def test_a_cox_population_is_the_mean_of_its_units_however_they_are_written():
    few = LUNG.assign(n=1 + LUNG["age"] % 2)
    fits = [
        bl.Cox(data, "age + ecog", strata="female").mle()
        for data in (lung(few, count="n"), lung(few.loc[few.index.repeat(few["n"])]))
    ]
    each = fits[1].survival([100, 400], fits[1].model.data.frame).groupby("time")["estimate"].mean()
    close(fits[0].survival([100, 400], average=True)["estimate"], each)
    close(fits[0].survival(400, average=True, given=100)["estimate"], [each[400] / each[100]])
    close(*(numbers(fit.mean(limit=500, average=True)) for fit in fits))


def test_a_posterior_is_averaged_draw_by_draw():
    post = bl.Model(lung(), "weibull", "female + ecog").sample(200, method="importance", seed=1)
    draws = post.draws
    scale = np.exp(
        draws[["Intercept", "female"]].sum(axis=1).to_numpy() + np.outer(LUNG["ecog"], draws["ecog"])
    )
    each = np.exp(-((365 / scale) ** draws["shape"].to_numpy())).mean(axis=0)
    ours = post.survival(365, {"female": 1}, average=True)
    close(ours[["lower", "estimate", "upper"]], [np.quantile(each, [0.025, 0.5, 0.975])])
    both = bl.average({"a": post, "b": post}, weights={"a": 1, "b": 0})
    close(
        numbers(both.mean(path=PATH, average=True, limit=700)),
        numbers(post.mean(path=PATH, average=True, limit=700)),
    )


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"path": {"ecog": [0, 1]}}, "needs a column 'start'"),
        ({"path": {"start": [0, 0], "ecog": [0, 1]}}, "later than the one before"),
        ({"path": {"start": [0, 5, 9], "ecog": [0, 1]}}, "as long as"),
        ({"path": {"start": [0, 5], "stop": [4, 9], "ecog": [0, 1]}}, "Fill the gaps"),
        ({"path": {"start": [5, 9], "ecog": [0, 1]}}, "given=5"),
        ({"path": PATH, "at": {"ecog": 1}}, "not both"),
        ({"average": "yes"}, "True or False"),
        ({"limit": 10, "given": 20}, "later than"),
    ],
)
def test_a_bad_question_is_explained(asked, message):
    with pytest.raises(bl.LifetimeError, match=message):
        MODELS["weibull"]().mle().mean(**asked)


def test_a_covariate_that_changes_cannot_be_averaged_over():
    with pytest.raises(bl.ModelError, match="'transplant' changes within"):
        bl.Cox(heart(), "age + transplant").mle().survival(100, average=True)


@pytest.mark.parametrize("cox", [False, True])
def test_a_forecast_follows_a_path_from_each_units_own_age(cox):
    model = bl.Cox(lung(), "ecog + female") if cox else bl.Model(lung(), "weibull", "ecog + female")
    fit, path = model.mle(), {"start": [200, 350], "ecog": [2, 0]}
    frame = pd.DataFrame({"time": [100, 300], "status": 0, "ecog": 1, "female": [0, 1]})

    def expected(age, ecog, span, female):
        unit = lung(pd.DataFrame({"time": [age], "status": 0, "ecog": ecog, "female": female}))
        return bl.forecast(fit, span, unit, seed=1)["expected"][0]

    close(
        bl.forecast(fit, 50, lung(frame), path=path)["expected"],
        [expected(100, 1, 50, 0) + expected(300, 2, 50, 1)],
    )
    chances = [
        fit.cdf(age + 300, path={"start": [0, 200, 350], "ecog": [1, 2, 0], "female": female}, given=age)
        for age, female in [(100, 0), (300, 1)]
    ]
    # A forecast averages over the parameters, which moves it a little from the value at their estimate.
    close(
        bl.forecast(fit, 300, lung(frame), path=path)["expected"],
        [pd.concat(chances)["estimate"].sum()],
        0.02,
    )
    whole = bl.forecast(fit, 50, lung(frame.drop(columns="ecog")), path={"start": 0, "ecog": 1})
    close(whole["expected"], bl.forecast(fit, 50, lung(frame))["expected"])


def test_merging_the_alike_members_of_a_large_population_changes_little(monkeypatch):
    fit = bl.Cox(lung(), FORMULA).mle()
    exact = fit.survival([100, 400], average=True, given=50)
    monkeypatch.setattr("bayes_lifetime.fits.cox_linear._MOST_EXACT_CELLS", 0)
    merged = fit.survival([100, 400], average=True, given=50)
    assert 0 < np.abs(numbers(merged) - numbers(exact)).max() < 2e-5

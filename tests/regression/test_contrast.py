import numpy as np
import pytest

import bayes_lifetime as bl
from tests.regression.cases import FORMULA, R, close, lung, numbers, two_causes

SEXES = {"at": {"female": 1}, "versus": {"female": 0}}


def test_a_difference_of_populations_is_standsurvs():
    theirs, fit = R["standardised_survival"]["lung"]["values"], bl.Model(lung(), "weibull", FORMULA).mle()
    ours = bl.contrast(fit, "survival", theirs["times"], average=True, **SEXES)
    close(ours["estimate"], theirs["difference"]["estimate"], 1e-5)
    close(ours["se"], theirs["difference"]["se"], 5e-3)  # as near as standsurv's own slopes are
    assert list(ours) == ["female", "versus_female", "time", "estimate", "se", "lower", "upper"]


@pytest.mark.parametrize("route", ["mle", "posterior"])
def test_ratios_of_a_weibull_are_its_effects(route):
    model = bl.Model(lung(), "weibull", FORMULA)
    fit = model.mle() if route == "mle" else model.sample(200, method="importance", seed=1)
    cases = [("quantile", 0.1, "time"), ("mean", None, "time"), ("hazard", 200, "hazard")]
    for prediction, values, effect in cases:
        ours = bl.contrast(fit, prediction, values, kind="ratio", **SEXES)
        close(numbers(ours), numbers(fit.effects(f"{effect}_ratio").loc[["female"]]), 1e-5)


@pytest.mark.parametrize("cluster", [None, "inst"])
def test_the_baseline_cancels_in_a_cox_ratio_of_cumulative_hazards(cluster):
    fit = bl.Cox(lung(), FORMULA).mle(cluster=cluster)
    ours = bl.contrast(fit, "cumulative_hazard", 300, kind="ratio", **SEXES)
    close(numbers(ours), numbers(fit.effects().loc[["female"]]))


def test_the_errors_of_separate_strata_add():
    fit = bl.Cox(lung(), strata="female").mle()
    each, ours = fit.mean({"female": [1, 0]}, limit=600), bl.contrast(fit, "mean", limit=600, **SEXES)
    close(ours[["estimate", "se"]], [[each["estimate"][0] - each["estimate"][1], np.hypot(*each["se"])]])


@pytest.mark.parametrize("cox", [False, True])
def test_the_causes_share_a_difference_along_a_path(cox):
    data, both = two_causes(), bl.Competing({1: "weibull", 2: "weibull"})
    fit = (bl.Cox(data, "ecog", competing=True) if cox else bl.Model(data, both, "ecog")).mle()
    asked = {"path": {"start": [0, 200], "ecog": [0, 2]}, "versus": {"ecog": [0, 1]}}
    each = bl.contrast(fit, "incidence", [150, 400], **asked)
    whole = bl.contrast(fit, "cdf", [150, 400], **asked)["estimate"]
    close(each.groupby(["versus_ecog", "time"])["estimate"].sum(), whole)
    assert abs(whole[0]) < 1e-12 < whole[1]


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (("survival", 1), {"at": {"female": 1}}, "Say what to compare"),
        (("survival",), SEXES, "Give the times"),
        (("survival", 1), SEXES | {"limit": 3}, "takes no limit"),
        (("quantile", 0.5), SEXES, "no slope"),
        (("survival", 1), {"at": {"age": [50, 60]}, "versus": {"age": [50, 60, 70]}}, "Give as many"),
    ],
)
def test_mistakes_are_explained(arguments, keywords, message):
    with pytest.raises(bl.ModelError, match=message):
        bl.contrast(bl.Cox(lung(), FORMULA).mle(), *arguments, **keywords)

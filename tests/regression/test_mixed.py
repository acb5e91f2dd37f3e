"""The same questions, of fits with group effects."""

import numpy as np
import pytest

import bayes_lifetime as bl
from tests.regression.cases import RATS, close, lung

DATA = lung(RATS[RATS["male"] == 0])
FORMULA = "rx + (1 | litter)"


@pytest.fixture(scope="module", params=["weibull", "cox"])
def fit(request):
    return (bl.Cox(DATA, FORMULA) if request.param == "cox" else bl.Model(DATA, "weibull", FORMULA)).mle()


def test_the_population_keeps_each_units_own_group(fit):
    each = fit.survival(90, DATA.frame.assign(rx=1))["estimate"]
    close(fit.survival(90, {"rx": 1}, average=True)["estimate"], [each.mean()])


def test_two_new_groups_differ_by_their_spread_and_one_not_from_itself(fit):
    ours = bl.contrast(fit, "cumulative_hazard", 90, {"litter": "a"}, {"litter": ["a", "b"]}, kind="ratio")
    table = fit.summary()["estimate"]
    close(ours["se"], [0, np.sqrt(2) * table["sd(Intercept|litter)"] * table.get("shape", 1)], 1e-4)


def test_concordance_ranks_by_the_groups_effects_too(fit):
    risks = DATA.frame.assign(
        risk=np.log(fit.cumulative_hazard(90, DATA.frame)["estimate"].to_numpy()).round(9)
    )
    ranked = bl.Cox(lung(risks), "risk").mle(fixed={"risk": 1})
    close(
        bl.concordance(fit).estimate, bl.concordance(ranked).estimate, 5e-3
    )  # equal litters tie up to rounding
    assert (
        bl.concordance(fit).estimate
        > bl.concordance(fit, lung(DATA.frame.drop(columns="litter"))).estimate + 0.1
    )


def test_residuals_by_parameter_hold_the_effects_or_are_refused(fit):
    if not isinstance(fit.model, bl.Cox):
        with pytest.raises(bl.ModelError, match="no sum over the rows"):
            bl.residuals(fit, "score")
        return
    for kind in ("score", "dfbeta", "schoenfeld"):
        assert abs(bl.residuals(fit, kind).sum()["rx"]) < 1e-4
    assert len(bl.coefficient_by_age(fit)) == DATA.frame.query("status == 1")["time"].nunique()
    with pytest.raises(bl.ModelError, match="no covariates"):
        bl.ph_test(bl.Cox(DATA, "(1 | litter)").mle())

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from tests.models.cox.cases import R, assert_columns, cox


@pytest.fixture(
    scope="module", params=[(c, t) for c in R["cases"] for t in ("efron", "breslow")], ids="-".join
)
def pair(request):
    case, ties = request.param
    return cox(case, ties).mle(), R["cases"][case][ties]


def test_coxph(pair):
    fit, r = pair
    assert_allclose(fit.summary()["estimate"], r["coef"], rtol=1e-8)
    assert_allclose(fit.covariance, r["covariance"], rtol=1e-7)
    assert_allclose(
        [fit.null_log_likelihood, fit.log_likelihood, fit.bic], [*r["loglik"], r["bic"]], rtol=1e-10
    )
    ratio = 2 * (r["loglik"][1] - r["loglik"][0])
    assert_allclose(
        fit.tests.loc[["likelihood_ratio", "wald", "score"], "statistic"], [ratio, r["wald"], r["score"]]
    )
    assert list(fit.tests["df"]) == [3, 3, 3]


def test_survfit(pair):
    fit, r = pair
    at = {name: R["unit"][name] for name in fit.model._covariates.names}
    assert_columns(fit.survival(R["times"], at), r["survival"])
    assert_columns(fit.quantile(R["p"], at), r["quantile"])
    assert_allclose(fit.quantile(R["p"], at, given=2.5)["estimate"], r["given"])
    assert_allclose(fit.cdf(R["times"], at)["upper"], 1 - np.array(r["survival"]["lower"]))
    assert_allclose(fit.cumulative_hazard(R["times"], at)["estimate"], -np.log(r["survival"]["estimate"]))


def test_product_baseline(pair):
    fit, r = pair
    table = fit.baseline("product")
    for name in fit.model._strata:
        table = table[table[name] == R["unit"][name]]
    survival = np.append(1, table["survival"])[np.searchsorted(table["time"], R["times"], side="right")]
    assert_allclose(survival, r["product"], atol=1e-8)  # R bisects 35 times


def test_cox_zph(pair):
    fit, r = pair
    test = bl.ph_test(fit)
    assert list(test.table.index) == ["x", "kind"]
    assert_allclose([*test.table["statistic"], test.statistic], r["zph"], rtol=1e-6)
    assert_allclose([*test.table["p_value"], test.p_value], r["zph_p"], rtol=1e-6)


def test_residuals(pair):
    fit, r = pair
    martingale = fit.model.data.is_exact - fit._cumulative_hazard_of_rows()
    assert_allclose(martingale[:40], r["martingale"], atol=1e-8)
    for scaled, key in [(False, "schoenfeld"), (True, "scaled")]:
        table = fit.schoenfeld(scaled=scaled).drop(columns="time")
        assert_allclose(table.iloc[r["schoenfeld_rows"]], r[key], atol=1e-7)

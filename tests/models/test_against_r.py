"""Against survreg of R's survival 3.5-3; reference/survreg.R made the data and the answers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl

FOLDER = Path(__file__).parent / "reference"
DATA = pd.read_csv(FOLDER / "survreg_data.csv")
ANSWERS = (
    pd.read_csv(FOLDER / "survreg_answers.csv").set_index(["scheme", "family", "name"])["value"].sort_index()
)
CASES = [case for case in ANSWERS.index.droplevel("name").unique() if case[0] != "strata"]


def data_of(scheme):
    return bl.Lifetimes(DATA[DATA.scheme == scheme], lower="lower", upper="upper", count="count")


@pytest.mark.parametrize(("scheme", "family"), CASES)
def test_survreg(scheme, family):
    fit, r = bl.Model(data_of(scheme), family, "x + batch").mle(), ANSWERS[scheme, family]
    table = fit.summary()
    assert_allclose(table.estimate[:4], r.filter(like="coef"), rtol=1e-6)
    assert_allclose(table.se[:4], r[["se1", "se2", "se3", "se4"]], rtol=1e-6)
    assert fit.log_likelihood == pytest.approx(r["loglik"], abs=1e-6)
    if family != "exponential":
        own = table.iloc[4]
        assert_allclose(1 / own.estimate if family == "weibull" else own.estimate, r["scale"], rtol=1e-6)
        assert_allclose(own.se / own.estimate, r["se5"], rtol=1e-6)
    b10 = fit.quantile(0.1, at={"x": 0.5, "batch": "b"}).iloc[0]
    assert_allclose([b10.estimate, b10.se], [r["b10"], r["b10_se"]], rtol=1e-6)


def test_dispersion_is_survregs_strata():
    table = bl.Model(data_of("mixed"), "lognormal", "x", dispersion="0 + batch").mle().summary()
    r = ANSWERS["strata", "lognormal"]
    assert list(table.index[2:]) == [f"log_sigma:batch[{level}]" for level in "abc"]
    assert_allclose(table.estimate, [*r.filter(like="coef"), *np.log(r.filter(like="scale"))], rtol=1e-6)
    assert_allclose(table.se, r.filter(regex="^se"), rtol=1e-6)

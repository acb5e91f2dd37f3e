"""A formula means what its writer meant, or says why not in their terms."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import bayes_lifetime as bl
from bayes_lifetime.predictors.design import build_design
from tests.predictors.pumps import PUMPS, cox, pumps

X, WET, HOT = (PUMPS[name].to_numpy(dtype=float) for name in ("x", "wet", "hot"))
RAW = r"Error|Traceback|NoneType|Series|object|operand|tuple|dtype|ufunc|token|_quoted_|invalid syntax|\x1b"


def test_a_sum_of_truths():
    assert_allclose(cox("I(wet + hot)").summary().loc["I(wet + hot)", "estimate"], 0.177743, atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I(wet - hot)", WET - HOT),
        ("I(-wet)", -WET),
        ("I(wet * hot + hot)", WET * HOT + HOT),
        ("I((x > 2) + (x > 4))", 1.0 * (X > 2) + (X > 4)),
        ("I(~wet + hot)", 1 - WET + HOT),
        ("I(seal.isin(['a']) + wet)", (PUMPS["seal"] == "a") + WET),
        ("np.add(wet, hot)", WET + HOT),
        ("exp(wet)", np.exp(WET)),
        ("center(wet + hot)", WET + HOT - (WET + HOT).mean()),
        ("I(rain + sun)", WET + HOT),
        ("I(kind + hot)", WET + HOT),
        ("I(rain * x)", WET * X),
        ("I(wet | hot)", np.maximum(WET, HOT)),
        ("I(hot & (rain == 'no'))", HOT * (1 - WET)),
    ],
)
def test_truths_count_as_one_and_zero(formula, expected):
    frame = PUMPS.assign(
        kind=PUMPS["wet"].astype("category"), rain=np.where(WET, "Yes", "no"), sun=np.where(HOT, "Y", "N")
    )
    design = build_design(formula, pumps(frame))
    assert design.names == ("Intercept", formula)
    assert_allclose(design.matrix[:, 1], expected, atol=1e-14)
    assert_allclose(design.evaluate(frame.iloc[:5])[:, 1], expected[:5], atol=1e-14)


def test_text_is_still_joined_by_plus():
    assert len(build_design("C(site + seal)", pumps()).names) == 6


@pytest.mark.parametrize(
    ("names", "formula", "expected"),
    [
        ({"x": "flow rate", "wet": "flow_rate"}, "I(`flow rate` * flow_rate)", -116.809048),
        ({"x": "a b c", "wet": "a b"}, "I(`a b c` * `a b`)", -116.809048),
        ({"x": "a b", "wet": "a-b"}, "I(`a b` * `a-b`)", -116.809048),
        ({"x": "class"}, "log(`class`)", -117.287770),
        ({"x": "o"}, "log(`o`)", -117.287770),
        ({"x": "log"}, "log(log)", -117.287770),
        ({"x": "Bob's x"}, "log(`Bob's x`)", -117.287770),
        ({"x": "I"}, "I + I(I**2)", -116.927440),
        ({"x": "poly"}, "poly(poly, 2)", -116.927440),
    ],
)
def test_awkward_column_names(names, formula, expected, tmp_path):
    frame = PUMPS.rename(columns=names)
    fit = cox(formula, frame)
    assert_allclose(fit.log_likelihood, expected, atol=1e-6)
    assert fit.summary().index[0].removesuffix("[1]") == formula.partition(" + ")[0]
    bl.save(fit, tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").survival(20, frame.iloc[:3]).equals(fit.survival(20, frame.iloc[:3]))


def test_a_spline_that_sums_to_one(tmp_path):
    assert_allclose(cox("cr(x, df=4)").log_likelihood, -116.927179, atol=1e-6)
    assert_allclose(cox("cr(x, df=4, constraints='center')").log_likelihood, -116.813308, atol=1e-6)
    for spline in ("cr(x, df=4)", "cc(x, df=4)"):
        whole, reduced = (bl.Model(pumps(), formula=start + spline).mle() for start in ("0 + ", ""))
        assert len(whole.summary()) == len(reduced.summary()) == 5
        bl.save(reduced, tmp_path / "fit.nc")
        assert_allclose(
            bl.load(tmp_path / "fit.nc").mean({"x": [1.2, 5]}), whole.mean({"x": [1.2, 5]}), rtol=1e-6
        )


@pytest.mark.parametrize("formula", ["seal:site", "site:seal", "seal * site", "site / seal", "seal:C(plant)"])
def test_a_factor_within_strata(formula, tmp_path):
    fit = cox(formula, PUMPS.assign(plant=(PUMPS["site"] == "n") * 1), strata="site")
    assert_allclose([fit.log_likelihood, fit.n_parameters], [-89.86202, 4], atol=1e-5)
    assert bl.ph_test(fit).table["df"].sum() == 4
    bl.save(fit, tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").survival(20).equals(fit.survival(20))


def test_a_saved_fit_keeps_the_meaning_that_it_was_made_with():
    data = pumps()._replace(_learnt={"I(wet + hot)": {}})
    assert_allclose(build_design("I(wet + hot)", data).matrix[:, 1], np.maximum(WET, HOT))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("C(seal, site)", "contrasts"),
        ("C(seal, contr.treatment('z'))", "one of its levels"),
        ("x + strata(site)", "strata="),
        ("factor(seal)", r"C\(…\)"),
        ("as.factor(seal)", r"C\(…\)"),
        ("x + I(x^2)", r"\*\*"),
        ("I(wet ^ hot)", r"\*\*"),
        ("ns(x, df=3)", r"cr\(x"),
        ("x + 1 | site", "go in brackets"),
        ("Surv(t, e) ~ x", "right-hand side"),
        ("poly(x, 2, raw=TRUE)", "write True"),
        ("ifelse(x > 2, 1, 0)", "np.where"),
        ("I(!wet)", "&, | and ~"),
        ("I(wet and hot)", "&, | and ~"),
        ("I(1 < x < 3)", "&, | and ~"),
        ("pumps$x", r"\$"),
        ("lg(x)", "Did you mean 'log'"),
        ("sin(x)", "np.sin"),
        ("log(x", "brackets"),
        ("log(`x)", "not closed"),
        ("x / 1000", r"I\(x / 1000\)"),
        ("x > 2", r"I\(x > 2\)"),
        ("x, site", "commas"),
        ("log(class)", "backticks"),
        ("bs(x)+bs(x, df=2)", r"bs\(x, df=2\).*df= of 3"),
        ("log(x, 2, 3, 4)", "natural logarithm"),
        ("exit()", "Unknown function"),
        ("I(x * 9**9**9)", "too large"),
        ("I(site > 2)", "like with like"),
    ],
)
def test_advice(formula, message):
    with pytest.raises(bl.ModelError, match=message) as raised:
        cox(formula)
    assert not pd.Series([str(raised.value)]).str.contains(RAW)[0]


@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("x^2", "x**2"),
        ("x + x**2", "x**2"),
        ("log(x)^3", "log(x)**3"),
        ("x*x", "x**2"),
        ("1/x", "1/x"),
        ("x - t", "x - t"),
    ],
)
def test_arithmetic_outside_a_call_is_told(formula, meant):
    with pytest.warns(bl.FitWarning) as caught:
        fit = bl.Model(pumps(), formula=formula).mle()
    assert [str(each.message) for each in caught] == list(fit.warnings)
    assert f"I({meant})" in fit.warnings[0]
    assert len(fit.summary()) == 3


@pytest.mark.parametrize(
    "formula", ["(x + wet)^2", "x * wet - x:wet", "x - 1", "-1 + x", "site / x", "I(x**2)"]
)
def test_operators_on_terms_are_not(formula):
    assert not bl.Model(pumps(), formula=formula).mle().warnings


@pytest.mark.parametrize(
    "column",
    [
        pd.arrays.ArrowExtensionArray(pa.array(PUMPS["seal"].tolist()).dictionary_encode()),
        pd.arrays.ArrowExtensionArray(pa.array(PUMPS["seal"].tolist(), pa.large_string())),
        pd.arrays.SparseArray(PUMPS["seal"].tolist(), fill_value="a"),
    ],
)
def test_text_in_other_containers(column):
    frame = PUMPS.assign(seal=column)
    fit = bl.Model(pumps(frame), formula="seal").mle()
    assert_allclose(fit.summary()["estimate"].iloc[[0, 2, 3]], [3.458849, 0.206327, 1.581237], atol=1e-6)
    plain = bl.Model(pumps(), formula="seal").mle().survival(20, at=PUMPS.iloc[[0, 4]])
    assert_allclose(fit.survival(20, at=frame.iloc[[0, 4]])["estimate"], plain["estimate"])

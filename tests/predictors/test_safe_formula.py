"""The formulas that a saved fit may hold. Those that are refused here are harmless, and never evaluated."""

import numpy as np
import pytest

from bayes_lifetime import DataError, Lifetimes, ModelError
from bayes_lifetime.predictors.design import build_design
from bayes_lifetime.predictors.safe_formula import check_keepable

TABLE = {"x": np.arange(1.0, 13), "Load (kN)": np.arange(12.0) ** 2 + 1, "g": list("abc") * 4}


@pytest.mark.parametrize(
    "formula",
    [
        "1",
        "~ 0 + g * X",
        "(x + g + `Load (kN)`)**2",
        "log(x) + I(log(x)**2) + sqrt(x) + exp(-x / 10**3) + {1 / x} + I(2**x) + I(x**(1/3))",
        "center(log(`load (kn)`)) + scale(x, ddof=0) + standardize(Q('Load (kN)'))",
        "poly(x, 2) + poly(x, degree=2, raw=True):g",
        "bs(x, df=4) + cr(x, df=3) + cs(x, df=3) + cc(x, df=3)",
        "bs(x, knots=[4, 8], upper_bound=500, extrapolation='clip')",
        "C(g, contr.treatment('b')) + C(g, contr.sum) + C(g, Treatment(reference='c'))",
        "C(g, levels=['c', 'b', 'a']) + C(x > 5)",
        "I((g == 'a') * x) + np.where((x > 2) & (x < 9), x, 0) + np.maximum(x - 3, 0) + np.sin(np.pi * x)",
        "arrhenius(x) + eyring(x)",
    ],
)
def test_usual_formulas_pass_and_work(formula):
    check_keepable(formula, TABLE)
    assert len(build_design(formula, Lifetimes(TABLE, time="x")).matrix) == 12


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("print(x)", "print is not an allowed"),
        ("np.cumsum(x)", "np.cumsum is not an allowed"),
        ("I(x.mean())", "not an allowed"),
        ("I(x.values)", "not arithmetic"),
        ("I(x[0])", "not arithmetic"),
        ("I(lambda: 1)", "not arithmetic"),
        ("I([v for v in x])", "not arithmetic"),
        ("I('a' * 3)", "not arithmetic"),
        ("I(x == f'{x}')", "not arithmetic"),
        ("log(*x)", "not arithmetic"),
        ("log(x, x)", "takes 1"),
        ("log(x, out=x)", "takes 1"),
        ("center(x, _state=1)", "keyword"),
        ("center(x == 'a\"b')", "quotation mark"),
        ("bs(x, df=len(x))", "not a plain number"),
        ("C(g, print)", "coding"),
        ("I(np)", "not a column"),
        ("other", "not a column"),
        ("Q('other')", "not a column"),
        ("I(x * 9**9**9)", "too large"),
        ("I(x * (9**9)**9)", "too large"),
        ("I(x * I(9)**I(99))", "too large"),
        ("I(1 << 99)", "not arithmetic"),
        ("poly(x, 5000)", "more than 100"),
        ("I(poly(x, 1) * x)", "whole factor"),
        ("(x + g)**99", "multiplies out"),
        ("*".join(f"I(x + {n})" for n in range(40)), "multiplies out"),
        ("x + " * 6000 + "x", "characters"),
        ("I(" + "-" * 3000 + "x)", "nested|Cannot read"),
    ],
    ids=lambda text: text[:30],
)
def test_anything_else_is_refused(formula, reason):
    with pytest.raises(ModelError, match=reason):
        check_keepable(formula, TABLE)


def test_nothing_is_evaluated(capsys):
    with pytest.raises(ModelError):
        check_keepable("center(print('hello')) + print('hello')(x)", TABLE)
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    "formula", ["I(g * 3)", "I(I(g + g) * 3)", "I(np.where(x > 1, g, g) * 3)", "I(Q('g') % x)"]
)
def test_text_columns_are_never_repeated(formula):
    with pytest.raises(DataError, match="must hold numbers"):
        build_design(formula, Lifetimes(TABLE, time="x"))

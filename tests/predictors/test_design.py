"""Formulas, and the covariate values to predict at."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayes_lifetime import DataError, DataWarning, Lifetimes, ModelError
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import build_design, complete_rows, formula_variables

X = np.array([1.0, 2, 3, 4, 5, 9])
LETTERS = list("abbcbc")


def lifetimes(columns, **options):
    rows = len(next(iter(columns.values())))
    return Lifetimes({"t": np.arange(rows) + 1.0} | columns, time="t", **options)


def design_at(formula, columns, at):
    data = lifetimes(columns)
    design = build_design(formula, data)
    return design.evaluate(Covariates(data, design.variables, design.categorical).frame(at))


@pytest.mark.parametrize("name", ["Load (kN)", "Température °C", "Stress N/mm²", "Gap (µm)", "scale", "2nd"])
def test_awkward_names(name):
    for written in (name, f" {name.upper()} "):
        assert_array_equal(design_at(f"`{written}`", {name: X}, {written: 4}), [[1, 4]])
        assert_allclose(design_at(f"log(`{written}`)", {name: X}, {written: 4}), [[1, np.log(4)]])
        assert_allclose(
            design_at(f"center(Q('{written}'))", {name: X}, pd.DataFrame({written: [6]})), [[1, 2]]
        )


def test_wrong_names():
    with pytest.raises(DataError, match="Did you mean 'stress'"):
        build_design("log(stres)", lifetimes({"stress": X}))
    with pytest.raises((DataError, ModelError), match="backticks"):
        build_design("oil temp", lifetimes({"oil temp": X}))


@pytest.mark.parametrize("dtype", [object, "str", "string", "string[pyarrow]", "category"])
def test_text_of_any_type_is_a_category(dtype):
    columns = {"g": pd.Series(LETTERS, dtype=dtype)}
    assert build_design("g", lifetimes(columns)).names == ("Intercept", "g[T.b]", "g[T.c]")
    assert_array_equal(design_at("g", columns, {"g": ["C ", "a"]}), [[1, 0, 1], [1, 0, 0]])
    assert_array_equal(design_at("g", columns, None), [[1, 1, 0]])


@pytest.mark.parametrize("dtype", ["int8", "uint8", "Int64", "Float32", "int64[pyarrow]", object])
def test_numbers_of_any_type_do_not_overflow(dtype):
    columns = {"x": pd.Series([1, 2, 100], dtype=dtype)}
    assert_allclose(build_design("I(x**10)", lifetimes(columns)).matrix[:, 1], [1, 1024, 1e20])
    assert_allclose(design_at("I(x**10)", columns, {"x": 100}), [[1, 1e20]])


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_booleans(dtype):
    columns = {"b": pd.Series([True, False, True], dtype=dtype)}
    assert_array_equal(design_at("b", columns, {"b": ["true", "False", 1]})[:, 1], [1, 0, 1])


def test_an_ordered_category_keeps_its_order_in_new_rows():
    columns = {"g": pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True)}
    assert_array_equal(design_at("I(g > 'low')", columns, {"g": ["high", "low"]})[:, 1], [1, 0])


def test_dates_must_be_made_numbers_or_categories():
    columns = {"built": pd.to_datetime(["2020-01-01", "2021-01-01"])}
    with pytest.raises(DataError, match="holds dates"):
        build_design("built", lifetimes(columns))
    assert_array_equal(design_at("I(built.dt.year)", columns, {"built": "2023-05-01"}), [[1, 2023]])
    assert_array_equal(design_at("C(built)", columns, {"built": "2021-01-01"}), [[1, 1]])


@pytest.mark.parametrize(
    ("formula", "levels"),
    [("C(g)", [1, 2, 2]), ("C(g)", [1.0, 2.0, 2.0]), ("g", pd.Categorical([1, 2, 2])), ("g", list("122"))],
)
def test_number_coded_levels(formula, levels):
    for at in (["2", "1"], [2, 1], [2.0, 1.0]):
        assert_array_equal(design_at(formula, {"g": levels}, {"g": at})[:, 1], [1, 0])
    with pytest.raises(DataError, match="known levels are '?1.*2"):
        design_at(formula, {"g": levels}, {"g": 3})


@pytest.mark.parametrize(
    ("formula", "values", "error", "message"),
    [
        ("x", [1.5, "2.5x", 3], DataError, "'2.5x' in row 1"),
        ("log(x)", [1.5, "2.5x", 3], DataError, "'2.5x' in row 1"),
        ("x", ["1.5", "2.5"], DataError, "numbers stored as text"),
        ("x", ["80,3", "81,5", "90"], DataError, "'80,3', '81,5' in rows 0, 1"),
        ("x", ["45%", "50.5 %"], DataError, "must hold numbers"),
        ("I(x * 3)", LETTERS, DataError, "must hold numbers"),
        ("log(x)", [1, 0], DataError, "not a finite number in row 1"),
        ("C(log(x))", [1, 2, -1], DataError, "no value in row 2"),
        ("x", ["a", "a"], ModelError, "only one level"),
        ("C(x)", [1, 1], ModelError, "only one level"),
        ("C(x, levels=['a', 'b'])", LETTERS, ModelError, "leave out"),
        ("t ~ x", X, ModelError, "right-hand side"),
        ("x +", X, ModelError, "Cannot read"),
        ("poly(x, 100000)", X, ModelError, "limits are"),
        ("(x + t)**40", X, ModelError, "multiplies out"),
    ],
)
def test_refusals(formula, values, error, message):
    with pytest.raises(error, match=message):
        build_design(formula, lifetimes({"x": values}))


@pytest.mark.parametrize("formula", ["C(id)", "serial", "C(a):C(b)", "C(id % 1900) + C(id % 1900):a"])
def test_huge_designs_are_refused(formula):
    ids = np.arange(100_000)
    data = lifetimes(
        {"id": ids, "serial": np.char.add("s", ids.astype(str)), "a": ids % 300, "b": ids // 300}
    )
    with pytest.raises(ModelError, match="100,000 rows. The limits are"):
        build_design(formula, data)


def test_rows_times_columns_is_limited():
    with pytest.raises(ModelError, match="1,501 columns .* 200,000 rows"):
        build_design("C(g)", lifetimes({"g": np.arange(200_000) % 1500}))


def test_a_missing_covariate_leaves_the_row_out():
    data = lifetimes({"x": [1, None, 3], "unused": [None, 1, 1]})
    with pytest.warns(DataWarning, match="1 row with a missing value of 'x': row 1"):
        assert complete_rows(data, formula_variables("log(X)", data)).index.tolist() == [0, 2]


def test_new_rows_use_the_training_knots():
    design = build_design("bs(x, df=4)", lifetimes({"x": X}))
    assert_allclose(design.evaluate(pd.DataFrame({"x": X[2:4]})), design.matrix[2:4])
    with pytest.raises(DataError, match="outer knots. x = 10.0 .* 1 to 9"):
        design.evaluate(pd.DataFrame({"x": [10.0]}))


@pytest.mark.parametrize(
    "formula", ["I(x - x.mean())", "I(center(x) * center(x))", "I(x / np.max(x))", "C(x - x.mean())"]
)
def test_a_term_that_would_change_its_meaning_does_not_predict(formula):
    with pytest.raises(ModelError, match="depends on the other rows"):
        design_at(formula, {"x": X}, {"x": 2})


def test_a_count_is_the_same_as_repeated_rows():
    counts = [1, 3, 1, 1, 2, 1]
    counted = build_design("scale(x) + bs(x, df=5)", lifetimes({"x": X, "n": counts}, count="n"))
    repeated = build_design("scale(x) + bs(x, df=5)", lifetimes({"x": X.repeat(counts)}))
    assert_allclose(counted.matrix.repeat(counts, axis=0), repeated.matrix)


def test_transforms():
    row = design_at("0 + sqrt(x) + exp10(x) + arrhenius(x)", {"x": X}, {"x": 4})
    assert_allclose(row, [[2, 1e4, 11604.518 / 277.15]], rtol=1e-7)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"x": "hot"}, "'hot'"),
        ({"x": None}, "no value"),
        ({"x": [1, 2], "g": ["a", "b", "c"]}, "equally long"),
        ({"x": 1, "X": 2}, "twice"),
        ({"xx": 1}, "Did you mean 'x'"),
        ({"g": "z"}, "known levels are 'a', 'b', 'c'"),
        (pd.DataFrame({"x": [1]}), "lacks the column 'g'"),
    ],
)
def test_wrong_values_to_predict_at(at, message):
    with pytest.raises(DataError, match=message):
        design_at("x + g", {"x": X, "g": LETTERS}, at)

"""Formulas: from a table of covariates to a design matrix, the same way for new rows as for the data."""

import ast
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, ModelError, listing
from bayes_lifetime.predictors.design_size import MOST_CELLS, check_size, checked_width
from bayes_lifetime.predictors.formula import BASES, columns_named, expressions, parse
from bayes_lifetime.predictors.formula_inputs import formula_inputs, like_training
from bayes_lifetime.predictors.stress_terms import eyring_offset, formula_context
from bayes_lifetime.spelling import as_known_levels

INTERCEPT = "Intercept"
_MOST_REPEATED_ROWS = 2_000_000


@dataclass(frozen=True, eq=False)
class Design:
    """A formula bound to data. Levels, centres and knots are the training data's.

    Attributes:
        names: The columns' names.
        variables: The data columns that the formula reads.
        categorical: Those of them that are read as categories.
        terms: The columns of each term.
        matrix: The training rows.
    """

    formula: str
    names: tuple[str, ...]
    variables: tuple[str, ...]
    categorical: frozenset[str]
    terms: dict[str, list[int]]
    matrix: Floats
    _spec: Any
    # The column behind each name in the formula, and the training rows under those names.
    _named: Mapping[str, str] = field(default_factory=dict)
    _inputs: Any = None

    def evaluate(self, frame: pd.DataFrame) -> Floats:
        """The design matrix of new rows."""
        if self._spec is None:
            return _plain_matrix(Table(frame), self.names, self._named)
        if self._columns_not_row_by_row:
            raise ModelError(
                f"Cannot predict: {listing(self._columns_not_row_by_row)} depends on the other rows, so it "
                "would mean something else for new ones. Use center(x) or scale(x), once in a factor, or "
                "compute it as a column of the data."
            )
        inputs = self._new_inputs(frame)
        try:
            matrix = _materialise(self._spec, inputs, self.formula, DataError)
        except DataMismatchWarning:
            raise DataError(self._unseen_level(inputs)) from None
        except DataError as error:
            if "extend beyond" not in str(error):
                raise
            raise DataError(self._outside_knots(inputs)) from None
        return _finite(np.asarray(matrix, dtype=float), self.names, Table(frame))

    def eyring_offset(self, frame: pd.DataFrame) -> Floats | None:
        """What an `eyring(...)` term adds to log life without a coefficient; None without one."""
        terms = [term for term in self.terms if term.startswith("eyring(") and ":" not in term]
        if not terms:
            return None
        spec = ModelSpec.from_spec("0 + " + " + ".join(terms), output="numpy", na_action="ignore")
        inputs = self._new_inputs(frame)
        offsets = spec.get_model_matrix(inputs, context=formula_context(inputs) | {"eyring": eyring_offset})
        return np.asarray(offsets).sum(axis=1)

    def _new_inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for name, column in self._named.items():
            values = frame[column]
            if name in self._levels:
                values = as_known_levels(values, self._levels[name])
            columns[name] = like_training(values, self._inputs[name]).reset_index(drop=True)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))

    @cached_property
    def _levels(self) -> dict[str, Any]:
        return {
            name: self._inputs[name].unique()
            for name, column in self._named.items()
            if column in self.categorical or self._inputs[name].dtype.kind != "f"
        }

    @cached_property
    def _columns_not_row_by_row(self) -> list[str]:
        """Columns such as I(x - x.mean()), found by evaluating training rows on their own."""
        if all(isinstance(expression.tree, ast.Name) for expression in expressions(self.formula)):
            return []
        tolerance = 1e-8 * np.abs(self.matrix[:1000]).max(axis=0)
        differs = np.zeros(len(self.names), dtype=bool)
        for row in (0, len(self.matrix) - 1):
            alone = np.asarray(
                _materialise(self._spec, self._inputs.iloc[[row]], self.formula, ModelError), float
            )
            differs |= ~np.isclose(alone[0], self.matrix[row], rtol=1e-8, atol=tolerance)
        return [name for name, wrong in zip(self.names, differs) if wrong]

    def _unseen_level(self, inputs: pd.DataFrame) -> str:
        problems = []
        for expression in expressions(self.formula):
            levels = self._spec.encoder_state.get(expression.text, (None, {}))[1].get("categories")
            for name in (name for name in expression.names() if levels is not None and name in inputs):
                unseen = inputs[name][~inputs[name].isin(self._inputs[name].unique())].unique()
                if len(unseen):
                    problems.append(
                        f"{name!r} is {listing(unseen)}, but its known levels are {listing(levels)}"
                    )
        return f"The fit never saw this category: {'; '.join(problems)}. Use one of the known levels."

    def _outside_knots(self, inputs: pd.DataFrame) -> str:
        splines = [
            expression for expression in expressions(self.formula) if expression.calls(BASES - {"poly"})
        ]
        problems = []
        for name in dict.fromkeys(name for spline in splines for name in spline.names() if name in inputs):
            low, high = self._inputs[name].min(), self._inputs[name].max()
            if len(beyond := inputs[name][~inputs[name].between(low, high)].unique()):
                problems.append(
                    f" {name} = {listing(beyond)} lies outside the data's range, {low:g} to {high:g}."
                )
        return (
            f"A spline is not defined beyond its outer knots.{''.join(problems)} Stay within them, widen "
            "them with lower_bound= and upper_bound=, or use cr(), which goes on as a straight line."
        )


def formula_variables(formula: str, data: Lifetimes) -> tuple[str, ...]:
    """The data columns that a formula reads."""
    return tuple(dict.fromkeys(columns_named(formula, data._table).values()))


def complete_rows(data: Lifetimes, variables: Sequence[str]) -> Lifetimes:
    """The data without rows that lack one of these columns."""
    blank = {name: data._table.frame[name].isna().to_numpy() for name in variables}
    lacking = [name for name, rows in blank.items() if rows.any()]
    if not lacking:
        return data
    rows = np.logical_or.reduce([blank[name] for name in lacking])
    return data._leave_out(rows, f"with a missing value of {listing(lacking)}")


def build_design(formula: str, data: Lifetimes) -> Design:
    """Bind a formula to data whose rows are complete."""
    parsed, table = parse(formula), data._table
    named = columns_named(formula, table)
    variables = tuple(dict.fromkeys(named.values()))
    names = tuple(INTERCEPT if str(term) == "1" else term.factors[0].expr for term in parsed)
    if INTERCEPT in named:
        raise ModelError(
            f"A covariate cannot be called {INTERCEPT!r}, like the constant term. Rename the column."
        )
    if all(_is_plain(term, table.frame, named) for term in parsed):
        # A sum of number columns needs none of formulaic's machinery, which costs more than a small fit.
        check_size(len(data), dict.fromkeys(names, 1))
        terms = {name: [position] for position, name in enumerate(names)}
        plain = _plain_matrix(table, names, named)
        return Design(formula, names, variables, frozenset(), terms, plain, None, named)

    frame = formula_inputs(formula, named, table)
    most_rows = min(_MOST_REPEATED_ROWS, MOST_CELLS / 10 / checked_width(formula, frame, table))
    learnt = data._learnt.get(formula, {})
    spec = ModelSpec(formula=parsed, output="numpy", na_action="ignore", transform_state=dict(learnt))
    try:
        matrix = _materialise(spec, frame, formula, ModelError)
    except DataMismatchWarning:
        raise ModelError(
            f"The levels= in the formula {formula!r} leave out some in the data. List all."
        ) from None
    if not learnt and any(matrix.model_spec.transform_state.values()) and (data.count != 1).any():
        # Centres and knots must be those of the repeated rows.
        repeats = np.ceil(data.count * min(1, most_rows / data.count.sum())).astype(int)
        repeated = frame.loc[frame.index.repeat(repeats)].reset_index(drop=True)
        spec = ModelSpec(formula=parsed, output="numpy", na_action="ignore")
        matrix = _materialise(
            _materialise(spec, repeated, formula, ModelError).model_spec, frame, formula, ModelError
        )
    spec = matrix.model_spec
    categorical = frozenset(
        named[name]
        for expression in expressions(formula)
        if expression.text in spec.encoder_state
        and spec.encoder_state[expression.text][0].value == "categorical"
        for name in expression.names()
        if name in named
    )
    names = tuple(spec.column_names)
    terms = {INTERCEPT if str(t) == "1" else str(t): list(where) for t, where in spec.term_indices.items()}
    values = _finite(np.asarray(matrix, dtype=float), names, table)
    return Design(formula, names, variables, categorical, terms, values, spec, named, frame)


def _is_plain(term: Any, frame: pd.DataFrame, named: Mapping[str, str]) -> bool:
    if str(term) == "1":
        return True
    factor = term.factors[0]
    is_column = len(term.factors) == 1 and factor.eval_method.value == "lookup" and factor.expr in named
    return is_column and frame[named[factor.expr]].dtype.kind in "fiu"


def _plain_matrix(table: Table, names: Sequence[str], named: Mapping[str, str]) -> Floats:
    matrix = np.empty((len(table.frame), len(names)), order="F")
    for position, name in enumerate(names):
        matrix[:, position] = 1.0 if name == INTERCEPT else table.numbers(named[name])
    return _finite(matrix, names, table)


def _materialise(spec: Any, frame: pd.DataFrame, formula: str, error_type: type[Exception]) -> Any:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            return spec.get_model_matrix(frame, context=formula_context(frame))
    except (FormulaicError, TypeError, ValueError, LookupError, AttributeError) as error:
        if isinstance(error.__cause__, DataError):
            raise error.__cause__ from None
        raise error_type(f"Cannot evaluate the formula {formula!r}: {error}") from None


def _finite(matrix: Floats, names: Sequence[str], table: Table) -> Floats:
    if not np.isfinite(matrix).all():
        wrong = ~np.isfinite(matrix)
        raise DataError(
            f"{listing(np.array(names)[wrong.any(axis=0)])} is not a finite number in "
            f"{table.describe_rows(np.asarray(wrong.any(axis=1)))}, as happens with the log of 0 or of a "
            "negative value. Correct the values or change the formula."
        )
    return matrix

"""Formulas: from a table of covariates to a design matrix, the same way for new rows as for the data."""

import ast
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.utils.code import sanitize_variable_names

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.table import Table
from bayes_lifetime.data.transforms import arrhenius, eyring, eyring_offset
from bayes_lifetime.errors import DataError, ModelError, listing

INTERCEPT = "Intercept"
_CONTEXT = {"arrhenius": arrhenius, "eyring": eyring}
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

    def evaluate(self, frame: pd.DataFrame) -> Floats:
        """The design matrix of new rows."""
        if self._spec is None:
            return _plain_matrix(Table(frame), self.names)
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = _materialise(self._spec, frame[list(self.variables)], self.formula, DataError)
            except DataMismatchWarning:
                raise DataError(self._unseen_level(frame)) from None
        return _finite(np.asarray(matrix, dtype=float), self.names, Table(frame))

    def eyring_offset(self, frame: pd.DataFrame) -> Floats | None:
        """What an `eyring(...)` term adds to log life without a coefficient; None without one."""
        terms = [term for term in self.terms if term.startswith("eyring(") and ":" not in term]
        if not terms:
            return None
        spec = ModelSpec.from_spec("0 + " + " + ".join(terms), output="numpy", na_action="ignore")
        return np.asarray(spec.get_model_matrix(frame, context={"eyring": eyring_offset})).sum(axis=1)

    def _unseen_level(self, frame: pd.DataFrame) -> str:
        problems = []
        for factor, variables in self._spec.factor_variables.items():
            levels = self._spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
            for name in (v for v in variables if levels is not None and v in frame):
                unseen = frame[name][~frame[name].isin(levels)].unique()
                if len(unseen):
                    problems.append(
                        f"{name!r} is {listing(unseen)}, but its known levels are {listing(levels)}"
                    )
        return f"The fit never saw this category: {'; '.join(problems)}. Use one of the known levels."


@lru_cache(maxsize=256)
def _parse(formula: str) -> Any:
    try:
        parsed = Formula(formula.strip().removeprefix("~").strip() or "1")
    except (FormulaicError, SyntaxError) as error:
        raise ModelError(f"Cannot read the formula {formula!r}: {str(error).splitlines()[0]}") from None
    if not isinstance(parsed, SimpleFormula):
        raise ModelError(
            f"The formula {formula!r} must be a right-hand side only, such as 'log(stress) + batch'. "
            "The times are named in Lifetimes."
        )
    return parsed


def formula_variables(formula: str, data: Lifetimes) -> tuple[str, ...]:
    """The data columns that a formula reads."""
    if not isinstance(formula, str):
        raise ModelError(f"A formula is text, such as 'log(stress) + batch'; got {formula!r}.")
    columns = data._table.frame.columns
    found: list[str] = []
    for factor in (factor for term in _parse(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            found.append(data._table.resolve(factor.expr))
        elif factor.eval_method.value == "python":
            found += [data._table.resolve(name) for name in _names_read(factor.expr, columns)]
    return tuple(dict.fromkeys(found))


def _names_read(expression: str, columns: Iterable[str]) -> list[str]:
    from formulaic.transforms import TRANSFORMS

    aliases: dict[str, str] = {}
    tree = ast.parse(sanitize_variable_names(expression, {}, aliases), mode="eval")
    nodes = list(ast.walk(tree))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    local |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    names = [aliases.get(n.id, n.id) for n in nodes if isinstance(n, ast.Name) and id(n) not in called]
    builtin = {*TRANSFORMS, *local, "int", "float", "str", "bool"} - set(columns)
    return [name for name in names if name not in builtin]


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
    variables = formula_variables(formula, data)
    parsed, table = _parse(formula), data._table
    names = tuple(INTERCEPT if str(term) == "1" else term.factors[0].expr for term in parsed)
    if INTERCEPT not in variables and all(_is_plain(term, table.frame) for term in parsed):
        # A sum of number columns needs none of formulaic's machinery, which costs more than a small fit.
        terms = {name: [position] for position, name in enumerate(names)}
        return Design(formula, names, variables, frozenset(), terms, _plain_matrix(table, names), None)

    frame = table.frame[list(variables)].reset_index(drop=True)
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    spec = ModelSpec(formula=parsed, output="numpy", na_action="ignore")
    matrix = _materialise(spec, frame, formula, ModelError)
    if matrix.model_spec.transform_state and (data.count != 1).any():
        # Centres and knots must be those of the repeated rows.
        repeats = np.ceil(data.count * min(1, _MOST_REPEATED_ROWS / data.count.sum())).astype(int)
        repeated = frame.loc[frame.index.repeat(repeats)].reset_index(drop=True)
        spec = ModelSpec(formula=parsed, output="numpy", na_action="ignore")
        matrix = _materialise(
            _materialise(spec, repeated, formula, ModelError).model_spec, frame, formula, ModelError
        )
    spec = matrix.model_spec
    categorical = frozenset(
        str(name)
        for factor, read in spec.factor_variables.items()
        if factor.expr in spec.encoder_state and spec.encoder_state[factor.expr][0].value == "categorical"
        for name in read
        if name in variables
    )
    names = tuple(spec.column_names)
    terms = {INTERCEPT if str(t) == "1" else str(t): list(where) for t, where in spec.term_indices.items()}
    values = _finite(np.asarray(matrix, dtype=float), names, table)
    return Design(formula, names, variables, categorical, terms, values, spec)


def _is_plain(term: Any, frame: pd.DataFrame) -> bool:
    if str(term) == "1":
        return True
    factor = term.factors[0]
    is_column = len(term.factors) == 1 and factor.eval_method.value == "lookup" and factor.expr in frame
    return is_column and frame[factor.expr].dtype.kind in "fiu"


def _plain_matrix(table: Table, names: Sequence[str]) -> Floats:
    matrix = np.empty((len(table.frame), len(names)), order="F")
    for position, name in enumerate(names):
        matrix[:, position] = 1.0 if name == INTERCEPT else table.numbers(name)
    return _finite(matrix, names, table)


def _materialise(spec: Any, frame: pd.DataFrame, formula: str, error_type: type[Exception]) -> Any:
    try:
        with np.errstate(all="ignore"):
            return spec.get_model_matrix(frame, context=_CONTEXT)
    except (FormulaicError, TypeError, ValueError) as error:
        if isinstance(error.__cause__, DataError):
            raise error.__cause__ from None
        raise error_type(f"Cannot evaluate the formula {formula!r}: {error}") from None


def _finite(matrix: Floats, names: Sequence[str], table: Table) -> Floats:
    if not np.isfinite(matrix.sum()):
        wrong = ~np.isfinite(matrix)
        raise DataError(
            f"{listing(np.array(names)[wrong.any(axis=0)])} is not a finite number in "
            f"{table.describe_rows(wrong.any(axis=1))}, as happens with the log of 0 or of a negative value. "
            "Correct the values or change the formula."
        )
    return matrix

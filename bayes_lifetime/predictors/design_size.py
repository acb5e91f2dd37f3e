"""How wide a design matrix will be, found without building it."""

import ast
import math

import numpy as np
import pandas as pd

from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.predictors.formula import BASES, Expression, expressions, parse
from bayes_lifetime.predictors.program import Program
from bayes_lifetime.spelling import distinct_values

MOST_COLUMNS = 2_000
MOST_CELLS = 250_000_000


def checked_width(program: Program, inputs: pd.DataFrame, table: Table) -> int:
    """A bound on the number of columns. Refuses a design that is too large, or an unusable category."""
    formula = program.formula
    widths = {
        expression.text: _width(expression, program, inputs, table) for expression in expressions(formula)
    }
    terms = {str(term): math.prod(widths.get(f.expr, 1) for f in term.factors) for term in parse(formula)}
    check_size(len(inputs), terms)
    return sum(terms.values())


def check_size(rows: int, terms: dict[str, int]) -> None:
    columns = sum(terms.values())
    if columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        widest = max(terms, key=terms.__getitem__)
        raise ModelError(
            f"The formula expands to about {columns:,} columns ({terms[widest]:,} from {widest}) for "
            f"{rows:,} rows. The limits are {MOST_COLUMNS:,} columns and {MOST_CELLS:,} rows × columns. "
            "Leave identifiers out of the formula, merge levels, or pool a column of many levels with group=."
        )


def _width(expression: Expression, program: Program, inputs: pd.DataFrame, table: Table) -> int:
    if bases := expression.calls({*BASES, "hashed"}):
        return math.prod(map(_basis_width, bases))
    values = program.values(expression, inputs)
    if not isinstance(values, pd.Series | pd.DataFrame | pd.Categorical | np.ndarray):
        return 1
    is_category = bool(expression.calls({"C"})) or (
        isinstance(values, pd.Series) and values.dtype.kind == "O"
    )
    if not is_category or np.shape(values) != (len(inputs),):
        return math.prod(np.shape(values)[1:])
    codes, levels = distinct_values(pd.Series(values, name=expression.text))
    table.refuse(codes < 0, f"{expression.text} has no value", "Correct the values or change the formula.")
    if len(levels) == 1:
        raise ModelError(
            f"{expression.text} has only one level in these rows, {listing(levels)}, so it has no effect to "
            "estimate. Take it out of the formula."
        )
    return len(levels)


def _basis_width(call: ast.Call) -> int:
    sizes = [
        *call.args[1:2],
        *(k.value for k in call.keywords if k.arg in ("df", "degree", "levels", "knots")),
    ]
    widths = [3 * (ast.unparse(call.func) == "bs"), 1]
    for size in sizes:
        if isinstance(size, ast.Constant) and isinstance(size.value, int):
            widths.append(size.value)
        elif isinstance(size, ast.List | ast.Tuple):
            widths.append(len(size.elts) + 3)
    return max(widths)

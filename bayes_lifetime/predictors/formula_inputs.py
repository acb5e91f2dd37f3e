"""The columns that a formula reads, checked and in the types that formulaic reads correctly."""

import ast
import re
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.table import Table, parse_numbers
from bayes_lifetime.errors import DataError, listing, not_numbers
from bayes_lifetime.predictors.formula import BASES, Expression, called, expressions
from bayes_lifetime.spelling import distinct_values, fold

_MOST_CODES = 20
_TRUTHS = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}
_NEARLY_A_NUMBER = re.compile(r"\s*[-+]?\d[\d.]*(,[\d.,]+|[\d,]*\s*%)\s*")
NUMERIC_FUNCTIONS = BASES | {
    *("log", "log10", "log2", "exp", "exp10", "sqrt", "power"),
    *("center", "scale", "standardize", "arrhenius", "eyring", "offset"),
}


def yes_no_columns(formula: str, named: Mapping[str, str], table: Table) -> dict[str, list[Any]]:
    """The columns of the words yes and no that are computed with, and the spellings of yes in each."""
    found = {}
    for expression in (each for each in expressions(formula) if not each.calls({"C"})):
        operations = (node for node in ast.walk(expression.tree) if isinstance(node, ast.BinOp))
        for sides in ((node.left, node.right) for node in operations):
            if any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides):
                continue
            for name in filter(named.__contains__, map(expression.name, sides)):
                column = table.frame[named[str(name)]]
                levels = distinct_values(column)[1].tolist() if column.dtype.kind in "OU" else []
                if 0 < len(levels) <= _MOST_CODES and all(fold(level) in _TRUTHS for level in levels):
                    found[str(name)] = [
                        level if level is True else str(level) for level in levels if _TRUTHS[fold(level)]
                    ]
    return found


def formula_inputs(
    formula: str, named: Mapping[str, str], table: Table, yes_no: Container[str]
) -> pd.DataFrame:
    """The training rows, under the names that the formula uses."""
    as_levels: set[str] = set()
    for expression in expressions(formula):
        wrapped = {name for call in expression.calls({"C"}) for name in expression.names(call)}
        as_levels |= wrapped
        computed = set(_in_arithmetic(expression, expression.tree, False))
        for name in filter(named.__contains__, expression.names()):
            kind = table.frame[named[name]].dtype.kind
            if kind in "mM" and name not in wrapped and not _reads_a_part(expression):
                example = f"I({name}.dt.year)" if kind == "M" else f"I({name}.dt.days)"
                raise DataError(
                    f"Column {named[name]!r} holds dates or durations, which a formula cannot use as they "
                    f"are. Make a number of them, as in {example}, or categories, with C({name})."
                )
            if kind in "OUSc" and name in computed and name not in yes_no:
                table.numbers(named[name])
                raise DataError(
                    f"{expression.text} needs numbers, but column {named[name]!r} is text. Convert it."
                )
            if kind in "OUS" and name not in wrapped:
                _refuse_numbers_as_text(table, named[name])
    columns = {name: _plain_type(table.frame[column], name in as_levels) for name, column in named.items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table.frame)), copy=False)


def _reads_a_part(expression: Expression) -> bool:
    """Whether it takes a date apart, as in built.dt.year, or compares it."""
    nodes = ast.walk(expression.tree)
    return any(
        isinstance(node, ast.Compare) or (isinstance(node, ast.Attribute) and node.attr == "dt")
        for node in nodes
    )


def _in_arithmetic(expression: Expression, node: ast.AST, inside: bool) -> Iterator[str]:
    """The names whose values are computed with. Text among them would be repeated, not multiplied."""
    if (name := expression.name(node)) is not None:
        yield from [name] if inside else []
        return
    if isinstance(node, ast.Compare | ast.Attribute):
        inside = False
    elif isinstance(node, ast.BinOp):
        inside = inside or not isinstance(node.op, ast.Add)
    elif isinstance(node, ast.Call):
        inside = inside or called(node).removeprefix("np.") in NUMERIC_FUNCTIONS
    for child in ast.iter_child_nodes(node):
        yield from _in_arithmetic(expression, child, inside)


def _refuse_numbers_as_text(table: Table, name: str) -> None:
    column = table.frame[name]
    if column.dtype == "category":
        return
    remedy = f"If they are categories, write C({name if name.isidentifier() else f'`{name}`'})."
    if name in table.doubts:
        raise DataError(f"{table.doubts[name]} {remedy}")
    values, wrong = parse_numbers(column)
    numbers = values[~np.isnan(values)]
    # Such as 80,3 or 45%, in a frame that was read with the wrong options.
    nearly = sum(
        n for text, n in column[wrong].value_counts().items() if _NEARLY_A_NUMBER.fullmatch(str(text))
    )
    if len(numbers) + nearly < max(wrong.sum() - nearly, 1):
        return
    if len(numbers) < len(column):
        raise DataError(f"{not_numbers(name, column[np.isnan(values)])} {remedy}")
    # A few whole numbers kept as text are codes. Anything else is a measurement that lost its type.
    if (numbers != np.round(numbers)).any() or len(np.unique(numbers)) > _MOST_CODES:
        raise DataError(
            f"Column {name!r} holds numbers stored as text. Convert it with pd.to_numeric. {remedy}"
        )


def _plain_type(column: pd.Series, as_levels: bool) -> pd.Series:
    column = column.reset_index(drop=True)
    kind = column.dtype.kind
    if column.dtype == "category":
        return column.cat.remove_unused_categories()
    if kind in "iu" and as_levels:
        return column.astype(np.int64)
    if kind in "fiu":
        # Whole numbers too, since their powers and products overflow without a word.
        return column.astype(float)
    if kind == "b":
        return column.astype(bool)
    return column if kind in "mM" else column.astype(object)


def like_training(values: pd.Series, training: pd.Series) -> pd.Series:
    """New values of a formula's input, in the type that it had in training."""
    try:
        if training.dtype == "category":
            # An unseen level must stay in sight, to be refused; the others keep their order.
            known = values.isin(training.cat.categories).all()
            return values.astype(object).astype(training.dtype if known else object)
        if training.dtype.kind in "fiub":
            numbers = Table(values.to_frame()).numbers(str(values.name))
            whole = training.dtype.kind != "f" and (numbers == np.round(numbers)).all()
            if training.dtype.kind == "b" and not np.isin(numbers, (0, 1)).all():
                raise ValueError("it must be true or false")
            return pd.Series(numbers, values.index).astype(training.dtype if whole else float)
        return values.astype(training.dtype)
    except DataError:
        raise
    except (TypeError, ValueError):
        kind = {"b": "true or false", "M": "dates", "m": "durations"}.get(training.dtype.kind, "of one kind")
        raise DataError(
            f"The values of {values.name!r} must be {kind}, as in the data; got {listing(values.unique())}."
        ) from None

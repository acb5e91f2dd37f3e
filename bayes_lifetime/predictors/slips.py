"""Formulas that parse, but do not say what their writer meant."""

import ast
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from bayes_lifetime.errors import ModelError, unknown
from bayes_lifetime.predictors.advice import CONTRASTS, instead_of
from bayes_lifetime.predictors.formula import Expression, called, expressions, syntax_tree, token_text
from bayes_lifetime.predictors.functions import FUNCTIONS

_FROM_PYTHON = """abs all any bool dict divmod enumerate filter float getattr int isinstance len list map
    max min next pow range reversed round set sorted str sum tuple zip"""
_LARGEST_EXPONENT = 1000
_COMMONEST = "log log10 exp sqrt I C center scale poly bs arrhenius eyring"


@lru_cache(maxsize=256)
def refuse_slips(formula: str) -> None:
    for expression in expressions(formula):
        for node in ast.walk(expression.tree):
            if advice := _advice(expression, node):
                raise ModelError(f"Cannot use {expression.text[:300]} in a formula. {advice}")


def _advice(expression: Expression, node: ast.AST) -> str | None:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
        return "A power is written with **, as in I(x**2). For either but not both, write I(a != b)."
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and not expression.names(node):
        # Python works out a power of whole numbers to its last digit, however long that takes.
        parts = list(ast.walk(node.right))
        sizes = [each.value for each in parts if isinstance(each, ast.Constant) and type(each.value) is int]
        if max(sizes, default=0) > _LARGEST_EXPONENT or any(isinstance(each, ast.Pow) for each in parts):
            return "That power of whole numbers may be too large. Write its value, such as 1e20."
    if not isinstance(node, ast.Call):
        return None
    function = called(node)
    if function == "C" and len(node.args) > 1:
        coding = expression.name(node.args[1])
        return CONTRASTS if coding is not None and coding not in TRANSFORMS else None
    if function.startswith("np.") and function.count(".") == 1 and not hasattr(np, function[3:]):
        return f"NumPy has no function {function[3:]}."
    known = {*TRANSFORMS, *FUNCTIONS, *_FROM_PYTHON.split()}
    if isinstance(node.func, ast.Name) and function not in known:
        if advice := instead_of(function):
            return advice
        if isinstance(getattr(np, function, None), np.ufunc):
            return f"Write np.{function}(…)."
        return unknown("function", expression.name(node.func), _COMMONEST.split())
    return instead_of(function) if "." in function else None


@lru_cache(maxsize=256)
def idle_arithmetic(formula: str) -> tuple[str, ...]:
    """A warning for each operator that looks like arithmetic, and as an operator on terms does nothing."""
    if not any(sign in formula for sign in "*^:/-"):
        return ()
    notes, nodes = [], [syntax_tree(formula)]
    while nodes:
        node = nodes.pop()
        if hasattr(node, "operator"):
            nodes += node.args
            if (meant := _arithmetic(node)) is not None:
                notes.append(
                    f"In the formula, {_text(node)} is not arithmetic: outside a call, "
                    f"{node.operator.symbol} acts on terms. For arithmetic, write I({meant})."
                )
    return tuple(dict.fromkeys(notes))


def _arithmetic(node: Any) -> str | None:
    symbol, texts = node.operator.symbol, [_text(argument, nested=True) for argument in node.args]
    if len(texts) != 2:
        return None
    left, right = texts
    if symbol in ("^", "**") and right != "1" and len(set(_leaves(node.args[0]))) == 1:
        return f"{left}**{right}"
    if symbol in ("*", ":") and left == right and not hasattr(node.args[0], "operator"):
        return f"{left}**2"
    if symbol == "/" and left == "1":
        return f"1/{right}"
    if symbol == "-" and not {*_leaves(node.args[1])} & {"0", "1", *_leaves(node.args[0])}:
        return f"{list(_leaves(node.args[0]))[-1]} - {right}"
    return None


def _leaves(node: Any) -> Iterator[str]:
    nodes = [node]
    while nodes:
        if hasattr(node := nodes.pop(), "operator"):
            nodes += reversed(node.args)
        else:
            yield token_text(node)


def _text(node: Any, nested: bool = False) -> str:
    if not hasattr(node, "operator"):
        return token_text(node)
    if nested:
        return "(…)"
    return node.operator.symbol.join(_text(argument, nested=True) for argument in node.args)

"""A formula's syntax: its terms, and the columns that it names. Nothing here evaluates it."""

import ast
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import TRANSFORMS
from formulaic.utils.code import sanitize_variable_names

from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, ModelError

BASES = frozenset({"poly", "bs", "cr", "cs", "cc"})
_MOST_PRODUCTS = 20_000
_BACKTICK_HINT = "A column name with spaces or signs goes in backticks: log(`Load (kN)`)."


@dataclass(frozen=True)
class Expression:
    """One factor of a formula, such as `batch` or `log(stress)`, as a Python syntax tree."""

    text: str
    tree: ast.expr
    aliases: dict[str, str]

    def name(self, node: ast.AST) -> str | None:
        """The name that a node spells, whether bare, in backticks or as Q("name")."""
        if isinstance(node, ast.Name):
            return self.aliases.get(node.id, node.id)
        if isinstance(node, ast.Call) and called(node) == "Q" and len(node.args) == 1:
            return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
        return None

    def calls(self, functions: Iterable[str]) -> list[ast.Call]:
        return [
            node for node in ast.walk(self.tree) if isinstance(node, ast.Call) and called(node) in functions
        ]

    def names(self, within: ast.AST | None = None) -> list[str]:
        """The names that are read as values."""
        nodes = list(ast.walk(within or self.tree))
        functions = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        local = {node.arg for node in nodes if isinstance(node, ast.arg)}
        local |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        names = (self.name(node) for node in nodes if id(node) not in functions)
        return [name for name in names if name is not None and name not in local]


def called(call: ast.Call) -> str:
    return ast.unparse(call.func)


@lru_cache(maxsize=256)
def _parse(formula: str) -> Any:
    text = formula.strip().removeprefix("~").strip() or "1"
    try:
        text = text if text.isascii() else _with_python_spellings(text)
        if (
            any(sign in text for sign in "*^:/%")
            and _products(DefaultFormulaParser().get_ast(text)) > _MOST_PRODUCTS
        ):
            raise ModelError(
                f"it multiplies out to more than {_MOST_PRODUCTS:,} terms. Use fewer interactions"
            )
        parsed = Formula(text)
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        LookupError,
        TypeError,
        RecursionError,
        MemoryError,
    ) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        hint = "" if isinstance(error, ModelError) else f" {_BACKTICK_HINT}"
        raise ModelError(f"Cannot read the formula {formula[:300]!r}: {reason}.{hint}") from None
    if not isinstance(parsed, SimpleFormula):
        raise ModelError(
            f"The formula {formula!r} must be a right-hand side only, such as 'log(stress) + batch'. "
            "The times are named in Lifetimes."
        )
    return parsed


def _with_python_spellings(text: str) -> str:
    """Inside a call, formulaic turns `N/mm²` or `µm` into a Python name, which holds only in NFKC form."""
    for token in list(tokenize(text)):
        if token.kind is token.Kind.PYTHON:
            normal = re.sub("`[^`]*`", lambda name: unicodedata.normalize("NFKC", name[0]), token.token)
            text = text.replace(token.token, normal)
    return text


def parse(formula: str) -> Any:
    """Formulaic's list of terms."""
    if not isinstance(formula, str):
        raise ModelError(f"A formula is text, such as 'log(stress) + batch'; got {formula!r}.")
    return _parse(formula)


def _products(node: Any) -> float:
    """A bound on the terms that formulaic builds while it multiplies out this part of a formula."""
    if not hasattr(node, "operator"):
        return 1
    symbol, sizes = node.operator.symbol, [_products(argument) for argument in node.args]
    if symbol in ("**", "^"):
        power = getattr(node.args[1], "token", "")
        if not power.isdecimal():
            raise ModelError("a power of terms must be a whole number. For arithmetic, write I(x**0.5)")
        size = math.inf if int(power) > 20 else sizes[0] ** int(power)
    else:
        size = {":": math.prod(sizes), "*": math.prod(sizes) + sum(sizes)}.get(symbol, sum(sizes))
    return min(size, _MOST_PRODUCTS + 1)


def expressions(formula: str) -> Iterator[Expression]:
    """Each distinct factor that is not a constant."""
    for factor in dict.fromkeys(factor for term in parse(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            yield Expression(factor.expr, ast.Name("column", ast.Load()), {"column": factor.expr})
        elif factor.eval_method.value == "python":
            aliases: dict[str, str] = {}
            try:
                tree = ast.parse(sanitize_variable_names(factor.expr, {}, aliases), mode="eval")
            except (SyntaxError, LookupError):
                raise ModelError(f"Cannot read {factor.expr!r} in the formula. {_BACKTICK_HINT}") from None
            yield Expression(factor.expr, tree.body, aliases)


def columns_named(formula: str, table: Table) -> dict[str, str]:
    """The column meant by each name in the formula."""
    named = {}
    for expression in expressions(formula):
        for name in expression.names():
            is_ours = name in ("np", "contr", "int", "float", "str", "bool")
            is_ours = is_ours or (name in TRANSFORMS and table.find(name) is None)
            if is_ours and name not in table.frame and not isinstance(expression.tree, ast.Name):
                continue
            try:
                named[name] = table.resolve(name)
            except DataError as error:
                unquoted = any(
                    not c.isidentifier() and c in formula and f"`{c}`" not in formula for c in table.frame
                )
                raise DataError(f"{error} {_BACKTICK_HINT}" if unquoted else str(error)) from None
    return named

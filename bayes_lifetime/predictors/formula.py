"""A formula's syntax: its terms, and the columns that it names. Nothing here evaluates it."""

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, ModelError
from bayes_lifetime.predictors.advice import BACKTICKS, RIGHT_SIDE_ONLY, syntax_advice

BASES = frozenset({"poly", "bs", "cr", "cs", "cc"})
_MOST_PRODUCTS = 20_000
_MOST_NESTING = 200
QUOTED = re.compile(r"""`(?P<name>[^`]*)`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")
_STAND_IN = re.compile(r"\b_quoted_([0-9a-f]*)_\b")
_R_CONSTANTS = {"TRUE": "True", "FALSE": "False", "pi": "np.pi", "NULL": "None"}


@dataclass(frozen=True)
class Expression:
    """One factor of a formula, such as `batch` or `log(stress)`, as a Python syntax tree."""

    text: str
    tree: ast.expr

    def name(self, node: ast.AST) -> str | None:
        """The name that a node spells, whether bare, in backticks or as Q("name")."""
        if isinstance(node, ast.Name):
            return _STAND_IN.sub(_name_of, node.id)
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


def written(node: ast.AST) -> str:
    """A part of a factor, as in the formula."""
    return _with_backticks(ast.unparse(node))


def _stand_in(name: str) -> str:
    """A Python name that spells any other. Formulaic's own run into each other, and into keywords."""
    return f"_quoted_{name.encode().hex()}_"


def _name_of(stand_in: re.Match[str]) -> str:
    return bytes.fromhex(stand_in[1]).decode()


def _without_backticks(code: str) -> str:
    def replacement(quoted: re.Match[str]) -> str:
        name = quoted["name"]
        # As Python does with its own names: N/mm² is N/mm2.
        return quoted[0] if name is None else f" {_stand_in(unicodedata.normalize('NFKC', name))} "

    return QUOTED.sub(replacement, code).strip()


def _with_backticks(code: str) -> str:
    return _STAND_IN.sub(lambda stand_in: f"`{_name_of(stand_in)}`", code)


def _for_formulaic(formula: str) -> str:
    """The right-hand side, with stand-ins for the backticks inside its calls."""
    text = formula.strip().removeprefix("~").strip() or "1"
    for token in list(tokenize(text)) if "`" in text else ():
        if token.kind is token.Kind.PYTHON:
            text = text.replace(token.token, _without_backticks(token.token))
    return text


def syntax_tree(formula: str) -> Any:
    """Formulaic's tree of the operators between the factors, for a formula that `parse` accepts."""
    return DefaultFormulaParser().get_ast(_for_formulaic(formula))


def token_text(token: Any) -> str:
    is_bare = token.kind is not token.Kind.NAME or token.token.isidentifier()
    return _with_backticks(token.token) if is_bare else f"`{token.token}`"


@lru_cache(maxsize=256)
def _parse(formula: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's remarks on the code
            text = _for_formulaic(formula)
            if any(sign in text for sign in "*^:/%") and _products(syntax_tree(formula)) > _MOST_PRODUCTS:
                raise ModelError(
                    f"It multiplies out to more than {_MOST_PRODUCTS:,} terms. Use fewer interactions."
                )
            parsed = Formula(text)
        if not isinstance(parsed, SimpleFormula):
            raise ModelError(RIGHT_SIDE_ONLY if "~" in text else syntax_advice(formula))
        return SimpleFormula([Term([_as_written(factor) for factor in term.factors]) for term in parsed])
    except Exception as error:  # The parser fails in many ways, none of them in the user's terms.
        reason = error if isinstance(error, ModelError) else syntax_advice(formula)
        raise ModelError(f"Cannot read the formula {formula[:300]!r}. {reason}") from None


def _as_written(factor: Any) -> Any:
    if factor.eval_method.value != "python" or not _STAND_IN.search(factor.expr):
        return factor
    # Formulaic's way to name columns: what is in backticks once is so throughout the factor.
    tree, quoted = ast.parse(factor.expr, mode="eval"), set(map(_name_of, _STAND_IN.finditer(factor.expr)))
    functions = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in quoted and node not in functions:
            node.id = _stand_in(node.id)
    return Factor(written(tree), eval_method="python")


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
            raise ModelError("A power of terms must be a whole number. For arithmetic, write I(x**0.5).")
        size = math.inf if int(power) > 20 else sizes[0] ** int(power)
    else:
        size = {":": math.prod(sizes), "*": math.prod(sizes) + sum(sizes)}.get(symbol, sum(sizes))
    return min(size, _MOST_PRODUCTS + 1)


def expressions(formula: str) -> Iterator[Expression]:
    """Each distinct factor that is not a constant."""
    for factor in dict.fromkeys(factor for term in parse(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            yield Expression(factor.expr, ast.Name(_stand_in(factor.expr), ast.Load()))
        elif factor.eval_method.value == "python":
            yield Expression(factor.expr, _tree(factor.expr))


def _tree(text: str) -> ast.expr:
    try:
        tree = ast.parse(_without_backticks(text), mode="eval").body
    except (SyntaxError, ValueError):
        raise ModelError(f"Cannot read {text[:300]!r} in the formula. {BACKTICKS}") from None
    if depth(tree) > _MOST_NESTING:
        raise ModelError(f"{text[:100]!r}… is nested too deeply. Compute it as a column of the data.")
    return tree


def depth(tree: ast.AST) -> int:
    """Counted, since Python's own limit depends on what has been imported."""
    level, count = [tree], 0
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        count += 1
    return count


def columns_named(formula: str, table: Table) -> dict[str, str]:
    """The column meant by each name in the formula."""
    named = {}
    for expression in expressions(formula):
        for name in expression.names():
            is_ours = name in ("np", "contr", "int", "float", "str", "bool")
            is_ours = is_ours or (name in TRANSFORMS and table.find(name) is None)
            if is_ours and name not in table.frame and not isinstance(expression.tree, ast.Name):
                continue
            if name in _R_CONSTANTS and table.find(name) is None:
                raise ModelError(f"In {expression.text}, write {_R_CONSTANTS[name]} for {name}.")
            try:
                named[name] = table.resolve(name)
            except DataError as error:
                unquoted = any(
                    not c.isidentifier() and c in formula and f"`{c}`" not in formula for c in table.frame
                )
                raise DataError(f"{error} {BACKTICKS}" if unquoted else str(error)) from None
    return named

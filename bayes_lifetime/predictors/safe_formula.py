"""Which formulas may be read from a saved fit.

Formulaic hands each factor to Python's `eval`, so a formula from a file must first fit a small grammar. A
factor is `C(number, ...)`, a spline or polynomial of a number, or a number; and a number is a column, a
literal, arithmetic, a comparison or a listed function of numbers. Text columns in arithmetic, and the width
of the design, are refused where the formula meets the data.
"""

import ast
import math
from collections.abc import Iterable
from typing import NoReturn

from bayes_lifetime.errors import ModelError
from bayes_lifetime.predictors.formula import BASES, Expression, called, depth, expressions, parse, written
from bayes_lifetime.spelling import matching_names

_MOST_CHARACTERS = 20_000
_MOST_FACTORS_IN_A_TERM = 8
_MOST_NESTING = 100
_LARGEST_OPTION = 100
# Python's whole numbers grow without limit; below this they stay machine numbers.
_LARGEST_WHOLE = 2.0**62

_SHARED = {"log", "log10", "log2", "exp", "exp2", "sqrt", "abs"}
_NUMPY = _SHARED | {
    *("log1p", "expm1", "cbrt", "square", "reciprocal", "absolute", "sign", "floor", "ceil", "round"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "radians", "degrees"),
}
_SCALINGS = {"center", "scale", "standardize"}
_ARGUMENTS = (
    dict.fromkeys({*_SHARED, *_SCALINGS, "exp10", "I", "arrhenius", "eyring", "offset"}, 1)
    | {f"np.{name}": 1 for name in _NUMPY}
    | {"np.minimum": 2, "np.maximum": 2, "np.power": 2, "np.hypot": 2, "np.clip": 3, "np.where": 3}
)
_CODINGS = {f"contr.{name}" for name in ("treatment", "SAS", "sum", "helmert", "diff", "poly")}
_CODINGS |= {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_RESERVED = {"np", "contr"}


def check_keepable(formula: str, columns: Iterable[str]) -> None:
    """Refuse a formula that uses anything but the allowed transforms. Evaluates nothing.

    Args:
        formula: A right-hand side.
        columns: The names of the data's columns.

    Raises:
        ModelError: With the part of the formula that is not allowed, and why.
    """
    if isinstance(formula, str) and len(formula) > _MOST_CHARACTERS:
        raise ModelError(f"A formula of more than {_MOST_CHARACTERS:,} characters cannot be kept in a file.")
    if any(len(term.factors) > _MOST_FACTORS_IN_A_TERM for term in parse(formula)):
        raise ModelError(
            f"An interaction of more than {_MOST_FACTORS_IN_A_TERM} factors cannot be kept in a file."
        )
    names = [str(name) for name in columns]
    for expression in expressions(formula):
        if depth(expression.tree) >= _MOST_NESTING:
            raise ModelError("A formula that is nested so deeply cannot be kept in a file.")
        _Grammar(expression, names).factor()


class _Grammar:
    def __init__(self, expression: Expression, columns: list[str]) -> None:
        self.expression, self.columns = expression, columns

    def refuse(self, reason: str) -> NoReturn:
        raise ModelError(
            f"The formula cannot be kept in a file: in {self.expression.text[:200]!r}, {reason}. "
            "Compute that term as a column of the data, and name the column in the formula."
        )

    def factor(self) -> None:
        node = self.expression.tree
        if not (isinstance(node, ast.Call) and called(node) in {"C", *BASES} and node.args):
            self.number(node)
            return
        self.number(node.args[0])
        if called(node) != "C":
            self.options(node, node.args[1:])
            return
        codings = [*node.args[1:], *(k.value for k in node.keywords if k.arg == "contrasts")]
        for coding in codings:
            if ast.unparse(coding.func if isinstance(coding, ast.Call) else coding) not in _CODINGS:
                self.refuse("the coding is not one of contr.treatment, SAS, sum, helmert, diff and poly")
            if isinstance(coding, ast.Call):
                self.options(coding, coding.args)
        self.options(node, [], skip="contrasts")

    def options(self, call: ast.Call, positional: list[ast.expr], skip: str = "") -> None:
        """Settings such as df=4 or levels=['a', 'b']: literals, and flat lists of them."""
        settings = [("", node) for node in positional] + [
            (k.arg, k.value) for k in call.keywords if k.arg != skip
        ]
        for keyword, node in settings:
            if keyword is None or keyword.startswith("_"):
                self.refuse("that keyword is not allowed")
            items = node.elts if isinstance(node, ast.List | ast.Tuple) else [node]
            values = [self.literal(item) for item in items]
            if called(call) in BASES:
                is_size = (
                    keyword in ("", "df", "degree") and items == [node] and isinstance(values[0], int | float)
                )
                if len(values) > _LARGEST_OPTION or (is_size and abs(values[0]) > _LARGEST_OPTION):  # type: ignore[arg-type]
                    self.refuse(f"a basis has more than {_LARGEST_OPTION} columns")

    def literal(self, node: ast.expr) -> object:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            node = node.operand
        if not isinstance(node, ast.Constant) or not isinstance(node.value, int | float | str | None):
            self.refuse(f"{written(node)[:80]} is not a plain number or text")
        # Formulaic pastes the text of some calls into code of its own, without escaping it fully.
        if isinstance(node.value, str) and (set(node.value) & set("\"'`\\") or not node.value.isprintable()):
            self.refuse("text has a quotation mark, a backslash or a control character")
        return node.value

    def number(self, node: ast.expr) -> float:
        """Check a number-valued node. Returns a bound on any Python whole number that it can give."""
        bound = self._number(node)
        if bound > _LARGEST_WHOLE:
            self.refuse("a whole number is too large (write it like 1e20)")
        return bound

    def _number(self, node: ast.expr) -> float:
        if (name := self.expression.name(node)) is not None:
            if isinstance(node, ast.Call):
                self.options(node, node.args)
            if name in _RESERVED or name.startswith("__") or len(matching_names(name, self.columns)) != 1:
                self.refuse(f"{name!r} is not a column of the data")
            return 1
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return max(abs(node.value), 1) if isinstance(node.value, int) else 1
        if isinstance(node, ast.Attribute) and ast.unparse(node) in ("np.pi", "np.e"):
            return 1
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd | ast.Invert):
            return self.number(node.operand) + isinstance(node.op, ast.Invert)
        if isinstance(node, ast.BinOp) and isinstance(node.op, _OPERATORS):
            left, right = self.number(node.left), self.number(node.right)
            if isinstance(node.op, ast.Pow):
                return self._power(node.left, left, right)
            return (
                left * right
                if isinstance(node.op, ast.Mult)
                else 1
                if isinstance(node.op, ast.Div)
                else left + right
            )
        if isinstance(node, ast.Compare) and all(isinstance(op, _COMPARISONS) for op in node.ops):
            for side in (node.left, *node.comparators):
                (self.literal if isinstance(side, ast.Constant) else self.number)(side)
            return 1
        if isinstance(node, ast.Call):
            return self._call(node)
        self.refuse(f"{written(node)[:80]} is not arithmetic, a comparison, a column or an allowed transform")

    def _power(self, base: ast.expr, bound: float, exponent: float) -> float:
        # Arithmetic with a column gives machine numbers, which cannot grow.
        if set(self.expression.names(base)) - _RESERVED:
            return 1
        return math.exp(min(exponent * math.log(bound), 100))

    def _call(self, call: ast.Call) -> float:
        function = called(call)
        if function in {"C", *BASES}:
            self.refuse(f"{function}() must be a whole factor, with the column as its first argument")
        if function not in _ARGUMENTS:
            self.refuse(f"{written(call.func)[:80]} is not an allowed transform")
        if function in _SCALINGS and call.args:
            self.options(call, call.args[1:])
            return self.number(call.args[0])
        if call.keywords or len(call.args) != _ARGUMENTS[function]:
            self.refuse(f"{function} takes {_ARGUMENTS[function]} plain arguments here")
        return max([self.number(argument) for argument in call.args])

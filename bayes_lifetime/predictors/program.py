"""A formula as formulaic is to run it: its factors are rewritten, and named as they were written."""

import ast
import copy
import keyword
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from bayes_lifetime.errors import DataError, LifetimeError
from bayes_lifetime.predictors.advice import LOGIC, usage
from bayes_lifetime.predictors.formula import Expression, called, expressions
from bayes_lifetime.predictors.formula_inputs import NUMERIC_FUNCTIONS
from bayes_lifetime.predictors.functions import FUNCTIONS

_ARITHMETIC = (ast.Add, ast.Sub, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)
_LOGIC = (ast.BitAnd, ast.BitOr, ast.Invert, ast.BoolOp, ast.Not)
_FUNCTION = "_function_"


class BeyondKnotsError(DataError):
    """A spline was asked for a value outside its outer knots."""


@dataclass(frozen=True, eq=False)
class Program:
    """Attributes:
    code: What is run for each factor that is not just a column, by the factor's text.
    aliases: The Python name of each column that such code reads.
    counts_truths: Whether the code adds up true and false values, or the like.
    """

    formula: str
    code: Mapping[str, str]
    aliases: Mapping[str, str]
    counts_truths: bool

    @classmethod
    def of(
        cls, formula: str, inputs: pd.DataFrame, yeses: Mapping[str, list[Any]], as_logic: bool
    ) -> "Program":
        """Args:
        yeses: For a column of the words yes and no, its spellings of yes.
        as_logic: Leave + between truths as Python's "or", for a fit that was saved with it.
        """
        factors = [each for each in expressions(formula) if each.name(each.tree) != each.text]
        rewriter = _Rewriter(inputs, _aliases(inputs.columns), yeses, as_logic)
        code = {expression.text: rewriter.code(expression) for expression in factors}
        return cls(formula, code, rewriter.aliases, rewriter.counts_truths)

    def spec(self, terms: Iterable[Any], learnt: Mapping[str, Any]) -> Any:
        def rewritten(factor: Any) -> Any:
            is_code = factor.eval_method.value == "python" and factor.expr in self.code
            return Factor(self.code[factor.expr], eval_method="python") if is_code else factor

        formula = SimpleFormula([Term(map(rewritten, term.factors)) for term in terms])
        return ModelSpec(formula=formula, output="numpy", na_action="ignore", transform_state=dict(learnt))

    def as_written(self, label: str) -> str:
        """The name of a term or of a design column, in the formula's own words."""
        texts = {code: text for text, code in self.code.items() if code != text}
        pattern = "|".join(map(re.escape, sorted({*self.code.values()}, key=len, reverse=True)))
        return re.sub(pattern, lambda code: texts.get(code[0], code[0]), label) if texts else label

    def matrix(
        self, spec: Any, inputs: pd.DataFrame, error_type: type[LifetimeError], **functions: Any
    ) -> Any:
        """Formulaic's model matrix. A category that `spec` lacks raises its `DataMismatchWarning`."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                warnings.simplefilter("error", DataMismatchWarning)
                matrix = spec.get_model_matrix(inputs, context=self._context(inputs, functions))
                if np.iscomplexobj(matrix) or np.shape(np.asarray(matrix, dtype=float))[0] != len(inputs):
                    raise ValueError("the columns are not one real number a row")
                return matrix
        except (DataMismatchWarning, MemoryError):
            raise
        except Exception as error:  # A factor is Python, and can fail in any way.
            if isinstance(error.__cause__, DataError):
                raise error.__cause__ from None
            kind = (
                BeyondKnotsError if "extend beyond" in str(error) and error_type is DataError else error_type
            )
            raise kind(self._why_not(inputs)) from None

    def values(self, expression: Expression, inputs: pd.DataFrame) -> Any:
        """One factor on its own; None if it fails, which `matrix` then explains."""
        if expression.text not in self.code:
            return inputs[expression.text]
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                names = TRANSFORMS | self._context(inputs, {}) | dict(inputs.items())
                values = stateful_eval(self.code[expression.text], names, None, None, None)
        except Exception:
            return None
        return getattr(values, "__wrapped__", values)

    def _context(self, inputs: pd.DataFrame, functions: Mapping[str, Any]) -> dict[str, Any]:
        # Formulaic's own Q fails inside center() and the like.
        own = FUNCTIONS | {"Q": inputs.__getitem__} | dict(functions)
        hidden = {_FUNCTION + name: each for name, each in (TRANSFORMS | own).items() if name in inputs}
        return own | hidden | {alias: inputs[name] for name, alias in self.aliases.items()}

    def _why_not(self, inputs: pd.DataFrame) -> str:
        suspects = [each for each in expressions(self.formula) if each.text in self.code]
        failing = [each for each in suspects if not hasattr(self.values(each, inputs), "__len__")]
        if not (culprits := failing or [each for each in suspects if each.calls({"C"})] or suspects):
            return (
                f"Cannot evaluate the formula {self.formula[:300]!r}. Each column must hold numbers or text."
            )
        expression = culprits[0]
        nodes = list(ast.walk(expression.tree))
        functions = [called(node) for node in nodes if isinstance(node, ast.Call) and called(node) != "Q"]
        if not any(name in inputs for name in expression.names()):
            advice = "A term must read a column of the data."
        elif any(isinstance(n, _LOGIC) or len(getattr(n, "ops", ())) > 1 for n in nodes):
            advice = LOGIC
        else:
            advice = usage(next((name for name in functions if name != "I"), "I") if functions else None)
        return f"Cannot evaluate {expression.text[:300]} in the formula. {advice}"


def _aliases(names: Collection[str]) -> dict[str, str]:
    """A spline's knots are saved under its code, so these are formulaic's own where those are free."""
    aliases: dict[str, str] = {}
    for name in (name for name in names if not name.isidentifier() or keyword.iskeyword(name)):
        alias = re.sub(r"^(?=\d)", "_", "".join(c if f"_{c}".isidentifier() else "_" for c in name))
        while alias in names or alias in aliases.values() or keyword.iskeyword(alias) or not alias:
            alias += "_"
        aliases[name] = alias
    return aliases


class _Rewriter(ast.NodeTransformer):
    def __init__(
        self, inputs: pd.DataFrame, aliases: dict[str, str], yeses: Mapping[str, list[Any]], as_logic: bool
    ) -> None:
        self.inputs, self.aliases, self.yeses, self.as_logic = inputs, aliases, yeses, as_logic
        self.counts_truths = False

    def code(self, expression: Expression) -> str:
        self.expression = expression
        return ast.unparse(self.visit(copy.deepcopy(expression.tree)))

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = self.expression.name(node) or node.id
        return ast.Name(self.aliases.get(name, name), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = called(node)
        if function.removeprefix("np.") in NUMERIC_FUNCTIONS | {"add", "subtract"}:
            # NumPy takes the logarithm or the root of a truth in half precision.
            node.args[:1] = [self._number(each) if self._is_truth(each) else each for each in node.args[:1]]
        self.generic_visit(node)
        if function in self.inputs and function in TRANSFORMS | FUNCTIONS:  # a column must not hide it
            node.func = ast.Name(_FUNCTION + function, ast.Load())
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        sides = [node.left, node.right]
        words = [self.expression.name(side) in self.yeses for side in sides]
        if any(words) or (isinstance(node.op, _ARITHMETIC) and all(map(self._is_truth, sides))):
            node.left, node.right = (self._number(side) if self._is_truth(side) else side for side in sides)
        return self.generic_visit(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.USub) and self._is_truth(node.operand):
            node.operand = self._number(node.operand)
        return self.generic_visit(node)

    def _is_truth(self, node: ast.AST) -> bool:
        """Whether it may be true and false. Taking a number for one does no harm."""
        if self.as_logic:
            return False
        if (name := self.expression.name(node)) is not None:
            return name in self.yeses or (name in self.inputs and self.inputs[name].dtype.kind == "b")
        if isinstance(node, ast.BinOp):
            is_logical = isinstance(node.op, ast.Mult | ast.BitAnd | ast.BitOr)
            sides = (node.left, node.right)
            return is_logical and all(
                self._is_truth(x) and self.expression.name(x) not in self.yeses for x in sides
            )
        if isinstance(node, ast.Call):
            function = called(node).removeprefix("np.")
            if function in ("I", "abs", "minimum", "maximum", "where"):
                return bool(node.args) and self._is_truth(node.args[-1])
            is_method = isinstance(node.func, ast.Attribute) and not called(node).startswith("np.")
            return is_method or function.startswith(("logical_", "is", "greater", "less", "equal", "not_"))
        return isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), ast.Invert)

    def _number(self, node: ast.expr) -> ast.expr:
        self.counts_truths = True
        if (name := self.expression.name(node)) in self.yeses:
            spellings = ast.List([ast.Constant(word) for word in self.yeses[str(name)]], ast.Load())
            node = ast.Call(ast.Attribute(node, "isin", ast.Load()), [spellings], [])
        return ast.BinOp(ast.Constant(1), ast.Mult(), node)

"""lme4's notation for effects that vary by group: `(1 + x | lot)`, `(1 | plant/line)`, `(x || lot)`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import ModelError
from bayes_lifetime.predictors.design import model_rows
from bayes_lifetime.predictors.formula import QUOTED

_HOW = "Write each as a term of its own, such as x + (1 | lot), (1 + x | lot) or (1 | plant/line)."


class GroupTerm(NamedTuple):
    """`formula` has what varies, and each combination of the `columns` is a group."""

    formula: str
    columns: tuple[str, ...]
    is_correlated: bool = True


def split_group_terms(formula: str, data: Lifetimes) -> tuple[str, list[GroupTerm]]:
    """The rest of the formula, and those terms."""
    if not isinstance(formula, str) or "|" not in formula:
        return formula, []
    rest, terms = [], list[GroupTerm]()
    for term in _split(formula.strip().removeprefix("~"), "+"):
        head, *removed = _split(term, "-")
        sides = _split(head.strip()[1:-1], "|") if _is_bracketed(head.strip()) else []
        if len(sides) < 2 or not re.search(r"\w", sides[-1]):
            rest.append(term)
            continue
        varying, *between, groups = sides
        if not varying.strip() or between not in ([], [""]):
            raise ModelError(f"Cannot read the group term {head.strip()!r}. {_HOW}")
        rest += [f"1 - {'-'.join(removed)}"] * bool(removed)
        columns: list[str] = []
        for level in _split(groups, "/"):
            columns += [data._table.resolve(_bare(name)) for name in _split(level, ":")]
            terms.append(GroupTerm(varying.strip(), tuple(dict.fromkeys(columns)), not between))
    return ("+".join(rest).strip() or "1", terms) if terms else (formula, [])


def rows_for(
    data: Lifetimes, formulas: Sequence[str], terms: Sequence[GroupTerm], categories: Sequence[str | None]
) -> Lifetimes:
    """`model_rows`, with what the group terms read."""
    columns = (name for term in terms for name in term.columns)
    return model_rows(data, [*formulas, *(term.formula for term in terms)], [*categories, *columns])


def _depths(text: str) -> list[int]:
    """How deep in brackets or quotes each character lies."""
    hidden, depth, depths = QUOTED.sub(lambda found: f"({'_' * (len(found[0]) - 2)})", text), 0, []
    for character in hidden:
        depth += character in "([{"
        depths.append(depth)
        depth -= character in ")]}"
    return depths


def _split(text: str, mark: str) -> list[str]:
    cuts = [i for i, depth in enumerate(_depths(text)) if not depth and text[i] == mark]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(text)])]


def _is_bracketed(text: str) -> bool:
    return text.startswith("(") and text.endswith(")") and min(_depths(text)) > 0


def _bare(name: str) -> str:
    name = name.strip()
    wrapped = re.fullmatch(r"(?:C|factor)\((.*)\)", name)
    return (wrapped[1].strip() if wrapped else name).strip("`")

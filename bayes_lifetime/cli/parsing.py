"""From the text of a flag to the value of a keyword."""

import ast
import csv
from collections.abc import Iterator, Sequence
from typing import Any

from bayes_lifetime.errors import ModelError
from bayes_lifetime.posterior.priors import Between, Prior


def items(texts: Sequence[str] | None) -> list[str]:
    """The values of a flag that can be repeated or hold a list. Double quotes protect a comma."""
    rows = csv.reader((" ".join(text.splitlines()) for text in texts or ()), skipinitialspace=True)
    return [item.strip() for row in rows for item in row or [""]]


def numbers(flag: str, texts: Sequence[str] | None) -> list[float]:
    return [_number(flag, item) for item in items(texts)]


def number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def covariates(texts: Sequence[str] | None, flag: str = "--at") -> dict[str, list[str]] | None:
    """Values stay text: the fit knows which of its covariates are numbers."""
    at: dict[str, list[str]] = {}
    for name, values in _assignments(flag, texts, "stress=80,100"):
        at.setdefault(name, []).extend(items([values]))
    return at or None


def fixed_values(texts: Sequence[str] | None) -> dict[str, float] | None:
    pairs = _assignments("--fixed", texts, "shape=2")
    return {name: _number("--fixed", value) for name, value in pairs} or None


def formulas(texts: Sequence[str] | None) -> dict[str, str] | None:
    return dict(_assignments("--formulas", texts, "shape=site")) or None


def priors(texts: Sequence[str] | None) -> Any:
    if list(texts or ()) == ["flat"]:
        return "flat"
    return {name: _prior(text) for name, text in _assignments("--prior", texts, "shape=1.5,4")} or None


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(f"{flag} takes numbers with a decimal point; got {text!r}.") from None


def _assignments(flag: str, texts: Sequence[str] | None, example: str) -> Iterator[tuple[str, str]]:
    """Split at the first = outside brackets, since a name such as bs(x, df=4)[1] can hold one."""
    for text in texts or ():
        signs = [i for i, character in enumerate(text) if character == "="]
        outside = [i for i in signs if sum(map(text[:i].count, "([")) == sum(map(text[:i].count, ")]"))]
        where = next(iter(outside or signs), 0)
        name, value = text[:where].strip(), text[where + 1 :].strip()
        if not name or not value:
            raise ModelError(
                f"{flag} takes a name, an equals sign and a value, as in {example!r}; got {text!r}."
            )
        yield name, value


def _prior(text: str) -> Between | Prior:
    """Only read, never evaluated."""
    try:
        call = ast.parse(text if text[0].isalpha() else f"Between({text})", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            values = [ast.literal_eval(value) for value in call.args]
            named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
            if call.func.id.lower() == "between":
                return Between(*values, **named)
            if not values:
                return Prior(call.func.id, **named)
    except ModelError:
        raise
    except (SyntaxError, TypeError, ValueError, RecursionError):
        pass
    raise ModelError(
        f"Cannot read the prior {text!r}. Give a 90% range, as in 'shape=1.5,4', or a PyMC distribution with "
        "named parameters, as in 'shape=Gamma(alpha=4, beta=2)'."
    )

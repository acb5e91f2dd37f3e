"""A family in a file: a name, or the arguments of the call that makes it from others."""

from typing import Any

from bayes_lifetime.distributions.family import family_names
from bayes_lifetime.distributions.recipes import Competing, Cure, Mixture, Recipe, Spline
from bayes_lifetime.errors import ModelError, listing

_RECIPES: dict[str, Any] = {kind.__name__: kind for kind in (Competing, Cure, Mixture, Spline)}


def write_family(family: Any) -> Any:
    if not isinstance(family, Recipe):
        return getattr(family, "name", family)
    return [type(family).__name__, _with_members(family._arguments(), write_family)]


def read_family(record: Any) -> Any:
    if isinstance(record, list):
        kind, arguments = record
        return _RECIPES[kind](**_with_members(arguments, read_family))
    if record not in family_names():
        raise ModelError(
            f"The fit is of the family {listing([record])}, and a file holds no code. Define that family and "
            "call register_family, then load the file again."
        )
    return record


def _with_members(arguments: dict[str, Any], convert: Any) -> dict[str, Any]:
    converted = dict(arguments)
    for name, value in arguments.items():
        if name == "family":
            converted[name] = convert(value)
        elif name in ("parts", "causes"):
            converted[name] = {label: convert(member) for label, member in value.items()}
    return converted

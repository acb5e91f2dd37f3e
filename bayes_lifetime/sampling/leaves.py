"""Swapping the numbers inside a model's description, to build graphs that serve any data of that form."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np


def map_leaves(value: Any, function: Callable[[np.ndarray], Any]) -> Any:
    """A copy of nested dataclasses, tuples and dicts, with each array and float put through `function`."""
    if isinstance(value, np.ndarray | float | np.number):
        return function(np.asarray(value, order="C"))
    if isinstance(value, tuple):
        return tuple(map_leaves(item, function) for item in value)
    if isinstance(value, dict):
        return {key: map_leaves(item, function) for key, item in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{f.name: map_leaves(getattr(value, f.name), function) for f in fields(value)})
    return value

"""The graph of a model's Potentials and its gradient, compiled once for each form of model.

The data are inputs of the graph, so its form is the family and the kinds of row. Within a process,
equal forms share a function; between processes, PyTensor's disk cache serves.
"""

import threading
import warnings
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.libraries import library, uninterrupted
from bayes_lifetime.maths.links import Link
from bayes_lifetime.posterior.log_posterior import Potentials

_compiled: list[tuple[Potentials, Any]] = []
_lock = threading.Lock()


def compiled_potentials(potentials: Potentials, example: Floats) -> Callable[[Floats], tuple[Any, Floats]]:
    """Their sum and its gradient, as a function of the free variables."""
    data: list[np.ndarray] = []

    def describe(array: np.ndarray) -> tuple[str, int]:
        data.append(np.array(array))  # writable, since Numba compiles again for a read-only array
        return array.dtype.name, array.ndim

    form = _map_arrays(potentials, describe)
    with _lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*faster on contiguous arrays")
        warnings.filterwarnings("ignore", message=".*link to a BLAS")  # Numba uses SciPy's
        function = next((known for known_form, known in _compiled if known_form == form), None)
        if function is None:
            function = _compile(potentials)
            function(example, *data)  # Numba compiles on the first call, which Ctrl-C can stop only here
            _compiled.append((form, function))

    def evaluate(x: Floats) -> tuple[Any, Floats]:
        try:
            return function(x, *data)
        except ZeroDivisionError:  # Numba's scalars raise where NumPy's give infinity
            return -np.inf, np.zeros_like(x)

    return evaluate


def _compile(potentials: Potentials) -> Any:
    with uninterrupted():
        library("pytensor.link.numba.dispatch")
        library("numba.core.registry").cpu_target.target_context.refresh()  # which loads the rest of Numba
    pytensor, pt = library("pytensor"), library("pytensor.tensor")
    inputs = [pt.dvector("x")]

    def as_input(array: np.ndarray) -> Any:
        inputs.append(pt.tensor(dtype=array.dtype.name, shape=(None,) * array.ndim))
        return inputs[-1]

    total = pt.as_tensor(_map_arrays(potentials, as_input).total(inputs[0]))
    outputs = [total, pytensor.grad(total, inputs[0])]
    return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


def _map_arrays(value: Any, function: Callable[[np.ndarray], Any]) -> Any:
    """A copy of nested dataclasses, tuples and dicts, with each array and float put through `function`."""
    if isinstance(value, np.ndarray | float | np.number):
        return function(np.asarray(value, order="C"))
    if isinstance(value, tuple):
        return tuple(_map_arrays(item, function) for item in value)
    if isinstance(value, dict):
        return {key: _map_arrays(item, function) for key, item in value.items()}
    if is_dataclass(value) and not isinstance(value, type | Link):
        return replace(
            value, **{f.name: _map_arrays(getattr(value, f.name), function) for f in fields(value)}
        )
    return value

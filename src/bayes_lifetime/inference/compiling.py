"""A PyMC model's log density and gradient as a plain function, compiled once for each form of model."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs

from bayes_lifetime.arguments import Floats

LogDensity = Callable[[Floats], tuple[float, Floats]]

_compiled: list[tuple[Any, list[Any], Any]] = []
_lock = threading.Lock()


def log_density_of(model: Any) -> LogDensity:
    """Within a process, equal graphs share a function. Between processes, PyTensor's disk cache does."""
    with _lock:
        logp = model.logp()
        data = [leaf for leaf in graph_inputs([logp]) if isinstance(leaf, SharedVariable)]
        inputs = [*model.value_vars, *data]
        for known, known_inputs, known_function in _compiled:
            same_inputs = [x.type for x in known_inputs] == [x.type for x in inputs]
            if same_inputs and equal_computations([logp], [known], inputs, known_inputs):
                function = known_function
                break
        else:
            # Plain inputs in place of the data, so that the cache keeps no data alive.
            blank = [x.type() for x in inputs]
            logp = clone_replace(logp, dict(zip(inputs, blank)))
            function = _compile(logp, blank)
            _compiled.append((logp, blank, function))
    values = [np.asarray(x.get_value(borrow=True)) for x in data]

    def log_density(z: Floats) -> tuple[float, Floats]:
        try:
            value, gradient = function(z, *values)
        except ZeroDivisionError:  # Numba's scalars raise where NumPy's give infinity
            return -np.inf, np.zeros_like(z)
        return float(value), gradient

    return log_density


def _compile(logp: Any, inputs: list[Any]) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="numba|pytensor")
        logp = pm.pytensorf.rewrite_pregrad(logp)
        function = pm.compile(
            inputs, [logp, pytensor.grad(logp, inputs[0])], mode="NUMBA", on_unused_input="ignore"
        )
    return function.vm.jit_fn

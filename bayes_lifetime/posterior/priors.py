"""The priors that a user can state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.errors import ModelError, unknown
from bayes_lifetime.libraries import library
from bayes_lifetime.maths.jet import Jet, value_of
from bayes_lifetime.maths.links import Link
from bayes_lifetime.maths.ops import is_tensor

_IMPROPER = ("Flat", "HalfFlat")
_UNCOMPILED = "FAST_COMPILE"


@dataclass(frozen=True)
class Between:
    """A smooth prior that puts `prob` between `low` and `high`, with equal tails. Not hard bounds.

    It is lognormal on a positive quantity, logit-normal on a fraction, and normal on any other.
    """

    low: float
    high: float
    prob: float = 0.9

    def __post_init__(self) -> None:
        numbers = (self.low, self.high, self.prob)
        if not all(isinstance(x, int | float | np.number) and math.isfinite(x) for x in numbers):
            raise ModelError(f"Between takes finite numbers; got {self!r}.")
        if not self.low < self.high:
            raise ModelError(f"Between needs low < high; got {self.low:g} and {self.high:g}.")
        if not 0 < self.prob < 1:
            raise ModelError(f"prob is a probability between 0 and 1, such as 0.9; got {self.prob:g}.")

    def _normal(self, link: Link) -> tuple[float, float]:
        low, high = float(link.of(self.low)), float(link.of(self.high))
        return (low + high) / 2, (high - low) / 2 / normal_multiplier(self.prob)


class Prior:
    """Any continuous PyMC distribution, by name, in the user's units: `Prior("Gamma", alpha=4, beta=2)`.

    `Prior("Flat")` is flat on the scale of estimation, which is the log for a positive parameter.
    """

    def __init__(self, distribution: str, **parameters: Any) -> None:
        self.distribution, self._parameters = distribution, parameters
        if distribution != "Flat" or parameters:
            self._check()

    @property
    def parameters(self) -> Mapping[str, Any]:
        return MappingProxyType(self._parameters)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters.items())
        return f"{self.distribution}({arguments})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_compiled"}

    def _check(self) -> None:
        pm = library("pymc")
        kinds = {name: kind for name, kind in vars(pm).items() if isinstance(kind, type)}
        known = [n for n, kind in kinds.items() if kind.__module__ == "pymc.distributions.continuous"]
        if self.distribution not in known:
            raise ModelError(unknown("continuous PyMC distribution", self.distribution, known))
        try:
            if self._dist().ndim:
                raise ValueError("its parameters must be single numbers")
            if (
                self._is_proper
                and not np.isfinite(self._compiled(np.median(self._draws, keepdims=True))[0]).all()
            ):
                raise ValueError("its parameters are out of range")
        except (TypeError, ValueError, NotImplementedError) as error:
            raise ModelError(f"Cannot make the prior {self!r}: {error}. See PyMC's page on it.") from None

    @property
    def _is_proper(self) -> bool:
        return self.distribution not in _IMPROPER

    @property
    def _arguments(self) -> dict[str, Any]:
        """With whole numbers as floats, which PyTensor would otherwise hold in small integers."""
        return {
            k: float(v) if isinstance(v, int | float | np.number) else v for k, v in self._parameters.items()
        }

    def _dist(self, **numbers: Any) -> Any:
        pm = library("pymc")
        return getattr(pm, self.distribution).dist(**self._arguments | numbers)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        pm = library("pymc")
        return np.asarray(pm.draw(self._dist(size=n), random_seed=rng, mode=_UNCOMPILED), dtype=float)

    @cached_property
    def _draws(self) -> Floats:
        """For quantiles, which PyMC does not have for every distribution."""
        return self._draw(100_000, np.random.default_rng(0))

    @cached_property
    def _support(self) -> tuple[float, float]:
        pm = library("pymc")
        if self.distribution == "VonMises":
            return -np.pi, np.pi
        with pm.Model(model=None) as model:
            variable = getattr(pm, self.distribution)("x", **self._arguments)
        transform = model.rvs_to_transforms[variable]
        if transform is None:
            return -np.inf, np.inf
        far = pm.math.constant(np.array([-600.0, 600.0]))
        ends = np.sort(transform.backward(far, *variable.owner.inputs).eval(mode=_UNCOMPILED))
        ends = np.where(
            np.abs(ends) > 1e200, np.sign(ends) * np.inf, np.where(np.abs(ends) < 1e-200, 0, ends)
        )
        return (-np.inf, np.inf) if tuple(ends) == (-600, 600) else (float(ends[0]), float(ends[1]))

    @cached_property
    def _compiled(self) -> Any:
        pm, pytensor = library("pymc"), library("pytensor")
        x = pytensor.tensor.dvector("x")
        outputs = [pm.logp(self._dist(), x)]
        for _ in range(2):
            outputs.append(pytensor.grad(outputs[-1].sum(), x, disconnected_inputs="ignore"))
        return pytensor.function([x], outputs, mode=_UNCOMPILED, on_unused_input="ignore")

    def _log_density(self, x: Any) -> Any:
        if is_tensor(x):
            return library("pymc").logp(self._dist(), x)
        points = np.asarray(value_of(x), dtype=float)
        value, slope, curvature = (np.reshape(part, points.shape) for part in self._compiled(points.ravel()))
        return x.chain(value, slope, curvature) if isinstance(x, Jet) else value


Statement = Between | Prior

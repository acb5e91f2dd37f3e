"""A family made of others. Its parameters are theirs, each under its member's label, and its own."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce
from typing import Any, ClassVar, Self

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Family, Part, is_built_in
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.quadrature import log_integral

TINY_AGE = 1e-130  # where an integral in log age starts
_OLDEST = 1e200


class Composite(Family):
    """Its density is a sum over the members: each one's own density, times a weight.

    Attributes:
        members: By the prefix of their parameters' names, such as "seal.".
        laws: The members' distributions.
    """

    members: ClassVar[dict[str, type[Family]]] = {}

    def __init__(self, laws: Sequence[Any], own: Mapping[str, Any] | None = None) -> None:
        self.laws, self.own = list(laws), dict(own or {})

    @classmethod
    def _own_parameters(cls, prefixes: Sequence[str]) -> dict[str, Parameter]:
        """Each by the prefix of the member that it is listed after."""
        return {}

    @classmethod
    @abstractmethod
    def _placed(cls, part: Part, k: int) -> Part:
        """A part of member k, as this family uses it."""

    @abstractmethod
    def _log_weight(self, k: int, t: Any) -> Any: ...

    @classmethod
    def _parts(cls) -> tuple[Part, ...]:
        return tuple(
            cls._placed(part._replace(prefix=prefix + part.prefix), k)
            for k, (prefix, member) in enumerate(cls.members.items())
            for part in member._parts()
        )

    @classmethod
    def _all_parameters(cls) -> tuple[Parameter, ...]:
        return _all_parameters(cls, cls.members)

    @classmethod
    def _of(cls, values: Mapping[str, Any]) -> Self:
        laws = [
            member._of({own.name: values[prefix + own.name] for own in member._all_parameters()})
            for prefix, member in cls.members.items()
        ]
        return cls(laws, {own.name: values[own.name] for own in cls._own_parameters([*cls.members]).values()})

    def _nodes(self, prefix: str = "") -> Iterator[tuple[str, Family]]:
        yield prefix, self
        for inner, law in zip(self.members, self.laws):
            yield from law._nodes(prefix + inner)

    def _routes(self) -> list[tuple[int | None, bool, Any]]:
        return [
            (cause, positive, lambda t, k=k, own=own: self._log_weight(k, t) + own(t))
            for k, law in enumerate(self.laws)
            for cause, positive, own in law._routes()
        ]

    def log_hazard_of(self, cause: int, t: Any) -> Any:
        """The rate of failing from this cause, among the units that have reached `t`."""
        return log_sum(own(t) for k, _, own in self._routes() if k == cause) - self.log_survival(t)

    def log_incidence(self, cause: int, start: Any, end: Any) -> Any:
        """The chance that a unit alive at `start` fails from this cause by `end`. Both are finite.

        For a new unit, `start` is so far below 0 that no family on the whole line reaches it.
        """
        is_late = start > 0 if self.positive_times else True
        so_far = ops.where(is_late, self.log_survival(ops.where(is_late, start, end)), 0.0)
        masses = []
        for _, positive, log_density in (route for route in self._routes() if route[0] == cause):
            masses.append((_log_mass if self.positive_times else log_integral)(log_density, start, end))
            if self.positive_times and not positive:
                before_zero = log_integral(log_density, ops.where(is_late, -1.0, start), 0 * end)
                masses.append(ops.where(is_late, ops.NEVER, before_zero))
        alone = self._only([cause])
        if self.positive_times and all(positive for _, positive, _ in alone._routes()):
            # With a shape near 0, part of the cause's failures come before the integral starts.
            at_once = ops.log_failed(alone.log_cumulative_hazard(_earliest(end)))
            masses.append(ops.where(start > 0, ops.NEVER, at_once))
            # With a shape in the thousands, the integral can overshoot all that the cause has.
            masses = [ops.minimum(log_sum(masses), ops.log_failed(alone.log_cumulative_hazard(end)))]
        # Where both are vast, rounding could make their difference anything.
        return ops.minimum(log_sum(masses) - so_far, 0.0)

    def incidences(self, start: Any, end: Any) -> Floats:
        """That chance for each cause, on a new first axis. They add up to the chance of failing."""
        causes = sorted({k for k, _, _ in self._routes() if k is not None})
        with np.errstate(all="ignore"):
            failed = -np.expm1(-self.accumulated(start, end))
            start, end = self._finite(start, end)
            logs = np.array([self.log_incidence(k, start, end) + 0 * failed for k in causes])
            shares = np.nan_to_num(np.exp(logs - logs.max(axis=0)), nan=1.0)
        return failed * shares / shares.sum(axis=0)

    def _finite(self, start: Any, end: Any) -> tuple[Any, Any]:
        """Ends between which every part has all of its failures that lie between these."""
        whole_line = [
            law for _, law in self._nodes() if not (law.positive_times or isinstance(law, Composite))
        ]
        first: Any = reduce(
            ops.minimum, (law.age_at(np.float64(1e-100)) for law in whole_line), np.float64(-1)
        )
        last: Any = reduce(ops.maximum, (law.age_at(np.float64(100), start) for law in whole_line), -np.inf)
        end = np.minimum(end, last if whole_line and not self.positive_times else _OLDEST)
        start = np.where(np.greater(start, 0 if self.positive_times else -np.inf), start, first)
        return start, np.maximum(end, 1e-150) if self.positive_times else end

    def _everyday(self) -> dict[str, Any]:
        inner = {
            prefix + name: value
            for prefix, law in zip(self.members, self.laws)
            for name, value in law._everyday().items()
        }
        return inner | self.own

    def _is_valid(self) -> Any:
        return reduce(lambda a, b: a & b, (law._is_valid() for law in self.laws))

    def _is_ordered(self) -> Any:
        return reduce(lambda a, b: a & b, (law._is_ordered() for law in self.laws))


def log_sum(logs: Any) -> Any:
    return reduce(ops.logaddexp, (ops.maximum(each, ops.NEVER) for each in logs))


def _earliest(end: Any) -> Any:
    return TINY_AGE * ops.minimum(end, 1.0)


def _log_mass(log_density: Any, start: Any, end: Any) -> Any:
    """Over positive ages."""
    earliest = ops.log(ops.maximum(start, _earliest(end)))
    return log_integral(lambda y: log_density(ops.exp(y)) + y, earliest, ops.log(end))


def _all_parameters(kind: type[Composite], members: Mapping[str, type[Family]]) -> tuple[Parameter, ...]:
    own, found = kind._own_parameters([*members]), list[Parameter]()
    for prefix, member in members.items():
        found += [parameter._within(prefix) for parameter in member._all_parameters()]
        found += [own[prefix]] if prefix in own else []
    return tuple(found)


@cache
def composed(kind: type[Composite], members: tuple[tuple[str, type[Family]], ...]) -> type[Composite]:
    """The family of this kind with these members, each given with its prefix."""
    families = [family for _, family in members]
    effects = {family.effect for family in families}
    return type(
        kind.__name__,
        (kind,),
        {
            "members": dict(members),
            "parameters": tuple(own for own in _all_parameters(kind, dict(members)) if not own._is_eta),
            "positive_times": any(family.positive_times for family in families),
            "effect": effects.pop() if len(effects) == 1 else None,
            "_has_walls": kind._has_walls or any(family._has_walls for family in families),
            "__module__": min(families, key=is_built_in).__module__,
        },
    )

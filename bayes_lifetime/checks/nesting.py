"""Whether one fitted model is a special case of another, and what kind of special case."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.predictors.predictor import ETA

_TOLERANCE = 1e-7


class NotNestedError(ModelError):
    """The message says why not."""


@dataclass(frozen=True)
class Nesting:
    """How a smaller model lies inside a larger.

    Attributes:
        boundaries: The larger model's free parameters that the smaller holds at the edge of their range.
        irregular: Why no chi-squared distribution applies, if none does.
    """

    boundaries: tuple[str, ...] = ()
    irregular: str | None = None


@dataclass(frozen=True, eq=False)
class _Span:
    """The values that a linear predictor can take over the rows: offset + columns·anything."""

    offset: Floats
    columns: Floats

    @classmethod
    def of(cls, matrix: Floats, names: Any, fixed: dict[str, float], offset: Any = None) -> "_Span":
        held = matrix @ np.array([fixed.get(name, 0.0) for name in names])
        return cls(
            held + (0.0 if offset is None else offset), matrix[:, [name not in fixed for name in names]]
        )

    def times(self, factor: float | None) -> "_Span":
        """None is a factor that can be anything."""
        if factor is None:
            return _Span(0 * self.offset, np.column_stack([self.columns, self.offset]))
        return _Span(factor * self.offset, self.columns)

    def contains(self, other: "_Span") -> bool:
        ours, theirs = self.columns, np.column_stack([other.columns, other.offset - self.offset])
        rounding = 1e-12 * np.linalg.norm(np.column_stack([other.columns, other.offset]), axis=0)
        if ours.size and (ours[:, 0] == 1).all():  # centring keeps the digits of 1,000,000 + x
            ours, theirs = ours[:, 1:] - ours[:, 1:].mean(axis=0), theirs - theirs.mean(axis=0)
        basis = np.linalg.qr(ours)[0]
        left = np.linalg.norm(theirs - basis @ (basis.T @ theirs), axis=0)
        return bool((left <= _TOLERANCE * np.linalg.norm(theirs, axis=0) + rounding).all())


def nesting(smaller: Any, larger: Any) -> Nesting:
    """For two MLEs of the same rows. Raises `NotNestedError`."""
    if isinstance(smaller, CoxFit) != isinstance(larger, CoxFit):
        _refuse("one is a partial likelihood and the other a full one")
    if not isinstance(smaller, CoxFit):
        return _of_laws(smaller, larger)
    if smaller._causes != larger._causes:
        _refuse("their causes of failure differ")
    for inner, outer in zip(smaller._parts, larger._parts):
        _require_cox_nested(inner, outer)
    return Nesting()


def _refuse(reason: str) -> NoReturn:
    raise NotNestedError(reason)


def _require_span(smaller: _Span, larger: _Span, what: str) -> None:
    if not larger.contains(smaller):
        _refuse(f"the larger model's {what} cannot reproduce the smaller one's")


def _require_cox_nested(smaller: CoxFit, larger: CoxFit) -> None:
    first, second = (fit._problem.strata.codes for fit in (smaller, larger))
    if (
        not len(np.unique(first * (second.max() + 1) + second))
        == len(np.unique(first))
        == len(np.unique(second))
    ):
        _refuse("their strata differ, and so do their risk sets")
    if smaller.model.ties != larger.model.ties and (smaller._problem.risk.failures > 1).any():
        _refuse("they handle ties differently")

    def within_strata(fit: CoxFit) -> _Span:
        """Each stratum's baseline absorbs a constant."""
        matrix = fit.model._design.matrix[:, 1:].copy()
        for column in matrix.T:
            column -= (np.bincount(first, column) / np.maximum(np.bincount(first), 1))[first]
        return _Span.of(matrix, fit._names, fit.fixed)

    _require_span(within_strata(smaller), within_strata(larger), "formula")


def _of_laws(smaller: Any, larger: Any) -> Nesting:
    inner, outer = smaller.model._family, larger.model._family
    if inner is not outer and inner.name not in outer._contains:
        _refuse(f"the {inner.name} family is not a special case of the {outer.name} family")
    _require_span(_span(smaller, ETA).times(_eta_factor(smaller, outer)), _span(larger, ETA), "formula")
    ours, theirs = ({own.name: own for own in f._structure.family.parameters} for f in (smaller, larger))
    for name, own in ours.items():
        if name not in theirs and own._may_be_zero and smaller.fixed.get(name) != 0:
            _refuse(f"the smaller model has a {name} and the larger has none")
    # One shape can become two.
    shared = next((own for name, own in ours.items() if name not in theirs and not own._may_be_zero), None)
    freed, boundaries = [], []
    for name, own in theirs.items():
        source = ours.get(name, None if own._may_be_zero or not own._is_smooth else shared)
        neutral = float(own.positive and not own._may_be_zero)
        held = neutral if source is None else smaller.fixed.get(source.name)
        if source is None and not own._is_smooth:  # any value gives the smaller family
            held = larger.fixed.get(name, held)
        if name in larger.fixed and held != larger.fixed[name]:
            _refuse(f"the larger model holds {name!r} at {larger.fixed[name]:g}, and the smaller does not")
        if held == 0 and own.positive:
            if name in larger._structure.rows.others:
                return Nesting(irregular=f"the formula of {name!r} has no meaning where that is 0")
        else:
            values = _scalar_span(smaller, own, held) if source is None else _span(smaller, source)
            _require_span(values, _span(larger, own), repr(name))
        is_wider = not own._is_smooth and name in larger._structure.rows.others
        if (held is not None or is_wider) and name not in larger.fixed:
            freed.append(own)
            boundaries += [name] * (own._may_be_zero and held == 0)
    structure = smaller._structure
    law = structure.distribution(smaller._point[None], structure.rows)
    reasons = [own._why_irregular(law, structure.scale) for own in freed]
    reasons += ["two parameters lie on the edges of their ranges"] * (len(boundaries) > 1)
    return Nesting(tuple(boundaries), next(filter(None, reasons), None))


def _span(fit: Any, parameter: Parameter) -> _Span:
    """Of a parameter over the rows, on the scale on which a formula acts."""
    structure, name = fit._structure, parameter.name
    if name not in structure.rows.designs:
        return _scalar_span(fit, parameter, fit.fixed.get(name))
    names = [structure.names[i] for i in structure.predictors[name].positions]
    offset = structure.rows.offset if parameter is ETA else None
    return _Span.of(structure.rows.designs[name], names, fit.fixed, offset)


def _scalar_span(fit: Any, parameter: Parameter, held: float | None) -> _Span:
    fixed = {} if held is None else {"": float(parameter._link.of(held))}
    return _Span.of(np.ones((len(fit._structure.rows), 1)), [""], fixed)


def _eta_factor(smaller: Any, outer: Any) -> float | None:
    """What turns the smaller family's η into the larger one's; None if that depends on a free parameter."""
    inner = smaller.model._family
    if inner.effect == outer.effect:
        return 1.0
    values = {parameter.name: smaller.fixed.get(parameter.name, np.nan) for parameter in inner.parameters}
    factor = float(inner(0.0, **values)._log_ratios()[outer.effect])
    return None if np.isnan(factor) else factor

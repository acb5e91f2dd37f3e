"""Whether one fitted model is a special case of another, and what kind of special case."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.likelihood.regression import THRESHOLD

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
    return _of_cox(smaller, larger) if isinstance(smaller, CoxFit) else _of_laws(smaller, larger)


def _refuse(reason: str) -> NoReturn:
    raise NotNestedError(reason)


def _require_span(smaller: _Span, larger: _Span, what: str) -> None:
    if not larger.contains(smaller):
        _refuse(f"the larger model's {what} cannot reproduce the smaller one's")


def _of_cox(smaller: CoxFit, larger: CoxFit) -> Nesting:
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
    return Nesting()


def _of_laws(smaller: Any, larger: Any) -> Nesting:
    inner, outer = smaller._structure.family, larger._structure.family
    if inner is not outer and inner.name not in outer._contains:
        _refuse(f"the {inner.name} family is not a special case of the {outer.name} family")
    _require_span(_eta(smaller).times(_eta_factor(smaller, outer)), _eta(larger), "formula")
    held, allowed = _in_terms_of(smaller, outer), _in_terms_of(larger, outer)
    for name in held:
        if name == outer._dispersion:
            _require_span(_log_spread(smaller, held[name]), _log_spread(larger, allowed[name]), repr(name))
        elif allowed[name] is not None and held[name] != allowed[name] and not _is_void(name, inner, outer):
            if name == THRESHOLD and not larger.model.threshold:
                _refuse("the smaller model has a threshold and the larger has none")
            _refuse(f"the larger model holds {name!r} at {allowed[name]:g}, and the smaller does not")

    freed = [
        name
        for name in held
        if allowed[name] is None and (held[name] is not None or _is_void(name, inner, outer))
    ]
    boundaries = tuple(name for name in freed if name in (outer._may_vanish, THRESHOLD) and held[name] == 0)
    irregular = None
    if outer._breakpoint in freed:
        irregular = f"the likelihood jumps in {outer._breakpoint!r}"
        if inner is not outer:
            irregular = f"{outer._breakpoint!r} has no meaning under the smaller model"
    elif outer._may_vanish in freed and _has_constant_hazard(smaller):
        irregular = f"{outer._may_vanish!r} cannot be told from the rest of a constant hazard"
    elif len(boundaries) > 1:
        irregular = "two parameters lie on the edges of their ranges"
    elif THRESHOLD in freed and not _starts_smoothly(smaller):
        irregular = "the density starts too abruptly for a threshold to behave like other parameters"
    return Nesting(boundaries, irregular)


def _is_void(name: str, inner: Any, outer: Any) -> bool:
    """Whether any value of this parameter gives the smaller family."""
    return inner is not outer and name == outer._breakpoint


def _in_terms_of(fit: Any, family: Any) -> dict[str, float | None]:
    """What the fit makes of each of this family's parameters, and of a threshold; None where it is free."""
    own = {parameter.name: fit.fixed.get(parameter.name) for parameter in fit._structure.family.parameters}
    names = [parameter.name for parameter in family.parameters]
    shared = [value for name, value in own.items() if name not in names]  # one shape that becomes two
    values = {THRESHOLD: fit.fixed.get(THRESHOLD) if fit.model.threshold else 0.0}
    for parameter in family.parameters:
        neutral = 1.0 if parameter.positive and parameter.name != family._may_vanish else 0.0
        values[parameter.name] = own.get(parameter.name, shared[0] if shared else neutral)
    if fit.model.dispersion is not None and family._dispersion is None:
        _refuse("the smaller model has a dispersion formula and the larger has none")
    return values


def _eta(fit: Any) -> _Span:
    structure = fit._structure
    names = [structure.names[i] for i in structure.coefficients[0].positions]
    return _Span.of(structure.rows.design, names, fit.fixed, structure.rows.offset)


def _eta_factor(smaller: Any, outer: Any) -> float | None:
    """What turns the smaller family's η into the larger one's; None if that depends on a free parameter."""
    inner = smaller._structure.family
    if inner.effect == outer.effect:
        return 1.0
    values = {parameter.name: smaller.fixed.get(parameter.name, np.nan) for parameter in inner.parameters}
    factor = float(inner(0.0, **values)._log_ratios()[outer.effect])
    return None if np.isnan(factor) else factor


def _log_spread(fit: Any, value: float | None) -> _Span:
    """Of the parameter that can have a dispersion formula; `value` is what it is held at without one."""
    structure = fit._structure
    if structure.rows.dispersion is None:
        held = {} if value is None else {"": float(np.log(value))}
        return _Span.of(np.ones((len(structure.rows), 1)), [""], held)
    names = [structure.names[i] for i in structure.coefficients[1].positions]
    return _Span.of(structure.rows.dispersion, names, fit.fixed)


def _law_from_threshold(fit: Any) -> Any:
    law = fit._structure.distribution(fit._point[None], fit._structure.rows)
    return law.law if fit.model.threshold else law


def _has_constant_hazard(fit: Any) -> bool:
    law, age = _law_from_threshold(fit), np.float64(fit._structure.scale.typical)
    return bool(np.allclose(law.log_hazard(age), law.log_hazard(2 * age), rtol=0, atol=1e-12))


def _starts_smoothly(fit: Any) -> bool:
    """Whether the CDF leaves 0 more slowly than age squared, so a threshold has finite information."""
    law = _law_from_threshold(fit)
    age = 1e-8 * law.age_at(np.float64(1e-3))
    with np.errstate(all="ignore"):
        power = (law.log_cumulative_hazard(2 * age) - law.log_cumulative_hazard(age)) / np.log(2)
    return not (power <= 2 + 1e-6).any()

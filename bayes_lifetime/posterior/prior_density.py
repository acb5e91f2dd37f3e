"""The joint prior of a plan's coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.terms import Derivatives, Linear, Lookup, Term, scalar, total_derivatives
from bayes_lifetime.posterior.default_rule import widened
from bayes_lifetime.posterior.joint_prior import Plan
from bayes_lifetime.posterior.parametrisation import Link
from bayes_lifetime.posterior.variables import normal_log_density


@dataclass(frozen=True)
class Scatter:
    """Coordinates that are normal about 0, each with SD factor·widened(parameter of coordinate `by`)."""

    members: np.ndarray
    by: int
    factor: Floats
    power: int = 1
    rate: float = 1.0
    floor: float = 0.0


@dataclass(frozen=True)
class PriorDensity:
    """Normal terms with these precisions, plus other terms, among them those of the `scatters`."""

    precision: Floats
    constant: float
    terms: tuple[Term, ...]
    scatters: tuple[Scatter, ...]

    def value(self, w: Any) -> Any:
        total = self.constant - 0.5 * (self.precision * w * w).sum(axis=-1)
        for term in self.terms:
            total = total + term.value(w)
        return total

    def derivatives(self, w: Floats) -> Derivatives:
        slope = -self.precision * w
        normal = Derivatives(self.constant + 0.5 * float(slope @ w), slope, np.diag(-self.precision))
        return normal.plus(total_derivatives(self.terms, w)) if self.terms else normal


def prior_density(plan: Plan, is_for_mode: bool) -> PriorDensity:
    marginals = [marginal.on_own_scale if is_for_mode else marginal for marginal in plan.marginals]
    sds = np.array([np.inf if marginal.sd is None else marginal.sd for marginal in marginals])
    terms, scatters = [], tuple(_scatters(plan))
    for column, marginal in enumerate(marginals):
        if marginal.sd is None:
            density, arguments = marginal.linked()
            terms.append(Term("stated", density, {"w": scalar(column)}, arguments, np.ones(1)))
    for each in scatters:
        sds[each.members] = np.inf
        forms = {"w": Linear((Lookup(each.members),)), "by": scalar(each.by)}
        data = plan.marginals[each.by].link.as_data()
        data |= {key: getattr(each, key) for key in ("factor", "power", "rate", "floor")}
        data["standardised"] = float(is_for_mode and each.floor > 0)
        terms.append(Term("scatter", _scatter_log_density, forms, data, np.ones(len(each.members))))
    constant = -(np.log(sds[np.isfinite(sds)]) + ops.LOG_SQRT_2PI).sum()
    return PriorDensity(sds**-2.0, float(constant), tuple(terms), scatters)


def _scatters(plan: Plan) -> Iterator[Scatter]:
    for sd in (sd for sd in plan.structure.pooling_sds if sd in plan.column):
        members = {column: slot.factor / slot.unit for column, slot in plan.pooled.items() if slot.sd == sd}
        yield Scatter(np.array(list(members), dtype=int), plan.column[sd], np.array(list(members.values())))
    if (by := plan.widening) is not None:
        sds = np.array([plan.marginals[column].sd for column in plan.widened])
        yield Scatter(np.array(plan.widened), plan.column[by.position], sds, by.power, by.rate, by.floor)


def _scatter_log_density(
    w: Any, by: Any, factor: Any, power: Any, rate: Any, floor: Any, standardised: Any, **link: Any
) -> Any:
    stretch = widened(Link(**link).natural(by), power, rate, floor)
    return normal_log_density(w, factor * stretch) + standardised * ops.log(stretch)

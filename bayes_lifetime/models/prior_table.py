"""The priors in force, in the user's units."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.fits.predictions import prior_block
from bayes_lifetime.posterior.changepoint import default_range
from bayes_lifetime.posterior.joint_prior import Plan
from bayes_lifetime.posterior.parametrisation import Link
from bayes_lifetime.posterior.variables import Marginal
from bayes_lifetime.predictors.design import INTERCEPT
from bayes_lifetime.printing import Block, Printable

_Row = tuple[str, float, float, str]


class Priors(Printable, Mapping[str, str]):
    """Each parameter's prior in words. `table` adds its central 95% interval and its source."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    def __getitem__(self, name: str) -> str:
        return str(self._table["prior"][name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.index)

    def __len__(self) -> int:
        return len(self._table)

    def _blocks(self) -> list[Block]:
        return [prior_block(self._table)]


def prior_table(plan: Plan) -> pd.DataFrame:
    structure, rows = plan.structure, dict[str, _Row]()
    spreads = default_spreads(plan, plan.marginals)
    centre = structure.to_reported @ plan.coordinates.parameters(np.zeros(plan.coordinates.size))
    if plan.life is not None:
        rows[plan.life] = _row(plan.marginals[0])
    for position, name in enumerate(structure.names):
        column = plan.column.get(position)
        if plan.is_anchored and name == INTERCEPT:
            if plan.life is None:
                rows[name] = _level_row(plan)
        elif column is None:
            if name not in plan.fixed:
                rows[name] = _row(
                    Marginal(Link(float(np.round(centre[position], 12)), spreads[position]), 1.0)
                )
        elif column in plan.pooled:
            slot = plan.pooled[column]
            sd = structure.names[slot.sd]
            words = (
                f"normal, mean 0, SD {sd}"
                if slot.previous is None
                else f"the piece before plus a normal step, SD {slot.factor:.2g} × {sd}"
            )
            rows[f"{name.split('[')[0]}[…]"] = (words, np.nan, np.nan, "default")
        elif (
            structure.family is not None and name == structure.family._breakpoint and name not in plan.priors
        ):
            low, high = default_range(structure)
            lower, upper = np.exp(np.interp([0.025, 0.975], [0, 1], np.log([low, high])))
            rows[name] = (f"uniform in log age from {low:.4g} to {high:.4g}", lower, upper, "default")
        else:
            words, lower, upper, source = _row(plan.marginals[column])
            is_centred = (
                structure.family is None and name not in plan.priors and not structure.positive[position]
            )
            rows[name] = (words + _at_means(plan) * is_centred, lower, upper, source)
    if plan.widening is not None:
        own, rate = structure.names[plan.widening.position], plan.widening.rate
        scaled = f"{rate:.3g}{'·' if plan.widening.power > 0 else '/'}{own}"
        for name in structure.names[: len(structure.design.names)]:
            if name in rows and rows[name][3] == "default" and plan.failed_by is None:
                rows[name] = (
                    f"{rows[name][0]} × √({plan.widening.floor**2:g} + ({scaled})²)",
                    np.nan,
                    np.nan,
                    "default",
                )
    table = pd.DataFrame(list(rows.values()), columns=["prior", "lower", "upper", "source"])
    return table.set_axis(pd.Index(list(rows), name="parameter"))


def default_spreads(plan: Plan, marginals: Iterable[Marginal]) -> Floats:
    """The SD of each coefficient under its default prior, given each coordinate's."""
    coordinates, sds = plan.coordinates, np.array([marginal.default_sd for marginal in marginals])
    return np.linalg.norm(
        plan.structure.to_reported @ coordinates.expand(np.zeros(coordinates.size)).jacobian * sds, axis=1
    )


def _row(marginal: Marginal) -> _Row:
    return (marginal.describe(), *marginal.interval(), "default" if marginal.statement is None else "yours")


def _at_means(plan: Plan) -> str:
    return " at the covariates' means" if plan.structure.design.variables else ""


def _level_row(plan: Plan) -> _Row:
    structure, marginal = plan.structure, plan.marginals[0]
    family: Any = structure.family
    if plan.failed_by is not None:
        words = (
            f"standardised residual of age {plan.failed_by.age:.4g}, which sets the fraction failed by then"
        )
        return (f"{words}: {marginal.describe()}", *marginal.interval(), "default")
    if structure.positive_times:
        marginal = Marginal(Link(0.0, np.exp(marginal.link.base), is_exp=1.0), marginal.sd)
    words = f"{family._level(structure.scale)[0]}{_at_means(plan)}: {marginal.describe()}"
    return (words, *marginal.interval(), "default")

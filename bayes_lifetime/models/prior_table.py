"""The priors in force, in the user's units."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.digits import significant
from bayes_lifetime.distributions.family import Part
from bayes_lifetime.distributions.parameter import DefaultPrior
from bayes_lifetime.fits.predictions import prior_block
from bayes_lifetime.posterior.joint_prior import JointPrior
from bayes_lifetime.posterior.unpooled import stated_effects
from bayes_lifetime.posterior.variables import Variable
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


def prior_table(prior: JointPrior) -> pd.DataFrame:
    """A default that follows the family's own parameters is given at their medians, and a level of 0."""
    structure, rows, origin = prior.structure, dict[str, _Row](), np.zeros(prior.size)
    centre = structure.to_reported @ prior.parameters(origin)
    intercepts = dict(zip(prior.levels, prior.parametrisation.intercepts))
    for prefix in prior.levels.keys() - prior.lives:
        origin[prior.levels[prefix]] = prior.variables[prior.levels[prefix]].constraint.locate(0.0)
    spreads = default_spreads(prior, origin)
    at_means = " at the covariates' means" * bool(structure.coefficient_positions)
    pooled = {position: block for block in structure.pooled for position in block.positions.tolist()}
    for prefix, life in prior.lives.items():
        words, *rest = _row(prior.variables[prior.levels[prefix]])
        rows[life] = (words + _whose(prior.evidence[prefix].part), *rest)  # type: ignore[assignment]
    for position, name in enumerate(structure.names):
        column = prior.column.get(position)
        if name in prior.priors:
            rows[name] = _row(prior.variables[prior.column[position]])
        elif name.endswith(INTERCEPT) and (prefix := name.removesuffix(INTERCEPT)) in intercepts:
            rows |= {} if prefix in prior.lives else {name: _level_row(prior, prefix, at_means)}
        elif position in prior.joint:
            rows[name] = (
                "the same" if position - 1 in prior.joint else prior.joint[position],
                np.nan,
                np.nan,
                "default",
            )
        elif column is None:
            mean, reach = float(np.round(centre[position], 12)), normal_multiplier(0.95) * spreads[position]
            words = "wide" if mean else "an effect of either sign, however strong"
            words += f" (normal, mean {mean:.4g}, SD {spreads[position]:.3g})"
            rows[name] = (words, mean - reach, mean + reach, "default")
        elif (block := pooled.get(position)) is not None:
            sd = structure.names[block.sd]
            words = f"the piece before plus a normal step, SD {block.factor:.2g} × {sd}"
            rows[f"{block.name}[…]"] = (words, np.nan, np.nan, "default")
        else:
            words, lower, upper, source = _row(prior.variables[column])
            if position in structure.intercepts:
                words = f"the baseline's average log hazard{at_means} is {words}"
            if position in prior.centring.moving:
                words = f"at the covariates' means, it is {words}"
            rows[name] = (words, lower, upper, source)
    for group in structure.grouping.blocks:
        for stem, spread in zip(group.stems, group.spreads):
            rows[f"{stem}[…]"] = (f"normal, mean 0, SD {spread.name}", np.nan, np.nan, "default")
    for place, stated in stated_effects(structure, prior.priors).items():
        name = structure.grouping.names[place]
        rows[name] = _row(Variable.stated(name, stated, DefaultPrior(0.0, 1.0)))
    table = pd.DataFrame(list(rows.values()), columns=["prior", "lower", "upper", "source"])
    return table.set_axis(pd.Index(list(rows), name="parameter"))


def default_spreads(prior: JointPrior, w: Floats) -> Floats:
    """The SD of each coefficient under its default prior, given the other parameters at these coordinates."""
    sds = np.array(
        [each.sd if each.statement is None and each.sd != np.inf else 0 for each in prior.variables]
    )
    coefficients = [column for column, each in enumerate(prior.variables) if each.label is not None]
    w = np.where(np.isin(np.arange(prior.size), coefficients), 0.0, w)
    return np.linalg.norm(prior.structure.to_reported @ prior.expand(w)[1] * sds, axis=1)


def _row(variable: Variable) -> _Row:
    return (variable.describe(), *variable.interval(), "default" if variable.statement is None else "yours")


def _whose(part: Part) -> str:
    return part.scope and f", {part.scope}"


def _level_row(prior: JointPrior, prefix: str, at_means: str) -> _Row:
    """As the fraction failed by the reference age."""
    parametrisation, evidence = prior.parametrisation, prior.evidence[prefix]
    intercept, age = parametrisation.intercepts[list(prior.levels).index(prefix)], evidence.scale.age
    x = prior.constraints.value(np.zeros((2, prior.size)))
    x[:, intercept.column] = prior.variables[intercept.column].interval()
    first, *others = intercept.inputs(parametrisation.exponentials(x) if parametrisation.exponentials else x)
    with np.errstate(all="ignore"):
        law = intercept.linked(eta=intercept(first, *others)[0], **dict(zip(intercept.names, others)))
        totals = np.ravel(law.accumulated(-np.inf, np.full(2, age)))
    low, high = -np.expm1(-totals)
    ends = [
        "almost none" if p < 1e-5 else "almost all" if p > 0.999 else f"{100 * p:.3g}%" for p in (low, high)
    ]
    what = "the fraction failed"
    if prior.structure.data._is_process:
        what, (low, high) = "a system's expected number of repairs", totals
        ends = ["almost none" if n < 1e-5 else "very many" if n > 1e5 else significant(n, 2) for n in totals]
    words = f"{what} by age {age:.4g}{at_means} is anything from {ends[0]} to {ends[1]} (95% sure)"
    return (words + _whose(evidence.part), float(low), float(high), "default")

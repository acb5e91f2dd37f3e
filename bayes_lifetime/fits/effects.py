"""Coefficients as ratios of life, of hazard or of odds."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import check_choice
from bayes_lifetime.distributions.family import Part
from bayes_lifetime.errors import FitWarning, ModelError, warn
from bayes_lifetime.fits.base import ESTIMATE_COLUMNS
from bayes_lifetime.fits.uncertainty import Draws, Wald
from bayes_lifetime.likelihood.structure import Structure

_KINDS = ("time_ratio", "hazard_ratio", "odds_ratio")


def ratios(
    structure: Structure, uncertainty: Wald | Draws, kind: str | None, level: float, title: str
) -> pd.DataFrame:
    if kind is not None:
        check_choice("kind of effect", kind, _KINDS)
    points, tables, notes = uncertainty.points, [], []
    laws = dict(structure.distribution(points, structure.rows.take([0]))._nodes())
    for part in structure.parts:
        own_kind, factor = _factor(structure, part, laws[part.prefix], kind, title)
        positions = [
            i for i in structure.coefficient_positions if i in structure.predictors[part.eta].positions
        ]
        with np.errstate(all="ignore"):
            result = uncertainty.summarise(points[:, positions] * factor, level, np.exp)
        index = pd.Index([structure.names[i] for i in positions], name="parameter")
        tables.append(pd.DataFrame({"kind": own_kind} | dict(zip(ESTIMATE_COLUMNS, result)), index=index))
        if positions and part.family._ratio_caveat:
            notes.append(part.family._ratio_caveat)
            warn(part.family._ratio_caveat, FitWarning)
        if positions and (part.rank or (part.scope and own_kind != "hazard_ratio")):
            notes.append(f"Each ratio holds {part.scope}, and not for the whole population.")
    table = pd.concat([each for each in tables if len(each)] or tables[:1])
    if notes:
        table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


def _factor(structure: Structure, part: Part, law: Any, kind: str | None, title: str) -> tuple[str, Any]:
    """The kind, and what a coefficient is multiplied by to give the log of that ratio."""
    factors = law._log_ratios()
    designs = [structure.rows.others.get(name) for name in part.names.values() if name != part.eta]
    if any(design is not None and (design.shape[1] > 1 or np.ptp(design)) for design in designs):
        factors = {
            name: factor for name, factor in factors.items() if name in (part.family.effect, "odds_ratio")
        }
    if (kind := kind or next(iter(factors), None)) is not None and kind in factors:
        return kind, factors[kind]
    instead = "Its coefficients in summary() are differences in time." if part.family.effect is None else ""
    raise ModelError(
        f"In this {title}, a coefficient is no constant {(kind or 'ratio').replace('_', ' ')}. "
        + (f"Use kind={next(iter(factors))!r}." if factors else instead or "Compare predictions instead.")
    )

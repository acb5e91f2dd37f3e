"""Which fits are drawn, at which covariates, and which rows of the data belong beside each curve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.plots.canvas import INK, MOST_CURVES, Canvas, colour, dashes, percent
from bayes_lifetime.printing import describe_values, method_name


def labelled(fits: Any) -> dict[str, Fit]:
    """One fit, a list or a dict of them, by labels that say how they differ."""
    listed = list(
        fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, list | tuple) else [fits]
    )
    if not listed or not all(isinstance(fit, Fit) for fit in listed):
        got = next((type(fit).__name__ for fit in listed if not isinstance(fit, Fit)), "none")
        raise ModelError(
            f"This plot takes a fit from mle() or sample(), or a list or dict of fits; got {got}."
        )
    if isinstance(fits, Mapping):
        return {str(label): fit for label, fit in fits.items()}
    traits = [(family_title(fit), fit.model.formula, method_name(fit.method)) for fit in listed]
    telling = [i for i, values in enumerate(zip(*traits)) if len(set(values)) > 1] or [0, 2]
    labels = [", ".join(trait[i] for i in telling) for trait in traits]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({i})" for i, label in enumerate(labels, 1)]
    return dict(zip(labels, listed))


def family_title(fit: Fit) -> str:
    return fit.model._title.rpartition(" ")[0] + " with threshold" * getattr(fit.model, "threshold", False)


def is_cox(fit: Fit) -> bool:
    return not hasattr(fit.model, "family")


def has_positive_times(fit: Fit) -> bool:
    return is_cox(fit) or fit.model._structure.positive_times


@dataclass(frozen=True, eq=False)
class Curve:
    """One fit at one row of covariates."""

    fit: Fit
    at: dict[str, Any]
    style: dict[str, Any]

    def stratum(self) -> Lifetimes:
        """Of a Cox fit: the units on which this curve's baseline rests."""
        data: Lifetimes = self.fit.model.data
        return data._take(rows_like(data, {name: self.at[name] for name in self.fit.model._strata}))


class Scene:
    """The fits and conditions that one plot shows.

    Attributes:
        conditions: The covariates, a row for each curve of a fit.
        data: Those of the first fit.
    """

    def __init__(self, fits: Any, at: Any) -> None:
        self.fits = labelled(fits)
        self.data: Lifetimes = next(iter(self.fits.values())).model.data
        richest = sorted(self.fits.values(), key=lambda fit: -len(fit._covariates.names))
        at = richest[0]._covariates.few_groups if at is None else at
        frame = pd.concat([fit._covariates.frame(at) for fit in richest], axis=1)
        frame = frame.loc[:, ~frame.columns.duplicated()]
        self.conditions = frame.drop_duplicates().reset_index(drop=True) if frame.size else frame.iloc[:1]
        if len(self.conditions) > MOST_CURVES:
            raise ModelError(
                f"at= has {len(self.conditions):,} different rows, and a plot can tell only {MOST_CURVES} "
                "apart. Choose a few."
            )
        self._varying = [name for name in frame if frame[name].nunique(dropna=False) > 1]

    @property
    def title(self) -> str:
        """The covariates that all curves share."""
        shared = describe_values(
            {n: self.conditions[n].iloc[0] for n in self.conditions if n not in self._varying}
        )
        return shared and f"At {shared}"

    def label(self, row: int) -> str:
        return describe_values({name: self.conditions[name].iloc[row] for name in self._varying})

    def at(self, fit: Fit, row: int) -> dict[str, Any]:
        return {n: self.conditions[n].iloc[row] for n in fit._covariates.names if n in self.conditions}

    def curves(self) -> Iterator[Curve]:
        """Colour tells the conditions apart if there are several, and otherwise the fits."""
        for i, fit in enumerate(self.fits.values()):
            differs = bool(set(fit._covariates.names) & set(self._varying))
            for row in range(len(self.conditions) if differs else 1):
                color = colour(row) if differs else INK if self._varying else colour(i)
                yield Curve(fit, self.at(fit, row), {"color": color, "linestyle": dashes(i)})

    def add_keys(self, canvas: Canvas, level: float | None) -> None:
        for row in range(len(self.conditions) if self._varying else 0):
            canvas.key(self.label(row), color=colour(row), linewidth=4, solid_capstyle="butt")
        for i, label in enumerate(self.fits):
            canvas.key(label, color=INK if self._varying else colour(i), linestyle=dashes(i))
        if level is not None:
            canvas.band_key(f"{percent(level)} interval")

    def observed(self) -> list[tuple[int, str, Lifetimes]]:
        """For each condition that occurs in the data: its row, its colour and its units."""
        found = []
        for row in range(len(self.conditions)):
            values = {name: self.conditions[name].iloc[row] for name in self.conditions}
            if (rows := rows_like(self.data, values)).any():
                found.append((row, colour(row) if self._varying else INK, self.data._take(rows)))
        return found


def rows_like(data: Lifetimes, values: Mapping[str, Any]) -> np.ndarray:
    rows, frame = np.ones(len(data), dtype=bool), data._table.frame
    for name, value in values.items():
        rows &= frame[name].isin([value]).to_numpy() if name in frame else False
    return rows

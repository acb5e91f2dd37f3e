"""Which fits are drawn, at which covariates, and which rows of the data belong beside each curve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.data.causes import cause_codes, causes_seen
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.fine_gray import FineGrayFit
from bayes_lifetime.plots.canvas import GREY, INK, MOST_CURVES, Canvas, colour, dashes, percent
from bayes_lifetime.predictors.setting import Setting, read_setting
from bayes_lifetime.printing import describe_values, method_name
from bayes_lifetime.spelling import value_key

_MOST_CHANGES = 20


def labelled(fits: Any, of_whole_life: bool = True) -> dict[str, Fit]:
    """One fit, a list or a dict of them, by labels that say how they differ."""
    listed = list(
        fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, list | tuple) else [fits]
    )
    if not listed or not all(isinstance(fit, Fit) for fit in listed):
        got = next((type(fit).__name__ for fit in listed if not isinstance(fit, Fit)), "none")
        raise ModelError(
            f"This plot takes a fit from mle() or sample(), or a list or dict of fits; got {got}."
        )
    for fit in listed:
        if of_whole_life and isinstance(fit, FineGrayFit):
            fit._refuse("This plot")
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


def has_steps(fit: Fit) -> bool:
    return isinstance(fit, CoxFit | FineGrayFit)


def cause_name(cause: Any) -> str:
    """A bare number in a legend would not say what it is."""
    return f"cause {cause}" if isinstance(value_key(cause), int | float) else str(cause)


def unknown_cause(fit: Fit) -> Any:
    """The value in the data of failures whose cause was not found, if there are any."""
    known = set(map(value_key, fit._causes))
    return next((cause for cause in causes_seen(fit.model.data) if value_key(cause) not in known), None)


def seen_by(fit: Fit) -> Lifetimes | None:
    """Its data, with failures from causes that do not act as censorings; None if some causes are unknown."""
    data: Lifetimes = fit.model.data
    if fit._acting is None:
        return data
    if unknown_cause(fit) is not None:
        return None
    others = ~data.is_right_censored & ~np.isin(cause_codes(data, fit._causes), fit._acting)
    # Of a unit that another cause took in an interval, only its start is sure.
    return data._replace(upper=np.where(others, np.inf, data.upper))._take(
        ~others | (data.lower > data.entry)
    )


def has_positive_times(fit: Fit) -> bool:
    return is_cox(fit) or fit.model._structure.positive_times


@dataclass(frozen=True, eq=False)
class Curve:
    """One fit at one row of covariates."""

    fit: Fit
    at: dict[str, Any]
    style: dict[str, Any]
    label: str
    setting: Setting
    asked: dict[str, Any]  # the keywords of its predictions

    def coloured(self, color: str) -> "Curve":
        return replace(self, style=self.style | {"color": color})

    def stratum(self) -> Lifetimes:
        """Of a Cox fit: the units on which this curve's baseline rests."""
        data: Lifetimes = self.fit.model.data
        return data._take(rows_like(data, {n: self.at[n] for n in self.fit.model._strata if n in self.at}))


class Scene:
    """The fits and conditions that one plot shows.

    Attributes:
        conditions: The covariates, a row for each curve of a fit.
        data: Those of the first fit.
        seen: The same as its acting causes see them, if that can be told.
    """

    def __init__(
        self,
        fits: Any,
        at: Any,
        causes: Any = None,
        of_whole_life: bool = True,
        *,
        path: Any = None,
        average: bool = False,
    ) -> None:
        self.fits = {label: fit._only(causes) for label, fit in labelled(fits, of_whole_life).items()}
        self.first, self._is_asked = next(iter(self.fits.values())), at is not None
        self.data: Lifetimes = self.first.model.data
        self.seen = seen_by(self.first)
        richest = sorted(self.fits.values(), key=lambda fit: -len(fit._covariates.names))
        at = richest[0]._covariates.few_groups if at is None and path is None and not average else at
        read = [read_setting(fit._covariates, at, path, average) for fit in richest]
        self._setting, self._path, self._average = read[0][1], path, average
        frame = pd.concat([setting.shown(rows) for rows, setting in read], axis=1)
        frame = frame.loc[:, ~frame.columns.duplicated()]
        self.conditions = frame.drop_duplicates().reset_index(drop=True) if frame.size else frame.iloc[:1]
        if len(self.conditions) > MOST_CURVES:
            raise ModelError(
                f"at= has {len(self.conditions):,} different rows, and a plot can tell only {MOST_CURVES} "
                "apart. Choose a few."
            )
        self._varying = [name for name in frame if frame[name].nunique(dropna=False) > 1]

    def heading(self, given: float | None = None, start: str = "") -> str:
        """What all the curves share."""
        shared = describe_values(
            {n: self.conditions[n].iloc[0] for n in self.conditions if n not in self._varying}
        )
        acting = listing(self.first._causes[k] for k in self.first._acting or ())
        parts = [
            start,
            acting and f"if only {acting} acted",
            *self._setting.words(),
            shared and f"at {shared}",
        ]
        text = "; ".join(filter(None, [*parts, "" if given is None else f"given survival to {given:.5g}"]))
        return text[:1].upper() + text[1:]

    def label(self, row: int) -> str:
        return describe_values({name: self.conditions[name].iloc[row] for name in self._varying})

    def at(self, fit: Fit, row: int) -> dict[str, Any]:
        return {n: self.conditions[n].iloc[row] for n in fit._covariates.names if n in self.conditions}

    def curves(self) -> Iterator[Curve]:
        """Colour tells the conditions apart if there are several, and otherwise the fits."""
        for i, (name, fit) in enumerate(self.fits.items()):
            differs = bool(set(fit._covariates.names) & set(self._varying))
            for row in range(len(self.conditions) if differs else 1):
                color = colour(row) if differs else INK if self._varying else colour(i)
                label = ", ".join([name] * (len(self.fits) > 1 or not differs) + [self.label(row)] * differs)
                at, style = self.at(fit, row), {"color": color, "linestyle": dashes(i)}
                asked: dict[str, Any] = {"at": at} if self._path is None else {"path": self._path}
                yield Curve(fit, at, style, label, self._setting, asked | {"average": self._average})

    def mark_changes(self, canvas: Canvas, start: float, end: float) -> None:
        changes = [age for age in self._setting.starts[1:] if start < age < end]
        for age in changes if len(changes) <= _MOST_CHANGES else ():
            canvas.ax.axvline(age, color=GREY, linestyle=":", linewidth=1)
            canvas.key("Covariates change", color=GREY, linestyle=":", linewidth=1)

    def add_keys(self, canvas: Canvas, level: float | None, color: str | None = None) -> None:
        """`color` is that of every fit, where colours mean something else."""
        for row in range(len(self.conditions) if self._varying else 0):
            canvas.key(self.label(row), color=colour(row), linewidth=4, solid_capstyle="butt")
        for i, label in enumerate(self.fits):
            canvas.key(label, color=color or (INK if self._varying else colour(i)), linestyle=dashes(i))
        if level is not None:
            canvas.band_key(f"{percent(level)} interval")

    def observed(self) -> list[tuple[int, str, Lifetimes]]:
        """For each condition that occurs in the data: its row, its colour and its units."""
        found = []
        for row in range(len(self.conditions)):
            values = {name: self.conditions[name].iloc[row] for name in self.conditions}
            if self.seen is not None and (rows := rows_like(self.seen, values)).any():
                found.append((row, colour(row) if self._varying else INK, self.seen._take(rows)))
        return found

    def beside(self) -> tuple[list[tuple[str, str, Lifetimes]], bool]:
        """The units to show beside the curves, with labels and colours; and whether they are all in one."""
        parts = [(self.label(row), color, part) for row, color, part in self.observed()]
        if self.seen is None or self._path is not None:
            return [], False
        is_typical = not self._is_asked and len(self.conditions) == 1
        if parts and not (is_typical and len(parts[0][2]) < len(self.seen)):
            return parts, False
        return [] if self._is_asked else [("", GREY, self.seen)], True


def rows_like(data: Lifetimes, values: Mapping[str, Any]) -> np.ndarray:
    rows, frame = np.ones(len(data), dtype=bool), data._table.frame
    for name, value in values.items():
        rows &= frame[name].isin([value]).to_numpy() if name in frame else False
    return rows

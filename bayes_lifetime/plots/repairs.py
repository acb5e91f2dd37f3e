"""The histories of repairable systems."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import DataError, ModelError
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.nonparametric import mean_cumulative
from bayes_lifetime.nonparametric.groups import Columns
from bayes_lifetime.nonparametric.mean_cumulative import MeanCumulative, check_histories
from bayes_lifetime.plots.canvas import (
    AS_TEXT,
    GREY,
    INK,
    MOST_CURVES,
    Canvas,
    colour,
    dashes,
    percent,
    short,
)
from bayes_lifetime.plots.scene import Scene, has_steps
from bayes_lifetime.plots.steps import MOST_STEPS

_MOST_SYSTEMS, _MOST_NAMES, _POINTS = 100, 20, 200


def events(data: Lifetimes, *, ax: Axes | None = None) -> Axes:
    """A line for each system's watch, with a mark at each repair. Of many systems, 100 evenly chosen.

    Args:
        data: From `Lifetimes.from_repairs`.
        ax: Where to draw; by default a new figure.
    """
    name = check_histories(data, "plots.events").columns["unit"]
    units, canvas = data._unit_codes, Canvas(ax)
    shown = thinned(
        np.argsort(pd.Series(data.lower).groupby(units).max().to_numpy(), kind="stable"), _MOST_SYSTEMS
    )
    y = pd.Index(shown).get_indexer(pd.Index(units))
    canvas.ax.hlines(
        y[y >= 0], np.maximum(data.entry, 0)[y >= 0], data.lower[y >= 0], color=GREY, linewidth=0.8
    )
    canvas.key("Watched", color=GREY, linewidth=0.8)
    is_again = data.lower == data.entry
    for rows, label, style in (
        (~is_again, "Repair", {"color": colour(0), "markersize": 3.5}),
        (is_again, "Several at one age", {"color": colour(1), "marker": "D"}),
    ):
        if (rows := rows & data.is_exact & (y >= 0)).any():
            canvas.points(data.lower[rows], y[rows], label, **style)
    named, names = np.arange(0, len(shown), 1 + len(shown) // _MOST_NAMES), data._table.frame[name].unique()
    canvas.ax.set_yticks(named, [short(names[shown[i]], 16) for i in named], **AS_TEXT)
    canvas.ax.set_xlim(left=0)
    title = data._repairs_in_words + f"; {len(shown)} shown" * (len(shown) < data.n_units)
    return canvas.finish(data.time_label, name, title)


def mcf(
    shown: Any, by: Columns = None, *, at: Any = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The mean number of repairs by each age. It bends upwards if repairs come faster with age.

    Args:
        shown: Data from `Lifetimes.from_repairs`; or fits to them, which are drawn over the data's steps.
        by: For data, a curve for each level.
        at: For fits, a curve for each row of covariates, as in `survival`.
        level: Of the bands.
        ax: Where to draw; by default a new figure.
    """
    is_data = isinstance(shown, Lifetimes | MeanCumulative)
    if (at if is_data else by) is not None:
        raise ModelError("by= splits data, and at= gives the covariates of fits. Use the other.")
    if is_data:
        estimate = shown if isinstance(shown, MeanCumulative) else mean_cumulative.mcf(shown, by)
        if len(estimate._groups) > MOST_CURVES:
            raise ModelError(
                f"by= has {len(estimate._groups):,} levels; a plot can tell {MOST_CURVES} apart."
            )
        canvas, data, title = Canvas(ax), estimate.data, ""
        for k, label in enumerate(estimate._groups.labels or [""]):
            _draw_steps(
                canvas, estimate, k, label or estimate.name, level, color=colour(k), linestyle=dashes(k)
            )
        if data.n_units > 1:
            canvas.band_key(f"{percent(level)} interval")
    else:
        scene, canvas = Scene(shown, at), Canvas(ax)
        data, title = check_histories(scene.data, "plots.mcf"), scene.heading()
        scene.add_keys(canvas, level)
        ages = np.linspace(0, data.lower.max(), _POINTS)
        for curve in scene.curves():
            table = curve.fit.cumulative_hazard(ages, curve.at, level=level)
            style = {"drawstyle": "steps-post"} if has_steps(curve.fit) else {}
            canvas.line(ages, table["estimate"], **style, **curve.style)
            canvas.band(ages, table["lower"], table["upper"], curve.style["color"])
        parts, is_pooled = scene.beside()
        for _, color, part in parts:
            _draw_steps(canvas, mean_cumulative.mcf(part), 0, None, None, color=color, linewidth=0.9)
            canvas.key(
                "Observed" + ", all systems" * is_pooled, color=GREY if is_pooled else INK, linewidth=0.9
            )
    canvas.ax.set_xlim(left=0)
    canvas.ax.set_ylim(bottom=0)
    return canvas.finish(data.time_label, "Mean repairs per system", title)


def duane(shown: Any, *, at: Any = None, ax: Axes | None = None) -> Axes:
    """The cumulative MTBF against age, on log scales. A power law is straight, and rises with growth.

    Args:
        shown: Data from `Lifetimes.from_repairs`, or fits to them. The first adds its instantaneous MTBF.
        at: For fits, the covariates, as in `survival`.
        ax: Where to draw; by default a new figure.
    """
    scene = None if isinstance(shown, Lifetimes) else Scene(shown, at)
    data = check_histories(shown if scene is None else scene.data, "plots.duane")
    if not data.n_failures or (data.entry > -np.inf).all():
        raise DataError("A Duane plot needs repairs, and systems that were watched from new.")
    canvas = Canvas(ax)
    for _, color, part in [("", INK, data)] if scene is None else scene.beside()[0]:
        table = thinned(mean_cumulative.mcf(part).table, MOST_STEPS)
        canvas.points(
            table["time"], table["time"] / table["mcf"], "Observed, cumulative", color=color, markersize=3
        )
    if scene is not None:
        scene.add_keys(canvas, None)
        ages = np.geomspace(data.lower[data.is_exact].min(), data.lower.max(), _POINTS)
        for curve in scene.curves():
            canvas.line(ages, ages / curve.fit.cumulative_hazard(ages, curve.at)["estimate"], **curve.style)
            if curve.fit is scene.first and not has_steps(curve.fit):
                style = {"linestyle": ":", "color": curve.style["color"]}
                canvas.line(ages, 1 / curve.fit.hazard(ages, curve.at)["estimate"], "Instantaneous", **style)
    canvas.log_axis("x")
    canvas.log_axis("y")
    return canvas.finish(data.time_label, "MTBF", "" if scene is None else scene.heading())


def _draw_steps(
    canvas: Canvas, estimate: MeanCumulative, group: int, label: str | None, level: float | None, **style: Any
) -> None:
    curve = estimate._curves[group]
    steps = thinned(np.arange(len(curve.mean)), MOST_STEPS)
    ages = np.append(np.append(0.0, curve.time)[steps], curve.last_time)
    values = curve.columns(np.append(steps, steps[-1]), "mean", level or 0.95)
    canvas.line(ages, values["mean"], label, drawstyle="steps-post", **style)
    if level is not None:
        canvas.band(ages, values["lower"], values["upper"], style["color"], step="post")

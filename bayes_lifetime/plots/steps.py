"""The data without a model: step curves, their censoring marks and at-risk table, and total time on test."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_lifetime.data.lifetimes import Lifetimes, ages_seen, check_lifetimes
from bayes_lifetime.errors import ModelError
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.nonparametric import product_limit, total_time
from bayes_lifetime.nonparametric.estimate import NonparametricEstimate
from bayes_lifetime.nonparametric.groups import Columns, Groups, column_names
from bayes_lifetime.nonparametric.turnbull import turnbull as turnbull_estimate
from bayes_lifetime.plots.canvas import GREY, INK, MOST_CURVES, Canvas, colour, dashes, marker, percent
from bayes_lifetime.predictors.design import complete_rows

Y_LABELS = {
    "survival": "Fraction surviving",
    "cdf": "Fraction failed",
    "density": "Density",
    "hazard": "Hazard",
    "cumulative_hazard": "Cumulative hazard",
}
MOST_STEPS = 1500
_MOST_MARKS = 80


def kaplan_meier(
    data: Lifetimes, by: Columns = None, *, at_risk: bool = False, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The Kaplan-Meier curve with its band. A tick marks a censored unit.

    Args:
        data: Exact and right-censored times.
        by: A column, or several, whose levels each get a curve.
        at_risk: Add a table of the units at risk under the axis.
        level: Of the band.
        ax: Where to draw; by default a new figure.
    """
    return _by_group(product_limit.kaplan_meier, "survival", data, by, at_risk, level, ax)


def nelson_aalen(
    data: Lifetimes, by: Columns = None, *, at_risk: bool = False, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The Nelson-Aalen cumulative hazard with its band. Arguments are as in `kaplan_meier`."""
    return _by_group(product_limit.nelson_aalen, "cumulative_hazard", data, by, at_risk, level, ax)


def turnbull(data: Lifetimes, by: Columns = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Turnbull's survival curve, for left- and interval-censored data. Arguments are as in `kaplan_meier`."""
    return _by_group(turnbull_estimate, "survival", data, by, False, level, ax)


def ttt(data: Lifetimes, by: Columns = None, *, ax: Axes | None = None) -> Axes:
    """The scaled total time on test. It bows above the diagonal if the hazard rises with age."""
    tables = {label: total_time.ttt(part) for label, part in split_by(data, by).items()}
    canvas = Canvas(ax)
    for i, (label, table) in enumerate(tables.items()):
        x, y = (thinned(np.append(0.0, table[name]), MOST_STEPS) for name in ("fraction", "ttt"))
        symbol = marker(i) if len(x) < 60 else "none"
        canvas.line(x, y, label or "Data", color=colour(i), marker=symbol, markersize=4, clip_on=False)
    canvas.line([0, 1], [0, 1], "Constant hazard", color=GREY, linestyle="--", zorder=1)
    canvas.ax.set(xlim=(0, 1), ylim=(0, 1))
    return canvas.finish("Fraction of the failures", "Scaled total time on test")


def split_by(data: Lifetimes, by: Columns) -> dict[str, Lifetimes]:
    names = column_names(check_lifetimes(data), by)
    data = complete_rows(data._with_labels(names), names)
    groups = Groups.of(data, names)
    if len(groups) > MOST_CURVES:
        raise ModelError(
            f"by= makes {len(groups):,} groups, and a plot can tell only {MOST_CURVES} apart. "
            "Use a coarser column."
        )
    return {label: data._take(rows) for label, rows in zip(groups.labels or [""], groups.rows())}


def _by_group(
    estimator: Callable[[Lifetimes], NonparametricEstimate],
    kind: str,
    data: Any,
    by: Columns,
    at_risk: bool,
    level: float,
    ax: Axes | None,
) -> Axes:
    if isinstance(data, NonparametricEstimate):
        data, by = data.data, by or list(data._groups.levels.columns)
    parts = split_by(data, by)
    estimates = [estimator(part) for part in parts.values()]
    canvas, start = Canvas(ax), first_age(data)
    for i, (label, estimate) in enumerate(zip(parts, estimates)):
        canvas.key(label or estimate.name, color=colour(i), linestyle=dashes(i // 7))
    for i, estimate in enumerate(estimates):
        draw_steps(canvas, estimate, kind, start, None, level, color=colour(i), linestyle=dashes(i // 7))
    canvas.band_key(f"{percent(level)} interval")
    frame_curves(canvas, kind, start, ages_seen(data).max())
    if at_risk:
        draw_at_risk(canvas, [(label, colour(i), part) for i, (label, part) in enumerate(parts.items())])
    title = f"{estimates[0].name}, by {', '.join(map(str, column_names(data, by)))}" if by else ""
    return canvas.finish(data.time_label, Y_LABELS[kind], title)


def first_age(data: Lifetimes) -> float:
    """Where the data begin to say something."""
    if np.isfinite(data.entry).all():
        return float(data.entry.min())
    ages = ages_seen(data)
    return 0.0 if ages.min() >= 0 else float(ages.min() - 0.05 * (np.ptp(ages) or 1))


def best_estimate(data: Lifetimes, kind: str) -> NonparametricEstimate | None:
    """The nonparametric estimate that suits the data and the curve. Some data have none."""
    if (data.right_truncation < np.inf).any() or data._is_process:
        return None
    if not data._is_exact_or_running.all():
        return None if data._is_weighted else turnbull_estimate(data)
    return (product_limit.nelson_aalen if "hazard" in kind else product_limit.kaplan_meier)(data)


def draw_steps(
    canvas: Canvas,
    estimate: NonparametricEstimate,
    kind: str,
    start: float,
    given: float | None,
    level: float | None,
    **style: Any,
) -> None:
    data, read = estimate.data, getattr(estimate, kind)
    last, steps = ages_seen(data).max(), estimate.table["time"].to_numpy()
    if last <= start:
        return
    times = np.concatenate([[start], thinned(steps[(steps >= start) & (steps < last)], MOST_STEPS), [last]])
    table = read(times, given=given, level=level or 0.95)
    canvas.line(times, table["estimate"], drawstyle="steps-post", **style)
    if level is not None:
        canvas.band(times, table["lower"], table["upper"], style["color"], step="post")
    ended = data.is_right_censored & (data.lower > start) & ~data._is_carried_on
    if ended.any():
        # Marks that would touch would hide the curve.
        marks, gap = np.sort(data.lower[ended]), (max(last, canvas.ax.dataLim.x1) - start) / _MOST_MARKS
        marks = marks[np.unique((marks - start) // gap, return_index=True)[1]]
        canvas.points(
            marks, read(marks, given=given)["estimate"], marker="|", markersize=7, color=style["color"]
        )
        canvas.key("Censored", color=INK, marker="|", markersize=7, linestyle="none")


def frame_curves(canvas: Canvas, kind: str, start: float, end: float) -> None:
    ax = canvas.ax
    ax.set_xlim(
        start, max(end + 0.02 * ((end - start) or 1), ax.dataLim.x1 if not ax.get_autoscalex_on() else end)
    )
    if kind in ("survival", "cdf"):
        # With few failures, the whole range would hide the curve.
        low, high = max(ax.dataLim.y0, 0), min(ax.dataLim.y1, 1)
        low, high = (low, high) if 0 < high - low < 0.4 else (0, 1)
        ax.set_ylim(low - 0.02 * (high - low), high + 0.02 * (high - low))
    else:
        ax.set_ylim(bottom=0, auto=None)


def draw_at_risk(canvas: Canvas, parts: Sequence[tuple[str, str, Lifetimes]]) -> None:
    low, high = canvas.ax.get_xlim()
    ticks = [tick for tick in canvas.ax.get_xticks() if low <= tick <= high]
    canvas.ax.set_xticks(ticks)
    rows = [
        (label, color, [f"{int(data.count @ _is_at_risk(data, tick, low)):,}" for tick in ticks])
        for label, color, data in parts
    ]
    canvas.rows_below("Units at risk", ticks, rows)


def _is_at_risk(data: Lifetimes, age: float, start: float) -> np.ndarray:
    if age <= start:
        return data.entry <= age
    return (data.entry < age) & (data.lower >= age)

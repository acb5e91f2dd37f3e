"""Competing causes: the chance of failing from each, and what removing each would gain."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import check_level
from bayes_lifetime.data.lifetimes import Lifetimes, ages_seen
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import CAUSE
from bayes_lifetime.fits.fine_gray import FineGrayFit
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.nonparametric.aalen_johansen import IncidenceEstimate, aalen_johansen
from bayes_lifetime.plots.canvas import AS_TEXT, INK, MOST_DASHES, Canvas, colour, dashes, percent, short
from bayes_lifetime.plots.curves import ages_to_draw, time_range
from bayes_lifetime.plots.scene import Scene, cause_name, has_steps, unknown_cause
from bayes_lifetime.plots.steps import MOST_STEPS, first_age, frame_curves, split_by
from bayes_lifetime.printing import life_name
from bayes_lifetime.spelling import value_key

_POINTS = 50  # each is an integral at every draw
_MOST_BANDS = 4
_Y_LABEL = "Chance of failing from the cause"


def incidence(
    fits: Any,
    at: Any = None,
    *,
    times: ArrayLike | None = None,
    given: float | None = None,
    observed: bool = True,
    level: float = 0.95,
    path: Any = None,
    average: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The chance of having failed from each cause while all of them act, over Aalen-Johansen's steps.

    Colours tell the causes apart, and dashes the fits and conditions. More than four curves get no bands.

    Args:
        fits: Fits with causes, given as in `survival`, like the other arguments. For the steps alone, with
            their bands: `Lifetimes`, or the result of `bl.aalen_johansen`.
    """
    level = check_level(level)
    if isinstance(fits, Lifetimes | IncidenceEstimate):
        if at is not None or path is not None or average:
            raise ModelError(
                "at= is for fits, like path= and average=. For groups of the data, plot "
                "bl.aalen_johansen(data, by)."
            )
        return _steps_alone(
            aalen_johansen(fits) if isinstance(fits, Lifetimes) else fits, times, given, level, ax
        )
    scene = Scene(fits, at, of_whole_life=False, path=path, average=average)
    for fit in scene.fits.values():
        fit._require_causes("plots.incidence()")
    data, curves, first = scene.data, list(scene.curves()), next(iter(scene.fits.values()))
    if given is None and np.isfinite(data.entry).all() and not isinstance(first, FineGrayFit):
        given = first_age(data)
    start, end = time_range(scene, times, given)
    _check_room(len(curves))
    canvas = Canvas(ax)
    colours = _colours(canvas, [cause for fit in scene.fits.values() for cause in fit._causes])
    has_bands = len(curves) * len(colours) <= _MOST_BANDS
    for i, curve in enumerate(curves):
        grid = ages_to_draw(curve, "incidence", start, end, given, _POINTS)
        table = curve.fit.incidence(grid, given=given, level=level, **curve.asked)
        _draw(canvas, table, colours, has_bands, has_steps(curve.fit), linestyle=dashes(i))
        canvas.key(curve.label, color=INK, linestyle=dashes(i))
    if has_bands:
        canvas.band_key(f"{percent(level)} interval")

    # Failures of unknown cause would be missing from the steps, but not from the curves.
    is_plain = data._is_exact_or_running.all() and (data.right_truncation == np.inf).all()
    if (
        observed
        and is_plain
        and not data._is_weighted
        and (isinstance(first, FineGrayFit) or unknown_cause(first) is None)
    ):
        parts, is_pooled = scene.beside()
        for part in (part for *_, part in parts if part.n_failures and ages_seen(part).max() > start):
            _draw(canvas, _steps(part, start, given, level), colours, False, True, linewidth=0.7)
            canvas.key("Aalen-Johansen" + ", all units" * is_pooled, color=INK, linewidth=0.7)
    scene.mark_changes(canvas, start, end)
    _frame(canvas, start, end)
    return canvas.finish(data.time_label, _Y_LABEL, scene.heading(given))


def _steps_alone(
    estimate: IncidenceEstimate, times: ArrayLike | None, given: float | None, level: float, ax: Axes | None
) -> Axes:
    data, by = estimate.data, list(estimate._groups.levels.columns)
    parts = split_by(data, by)
    _check_room(len(parts))
    canvas, (start, end) = Canvas(ax), time_range(data, times, given)
    colours = _colours(canvas, estimate.causes)
    has_bands = len(parts) * len(colours) <= _MOST_BANDS
    for i, (label, part) in enumerate(parts.items()):
        if part.n_failures and ages_seen(part).max() > start:
            _draw(canvas, _steps(part, start, given, level), colours, has_bands, True, linestyle=dashes(i))
        else:
            canvas.line([start, ages_seen(part).max()], [0, 0], color=INK, linestyle=dashes(i))
        if by:
            canvas.key(f"{', '.join(map(str, by))} = {label}", color=INK, linestyle=dashes(i))
    if has_bands:
        canvas.band_key(f"{percent(level)} interval")
    _frame(canvas, start, end)
    return canvas.finish(data.time_label, _Y_LABEL, estimate.name)


def _check_room(n_curves: int) -> None:
    if n_curves > MOST_DASHES:
        raise ModelError(
            f"Each cause would have {n_curves} curves, and a plot can tell only {MOST_DASHES} apart. Choose "
            "fewer fits, groups or rows of at=."
        )


def _colours(canvas: Canvas, causes: Any) -> dict[Any, str]:
    colours: dict[Any, str] = {}
    for cause in causes:
        if value_key(cause) not in colours:
            colours[value_key(cause)] = color = colour(len(colours))
            canvas.key(cause_name(cause), color=color, linewidth=4, solid_capstyle="butt")
    return colours


def _steps(data: Lifetimes, start: float, given: float | None, level: float) -> pd.DataFrame:
    rises = np.unique(data.lower[data.is_exact & (data.lower >= start)])
    ages = np.concatenate([[start], thinned(rises, MOST_STEPS), [ages_seen(data).max()]])
    return aalen_johansen(data).incidence(ages, given=given, level=level)


def _draw(
    canvas: Canvas, table: pd.DataFrame, colours: dict[Any, str], has_band: bool, is_steps: bool, **style: Any
) -> None:
    for cause, rows in table.groupby(CAUSE, sort=False):
        if (color := colours.get(value_key(cause))) is None:
            continue
        drawn = "steps-post" if is_steps else "default"
        canvas.line(rows["time"], rows["estimate"], color=color, drawstyle=drawn, **style)
        if has_band:
            canvas.band(rows["time"], rows["lower"], rows["upper"], color, step="post" if is_steps else None)


def _frame(canvas: Canvas, start: float, end: float) -> None:
    frame_curves(canvas, "incidence", start, end)
    canvas.ax.set_ylim(0, min(canvas.ax.get_ylim()[1], 1.02))


def rank_causes(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The system's life with each cause designed out, beside its present life.

    Args:
        table: The result of `bl.rank_causes`.
        ax: Where to draw; by default a new figure.
    """
    if not isinstance(table, pd.DataFrame) or "gain" not in table or "life" not in table.attrs:
        raise ModelError("plots.rank_causes takes the table that bl.rank_causes(fit) returns.")
    canvas, about, rows = Canvas(ax), table.attrs, np.arange(len(table))
    lives = table[["estimate", "lower", "upper"]].to_numpy()
    known = np.append(lives, about["life"])
    if not np.isfinite(known).any():
        raise ModelError(f"The {life_name(about['p'])} is never reached, so there is nothing to draw.")
    known = known[np.isfinite(known)]
    # An upper limit can be far too long to be worth seeing.
    longest = np.append(lives[:, :2], about["life"])
    edge = min(1.08 * known.max(), 4 * longest[np.isfinite(longest)].max())
    estimate, lower, upper = np.minimum(np.nan_to_num(lives, nan=np.inf), edge).T
    canvas.ax.hlines(rows, lower, upper, color=colour(0))
    canvas.points(estimate[estimate < edge], rows[estimate < edge], color=colour(0), markersize=6)
    canvas.key(f"Without the cause, {percent(about['level'])} interval", color=colour(0), marker="o")
    if (beyond := upper >= edge).any():
        canvas.points(upper[beyond], rows[beyond], "Or longer", color=colour(0), marker=">", clip_on=False)
    if np.isfinite(about["life"]):
        canvas.ax.axvline(about["life"], color=colour(1), linestyle="--")
        canvas.key("Now", color=colour(1), linestyle="--")
    chances = [f"\n{p:.0%} chance best" for p in table["p_best"]] if "p_best" in table else [""] * len(table)
    canvas.ax.set_yticks(
        rows, [short(cause_name(cause), 24) + p for cause, p in zip(table.index, chances)], **AS_TEXT
    )
    canvas.ax.set(xlim=(min(0, known.min()), edge), ylim=(len(table) - 0.5, -0.5))
    canvas.ax.locator_params(axis="x", nbins=6)
    unit = f" ({about['time_label']})" if "time_label" in about else ""
    return canvas.finish(life_name(about["p"]) + unit, "Cause removed", "Assuming independent causes")

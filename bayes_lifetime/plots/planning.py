"""The chance of passing a demonstration test."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayes_lifetime.decisions.demonstration import assurance_table
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.plots.canvas import MOST_CURVES, Canvas, colour, dashes

_POINTS = 60


def assurance(
    fit: Fit,
    units: ArrayLike,
    duration: ArrayLike,
    *,
    failures: int = 0,
    at: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance of passing a test against its duration, with a curve for each number of units.

    Args:
        fit: As in `bl.assurance`, like `failures` and `at`.
        units: One number of units, or several.
        duration: The curves run from 0 to the longest of these, and each is marked.
        ax: Where to draw; by default a new figure.
    """
    marked = assurance_table(fit, units, duration, failures, at)
    sizes, longest = marked["units"].unique(), marked["duration"].max()
    if len(sizes) > MOST_CURVES:
        raise ModelError(f"A plot has room for {MOST_CURVES} numbers of units; got {len(sizes)}.")
    curves = assurance_table(fit, sizes, np.linspace(longest / 1000, longest, _POINTS), failures, at)
    canvas = Canvas(ax)
    for k, size in enumerate(sizes):
        curve, marks = (table[table["units"] == size] for table in (curves, marked))
        label = f"{size:,} unit{'s' * bool(size > 1)}"
        canvas.line(curve["duration"], curve["assurance"], label, color=colour(k), linestyle=dashes(k))
        canvas.points(marks["duration"], marks["assurance"], color=colour(k))
    canvas.ax.set(xlim=(0, 1.03 * longest), ylim=(0, 1.03))
    canvas.ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    title = (
        f"Passed with at most {failures:,} failure{'s' * (failures > 1)}"
        if failures
        else "Passed if none fails"
    )
    return canvas.finish(f"Duration of the test ({fit.model.data.time_label})", "Chance of passing", title)

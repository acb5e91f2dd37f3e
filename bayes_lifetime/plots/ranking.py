"""Several models, ranked."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_lifetime.errors import ModelError
from bayes_lifetime.plots.canvas import AS_TEXT, GREY, Canvas, colour, short


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each model's distance from the best, by LOO with two standard errors, and by AIC.

    AIC is divided by -2, which puts it on LOO's scale. Further right is better.

    Args:
        table: The result of `bl.compare`.
        ax: Where to draw; by default a new figure.
    """
    if not isinstance(table, pd.DataFrame) or not {"aic", "elpd_diff", "se_diff"} <= set(table):
        raise ModelError("plots.comparison takes the table that bl.compare(models) returns.")
    canvas, rows = Canvas(ax), np.arange(len(table))
    loo, aic = table["elpd_diff"], (table["aic"].min() - table["aic"]) / 2
    apart = 0.1 * (loo.notna().any() and aic.notna().any())
    canvas.ax.axvline(0, color=GREY, linewidth=0.8)
    if loo.notna().any():
        reach = 2 * table["se_diff"]
        canvas.ax.hlines(rows - apart, loo - reach, loo + reach, color=colour(0))
        canvas.points(loo, rows - apart, "LOO, ± 2 standard errors", color=colour(0), markersize=6)
    if aic.notna().any():
        canvas.points(aic, rows + apart, "AIC / −2", color=colour(1), marker="D")
    unscored = loo.isna() & aic.isna()
    labels = [short(name, 30) + "\n(not fitted)" * bool(blank) for name, blank in unscored.items()]
    canvas.ax.set_yticks(rows, labels, **AS_TEXT)
    canvas.ax.set_ylim(len(table) - 0.5, -0.5)
    return canvas.finish("Score, from the best", "")

"""Earlier forecasts against what happened."""

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_lifetime.errors import ModelError
from bayes_lifetime.plots.canvas import INK, Canvas, colour, percent


def backtest(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each cutoff's forecast with its interval, and the number that did fail.

    Args:
        table: The result of `bl.backtest`.
        ax: Where to draw; by default a new figure.
    """
    if not isinstance(table, pd.DataFrame) or not {"cutoff", "expected", "lower", "upper", "observed"} <= set(
        table
    ):
        raise ModelError("plots.backtest takes the table that bl.backtest(model, cutoffs, horizon) returns.")
    canvas, about = Canvas(ax), table.attrs
    names = table["cutoff"].astype(str)
    canvas.places(pd.Series(pd.Categorical(names, names.unique())), is_number=False)
    x = pd.factorize(names)[0]
    canvas.points(
        x, table["expected"], "Forecast", color=colour(0), marker="_", markersize=14, markeredgewidth=2
    )
    canvas.ax.vlines(x, table["lower"], table["upper"], color=colour(0), alpha=0.25, linewidth=10)
    canvas.band_key(f"{percent(about['level'])} interval" if "level" in about else "Interval", colour(0))
    missed = ((table["observed"] < table["lower"]) | (table["observed"] > table["upper"])).to_numpy()
    canvas.points(x[~missed], table["observed"][~missed], "Observed", color=INK)
    if missed.any():
        style = {"color": colour(1), "marker": "X", "markersize": 7}
        canvas.points(x[missed], table["observed"][missed], "Observed, outside it", **style)
    canvas.ax.set_ylim(0, max(canvas.ax.get_ylim()[1], 1))
    canvas.ax.yaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    title = f"Forecasts {about['horizon']:g} {about['time_label']} ahead" if "horizon" in about else ""
    return canvas.finish("Cutoff", "Failures within the horizon", title)

"""Fleet forecasts and the cost of replacement."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_lifetime.decisions.replacement import Replacement
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import CAUSE
from bayes_lifetime.plots.canvas import GREY, INK, Canvas, colour, marker, percent
from bayes_lifetime.plots.scene import cause_name
from bayes_lifetime.printing import describe_values


def forecast(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The expected number of failures against the horizon, with its interval.

    Args:
        table: The result of `bl.forecast`. With `by="cause"`, each cause gets a curve.
        ax: Where to draw; by default a new figure.
    """
    if not isinstance(table, pd.DataFrame) or not {"horizon", "expected", "lower", "upper"} <= set(table):
        raise ModelError("plots.forecast takes the table that bl.forecast(fit, horizons) returns.")
    about, table = table.attrs, table[np.isfinite(table["horizon"])].sort_values("horizon", kind="stable")
    canvas, interval = Canvas(ax), f"{percent(about['level'])} interval" if "level" in about else "Interval"
    parts = list(table.groupby(CAUSE, sort=False)) if CAUSE in table else [("Expected", table)]
    for k, (label, rows) in enumerate(parts):
        style = {"color": colour(k), "marker": marker(k) if len(rows) < 25 else "none", "markersize": 4.5}
        x = rows["horizon"] * (1 + 0.01 * k * (len(rows) == 1))  # so that bars do not hide each other
        canvas.line(x, rows["expected"], cause_name(label), **style)
        if len(rows) > 1:
            canvas.band(x, rows["lower"], rows["upper"], colour(k))
        else:
            canvas.ax.vlines(x, rows["lower"], rows["upper"], color=colour(k))
    color = colour(0) if len(parts) == 1 else GREY
    if len(table) > len(parts):
        canvas.band_key(interval, color)
    else:
        canvas.key(interval, color=color, marker="|", markersize=9, linestyle="none")
    canvas.ax.set_xlim(left=0)
    canvas.ax.set_ylim(0, max(canvas.ax.get_ylim()[1], 1))
    canvas.ax.yaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    unit = f" ({about['time_label']})" if "time_label" in about else ""
    title = f"Among {about['units']:,} running units" if "units" in about else ""
    title += f" and {about['new_units']:,} new ones" if about.get("new_units") else ""
    when = "since the horizon before" if about.get("by") == "period" else "within the horizon"
    return canvas.finish(f"Horizon{unit}", f"{about.get('counted', 'Failures')} {when}", title)


def replacement(policy: Replacement, *, ax: Axes | None = None) -> Axes:
    """The cost per unit of time against the replacement age, beside that of running to failure.

    Args:
        policy: The result of `bl.replacement`.
        ax: Where to draw; by default a new figure.
    """
    if not isinstance(policy, Replacement):
        raise ModelError(
            f"plots.replacement takes the result of bl.replacement; got {type(policy).__name__}."
        )
    canvas, curve = Canvas(ax), policy.curve
    interval = f"{percent(curve.attrs['level'])} interval" if "level" in curve.attrs else "Interval"
    canvas.line(curve["age"], curve["cost_rate"], "Expected cost", color=colour(0))
    canvas.band(curve["age"], curve["lower"], curve["upper"], colour(0), interval)
    is_overhaul = curve.attrs.get("overhaul", False)
    if not is_overhaul:
        canvas.ax.axhline(policy.run_to_failure_rate, color=colour(1), linestyle="--")
        canvas.key("Run to failure", color=colour(1), linestyle="--")
    if np.isfinite(policy.age):
        canvas.points(
            [policy.age], [policy.cost_rate], f"Best age, {policy.age:.4g}", color=INK, markersize=6
        )
    # The cost is unbounded towards age 0.
    top = max(
        1.6 * policy.run_to_failure_rate, 1.6 * curve["cost_rate"].min(), 1.08 * curve["upper"].iloc[-1]
    )
    top = 3 * curve["cost_rate"].min() if is_overhaul else top
    canvas.ax.set(xlim=(0, curve["age"].max()), ylim=(0, top))
    verdict = "" if np.isfinite(policy.age) else "Replacing early does not pay"
    title = verdict or (f"At {describe_values(policy.at.to_dict('records')[0])}" if policy.at.size else "")
    unit = f" ({curve.attrs['time_label']})" if "time_label" in curve.attrs else ""
    return canvas.finish(
        f"{'Overhaul' if is_overhaul else 'Replacement'} age{unit}", "Cost per unit of time", title
    )

"""Life against stress."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import as_fractions, as_numbers, check_choice, check_level
from bayes_lifetime.errors import ModelError, silenced
from bayes_lifetime.plots.canvas import INK, Canvas, colour, dashes, marker, percent
from bayes_lifetime.plots.scene import has_positive_times, labelled
from bayes_lifetime.printing import describe_values, life_name


def life_stress(
    fits: Any,
    covariate: str | None = None,
    *,
    p: ArrayLike = (0.1, 0.5, 0.9),
    at: Any = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The lifetimes against a covariate, with fitted percentile curves and their bands.

    Args:
        fits: One fit, a list of fits, or a dict from a label to a fit.
        covariate: A column that the model reads; by default its first. Categories get error bars.
        p: The fraction failed of each curve.
        at: A dict with one value for each other covariate, which is otherwise typical. Values of
            `covariate` itself, such as the stress in service, extend the curves to them.
        level: Of the bands.
        ax: Where to draw; by default a new figure.
    """
    named, fractions, level = labelled(fits), as_fractions(p), check_level(level)
    first = max(named.values(), key=lambda fit: len(fit._covariates.names))
    covariates, data = first._covariates, first.model.data
    data._refuse_process("plots.life_stress", "Use plots.mcf with at=.")
    if not covariates.names:
        raise ModelError("The model has no covariate to plot life against. Use probability or survival.")
    name = covariates.names[0] if covariate is None else data._table.find(covariate) or covariate
    check_choice("covariate", name, covariates.names)
    asked = covariates.frame(at)
    held = asked.drop(columns=name, errors="ignore").drop_duplicates()
    if held.size and len(held) > 1:
        raise ModelError(f"at= takes one value for each covariate other than {name!r}.")
    others = {column: held[column].iloc[0] for column in held}

    canvas, is_number = Canvas(ax), covariates._is_number(name)
    x, levels = canvas.places(data._table.frame[name], is_number)
    if has_positive_times(first):
        canvas.log_axis("y")
    if is_number:
        ends = np.concatenate([x, as_numbers(name, asked[name])])
        is_wide = ends.min() > 0 and ends.max() > 20 * ends.min() and "log" in first.model.formula
        if is_wide:
            canvas.log_axis("x")
        levels = list((np.geomspace if is_wide else np.linspace)(ends.min(), ends.max(), 80))
    for i, (label, fit) in enumerate(named.items()):
        with silenced():  # a quantile that is infinite or unknown shows as a gap
            table = fit.quantile(fractions, others | {name: levels}, level=level)
        for j in range(len(fractions)):
            rows = table.iloc[j :: len(fractions)]
            if is_number:
                canvas.line(levels, rows["estimate"], color=colour(j), linestyle=dashes(i))
                canvas.band(levels, rows["lower"], rows["upper"], colour(j))
            else:
                shift = 0.2 + 0.25 * (j * len(named) + i) / (len(fractions) * len(named))
                _error_bars(canvas, np.arange(len(levels)) + shift, rows, colour(j), marker(i + 1))
        if len(named) > 1:
            canvas.key(
                label, color=INK, **({"linestyle": dashes(i)} if is_number else {"marker": marker(i + 1)})
            )
    for j in np.argsort(-fractions):
        canvas.key(life_name(fractions[j]), color=colour(j))
    if is_number:
        canvas.band_key(f"{percent(level)} interval")
    canvas.censored_points(x, data.lower, data.upper, data.status)
    return canvas.finish(name, data.time_label, (others and f"Curves at {describe_values(others)}") or "")


def _error_bars(canvas: Canvas, x: np.ndarray, rows: pd.DataFrame, color: str, symbol: str) -> None:
    canvas.points(x, rows["estimate"], color=color, marker=symbol)
    canvas.ax.vlines(
        x, rows["lower"], rows["upper"].where(np.isfinite(rows["upper"]), rows["estimate"]), color=color
    )

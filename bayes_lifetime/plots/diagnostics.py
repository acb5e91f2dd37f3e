"""Residuals, drawn to show what a model misses."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_lifetime.arguments import Floats, check_choice
from bayes_lifetime.checks.envelope import cox_snell_envelope
from bayes_lifetime.checks.residuals import KINDS
from bayes_lifetime.checks.residuals import residuals as residuals_of
from bayes_lifetime.data.lifetimes import ages_seen
from bayes_lifetime.distributions.family import Family
from bayes_lifetime.errors import ModelError, silenced
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.kinds import check_fit
from bayes_lifetime.maths.slicing import evenly, thinned
from bayes_lifetime.plots.canvas import GREY, Canvas, colour, percent, short
from bayes_lifetime.plots.scene import has_positive_times, is_cox

_MOST_ROWS = 3000
_NAMES = {"cox_snell": "Cox-Snell", "modified_cox_snell": "Modified Cox-Snell"}


def residuals(
    fit: Fit, against: str | None = None, *, kind: str | None = None, ax: Axes | None = None
) -> Axes:
    """Residuals against the fitted median or a column. A trend or a funnel is a fault of the model.

    Args:
        fit: Any fit. Of more than 3,000 rows, an even selection is drawn.
        against: Any column of the data. By default the fitted median; for Cox, the relative hazard; where
            there is neither, a cumulative hazard; and without covariates, the order of the rows.
        kind: As in `bl.residuals`. By default "standardized", and for Cox "deviance".
        ax: Where to draw; by default a new figure.
    """
    check_fit(fit, "residuals")
    data, kind = fit.model.data, kind or ("deviance" if is_cox(fit) else "standardized")
    check_choice("kind of residual to plot", kind, KINDS)
    name = None if against is None else data._table.resolve(against)
    rows = evenly(len(data), min(len(data), _MOST_ROWS))
    table, frame, canvas = residuals_of(fit, kind).iloc[rows], data._table.frame.iloc[rows], Canvas(ax)
    if name is not None:
        is_number = frame[name].dtype.kind in "fiu" and name not in fit._covariates.categorical
        x, label = canvas.places(frame[name], is_number)[0], name
    elif fit._covariates.names:
        with silenced():
            x, label = _fitted(fit, frame)
        if has_positive_times(fit) and np.isfinite(x).any():
            canvas.log_axis("x")
    else:
        x, label = rows + 1, "Row"
    canvas.censored_points(x, table["residual"], table["upper"], table["status"])
    family = Family if is_cox(fit) else fit.model._structure.family
    centres = {"cox_snell": np.log(2), "standardized": family._probability_scale(np.log(np.log(2)))}
    style: dict[str, Any] = {"color": colour(0), "linestyle": "--", "linewidth": 1.2}
    canvas.ax.axhline(float(centres.get(kind, kind == "modified_cox_snell")), **style)
    canvas.key("Expected median" if kind in centres else "Expected", **style)
    title = f"{len(rows):,} of {len(data):,} rows" if len(rows) < len(data) else ""
    return canvas.finish(label, f"{_NAMES.get(kind, kind.capitalize())} residual", title)


def _fitted(fit: Fit, frame: pd.DataFrame) -> tuple[Floats, str]:
    """One number for each row that says how soon the fit expects it to fail, and its name."""
    data = fit.model.data
    if not is_cox(fit):
        if np.isfinite(medians := fit.quantile(0.5, frame)["estimate"].to_numpy()).all():
            return medians, f"Fitted median ({short(data.time_label, 36)})"
    elif not fit._causes:
        return fit.parameters(frame)["estimate"].to_numpy(), "Fitted relative hazard"
    age = float(np.median(ages_seen(data)))
    return fit.cumulative_hazard(age, frame)[
        "estimate"
    ].to_numpy(), f"Fitted cumulative hazard at age {age:.4g}"


def cox_snell(fit: Fit, *, level: float = 0.95, seed: int | None = 0, ax: Axes | None = None) -> Axes:
    """The Cox-Snell residuals against Exp(1), in the envelope that the model predicts for them.

    Args:
        fit: Any fit. The numbers are those of `bl.cox_snell_envelope`.
        level: Of the envelope, point by point.
        seed: Of its replicates.
        ax: Where to draw; by default a new figure.
    """
    table = cox_snell_envelope(fit, level=level, seed=seed)
    # The last points are the sparse and telling ones.
    table = table.iloc[np.union1d(thinned(np.arange(len(table)), _MOST_ROWS), np.arange(len(table))[-200:])]
    canvas, x = Canvas(ax), table["theoretical"]
    canvas.points(x, table["residual"], "Failures")
    canvas.line([0, x.max()], [0, x.max()], "Exp(1)", color=colour(0))
    canvas.band(x, table["lower"], table["upper"], colour(0), f"{percent(level)} envelope")
    return canvas.finish("Exp(1) quantile", "Cox-Snell residual")


def schoenfeld(fit: Fit, coefficient: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Scaled Schoenfeld residuals over time. Their local mean is level if the hazards are proportional.

    Args:
        fit: The result of `Cox(...).mle()`.
        coefficient: By default the first.
        ax: Where to draw; by default a new figure.
    """
    if not isinstance(fit, CoxFit) or not fit._names:
        raise ModelError("Schoenfeld residuals are of Cox(data, formula).mle(), with at least one covariate.")
    name = fit._names[0] if coefficient is None else coefficient
    check_choice("coefficient", name, fit._names)
    table, position = fit.schoenfeld(scaled=True).sort_values("time"), fit._names.index(name)
    table = table[table.iloc[:, 1 + position].notna()]  # another cause's failures are blank
    times, values = table["time"].to_numpy(), table.iloc[:, 1 + position].to_numpy()
    canvas, shown = Canvas(ax), evenly(len(times), min(len(times), _MOST_ROWS))
    canvas.points(times[shown], values[shown], "Failures", alpha=0.7)
    if len(np.unique(times)) >= 5 and fit._clusters is None:  # the guide knows no weights or clusters
        grid, mean, se = _local_mean(times, values)
        canvas.line(grid, mean, "Local mean", color=colour(0))
        canvas.band(grid, mean - 2 * se, mean + 2 * se, colour(0), "± 2 standard errors")
    canvas.ax.axhline(0, color=GREY, linewidth=0.8)
    canvas.ax.axhline(fit._estimate[position], color=colour(1), linestyle="--")
    canvas.key("Fitted coefficient", color=colour(1), linestyle="--")
    return canvas.finish(fit.model.data.time_label, "Scaled Schoenfeld residual", name)


def _local_mean(times: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """A guide for the eye: a kernel mean over the ranks of the times."""
    ranks = (np.searchsorted(times, times) + np.searchsorted(times, times, side="right")) / (2 * len(times))
    chosen = np.unique(np.append(evenly(len(times), 60), len(times) - 1))
    means, errors = [], []
    for rank in ranks[chosen]:
        weights = np.exp(-0.5 * ((ranks - rank) / (0.3 * len(times) ** -0.2)) ** 2)
        weights /= weights.sum()
        means.append(weights @ values)
        errors.append(np.linalg.norm(weights))
    return times[chosen], np.array(means), values.std(ddof=1) * np.array(errors)

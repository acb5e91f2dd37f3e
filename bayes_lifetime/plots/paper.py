"""Probability paper: axes on which a location-scale family is a straight line."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_lifetime.arguments import Floats, check_choice, check_level
from bayes_lifetime.checks.plotting_positions import probability_points, residual_positions
from bayes_lifetime.checks.residuals import residuals as residuals_of
from bayes_lifetime.data.lifetimes import Lifetimes, ages_seen
from bayes_lifetime.distributions.family import family_names, find_family
from bayes_lifetime.distributions.location_scale import LocationScale
from bayes_lifetime.errors import DataError, ModelError, silenced
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.kinds import check_fit
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.plots.canvas import INK, Canvas, colour, marker, percent
from bayes_lifetime.plots.scene import Curve, Scene, family_title, is_cox

Paper = type[LocationScale]
_EDGE = 1e-12
_MOST_POINTS = 5000
# In order of preference: a tick is left out if it would touch one before it.
_TICKS = (0.5, 0.1, 0.9, 0.01, 0.99, *(10.0**-k for k in range(3, 10)), 0.999, 0.9999, 0.99999)
_TICKS += (0.05, 0.2, 0.02, 0.3, 0.7, 0.8, 0.95, *(m * 10.0**-k for m in (5, 2) for k in range(3, 10)))


def probability(
    fits: Any, at: Any = None, *, paper: str | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The failures on probability paper, with fitted lines and their bands.

    Units with different covariates share no line. So unless `at` is given, or the covariates make at
    most six groups, a regression gets `residual_probability` of its first fit.

    Args:
        fits: One fit, a list or a dict of fits; or `Lifetimes`, for the points alone.
        at: The covariates, a line for each row.
        paper: A location-scale family. By default the first fit's if it is one, and otherwise "weibull".
        level: Of the bands.
        ax: Where to draw; by default a new figure.
    """
    if isinstance(fits, Lifetimes):
        return _data_alone(fits, _paper(paper, None), ax)
    scene, level = Scene(fits, at), check_level(level)
    first, parts = next(iter(scene.fits.values())), scene.observed()
    is_truncated = (scene.data.right_truncation < np.inf).any()
    if at is None and (is_truncated or sum(len(part) for *_, part in parts) < len(scene.data)):
        return residual_probability(first, level=level, ax=ax)
    sheet = _paper(paper, first)
    ages = _ages_for(sheet, scene.data)
    canvas, fractions = Canvas(ax), []
    _rule(canvas, sheet, sheet.positive_times)
    scene.add_keys(canvas, level)
    for row, color, part in () if is_truncated else parts:
        times, failed = probability_points(part).to_numpy().T
        if np.isfinite(part.entry).all():  # the points count only those who outlived the first entry
            before = first.cdf(part.entry.min(), scene.at(first, row))["estimate"].iloc[0]
            failed = before + (1 - before) * failed
        canvas.points(
            thinned(times, _MOST_POINTS), thinned(failed, _MOST_POINTS), color=color, marker=marker(row)
        )
        fractions += [failed]
    if sum(map(len, fractions)):
        canvas.key("Failures", color=INK, marker="o", markersize=4.5, linestyle="none")
    low, high = _fraction_limits(sheet, np.concatenate([[], *fractions]))
    curves = list(scene.curves())
    shared = _grid(curves, sheet, ages[ages >= _first_failure(scene.data, ages)], low, high)
    for curve in curves:
        grid = _cox_grid(curve, sheet) if is_cox(curve.fit) else shared
        table = curve.fit.cdf(grid, curve.at, level=level)
        estimate, lower, upper = (np.clip(table[c], _EDGE, 1 - _EDGE) for c in ("estimate", "lower", "upper"))
        is_steps = isinstance(curve.fit, CoxFit)
        canvas.line(grid, estimate, drawstyle="steps-post" if is_steps else "default", **curve.style)
        canvas.band(grid, lower, upper, curve.style["color"], step="post" if is_steps else None)
    canvas.ax.set_ylim(low, high)
    canvas.ax.set_xlim(shared[0], shared[-1])
    title = "; ".join(filter(None, [_title(sheet), scene.title.replace("At", "at", 1)]))
    return canvas.finish(scene.data.time_label, "Percent failed", title)


def residual_probability(
    fit: Fit, kind: str = "standardized", *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """A fit's residuals on probability paper. They follow the line if the family is right.

    The band is where each point would mostly lie if the parameters were known. Under censoring it is
    approximate.

    Args:
        fit: Any fit.
        kind: "standardized", on the family's own paper, or "cox_snell", on exponential paper.
        level: Of the band.
        ax: Where to draw; by default a new figure.
    """
    from scipy.special import betaincinv

    check_fit(fit, "residual_probability")
    check_choice("kind of residual", kind, ("standardized", "cox_snell"))
    tail, table, data = (1 - check_level(level)) / 2, residuals_of(fit), fit.model.data
    totals, failed = residual_positions(table["residual"].to_numpy(), table["upper"].to_numpy(), data.count)
    if not len(totals):
        raise DataError("There are no failures, so there are no points to put on probability paper.")
    sheet = _paper(None if kind == "standardized" else "exponential", fit)
    totals, failed = thinned(totals, _MOST_POINTS), thinned(failed, _MOST_POINTS)

    def residual(total: Any) -> Any:
        with np.errstate(divide="ignore"):
            return total if kind == "cox_snell" else sheet._probability_scale(np.log(total))

    canvas = Canvas(ax)
    _rule(canvas, sheet, kind == "cox_snell")
    canvas.points(residual(totals), failed, "Failures")
    limits = np.array(_fraction_limits(sheet, failed))
    canvas.line(residual(-np.log1p(-limits)), limits, family_title(fit), color=colour(0))
    # The CDF at the point of rank r among n is Beta(r, n + 1 - r).
    n = data.n_units
    rank = np.clip(failed * (n + 1 / 4) + 3 / 8, 1, n)
    ends = (residual(-np.log1p(-betaincinv(rank, n + 1 - rank, p))) for p in (tail, 1 - tail))
    canvas.ax.fill_betweenx(failed, *ends, color=colour(0), alpha=0.15, linewidth=0)
    canvas.band_key(f"{percent(level)} band", colour(0))
    canvas.ax.set_ylim(*limits)
    name = "Standardized residual" if kind == "standardized" else "Cox-Snell residual"
    return canvas.finish(name, "Percent failed", _title(sheet))


def _data_alone(data: Lifetimes, sheet: Paper, ax: Axes | None) -> Axes:
    _ages_for(sheet, data)
    times, failed = probability_points(data).to_numpy().T
    if not len(times):
        raise DataError("There are no failures, so there are no points to put on probability paper.")
    canvas = Canvas(ax)
    _rule(canvas, sheet, sheet.positive_times)
    canvas.points(thinned(times, _MOST_POINTS), thinned(failed, _MOST_POINTS))
    canvas.ax.set_ylim(*_fraction_limits(sheet, failed))
    return canvas.finish(data.time_label, "Percent failed", _title(sheet))


def _paper(name: str | None, fit: Fit | None) -> Any:
    papers = [each for each in family_names() if issubclass(find_family(each), LocationScale)]
    if name is None:
        own = None if fit is None else getattr(fit.model, "family", None)
        name = own if own in papers else "weibull"
    check_choice("paper", name, papers)
    return find_family(str(name))


def _title(sheet: Paper) -> str:
    return f"{sheet._title or sheet.name.capitalize()} paper"


def _ages_for(sheet: Paper, data: Lifetimes) -> Floats:
    ages = ages_seen(data)
    if sheet.positive_times and ((ages < 0).any() or (data.upper == 0).any()):
        raise ModelError(f'{_title(sheet)} is for positive times. Use paper="normal", "logistic" or "sev".')
    return ages[ages > 0] if sheet.positive_times else ages


def _first_failure(data: Lifetimes, ages: Floats) -> float:
    """Units that were censored before it add nothing to the picture."""
    return data.upper.min() if data.upper.min() < np.inf else ages.min()


def _height(sheet: Paper, fraction: Any) -> Any:
    return sheet._probability_scale(np.log(-np.log1p(-np.clip(fraction, _EDGE, 1 - _EDGE))))


def _fraction(sheet: Paper, height: Any) -> Any:
    with np.errstate(all="ignore"):
        return -np.expm1(-np.exp(sheet._from_probability_scale(np.asarray(height, dtype=float))))


def _fraction_limits(sheet: Paper, failed: Floats) -> tuple[float, float]:
    low, high = (failed.min(), failed.max()) if len(failed) else (0.01, 0.9)
    return min(low / 2, 0.01), 1 - (1 - high) / 4 if high > 0.2 else 4 * high


def _rule(canvas: Canvas, sheet: Paper, is_log: bool) -> None:
    ax = canvas.ax
    ax.set_yscale("function", functions=(lambda p: _height(sheet, p), lambda z: _fraction(sheet, z)))
    ax.yaxis.set_major_locator(_PercentTicks(sheet))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda p, _: f"{100 * p:.7f}".rstrip("0").rstrip(".")))
    if is_log:
        canvas.log_axis("x")


class _PercentTicks(ticker.Locator):
    def __init__(self, sheet: Paper) -> None:
        self._sheet = sheet

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        gap = np.ptp(_height(self._sheet, np.array([low, high]))) / (1.7 * max(axis.get_tick_space(), 2))
        kept: dict[float, float] = {}
        for tick in _TICKS:
            height = float(_height(self._sheet, tick))
            if low <= tick <= high and all(abs(height - other) > gap for other in kept.values()):
                kept[tick] = height
        return sorted(kept)


def _grid(curves: list[Curve], sheet: Paper, ages: Floats, low: float, high: float) -> Floats:
    """Ages that cover the data, and the fitted lines from the bottom of the paper to its top."""
    with silenced():
        tables = [curve.fit.quantile([low, high], curve.at) for curve in curves if not is_cox(curve.fit)]
    ends = np.concatenate([[], *(table["estimate"] for table in tables)])
    ends = ends[np.isfinite(ends)]
    if not sheet.positive_times:
        margin = 0.05 * (np.ptp(ages) or 1)
        return np.linspace(ends.min(initial=ages.min() - margin), ends.max(initial=ages.max() + margin), 300)
    reach = 1e6 if any(curve.at for curve in curves) else 10
    ends = np.clip(ends[ends > 0], ages.min() / reach, ages.max() * reach)
    return np.geomspace(ends.min(initial=ages.min() / 1.15), ends.max(initial=ages.max() * 1.15), 300)


def _cox_grid(curve: Curve, sheet: Paper) -> Floats:
    """A Cox baseline ends with the data."""
    ages = np.unique(_ages_for(sheet, curve.stratum()))
    if isinstance(curve.fit, CoxFit):
        return thinned(ages, 300)
    return np.unique(np.clip(np.append(np.geomspace(ages[0], ages[-1], 200), ages[-1]), ages[0], ages[-1]))

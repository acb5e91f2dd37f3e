"""Probability paper: axes on which a location-scale family is a straight line."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_lifetime.arguments import Floats, check_choice, check_level
from bayes_lifetime.checks.plotting_positions import probability_points, residual_positions
from bayes_lifetime.checks.residuals import residuals as residuals_of
from bayes_lifetime.data.lifetimes import Lifetimes, ages_seen
from bayes_lifetime.distributions.composite import Composite
from bayes_lifetime.distributions.family import family_names, find_family
from bayes_lifetime.distributions.location_scale import LocationScale
from bayes_lifetime.distributions.spline import SCALES, NaturalSpline
from bayes_lifetime.errors import DataError, ModelError, silenced
from bayes_lifetime.fits.average import AveragedFit
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.kinds import check_fit
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.plots.canvas import INK, Canvas, colour, marker, percent
from bayes_lifetime.plots.scene import Curve, Scene, cause_name, family_title, is_cox

Paper = type[LocationScale]
_EDGE = 1e-12
_MOST_POINTS = 5000
# In order of preference: a tick is left out if it would touch one before it.
_TICKS = (0.5, 0.1, 0.9, 0.01, 0.99, *(10.0**-k for k in range(3, 10)), 0.999, 0.9999, 0.99999)
_TICKS += (0.05, 0.2, 0.02, 0.3, 0.7, 0.8, 0.95, *(m * 10.0**-k for m in (5, 2) for k in range(3, 10)))


def probability(
    fits: Any,
    at: Any = None,
    *,
    paper: str | None = None,
    level: float = 0.95,
    causes: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The failures on probability paper, with fitted lines and their bands.

    Units with different covariates share no line. So unless `at` is given, or the covariates make at
    most six groups, a regression gets `residual_probability` of its first fit.

    Where causes compete and there is one condition, each cause also gets a line and points, as if only it
    acted. Where some units never fail, a level line marks the fraction that does.

    Args:
        fits: One fit, a list or a dict of fits; or `Lifetimes`, for the points alone.
        at: The covariates, a line for each row.
        paper: A location-scale family. By default the one that the first fit is made of, or else "weibull".
        level: Of the bands.
        causes: Draw only the line that these causes would give if they alone acted.
        ax: Where to draw; by default a new figure.
    """
    if isinstance(fits, Lifetimes):
        if causes is not None:
            raise ModelError("causes= is for fits. For one cause's points, name only that one in failed=.")
        return _data_alone(fits, _paper(paper, None), ax)
    scene, level = Scene(fits, at, causes), check_level(level)
    first, data = scene.first, scene.data
    covered = sum(len(part) for *_, part in Scene(fits, at).observed())
    needs_residuals = (data.right_truncation < np.inf).any() or covered < len(data)
    if needs_residuals and at is None and causes is None and not isinstance(first, AveragedFit):
        return residual_probability(first, level=level, ax=ax)
    sheet = _paper(paper, first)
    ages, canvas = _ages_for(sheet, data), Canvas(ax)
    _rule(canvas, sheet, sheet.positive_times)
    is_split = (
        causes is None and len(scene.conditions) == 1 and all(fit._causes for fit in scene.fits.values())
    )
    curves, lone_curves = list(scene.curves()), []
    fractions = [
        _draw_points(canvas, scene, row, part, color, marker(row)) for row, color, part in scene.observed()
    ]
    if is_split:
        canvas.key("All causes", color=INK, marker="o", markersize=4.5)
        curves = [curve.coloured(INK) for curve in curves]
        for k, cause in enumerate(first._causes):
            alone = Scene(fits, at, [cause])
            lone_curves += [curve.coloured(colour(k)) for curve in alone.curves()]
            fractions += [
                _draw_points(canvas, alone, 0, part, colour(k), marker(k + 1))
                for *_, part in alone.observed()
            ]
            canvas.key(
                f"If only {cause_name(cause)} acted", color=colour(k), marker=marker(k + 1), markersize=4.5
            )
    scene.add_keys(canvas, level, INK if is_split else None)
    if sum(map(len, fractions)) and not is_split:
        canvas.key("Failures", color=INK, marker="o", markersize=4.5, linestyle="none")
    low, high = _fraction_limits(sheet, np.concatenate([[], *fractions]))
    shared = _grid(curves, sheet, ages[ages >= _first_failure(data, ages)], low, high)
    for curve in [*curves, *lone_curves]:
        grid = _cox_grid(curve, sheet) if is_cox(curve.fit) else shared
        table = curve.fit.cdf(grid, curve.at, level=level)
        estimate, lower, upper = (np.clip(table[c], _EDGE, 1 - _EDGE) for c in ("estimate", "lower", "upper"))
        is_steps = isinstance(curve.fit, CoxFit)
        canvas.line(grid, estimate, drawstyle="steps-post" if is_steps else "default", **curve.style)
        if curve in curves:
            alpha = 0.09 if is_split else 0.15
            canvas.band(
                grid, lower, upper, curve.style["color"], step="post" if is_steps else None, alpha=alpha
            )
            _draw_ceiling(canvas, curve, high)
    canvas.ax.set_ylim(low, high)
    canvas.ax.set_xlim(shared[0], shared[-1])
    title = _title(sheet) + ", assuming independent causes" * is_split
    return canvas.finish(data.time_label, "Percent failed", scene.heading(start=title))


def _draw_points(canvas: Canvas, scene: Scene, row: int, part: Lifetimes, color: str, symbol: str) -> Floats:
    """Returns their fractions."""
    if (part.right_truncation < np.inf).any():
        return np.empty(0)
    times, failed = probability_points(part).to_numpy().T
    if np.isfinite(part.entry).all():  # the points count only those who outlived the first entry
        before = scene.first.cdf(part.entry.min(), scene.at(scene.first, row))["estimate"].iloc[0]
        failed = before + (1 - before) * failed
    canvas.points(thinned(times, _MOST_POINTS), thinned(failed, _MOST_POINTS), color=color, marker=symbol)
    return failed


def _draw_ceiling(canvas: Canvas, curve: Curve, highest: float) -> None:
    if is_cox(curve.fit):
        return
    if (ever := curve.fit.cdf(np.inf, curve.at)["estimate"].iloc[0]) < highest:
        canvas.ax.axhline(ever, color=curve.style["color"], linestyle=":", linewidth=1)
        canvas.key("All that ever fail", color=INK, linestyle=":", linewidth=1)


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

    check_fit(fit, "residual_probability").model.data._refuse_weights("This plot")
    check_choice("kind of residual", kind, ("standardized", "cox_snell"))
    tail, table, data = (1 - check_level(level)) / 2, residuals_of(fit), fit.model.data
    totals, failed = residual_positions(table["residual"].to_numpy(), table["upper"].to_numpy(), data.count)
    if not len(totals):
        raise DataError("There are no failures, so there are no points to put on probability paper.")
    # The standardized residual of a family made of others is its log cumulative hazard.
    is_own = not is_cox(fit) and not issubclass(fit.model._structure.family, Composite)
    sheet = _paper("exponential" if kind == "cox_snell" else None, fit if is_own else None)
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


def _straight(family: Any) -> str:
    """A spline is drawn on the paper of the family that it bends."""
    if issubclass(family, NaturalSpline):
        return SCALES[family.scale][1]
    return getattr(family, "name", "weibull")  # a Cox baseline, in an average, has no name


def _paper(name: str | None, fit: Fit | None) -> Any:
    papers = [each for each in family_names() if issubclass(find_family(each), LocationScale)]
    if name is None:
        parts = () if fit is None or is_cox(fit) else fit.model._structure.parts
        own = {_straight(part.family) for part in parts}
        name = own.pop() if len(own) == 1 and own <= set(papers) else "weibull"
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

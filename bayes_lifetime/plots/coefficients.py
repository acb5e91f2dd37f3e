"""A Cox coefficient against age."""

from matplotlib.axes import Axes

from bayes_lifetime.checks.coefficient_by_age import coefficient_by_age
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.plots.canvas import GREY, Canvas, colour, percent, short
from bayes_lifetime.plots.steps import MOST_STEPS


def coefficient(fit: CoxFit, name: str | None = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """A log hazard ratio against age. Where `ph_test` rejects a term, this shows how its effect changes.

    Args:
        fit: The result of `Cox(...).mle()`. The numbers are those of `bl.coefficient_by_age`.
        name: Of the coefficient; by default the first.
        level: Of the band.
        ax: Where to draw; by default a new figure.
    """
    table = coefficient_by_age(fit, name, level=level)
    name, table, canvas = table.attrs["coefficient"], thinned(table, MOST_STEPS), Canvas(ax)
    canvas.line(table["time"], table["estimate"], "Free to change", color=colour(0))
    canvas.band(table["time"], table["lower"], table["upper"], colour(0), f"{percent(level)} interval")
    canvas.ax.axhline(fit._estimate[fit._names.index(name)], color=colour(1), linestyle="--")
    canvas.key("Fitted constant", color=colour(1), linestyle="--")
    canvas.ax.axhline(0, color=GREY, linewidth=0.8)
    canvas.key("No effect", color=GREY, linewidth=0.8)
    return canvas.finish(fit.model.data.time_label, "Log hazard ratio", f"The effect of {short(name)} by age")

"""Writes gallery.md and its images, and the README's image: python docs/make_gallery.py [FOLDER]."""

# ruff: noqa: E501

import io
import sys
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

INTRODUCTION = """\
# Plots

Each function in `bl.plots` takes `ax=None`, returns the matplotlib Axes and never calls `show`. Save a plot
with `ax.figure.savefig("plot.png")`. `python docs/make_gallery.py` makes this page.

| topic | rule |
|---|---|
| Fits | Classical and posterior fits are drawn alike. Curves, probability paper, `life_stress` and `posterior` take one fit, a list, or a dict from a label to a fit |
| Covariates | `at` gives a curve for each row, up to 14. Left out, it is the data's own groups if there are at most six, and otherwise a typical unit |
| Steps beside a curve | They are the units that have that curve's covariates. Beside a typical unit they are all the units, in grey: these scatter more, so they need not match. `observed=False` leaves them out |
| Censoring and truncation | Left- and interval-censored data get Turnbull's steps, and right-truncated data none. If every unit entered late, curves are conditional on the first entry |
| Causes | `causes=["seal"]` draws a curve or probability paper as if only those acted, over the data with other failures as censored. With failures of unknown cause, no steps or points are drawn for a cause |
| Bands | Pointwise, at `level=0.95` |
| Legend | Under the axes. In a figure of your own, ask for `layout="constrained"`, or the legend goes inside and an at-risk table may be cut off |
| Text | Names from the data are shown as written, and shortened in the middle if long. A `$` is not mathtext |
| Large data | Points and steps are thinned evenly to a few thousand |
| Colours | Okabe and Ito's, which colour-blind readers can tell apart. Fits also differ in their dashes |

The plots below use these fits. The pots and the returns are simulated.
"""

SETUP = """\
import bayes_lifetime as bl


def both(model):
    return [model.mle(), model.sample(seed=1, method="importance")]


load = bl.datasets.load
leukemia = bl.Lifetimes(load("leukemia"), time="weeks", event="relapsed")
bearings = bl.Lifetimes(load("ball_bearings"), time="mrevs")
superalloy = bl.Lifetimes(load("superalloy"), time="kcycles", event="failed")
pots = bl.Lifetimes(load("simulated_pots"), time="years", event="failed")
shocks = bl.Lifetimes(load("shock_absorber").fillna("running"), time="km", event="mode", failed=["m1", "m2"])
circuits = bl.Lifetimes(load("ic_lfp"), time="hours", event="failed", count="count")
engines = bl.Lifetimes.from_repairs(load("valve_seats"), unit="unit", time="days", event="event")
returns = bl.Lifetimes.from_nevada(load("simulated_returns"), shipped="shipped", period="month")

shock_model = bl.Model(shocks, bl.Competing({"m1": "weibull", "m2": "weibull"}))
shock_fit = shock_model.sample(seed=1, method="importance")
bearing_fits = both(bl.Model(bearings))
mle, post = both(bl.Model(superalloy, "weibull", "log(stress) + I(log(stress)**2)"))
pot_fits = [bl.Model(pots, family).mle() for family in ("weibull", "gompertz_makeham")]
"""

# Each section's plots: the image's name, what it shows, and the code.
SECTIONS = {
    "Without a model": [
        (
            "kaplan_meier",
            "Kaplan-Meier. `turnbull` is the same for interval-censored data.",
            'bl.plots.kaplan_meier(leukemia, by="group", at_risk=True)',
        ),
        (
            "nelson_aalen",
            "Nelson-Aalen bends upwards if units wear out.",
            'bl.plots.nelson_aalen(leukemia, by="group")',
        ),
        ("ttt", "Total time on test bows above the diagonal if units wear out.", "bl.plots.ttt(bearings)"),
    ],
    "Fitted curves": [
        (
            "survival",
            "Survival over Kaplan-Meier. `cdf` is its mirror image.",
            'bl.plots.survival(both(bl.Model(leukemia, "weibull", "group")), at_risk=True)',
        ),
        ("density", "The density, over Kaplan-Meier's fall in a few bins.", "bl.plots.density(bearing_fits)"),
        ("hazard", "The hazard, over Nelson-Aalen's rise in a few bins.", "bl.plots.hazard(pot_fits)"),
        (
            "cumulative_hazard",
            "The cumulative hazard, over Nelson-Aalen.",
            "bl.plots.cumulative_hazard(pot_fits)",
        ),
        (
            "life_stress",
            'Life against a covariate. `at={"stress": 70}` would extend the curves to a stress in service.',
            "bl.plots.life_stress(post)",
        ),
        (
            "probability",
            "Probability paper, with the points of `bl.probability_points`. `paper=` picks another "
            "location-scale family, and `Lifetimes` in place of a fit gives the points alone.",
            "bl.plots.probability(bearing_fits)",
        ),
    ],
    "Several ways to fail": [
        (
            "probability_causes",
            "Where causes compete, probability paper shows the system, and each cause as if only it acted.",
            "bl.plots.probability(shock_fit)",
        ),
        (
            "incidence",
            "The chance of failing from each cause while all of them act, over Aalen-Johansen. "
            "`Lifetimes`, or `bl.aalen_johansen(data, by)`, gives the steps alone.",
            "bl.plots.incidence(shock_fit)",
        ),
        (
            "rank_causes",
            "The life with each cause designed out.",
            "bl.plots.rank_causes(bl.rank_causes(shock_fit))",
        ),
        (
            "probability_cure",
            "A cure model levels off. It, a mixture and a spline are drawn on the paper of the family that "
            "they are made of.",
            'bl.plots.probability(bl.Model(circuits, bl.Cure("weibull")).mle())',
        ),
    ],
    "Checks": [
        (
            "residual_probability",
            "Residuals on probability paper. `probability` draws this for a continuous covariate.",
            "bl.plots.residual_probability(mle)",
        ),
        (
            "cox_snell",
            "Cox-Snell residuals, in the envelope that the model predicts.",
            "bl.plots.cox_snell(post)",
        ),
        (
            "residuals",
            'Residuals against the fitted median, or with `against="stress"` any column.',
            "bl.plots.residuals(mle)",
        ),
        (
            "schoenfeld",
            "Schoenfeld residuals are level if the hazards are proportional.",
            'bl.plots.schoenfeld(bl.Cox(leukemia, "group").mle())',
        ),
        (
            "comparison",
            "Models, ranked.",
            'families = ("weibull", "gamma", "lognormal", "exponential")\nmodels = {family: bl.Model(bearings, family) for family in families}\nbl.plots.comparison(bl.compare(models, seed=1, method="importance"))',
        ),
    ],
    "Parameters and priors": [
        (
            "profile",
            "A profile likelihood, and the interval that its 1.92 line cuts off.",
            'bl.plots.profile(mle, "shape")',
        ),
        (
            "posterior",
            "The posterior, over the MLE's normal curve and the prior.",
            'bl.plots.posterior([mle, post], "shape")',
        ),
        (
            "prior_predictive",
            "What the priors allow, before the data.",
            'priors = {"B10": bl.Between(15, 60), "shape": bl.Between(1.2, 3)}\nbl.plots.prior_predictive(bl.Model(bearings, priors=priors))',
        ),
    ],
    "Decisions": [
        (
            "forecast",
            'Failures to expect among the running units. A forecast with `by="cause"` gets a curve for each.',
            "bl.plots.forecast(bl.forecast(pot_fits[1], [0, 0.25, 0.5, 0.75, 1], seed=1))",
        ),
        (
            "replacement",
            "The cost of each replacement age.",
            "bl.plots.replacement(bl.replacement(bearing_fits[1], planned_cost=1, failure_cost=6))",
        ),
        (
            "backtest",
            "Earlier forecasts against what happened.",
            'bl.plots.backtest(bl.backtest(bl.Model(returns), ["2024-09", "2024-12", "2025-03"], 3, seed=1))',
        ),
        (
            "assurance",
            "The chance of passing a demonstration test.",
            "bl.plots.assurance(bearing_fits[1], units=[10, 20, 40], duration=25)",
        ),
    ],
    "Repairable systems": [
        ("events", "Each system's watch and its repairs.", "bl.plots.events(engines)"),
        (
            "mcf",
            "Fits over the mean cumulative function. Given data alone, it draws the steps with robust "
            "limits.",
            "bl.plots.mcf(both(bl.Model(engines)))",
        ),
        (
            "duane",
            "The MTBF against age. A power law is straight.",
            "bl.plots.duane(bl.Model(engines).mle())",
        ),
    ],
}


def save(path, dpi):
    """In a palette, which keeps the file small."""
    file = io.BytesIO()
    pyplot.gcf().savefig(file, dpi=dpi)
    pyplot.close()
    Image.open(file).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main(folder):
    pyplot.switch_backend("agg")
    (folder / "images").mkdir(parents=True, exist_ok=True)
    names, page = {}, [INTRODUCTION, f"```python\n{SETUP}```\n"]
    exec(SETUP, names)
    for heading, plots in SECTIONS.items():
        page.append(f"## {heading}\n")
        for name, words, code in plots:
            exec(code, names)
            save(folder / "images" / f"{name}.png", 100)
            page.append(f"{words}\n\n```python\n{code}\n```\n\n![{name}](images/{name}.png)\n")
    (folder / "gallery.md").write_text("\n".join(page), "utf-8")

    ax = names["bl"].plots.life_stress(names["post"])
    ax.set(
        title="Superalloy fatigue: posterior percentiles",
        xlabel="Pseudo-stress",
        ylabel="Thousands of cycles",
    )
    ax.figure.set_size_inches(7, 4.4)
    save(folder / "images" / "readme.png", 110)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)

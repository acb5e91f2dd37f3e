"""How often 95% intervals miss the truth: Wald, profile and posterior, on simulated tests.

Tests with fewer than two failures are drawn again, since the classical intervals need two. The family's own
parameter takes its three values in turn.
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayes_lifetime as bl

SCALE = 1000.0
TRUTHS = {  # the own parameter's name, and the law at each of its values
    "weibull": ("shape", {k: stats.weibull_min(k, scale=SCALE) for k in (0.8, 1.5, 3.0)}),
    "lognormal": ("sigma", {s: stats.lognorm(s, scale=SCALE) for s in (0.3, 0.8, 1.5)}),
    "loglogistic": ("sigma", {s: stats.fisk(1 / s, scale=SCALE) for s in (0.2, 0.5, 1.0)}),
    "gamma": ("shape", {k: stats.gamma(k, scale=SCALE) for k in (0.7, 3.0, 20.0)}),
    "gompertz": ("shape", {b: stats.gompertz(np.exp(-b * SCALE), scale=1 / b) for b in (5e-4, 4e-3, 0.012)}),
}
UNITS = {3: 30, 5: 30, 10: 30, 30: 60}  # by the failures expected
PLANS = ("age", "failure", "complete", "staggered")
SLOPES = np.array([0.5, -0.3])  # of the regression, on log life
METHODS = ("wald", "profile", "posterior")
FRACTIONS = {"B10": 0.1, "median": 0.5}


def simulated_test(failures, law, rng, plan, slopes):
    units = failures if plan == "complete" else UNITS[failures] * (1 + len(slopes))
    while True:
        x = rng.standard_normal((units, len(slopes)))
        lives = np.exp(x @ slopes) * law.isf(np.exp(-rng.standard_exponential(units)))
        end = np.sort(lives)[failures - 1]
        if plan in ("age", "staggered"):  # the longest watch at which that many are expected to fail
            shares = rng.random(units) if plan == "staggered" else np.ones(units)
            ages = np.geomspace(law.ppf(1e-3) / 10, 20 * law.ppf(0.99), 300)[:, None] * shares
            end = ages[np.searchsorted(law.cdf(ages * np.exp(-x @ slopes)).sum(axis=1), failures)]
        if (lives <= end).sum() >= 2 + len(slopes):
            columns = {"t": np.minimum(lives, end), "e": lives <= end} | {
                f"x{i}": v for i, v in enumerate(x.T)
            }
            return bl.Lifetimes(columns, time="t", event="e")


def limits(model, own, method, seed, at):
    """Of the own parameter, B10 and the median: three rows of (lower, upper)."""
    fit = model.sample(method="importance", seed=seed) if method == "posterior" else model.mle()
    interval = None if method == "posterior" else method
    tables = fit.summary(interval=interval).loc[[own]], fit.quantile([0.1, 0.5], at, interval=interval)
    return np.vstack([table[["lower", "upper"]] for table in tables])


def study(failures, method, repeats, family="weibull", plan="age", regression=False, seed=0):
    """Percentages of intervals that lie above the truth and below it, and the median upper/lower."""
    rng, found, truth = np.random.default_rng([seed, failures]), [], []
    (own, laws), slopes = TRUTHS[family], SLOPES[: 2 * regression]
    formula, at = ("x0 + x1", {"x0": 0, "x1": 0}) if regression else ("1", None)
    for repeat, (value, law) in zip(range(repeats), itertools.cycle(laws.items())):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bl.FitWarning)  # an open profile limit is counted as it stands
            model = bl.Model(simulated_test(failures, law, rng, plan, slopes), family, formula)
            found.append(limits(model, own, method, repeat, at))
        truth.append([value, *law.ppf(list(FRACTIONS.values()))])
    lower, upper = np.moveaxis(found, 2, 0)
    too_high, too_low = 100 * (lower > truth).mean(axis=0), 100 * (upper < truth).mean(axis=0)
    with np.errstate(all="ignore"):  # both limits of a Gompertz median can be infinite
        width = np.nanmedian(upper / lower, axis=0)
    columns = {"covers": 100 - too_high - too_low, "too high": too_high, "too low": too_low, "width": width}
    return pd.DataFrame(columns, index=[own, *FRACTIONS])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2000, help="halved for the slow profile intervals")
    parser.add_argument("--failures", type=int, nargs="+", default=list(UNITS), choices=list(UNITS))
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--families", nargs="+", default=["weibull"], choices=list(TRUTHS))
    parser.add_argument("--plans", nargs="+", default=["age"], choices=PLANS)
    parser.add_argument("--regression", action="store_true", help="with two covariates")
    options = parser.parse_args()
    print("Per cent that cover (lie above, lie below), and the median of upper/lower")
    for family, failures, plan, method in itertools.product(
        options.families, options.failures, options.plans, options.methods
    ):
        repeats = options.repeats // (2 if method == "profile" else 1)
        table = study(failures, method, repeats, family, plan, options.regression)
        cells = ("{} {:.1f} ({:.1f}, {:.1f}) ×{:.1f}".format(*row) for row in table.itertuples())
        print(family, failures, plan, method, *cells, sep=" | ", flush=True)

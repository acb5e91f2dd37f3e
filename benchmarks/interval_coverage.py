"""How often 95% intervals miss the truth: Wald, profile and posterior, on simulated Weibull tests.

Each test runs until a set age. Tests with fewer than two failures are drawn again, since the classical
intervals need two. The true shape takes the values in SHAPES in turn, and the scale is 1,000.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_lifetime as bl

SHAPES, SCALE = (0.8, 1.5, 3.0), 1000.0
PLANS = {3: 30, 5: 30, 10: 30, 30: 60}  # expected failures: units on test
METHODS = ("wald", "profile", "posterior")
FRACTIONS = {"B10": 0.1, "median": 0.5}


def life(fraction, shape):
    return SCALE * (-np.log1p(-fraction)) ** (1 / shape)


def simulated_test(failures, shape, rng):
    units = PLANS[failures]
    end = life(failures / units, shape)
    while True:
        lives = SCALE * rng.weibull(shape, units)
        if (lives < end).sum() >= 2:
            return bl.Lifetimes({"t": np.minimum(lives, end), "e": lives < end}, time="t", event="e")


def limits(model, method, seed):
    """Of the shape, B10 and the median: three rows of (lower, upper)."""
    fit = model.sample(method="importance", seed=seed) if method == "posterior" else model.mle()
    interval = None if method == "posterior" else method
    tables = fit.summary(interval=interval).loc[["shape"]], fit.quantile([0.1, 0.5], interval=interval)
    return np.vstack([table[["lower", "upper"]] for table in tables])


def study(failures, method, repeats, seed=0):
    """Percentages of intervals that lie above the truth and below it, and the median upper/lower."""
    rng, found, truth = np.random.default_rng([seed, failures]), [], []
    for repeat in range(repeats):
        shape = SHAPES[repeat % len(SHAPES)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bl.FitWarning)  # an open profile limit is counted as it stands
            found.append(limits(bl.Model(simulated_test(failures, shape, rng)), method, repeat))
        truth.append([shape, *(life(fraction, shape) for fraction in FRACTIONS.values())])
    lower, upper = np.moveaxis(found, 2, 0)
    too_high, too_low = 100 * (lower > truth).mean(axis=0), 100 * (upper < truth).mean(axis=0)
    with np.errstate(divide="ignore"):
        width = np.median(upper / lower, axis=0)
    columns = {"covers": 100 - too_high - too_low, "too high": too_high, "too low": too_low, "width": width}
    return pd.DataFrame(columns, index=["shape", *FRACTIONS])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2000, help="halved for the slow profile intervals")
    parser.add_argument("--failures", type=int, nargs="+", default=list(PLANS), choices=list(PLANS))
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    options = parser.parse_args()
    repeats = {method: options.repeats // (2 if method == "profile" else 1) for method in options.methods}
    for failures in options.failures:
        table = pd.concat({method: study(failures, method, n) for method, n in repeats.items()}, axis=1)
        print(f"\nAbout {failures} failures of {PLANS[failures]} units. Tests: {repeats}")
        print(table.round(2).to_string(), flush=True)

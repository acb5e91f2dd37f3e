"""How often `check` fails a right model, and how often a wrong one, on simulated data of 200 units.

Usage: python benchmarks/check_power.py [data sets a case]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayes_lifetime as bl

UNITS = 200


def weibull(rng, shape, eta=0.0, n=UNITS):
    return np.exp(eta) * rng.weibull(shape, n)


def censored(rng, life, **covariates):
    """Follow-up ends at random, uniformly up to three times the mean life."""
    end = rng.uniform(0, 3 * life.mean(), len(life))
    frame = {"time": np.minimum(life, end), "failed": life <= end, **covariates}
    return bl.Lifetimes(frame, time="time", event="failed")


def plain(rng, family="weibull"):
    return bl.Model(censored(rng, weibull(rng, 2)), family)


def regression(rng, square=0.0):
    x = rng.standard_normal(UNITS)
    return bl.Model(censored(rng, weibull(rng, 2, 0.5 * x - square * x**2), x=x), "weibull", "x")


def five_covariates(rng):
    x = {name: rng.standard_normal(UNITS) for name in "abcd"} | {"lot": rng.choice(list("pqr"), UNITS)}
    life = rng.lognormal(0.3 * x["a"] + 0.3 * (x["lot"] == "q"), 0.5)
    return bl.Model(censored(rng, life, **x), "lognormal", " + ".join(x))


def cox(rng):
    return bl.Cox(regression(rng).data, "x")


def inspected(rng):
    """Each unit has its own interval between inspections, and eight of them."""
    life, step = weibull(rng, 2), rng.uniform(0.1, 0.4, UNITS)
    passed = np.minimum(np.floor(life / step), 8)
    frame = {"lower": passed * step, "upper": np.where(passed < 8, (passed + 1) * step, np.nan)}
    return bl.Model(bl.Lifetimes(frame, lower="lower", upper="upper"))


def truncated(rng):
    n = 4 * UNITS
    frame = pd.DataFrame({"time": weibull(rng, 2, n=n), "entry": rng.uniform(0, 0.8, n)})
    frame["limit"] = frame["entry"] + rng.uniform(0.7, 2, n)
    seen = frame.query("entry < time <= limit").head(UNITS)
    return bl.Model(bl.Lifetimes(seen, time="time", entry="entry", right_truncation="limit"))


def change_point(rng, after=4.0):
    """Shape 1 until age 1, by which 39% have failed."""
    total = rng.standard_exponential(UNITS) / 0.5
    return bl.Model(censored(rng, np.where(total < 1, total, total ** (1 / after))))


RIGHT = {
    "Weibull": plain,
    "Weibull regression": regression,
    "lognormal, five covariates": five_covariates,
    "Bayesian Cox": cox,
    "Weibull, inspected": inspected,
    "Weibull, truncated on both sides": truncated,
}
WRONG = {
    "exponential fitted to Weibull shape 2": lambda rng: plain(rng, "exponential"),
    "Weibull fitted to a change of shape from 1 to 4": change_point,
    "Weibull fitted to a change of shape from 1 to 3": lambda rng: change_point(rng, 3.0),
    "missing quadratic term, 0.3 x^2": lambda rng: regression(rng, 0.3),
    "missing quadratic term, 0.15 x^2": lambda rng: regression(rng, 0.15),
}


def alarm_rate(make, sets):
    alarms = 0
    for seed in range(sets):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bl.FitWarning)
            posterior = make(np.random.default_rng([2024, seed])).sample(250, method="importance", seed=seed)
        alarms += not bl.check(posterior, seed=seed).passed
    return alarms / sets


if __name__ == "__main__":
    sets = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for name, make in (RIGHT | WRONG).items():
        print(
            f"{'right' if name in RIGHT else 'wrong'}  {name:50}{alarm_rate(make, sets):7.1%} of {sets}",
            flush=True,
        )

"""Simulated data, and an independent likelihood written with SciPy's distributions and plain CDFs."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bayes_lifetime as bl

TRUTH = {
    "exponential": {"Intercept": 1.5, "x": 0.4},
    "weibull": {"Intercept": 1.5, "x": 0.4, "shape": 1.8},
    "lognormal": {"Intercept": 1.3, "x": 0.4, "sigma": 0.6},
    "loglogistic": {"Intercept": 1.3, "x": 0.4, "sigma": 0.35},
    "normal": {"Intercept": 5.0, "x": 0.6, "sigma": 1.5},
    "logistic": {"Intercept": 5.0, "x": 0.6, "sigma": 0.8},
    "sev": {"Intercept": 5.5, "x": 0.6, "sigma": 1.1},
    "gamma": {"Intercept": 0.4, "x": 0.4, "shape": 3.0},
    "generalized_gamma": {"Intercept": 1.4, "x": 0.4, "sigma": 0.55, "q": 0.5},
    "gompertz": {"Intercept": -3.0, "x": 0.4, "shape": 0.5},
    "gompertz_makeham": {"Intercept": -6.5, "x": 0.4, "shape": 1.3, "background": 0.08},
    "weibull_changepoint": {
        "Intercept": -2.3,
        "x": 0.4,
        "shape_before": 0.9,
        "shape_after": 4.0,
        "change_point": 3.5,
    },
}
FAMILIES = list(TRUTH)
WHOLE_LINE = ("normal", "logistic", "sev")
SCHEMES = ("exact", "right", "left", "interval", "entry", "right_truncated", "everything")
BOUNDS = {"lower": "lower", "upper": "upper", "entry": "entry", "right_truncation": "limit", "count": "count"}


class ByHazard:
    def __init__(self, hazard, total):
        self.hazard, self.total = hazard, total

    def cdf(self, t):
        return -np.expm1(-self.total(np.maximum(t, 0)))

    def sf(self, t):
        return np.exp(-self.total(np.maximum(t, 0)))

    def pdf(self, t):
        return np.where(t > 0, self.hazard(np.abs(t)) * self.sf(t), 0)


def distribution(family, params, x=0.0):
    """The model of INTERFACE's table, without the threshold."""
    eta = params["Intercept"] + params.get("x", 0.0) * x
    k, sigma, rate = params.get("shape"), params.get("sigma"), np.exp(np.minimum(eta, 700))
    if family.startswith("gompertz"):
        floor = params.get("background", 0.0)
        return ByHazard(
            lambda t: floor + rate * np.exp(k * t), lambda t: floor * t + rate * np.expm1(k * t) / k
        )
    if family == "generalized_gamma":
        q = params["q"]
        return Unfrozen(stats.gengamma, 1 / q**2, q / sigma, scale=rate * (q * q) ** (sigma / q))
    if family == "weibull_changepoint":
        a, b, at = params["shape_before"], params["shape_after"], params["change_point"]

        def total(t):
            return rate * np.where(t <= at, t**a, at ** (a - b) * t**b)

        return ByHazard(lambda t: total(t) * np.where(t <= at, a, b) / t, total)
    return {
        "exponential": lambda: Unfrozen(stats.expon, scale=rate),
        "weibull": lambda: Unfrozen(stats.weibull_min, k, scale=rate),
        "lognormal": lambda: Unfrozen(stats.lognorm, sigma, scale=rate),
        "loglogistic": lambda: Unfrozen(stats.fisk, 1 / sigma, scale=rate),
        "normal": lambda: Unfrozen(stats.norm, eta, sigma),
        "logistic": lambda: Unfrozen(stats.logistic, eta, sigma),
        "sev": lambda: Unfrozen(stats.gumbel_l, eta, sigma),
        "gamma": lambda: Unfrozen(stats.gamma, k, scale=rate),
    }[family]()


class Unfrozen:
    """Like a frozen SciPy distribution, which takes a millisecond to make."""

    def __init__(self, kind, *arguments, **keywords):
        self.kind, self.arguments, self.keywords = kind, arguments, keywords

    def __getattr__(self, name):
        return lambda t: getattr(self.kind, name)(t, *self.arguments, **self.keywords)


def reference_log_likelihood(family, params, frame):
    law, shift = distribution(family, params, np.asarray(frame["x"])), params.get("threshold", 0.0)
    lower, upper, entry, limit = (
        np.asarray(frame[name]) - shift for name in ("lower", "upper", "entry", "limit")
    )
    with np.errstate(all="ignore"):

        def survival(t, blank):
            return blank if np.isnan(t).all() else np.where(np.isnan(t), blank, law.sf(t))

        window = survival(entry, 1) - survival(limit, 0)
        inside = survival(np.fmax(lower, entry), 1) - survival(np.fmin(upper, limit), 0)
        seen = np.where(lower == upper, law.pdf(lower), inside)
        return float(np.asarray(frame["count"]) @ np.log(seen / window))


def draw_lives(family, params, x, rng):
    law, u = distribution(family, params, x), rng.random(len(x))
    low, high = np.full(len(x), -100.0), np.full(len(x), 400.0)
    for _ in range(60):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            below = law.cdf(middle) < u
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high + params.get("threshold", 0.0)


def simulated_frame(family, scheme="right", n=60, seed=0, params=None):
    """Columns lower, upper, entry, limit, count and x, with blanks for open bounds."""
    rng, m = np.random.default_rng(seed), 4 * n
    x = rng.standard_normal(m)
    life = draw_lives(family, params or TRUTH[family], x, rng)
    mixed = scheme == "everything"

    def some(name, share=1.0):
        return rng.random(m) < (0.3 if mixed else share * (scheme in name))

    entry = np.where(some(["entry"], 0.7), rng.uniform(0.3, 3, m), np.nan)
    limit = np.where(some(["right_truncated"], 0.7), rng.uniform(5, 9, m), np.nan)
    lower, upper, first, last = life.copy(), life.copy(), rng.uniform(1, 4, m), rng.uniform(3.1, 10, m)
    rounded = some(["interval"]) & (life > 0.5)
    lower[rounded], upper[rounded] = (np.floor(life[rounded] / 0.5) * 0.5 + step for step in (0, 0.5))
    early = some(["left"]) & (life < first)
    lower[early], upper[early] = np.nan, first[early]
    late = some(["right", "entry"]) & (life > last)
    lower[late], upper[late] = last[late], np.nan
    count = rng.integers(1, 4, m) if mixed else 1
    frame = pd.DataFrame(
        {"lower": lower, "upper": upper, "entry": entry, "limit": limit, "count": count, "x": x}
    )
    return frame[~(life <= entry) & ~(life > limit)].head(n).reset_index(drop=True)


def lifetimes(frame):
    return bl.Lifetimes(frame, **BOUNDS)


def simulated_model(family, scheme="right", n=60, seed=0, params=None, **options):
    return bl.Model(lifetimes(simulated_frame(family, scheme, n, seed, params)), family, "x", **options)


def bundled(name):
    frame = bl.datasets.load(name)
    if "shipped" in frame:
        return bl.Lifetimes.from_nevada(frame, shipped="shipped", period="month")
    event = frame.columns[1] if frame.shape[1] > 1 and frame.columns[1] in ("failed", "relapsed") else None
    return bl.Lifetimes(frame, time=frame.columns[0], event=event)


def shocks():
    """The shock absorbers, with their two modes of failure."""
    frame = bl.datasets.load("shock_absorber").fillna("running")
    return bl.Lifetimes(frame, time="km", event="mode", failed=["m1", "m2"])


def right_censored(times, events=None, **columns):
    events = np.ones(len(times), dtype=int) if events is None else events
    keywords = {name: name for name in ("count", "entry") if name in columns}
    return bl.Lifetimes({"t": times, "e": events, **columns}, time="t", event="e", **keywords)


def mostly_running(n=300):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(n)
    lives = np.exp(0.3 * x) * rng.weibull(2, n)
    return right_censored(np.minimum(lives, 0.17), lives < 0.17, x=x)


def brute_force(log_likelihood, start, fixed=None, restarts=20):
    """The maximum and its place, by Nelder-Mead restarted until it stops gaining."""
    names = [name for name in start if name not in (fixed or {})]

    def loss(values):
        value = log_likelihood(dict(zip(names, values)) | (fixed or {}))
        return -value if np.isfinite(value) else 1e300

    point, best = [start[name] for name in names], np.inf
    for _ in range(restarts):
        found = optimize.minimize(loss, point, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11})
        if found.fun > best - 1e-8:
            break
        point, best = found.x, found.fun
    return -found.fun, dict(zip(names, found.x))


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.FitWarning)
        yield


def assert_converged(posterior, least_ess=400):
    table = posterior.summary()
    assert posterior.diagnostics["divergences"] == 0
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= least_ess


def assert_digits(ours, printed):
    """Equal to every digit of a printed figure, give or take the last one's rounding."""
    for value, text in zip(np.ravel(ours), printed.split(), strict=True):
        assert abs(value - float(text)) <= 0.51 * 10.0 ** -len(text.partition(".")[2]), (value, text)


class Burr(bl.Family):
    """A family as a user writes it."""

    name = "burr"
    parameters = (bl.Parameter("shape", median=2.0), bl.Parameter("tail"))

    def log_cumulative_hazard(self, t):
        return bl.ops.log(self.tail * bl.ops.softplus(self.shape * (bl.ops.log(t) - self.eta)))

    def log_hazard(self, t):
        z = self.shape * (bl.ops.log(t) - self.eta)
        return bl.ops.log(self.tail * self.shape / t) - bl.ops.softplus(-z)

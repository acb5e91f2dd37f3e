"""Families made of others, written again with SciPy's distributions and adaptive quadrature.

voltage_endurance.csv is from Doganaksoy, Hahn and Meeker (2002), Quality Progress 35(6), 47-52. e1684.csv is
from Kirkwood et al. (1996), Journal of Clinical Oncology 14, 7-17, as in R's smcure, less one incomplete row.
"""

import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import quad

import bayes_lifetime as bl
from tests.support import BOUNDS, distribution

TWO = {"early": "weibull", "late": "weibull"}
MODES = {"m1": "weibull", "m2": "weibull"}


def reference(name, **keywords):
    return bl.Lifetimes(Path(__file__).parents[1] / "reference" / f"{name}.csv", **keywords)


def by_mode(source, time, modes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.DataWarning)  # a survivor's mode is blank
        make = reference if isinstance(source, str) else bl.Lifetimes
        return make(source, time=time, event="mode", failed=modes)


def shocks():
    return by_mode(bl.datasets.load("shock_absorber"), "km", ["m1", "m2"])


def circuits():
    return bl.Lifetimes(bl.datasets.load("ic_lfp"), time="hours", event="failed", count="count")


class Law:
    """`sf(t)`, and `pdf(t, cause)` for one cause or, with None, for all."""

    def __init__(self, family, params, x=0.0, prefix=""):
        self.family, self.params, self.prefix = family, params, prefix
        if isinstance(family, str):
            own = {
                name.removeprefix(prefix): value for name, value in params.items() if name.startswith(prefix)
            }
            self.plain = distribution(family, own, x)
        elif isinstance(family, bl.Cure):
            self.laws, self.shares = [Law(family.family, params, x, prefix)], [1 - params[prefix + "cured"]]
        else:
            members = family.parts if isinstance(family, bl.Mixture) else family.causes
            self.laws = [Law(member, params, x, f"{prefix}{label}.") for label, member in members.items()]
            shares = [params.get(f"{prefix}{label}.share", 0.0) for label in members]
            self.shares = [*shares[:-1], 1 - sum(shares)]

    def sf(self, t):
        if isinstance(self.family, str):
            return self.plain.sf(t)
        if isinstance(self.family, bl.Competing):
            return np.prod([law.sf(t) for law in self.laws], axis=0)
        return 1 - sum(self.shares) + sum(share * law.sf(t) for share, law in zip(self.shares, self.laws))

    def pdf(self, t, cause=None):
        if isinstance(self.family, str):
            return self.plain.pdf(t)
        if not isinstance(self.family, bl.Competing):
            return sum(share * law.pdf(t, cause) for share, law in zip(self.shares, self.laws))
        return sum(
            law.pdf(t) * np.prod([other.sf(t) for other in self.laws if other is not law], axis=0)
            for label, law in zip(self.family.causes, self.laws)
            if cause in (None, label)
        )

    def incidence(self, cause, start, end):
        """Ages below 0 count, for a cause on the whole line."""
        below = quad(self.pdf, -np.inf, 0, args=(cause,))[0] if start == -np.inf else 0.0
        edges = np.geomspace(start, end, 3) if start > 0 else np.append(0, np.geomspace(1e-4 * end, end, 5))
        pieces = pairwise(edges)
        return below + sum(quad(self.pdf, *ends, args=(cause,), epsabs=0, epsrel=1e-10)[0] for ends in pieces)

    def draw(self, n, rng):
        """Lives, and their causes."""
        if isinstance(self.family, str):
            u, low, high = rng.random(n), np.full(n, -20.0), np.full(n, 10.0)
            for _ in range(50):
                with np.errstate(over="ignore"):
                    is_below = self.sf(np.exp(middle := (low + high) / 2)) > u
                low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
            return np.exp(high), np.full(n, "failed", dtype=object)
        lives, causes = map(np.array, zip(*(law.draw(n, rng) for law in self.laws)))
        if isinstance(self.family, bl.Competing):
            return lives.min(axis=0), np.array(list(self.family.causes), dtype=object)[lives.argmin(axis=0)]
        part = np.searchsorted(np.cumsum(self.shares), rng.random(n))
        own = np.minimum(part, len(lives) - 1), np.arange(n)
        return np.where(part < len(lives), lives[own], np.inf), causes[own]


def _part(label, intercept, slope, **own):
    values = {"Intercept": intercept, "x": slope} | own
    return {f"{label}.{name}".lstrip("."): value for name, value in values.items()}


A_AND_B = bl.Competing({"a": "weibull", "b": "lognormal"}, unknown="?")
CASES = {
    "cure": (bl.Cure("weibull"), _part("", 0.8, 0.3, shape=1.8, cured=0.3)),
    "cure of a hazard-ratio family": (bl.Cure("gompertz"), _part("", -1.5, 0.3, shape=0.6, cured=0.3)),
    "mixture": (
        bl.Mixture({"early": "lognormal", "late": "weibull"}),
        _part("early", 0.0, 0.2, sigma=0.5, share=0.35) | _part("late", 1.8, 0.1, shape=5.0),
    ),
    "three parts": (
        bl.Mixture({"a": "weibull", "b": "weibull", "c": "weibull"}),
        _part("a", -0.5, 0.0, shape=2.0, share=0.3)
        | _part("b", 0.9, 0.0, shape=7.0, share=0.3)
        | _part("c", 1.7, 0.0, shape=8.0),
    ),
    "competing": (A_AND_B, _part("a", 2.2, 0.4, shape=0.7) | _part("b", 1.5, -0.2, sigma=0.4)),
    "a defect and wear": (
        bl.Competing({"a": bl.Cure("weibull"), "b": "weibull"}, unknown="?"),
        _part("a", -0.3, 0.2, shape=2.0, cured=0.7) | _part("b", 1.8, 0.1, shape=4.0),
    ),
    "a cause on the whole line": (
        bl.Competing({"a": "exponential", "b": "normal"}, unknown="?"),
        _part("a", 2.2, 0.4) | _part("b", 5.0, 0.3, sigma=1.4),
    ),
    "some immune to every cause": (
        bl.Cure(A_AND_B),
        _part("a", 1.2, 0.4, shape=1.2) | _part("b", 1.0, -0.2, sigma=0.4) | {"cured": 0.25},
    ),
}


def frame_of(case, n=150, seed=0, rough=True):
    """With `rough`, there is every kind of censoring and truncation, counts, and unknown causes."""
    (family, params), rng, m = CASES[case], np.random.default_rng(seed), 2 * n
    x = rng.integers(-1, 2, m).astype(float)
    life, cause = Law(family, params, x).draw(m, rng)

    def some():
        return rough & (rng.random(m) < 0.25)

    entry, limit = (np.where(some(), rng.uniform(*ages, m), np.nan) for ages in ((0.1, 2), (7, 9)))
    lower, upper, first, last = life.copy(), life.copy(), rng.uniform(0.5, 3, m), rng.uniform(5, 14, m)
    rounded = some() & (life > 1) & (life < 14)
    lower[rounded], upper[rounded] = (np.floor(life[rounded]) + step for step in (0, 1))
    early = some() & (life < first)
    lower[early], upper[early] = np.nan, first[early]
    late = life > last
    lower[late], upper[late] = last[late], np.nan
    cause = np.where(late, "running", np.where(some() & (cause != "failed"), "?", cause))
    columns = {"lower": lower, "upper": upper, "entry": entry, "limit": limit, "cause": cause, "x": x}
    frame = pd.DataFrame(columns).assign(count=1 + some())
    return frame[~(life <= entry) & ~(life > limit)].head(n).reset_index(drop=True)


def data_of(frame):
    return bl.Lifetimes(frame, **BOUNDS, event="cause", failed=sorted(set(frame["cause"]) - {"running"}))


def log_likelihood(family, params, frame):
    total = 0.0
    for row in frame.itertuples():
        law, cause = (
            Law(family, params, row.x),
            None if row.cause in ("?", "failed", "running") else row.cause,
        )
        lower, upper = np.fmax(row.lower, row.entry), np.fmin(row.upper, row.limit)

        def survival(t, blank, law=law):
            return blank if np.isnan(t) else law.sf(t)

        if lower == upper:
            seen = law.pdf(lower, cause)
        elif cause is None:
            seen = survival(lower, 1) - survival(upper, 0)
        else:
            seen = law.incidence(cause, np.nan_to_num(lower, nan=-np.inf), upper)
        total += row.count * np.log(seen / (survival(row.entry, 1) - survival(row.limit, 0)))
    return float(total)

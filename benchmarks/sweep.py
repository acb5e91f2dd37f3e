"""Generated problems of every family, size, censoring, truncation and unit, against an independent optimiser.

Each must end in the right answer, or in an error or warning of the package's own.
"""

import argparse
import time
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_lifetime as bl
from tests.support import (
    FAMILIES,
    TRUTH,
    brute_force,
    draw_lives,
    lifetimes,
    reference_log_likelihood,
)

BAD = ("wrong", "crash", "silently poor")


@dataclass
class Problem:
    family: str
    truth: dict
    frame: pd.DataFrame  # in the truth's unit of time
    unit: float
    label: str

    @property
    def scaled(self):
        return self.frame.assign(
            **{name: self.frame[name] * self.unit for name in ("lower", "upper", "entry", "limit")}
        )

    @property
    def model(self):
        return bl.Model(lifetimes(self.scaled), self.family, "x" if "x" in self.truth else "1")


def generate(number):
    rng, family = np.random.default_rng(number), FAMILIES[number % len(FAMILIES)]
    n, unit = round(5 * 1000 ** rng.random()), 10 ** rng.uniform(-6, 9)
    censored = rng.choice([0, 0.2, 0.5, 0.8, 0.95, 0.99], p=[0.15, 0.25, 0.25, 0.15, 0.1, 0.1])
    kind = rng.choice(["plain", "inspected", "late entry", "right-truncated"], p=[0.45, 0.2, 0.25, 0.1])
    truth = {name: value * rng.uniform(0.7, 1.4) for name, value in TRUTH[family].items()}
    if n < 15 or rng.random() < 0.5:
        del truth["x"]
    x = rng.standard_normal(4 * n + 200)
    life = draw_lives(family, truth, x, rng)
    low, end = np.quantile(life, [0.001, 1 - censored])
    spread = np.nan if kind != "late entry" else rng.uniform(0, 0.6, len(x))
    entry = low + spread * (min(end, np.median(life)) - low)
    limit = np.quantile(life, rng.uniform(0.7, 0.95, len(x))) if kind == "right-truncated" else np.nan
    ends = end if rng.random() < 0.5 else np.fmax(entry, low) + (end - low) * rng.uniform(0.5, 1.5, len(x))
    ends = np.inf if censored == 0 or kind == "right-truncated" else ends
    lower, upper = np.minimum(life, ends), np.where(life <= ends, life, np.nan)
    if kind == "inspected":
        step = np.quantile(np.abs(lower), 0.9) / 8
        lower = np.where(life <= ends, np.floor(life / step) * step, lower)
        upper = np.where(life <= ends, lower + step, np.nan)
    frame = pd.DataFrame({"lower": lower, "upper": upper, "entry": entry, "limit": limit, "count": 1, "x": x})
    frame = frame[~(life <= entry) & ~(life > limit)].head(n)
    label = (
        f"{number}: {family}, {len(frame)} units, {frame['upper'].count()} failures, {kind}, unit {unit:.0e}"
    )
    return Problem(family, truth, frame, unit, label + ", a covariate" * ("x" in truth))


def is_spike(params, times, x):
    """Whether a Makeham ageing term explains fewer than 2.5 of these failure times."""
    ageing = np.exp(params["Intercept"] + params.get("x", 0) * x + params["shape"] * times)
    shares = pd.Series(1 - params["background"] / (params["background"] + ageing))
    return shares.groupby(times).sum().clip(upper=1).sum() < 2.5


def independent_maximum(problem):
    """From the truth, keeping clear of the spikes at which two of the likelihoods are unbounded."""
    family, columns = problem.family, {name: column.to_numpy() for name, column in problem.frame.items()}
    positive = set(problem.truth) - {"Intercept", "x", "q"} - ({"shape"} if "gompertz" in family else set())
    failed = ~np.isnan(columns["upper"])
    times = ((columns["lower"] + columns["upper"]) / 2)[failed]
    if family == "weibull_changepoint":
        ordered, distinct = np.sort(times), np.unique(times)
        first, last = max(ordered[4], distinct[1]), min(ordered[-5], distinct[-2])

    def log_likelihood(params):
        if any(params[name] <= 0 for name in positive):
            return -np.inf
        # Near q = 0 the scale of SciPy's generalised gamma underflows, and its probabilities are wrong.
        if "q" in params and abs(params["sigma"] / params["q"] * np.log(params["q"] ** 2)) > 600:
            return -np.inf
        if "change_point" in params and not first <= params["change_point"] < last:
            return -np.inf
        return reference_log_likelihood(family, params, columns)

    start = dict(problem.truth)
    if "change_point" in start and not first < start["change_point"] < last:
        start["change_point"] = (first + last) / 2
    with np.errstate(all="ignore"):
        best, where = brute_force(log_likelihood, start, restarts=2)
        if family == "gompertz_makeham" and is_spike(where, times, columns["x"][failed]):
            return -np.inf
    return best - (columns["lower"] == columns["upper"]).sum() * np.log(problem.unit)


def maximum_outcome(problem):
    fit = problem.model.mle()
    table, b10 = fit.summary(), fit.quantile(0.1)
    if fit.warnings:
        return "warning", fit.warnings[0]
    with np.errstate(all="ignore"):
        at_ours = reference_log_likelihood(problem.family, dict(table.estimate), problem.scaled)
    best, tolerance = independent_maximum(problem), 1e-6 * max(1, abs(fit.log_likelihood) / 100)
    is_sound = table[["lower", "upper"]].notna().all(axis=None) and b10[["estimate", "lower"]].notna().all(
        axis=None
    )
    if is_sound and abs(at_ours - fit.log_likelihood) < tolerance and best < fit.log_likelihood + tolerance:
        return "right", ""
    return "wrong", f"ours {fit.log_likelihood}, SciPy's there {at_ours}, its best {best}"


def posterior_outcome(problem):
    posterior = problem.model.sample(seed=1)
    table, run = posterior.summary(), posterior.diagnostics
    if run["divergences"] == 0 and table.r_hat.max() <= 1.01 and table.ess_bulk.min() >= 400:
        return ("clean" if run["attempts"] == 1 else "clean after a repeat"), ""
    complaints = [
        text for text in posterior.warnings if any(w in text for w in ("divergent", "R-hat", "ESS"))
    ]
    return ("warning", complaints[0]) if complaints else ("silently poor", "")


def outcome(number, judge):
    problem, start = generate(number), time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.FitWarning)
        warnings.simplefilter("ignore", bl.DataWarning)
        try:
            verdict, detail = judge(problem)
        except bl.LifetimeError as error:
            verdict, detail = "error", str(error)
        except Exception as error:
            verdict, detail = "crash", repr(error)
    row = {"family": problem.family, "problem": problem.label, "verdict": verdict, "detail": detail}
    return row | {"seconds": time.perf_counter() - start}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("route", choices=["mle", "sample"])
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--most-units", type=int, default=5000, help="larger problems are passed over")
    parser.add_argument("--without", choices=FAMILIES, nargs="*", default=[], help="families to leave out")
    options, rows = parser.parse_args(), []
    FAMILIES = [family for family in FAMILIES if family not in options.without]
    for number in range(options.first, options.first + options.problems):
        if len(generate(number).frame) > options.most_units:
            continue
        rows.append(outcome(number, maximum_outcome if options.route == "mle" else posterior_outcome))
        if rows[-1]["verdict"] not in ("right", "clean") or number % 20 == 0:
            print("{verdict} | {problem} | {detail:.110}".format(**rows[-1]), flush=True)
    table = pd.DataFrame(rows)
    print(pd.crosstab(table["family"], table["verdict"], margins=True))
    print("Seconds, by quantile:", table["seconds"].quantile([0.5, 0.9, 1]).round(1).to_dict())
    raise SystemExit(int(table["verdict"].isin(BAD).any()))

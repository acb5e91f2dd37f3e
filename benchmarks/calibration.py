"""Simulation-based calibration: the rank, in the posterior, of a truth drawn from the prior.

The ranks are uniform if the posterior is right. The truth and the data come from SciPy, not from the package.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayes_lifetime as bl
from tests.support import FAMILIES, TRUTH, ByHazard, distribution, lifetimes

MODELS = [*FAMILIES, "cox", "groups"]
SCHEMES = ("right-censored", "intervals, late entry")
UNITS, RANKED = 40, 99
CUTS, GROUPS = np.array([2.0, 4.0]), 5


def ranges(name):
    """The central 90% of each parameter's prior."""
    if name == "cox":
        return {"x": (-1, 1), "log_hazard[0]": (-3, -1.5), "smoothing_sd": (0.2, 1.2)}
    centres = TRUTH.get(name, TRUTH["weibull"] | {"group_sd": 0.3})
    wide = {key: (value - 0.5, value + 0.5) for key, value in centres.items() if key in ("Intercept", "x")}
    return {key: wide.get(key, (value / 1.5, value * 1.5)) for key, value in centres.items()}


def draw_truth(name, rng):
    truth = {}
    for key, ends in ranges(name).items():
        is_signed = key in ("Intercept", "x", "log_hazard[0]") or (key == "shape" and "gompertz" in name)
        low, high = ends if is_signed else np.log(ends)
        value = rng.normal((low + high) / 2, (high - low) / 2 / stats.norm.ppf(0.95))
        truth[key] = value if is_signed else np.exp(value)
    if name == "cox":
        steps = rng.normal(0, truth["smoothing_sd"] / np.sqrt(len(CUTS)), len(CUTS))
        truth |= {
            f"log_hazard[{k + 1}]": truth["log_hazard[0]"] + total for k, total in enumerate(steps.cumsum())
        }
    if name == "groups":
        truth |= {f"lot[{k}]": rng.normal(0, truth["group_sd"]) for k in range(GROUPS)}
    return truth


def true_law(name, truth, x, lot):
    if name == "cox":
        rates = np.exp([truth[f"log_hazard[{k}]"] for k in range(len(CUTS) + 1)])
        starts, widths = np.append(0, CUTS), np.diff([0, *CUTS, np.inf])
        return ByHazard(
            None, lambda t: np.exp(truth["x"] * x) * (np.clip(t[:, None] - starts, 0, widths) @ rates)
        )
    if name == "groups":
        effects = np.array([truth[f"lot[{k}]"] for k in lot])
        return distribution("weibull", truth | {"Intercept": truth["Intercept"] + effects}, x)
    return distribution(name, truth, x)


def simulate(name, scheme, truth, rng):
    """The design does not depend on the truth: each life is drawn given that it outlasted its entry."""
    x, lot, is_late = rng.standard_normal(UNITS), np.arange(UNITS) % GROUPS, scheme == SCHEMES[1]
    entry, ends = (
        rng.integers(1, 7, UNITS) / 2 if is_late else np.full(UNITS, -100.0),
        rng.integers(7, 18, UNITS) / 2,
    )
    law, low, high = true_law(name, truth, x, lot), entry, np.full(UNITS, 10.0)
    with np.errstate(all="ignore"):
        level = law.sf(entry) * rng.random(UNITS)
        for _ in range(55):
            middle = (low + high) / 2
            alive = law.sf(middle) > level
            low, high = np.where(alive, middle, low), np.where(alive, high, middle)
    upper = np.maximum(np.ceil(2 * high) / 2, entry + 0.5) if is_late else high
    lower = np.where(high > ends, ends, upper - 0.5 * is_late)
    columns = {
        "lower": lower,
        "upper": np.where(high > ends, np.nan, upper),
        "entry": entry if is_late else np.nan,
    }
    return pd.DataFrame(columns | {"limit": np.nan, "count": 1, "x": x, "lot": lot})


def ranks(name, scheme, method, repeats, forget_entry=False):
    """Repeats by parameters, each from 0 to RANKED."""
    rng, rows = np.random.default_rng([MODELS.index(name), SCHEMES.index(scheme), len(method)]), []
    priors = {key: bl.Between(*ends) for key, ends in ranges(name).items()}
    for repeat in range(repeats):
        truth = draw_truth(name, rng)
        frame = simulate(name, scheme, truth, rng)
        data = lifetimes(frame.assign(entry=np.nan) if forget_entry else frame)
        if name == "cox":
            model = bl.Cox(data, "x", cuts=CUTS, priors=priors)
        else:
            family, group = ("weibull", "lot") if name == "groups" else (name, None)
            model = bl.Model(data, family, "x", group=group, priors=priors)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bl.FitWarning)  # of so short a run
            draws = model.sample(3 * RANKED, chains=1, tune=100, seed=repeat, method=method).draws[::3]
        rows.append((draws < pd.Series(truth)[draws.columns]).sum())
    return pd.DataFrame(rows).dropna(axis=1)  # a Cox piece that some data never reach


def band_p_values(ranked, simulations=50_000):
    """For each parameter, how often the ECDF of uniform ranks strays as far, at any point."""
    n, shares = len(ranked), np.arange(1, 20) / 20
    law = stats.binom(n, shares)
    tails = np.minimum(law.cdf(np.arange(n + 1)[:, None]), law.sf(np.arange(n + 1)[:, None] - 1))

    def extremity(counts):
        return tails[counts, np.arange(len(shares))].min(axis=-1)

    null = extremity(np.random.default_rng(0).multinomial(n, [0.05] * 20, simulations).cumsum(axis=1)[:, :-1])
    observed = extremity((ranked.to_numpy()[..., None] < np.round(shares * (RANKED + 1))).sum(axis=0))
    return pd.Series([(1 + (null <= value).sum()) / (1 + simulations) for value in observed], ranked.columns)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["nuts", "importance"])
    parser.add_argument("--repeats", type=int, default=200)
    options, found = parser.parse_args(), []
    for name in MODELS:
        for scheme in SCHEMES:
            found.append(band_p_values(ranks(name, scheme, options.method, options.repeats)))
            print(
                f"{name:20} {scheme:22} smallest p {found[-1].min():.4f} ({found[-1].idxmin()})", flush=True
            )
    p = pd.concat(found)
    outside = (p < 0.05 / len(p)).sum()
    print(
        f"{len(p)} parameters: {(p < 0.05).sum()} outside their own 95% band, {outside} outside the band "
        "for all."
    )
    broken = band_p_values(ranks("weibull", SCHEMES[1], options.method, options.repeats, forget_entry=True))
    print(f"With the truncation term left out: smallest p {broken.min():.5f} ({broken.idxmin()})")
    raise SystemExit(int(outside > 0))

"""How often Turnbull's 95% limits cover the true fraction failed, and the true median, on simulated lives."""

import argparse
import warnings

import numpy as np
from scipy import stats

import bayes_lifetime as bl

LAW = stats.weibull_min(2)
AGES = np.array([0.4, 0.8, 1.2])  # by which 15%, 47% and 76% fail


def inspected(lives, visits, **columns):
    """`visits` has a row of ages for each unit."""
    before = visits < lives[:, None]
    bounds = {"lower": np.where(before, visits, 0).max(1), "upper": np.where(before, np.inf, visits).min(1)}
    return bl.Lifetimes(bounds | columns, **{name: name for name in bounds | columns})


def truncated(rng, n, is_late):
    """A fifth of the units would be seen however late they failed."""
    lives, limit = rng.weibull(2, 9 * n), np.where(rng.random(9 * n) < 0.2, np.inf, rng.uniform(0, 2, 9 * n))
    entry = np.clip(np.minimum(limit, 2) - 1.2, 0, None) * is_late * (rng.random(9 * n) < 0.7)
    seen = np.flatnonzero((entry < lives) & (lives <= limit))[:n]
    columns = {"time": lives[seen], "entry": entry[seen], "right_truncation": limit[seen]}
    return bl.Lifetimes(columns, **{name: name for name in columns})


def common(gap):
    return lambda rng, n: inspected(rng.weibull(2, n), np.tile(np.arange(1, 2.1 / gap) * gap, (n, 1)))


DESIGNS = {
    "common inspections, asked at them": common(0.4),
    "common inspections, asked between them": common(0.35),
    "one inspection each": lambda rng, n: inspected(rng.weibull(2, n), rng.uniform(0, 2, (n, 1))),
    "two inspections each": lambda rng, n: inspected(rng.weibull(2, n), rng.uniform(0, 2, (n, 2))),
    "schedules of their own": lambda rng, n: inspected(
        rng.weibull(2, n), rng.uniform(0.1, 0.5, (n, 7)).cumsum(axis=1)
    ),
    "right truncation": lambda rng, n: truncated(rng, n, False),
    "truncation at both ends": lambda rng, n: truncated(rng, n, True),
}


def covers(design, n, seed):
    """A data set that is refused counts as a miss."""
    try:
        curve = bl.turnbull(DESIGNS[design](np.random.default_rng([n, seed]), n))
    except bl.FitError:
        return 0, 0, 0, 0, 1
    tables, truth = (curve.cdf(AGES), curve.quantile(0.5)), np.append(LAW.cdf(AGES), LAW.median())
    lower, upper = (np.concatenate([table[side] for table in tables]) for side in ("lower", "upper"))
    return *((lower <= truth) & (truth <= upper)), upper[1] - lower[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=500)
    parser.add_argument("--units", type=int, nargs="+", default=[50, 300])
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", bl.FitWarning)
    print("| design | units | F = 15% | F = 47% | F = 76% | median | mean width at 47% |")
    for design in options.designs:
        for n in options.units:
            *shares, width = np.mean([covers(design, n, seed) for seed in range(options.sets)], axis=0)
            cells = [design, str(n), *(f"{100 * share:.1f}" for share in shares), f"{width:.2f}"]
            print(f"| {' | '.join(cells)} |", flush=True)

"""How often the 95% forecast interval holds the true number of failures, when 10 or fewer have been seen.

    python benchmarks/forecast_coverage.py [DATA_SETS]

Every data set is simulated. One is kept only if its number of failures lies in the scenario's range, and
its units' own later lives are the truth. The plug-in interval takes the maximum-likelihood estimate as known.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bayes_lifetime as bl
from bayes_lifetime.parallel import seeded_map

METHODS = ("posterior", "mle", "plug-in")
LAWS = {
    "weibull": stats.weibull_min,
    "exponential": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "gompertz": stats.gompertz,
}


@dataclass(frozen=True)
class Scenario:
    """Ages are in units of the oldest. `seen` failures are expected by now, among `units`."""

    name: str
    units: int
    seen: float
    horizon: float
    shape: float
    family: str = "weibull"
    ages: int = 1  # how many equal batches entered service, evenly spaced
    slope: float = 0.0  # of log life on a covariate that is -1, 0 or 1
    failures: tuple[int, int] = (2, 10)
    stops_at_failure: bool = False


SCENARIOS = (
    Scenario("40 units, shape 2", 40, 6, 1.0, 2.0),
    Scenario("300 units of 10 ages, shape 1.5", 300, 7, 1.0, 1.5, ages=10),
    Scenario("10,000 units, shape 2", 10_000, 6, 1.0, 2.0),
    Scenario("10,000 units, shape 2, far horizon", 10_000, 6, 4.0, 2.0),
    Scenario("5,000 units of 10 ages, shape 0.7", 5000, 6, 5.0, 0.7, ages=10),
    Scenario("2,000 units, shape 3.5", 2000, 4, 1.0, 3.5, failures=(1, 10)),
    Scenario("1,000 units, shape 5", 1000, 5, 0.7, 5.0),
    Scenario("1,000 units, lognormal, sigma 1", 1000, 6, 2.0, 1.0, family="lognormal"),
    Scenario("900 units, shape 2, a covariate", 900, 8, 1.5, 2.0, slope=0.3),
    Scenario("2,000 units, shape 2", 2000, 2.5, 2.0, 2.0, failures=(2, 3)),
    Scenario("2,000 units, shape 2", 2000, 1.0, 2.0, 2.0, failures=(1, 1)),
    Scenario("500 units, stopped at a failure", 500, 5, 2.0, 2.0, failures=(5, 5), stops_at_failure=True),
    Scenario("1,000 units, exponential", 1000, 4, 10.0, 1.0, family="exponential", failures=(1, 10)),
    Scenario("1,000 units, gamma, shape 3", 1000, 6, 2.0, 3.0, family="gamma"),
    Scenario("1,000 units, Gompertz", 1000, 6, 1.0, 0.001, family="gompertz"),
    Scenario("1,000 units, Gompertz, steep", 1000, 5, 0.5, 1e-5, family="gompertz"),
)


def simulate(scenario, rng):
    """The data as they are now, and how many more units fail within the horizon."""
    n, law = scenario.units, LAWS[scenario.family](scenario.shape)
    age = (1 + np.arange(n) % scenario.ages) / scenario.ages
    x = np.arange(n) % 3 - 1.0 if scenario.slope else np.zeros(n)
    stretch = np.exp(scenario.slope * x)
    stretch *= optimize.brentq(lambda scale: law.cdf(age / stretch / scale).sum() - scenario.seen, 0.01, 1e9)
    while True:
        life = stretch * law.rvs(n, random_state=rng)
        if scenario.stops_at_failure:
            age = np.sort(life)[int(scenario.seen) - 1]
        failed = life <= age
        if scenario.failures[0] <= failed.sum() <= scenario.failures[1]:
            break
    rows = pd.DataFrame({"age": np.minimum(life, age), "failed": failed, "x": x}).value_counts(sort=False)
    data = bl.Lifetimes(rows.reset_index(), time="age", event="failed", count="count")
    return data, int((~failed & (life <= age + scenario.horizon)).sum())


def trial(scenario, seed):
    """By method: -1 if the truth fell below the interval, 1 if above, 0 if inside; none without a fit."""
    data, truth = simulate(scenario, np.random.default_rng(seed))
    model = bl.Model(data, scenario.family, "x" if scenario.slope else "1")
    fits = {"posterior": model.sample(method="importance", seed=seed)}
    try:
        fits["mle"] = model.mle()
        fits["plug-in"] = model.mle(fixed=fits["mle"].summary()["estimate"])
    except bl.FitError:
        pass
    limits = {name: bl.forecast(fit, scenario.horizon, seed=seed).iloc[0] for name, fit in fits.items()}
    return {name: int(truth > row["upper"]) - int(truth < row["lower"]) for name, row in limits.items()}


def coverage(scenario, data_sets, seed, executor=None):
    outcomes = seeded_map(
        trial, [scenario] * data_sets, seed=seed, executor=executor, description=scenario.name
    )
    return pd.DataFrame(outcomes, columns=METHODS)


def main(data_sets=1000, executor=None):
    print(f"{data_sets:,} data sets each. Coverage in percent (truth below the interval, truth above).\n")
    print("| scenario | failures seen | " + " | ".join(METHODS) + " | no MLE |\n" + "|---" * 6 + "|")
    for seed, scenario in enumerate(SCENARIOS):
        misses = coverage(scenario, data_sets, seed, executor)
        shares = [[100 * (misses[m].dropna() == side).mean() for side in (0, -1, 1)] for m in METHODS]
        cells = " | ".join("{:.1f} ({:.1f}, {:.1f})".format(*share) for share in shares)
        seen = "–".join(map(str, dict.fromkeys(scenario.failures)))
        print(f"| {scenario.name} | {seen} | {cells} | {misses['mle'].isna().sum()} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

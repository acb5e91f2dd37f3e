"""Time and memory of a forecast for 100,000 simulated units, each with its own age and covariates.

    python benchmarks/large_fleet.py [UNITS]

Times are the processor's, on one core. The memory is the peak of the whole process so far.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd

import bayes_lifetime as bl

HORIZONS = [0.5, 1, 2]


def simulated(n, rng, oldest, fails):
    load, site, age = rng.uniform(-1, 1, n), rng.choice(list("abc"), n), rng.uniform(0, oldest, n)
    life = 10 * np.exp(-0.5 * load + 0.2 * (site == "b")) * rng.weibull(2, n) if fails else np.inf
    frame = pd.DataFrame({"age": np.minimum(life, age), "failed": life < age, "load": load, "site": site})
    return bl.Lifetimes(frame, time="age", event="failed")


def seconds(call, *arguments):
    start = time.process_time()
    call(*arguments)
    return time.process_time() - start


def main(units=100_000):
    rng = np.random.default_rng(0)
    data, fleet = simulated(1000, rng, 20, fails=True), simulated(units, rng, 10, fails=False)
    fits = {
        "Weibull posterior": lambda: bl.Model(data, "weibull", "load + site").sample(
            method="importance", seed=1
        ),
        "Weibull MLE": bl.Model(data, "weibull", "load + site").mle,
        "gamma MLE": bl.Model(data, "gamma", "load + site").mle,
        "Cox, partial likelihood": bl.Cox(data, "load + site").mle,
        "Cox posterior": lambda: bl.Cox(data, "load + site").sample(seed=1),
    }
    print("| fit | `forecast`, 3 horizons | `rank_by_risk` | peak memory |\n|---|---|---|---|")
    for name, make in fits.items():
        fit = make()
        forecast, ranking = (
            seconds(bl.forecast, fit, HORIZONS, fleet),
            seconds(bl.rank_by_risk, fit, 1, fleet),
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        print(f"| {name} | {forecast:.1f} s | {ranking:.1f} s | {peak:.0f} MB |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

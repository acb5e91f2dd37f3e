"""Time and memory of one random intercept, on simulated groups of 10 rows.

python -m benchmarks.mixed_effects [groups ...]
"""

import resource
import sys
import time

import numpy as np

import bayes_lifetime as bl


def simulated(n_groups, size=10):
    rng = np.random.default_rng(0)
    lot, x = np.repeat(np.arange(n_groups), size), rng.standard_normal(n_groups * size)
    lives = np.exp(3 + 0.5 * x + 0.4 * rng.standard_normal(n_groups)[lot]) * rng.weibull(2, len(x))
    ends = rng.uniform(10, 60, len(x))
    return bl.Lifetimes(
        {"t": np.minimum(lives, ends), "e": lives < ends, "x": x, "lot": lot}, time="t", event="e"
    )


if __name__ == "__main__":
    for n_groups in map(int, sys.argv[1:] or (1000, 10_000)):
        data = simulated(n_groups)
        for name, kind, route in (
            ("Weibull", bl.Model, "mle"),
            ("Cox", bl.Cox, "mle"),
            ("Weibull", bl.Model, "sample"),
        ):
            start = time.perf_counter()
            fit = getattr(kind(data, formula="x + (1 | lot)"), route)(
                **({"seed": 1} if route == "sample" else {})
            )
            seconds, table = time.perf_counter() - start, fit.summary()
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            line = f"{n_groups:,} groups, {name} {route}: {seconds:.1f} s, at most {memory:.2f} GB so far"
            print(
                f"{line}; SD {table.estimate['sd(Intercept|lot)']:.3f}; {len(fit.warnings)} warnings",
                flush=True,
            )
            if route == "sample":
                print(fit.diagnostics, f"least ESS {table.ess_bulk.min():.0f}, R-hat {table.r_hat.max():.3f}")

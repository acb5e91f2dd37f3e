"""The time and peak memory of `loo` on 100,000 simulated rows and 4,000 draws. Linux or macOS.

Usage: python benchmarks/loo_memory.py [rows]
"""

import resource
import sys
import time

import numpy as np

import bayes_lifetime as bl

rows, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, np.random.default_rng(0)
x = rng.standard_normal(rows)
life, end = np.exp(0.5 * x) * rng.weibull(2, rows), rng.uniform(0, 3, rows)
data = bl.Lifetimes(
    {"time": np.minimum(life, end), "failed": life <= end, "x": x}, time="time", event="failed"
)
posterior = bl.Model(data, "weibull", "x").sample(seed=1, method="importance")

start = time.process_time()
print(bl.loo(posterior))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(f"{rows:,} rows by {len(posterior.draws):,} draws: {time.process_time() - start:.0f} s of CPU")
print(f"peak memory of the whole process: {peak / 1e9:.2f} GB")

"""A PyMC model of one's own, on `bl.logp`: the load on each unit was measured with error.

python examples/measurement_error.py [FOLDER]
"""

import numpy as np
import pymc as pm
from common import save, show

import bayes_lifetime as bl

# Simulated: each unit of load takes 0.8 off the log life, and the gauge is off by 0.6 (SD).
SLOPE, GAUGE_SD, UNITS, END = -0.8, 0.6, 200, 1500
rng = np.random.default_rng(1)
load = rng.standard_normal(UNITS)
hours = 1000 * np.exp(SLOPE * load) * rng.weibull(1.5, UNITS)
reading = load + GAUGE_SD * rng.standard_normal(UNITS)
columns = {"hours": np.minimum(hours, END), "failed": hours < END, "reading": reading}
data = bl.Lifetimes(columns, time="hours", event="failed")

naive = bl.Model(data, "weibull", "reading").sample(seed=1)
show("Taking the readings as exact flattens the slope", naive.summary().loc[["reading"]].iloc[:, :4])

with pm.Model(coords={"unit": data.index}):
    true_load = pm.Normal("true_load", pm.Normal("mean_load", 0, 2), pm.HalfNormal("load_sd", 2), dims="unit")
    pm.Normal("reading", true_load, GAUGE_SD, observed=reading, dims="unit")
    intercept, slope = pm.Normal("Intercept", 7, 2), pm.Normal("slope", 0, 2)
    shape = pm.Gamma("shape", 4, 2)
    pm.Potential("lives", bl.logp(data, "weibull", intercept + slope * true_load, shape=shape).sum())
    trace = pm.sample(chains=4, cores=1, random_seed=1, progressbar=False)

draws = trace.posterior["slope"].to_numpy().ravel()
lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
show(
    f"Allowing for the gauge, where the truth is {SLOPE}",
    f"{median:.2f}, with a 95% interval from {lower:.2f} to {upper:.2f}",
)

ax = bl.plots.posterior(naive, "reading")
ax.hist(draws, bins=40, density=True, histtype="step", color="black")
ax.axvline(SLOPE, color="black", linestyle=":")
ax.set_title("Steps: allowing for the gauge. Dotted: the truth", fontsize="medium")
ax.set_xlim(left=draws.min())
save(ax, "measurement_error")

"""Extending `to_pymc()` by hand: a second source of evidence, and a quantity of one's own.

python examples/extend_pymc.py [FOLDER]
"""

import numpy as np
import pymc as pm
from common import save, show

import bayes_lifetime as bl

data = bl.Lifetimes(bl.datasets.load("ball_bearings"), time="mrevs")
model = bl.Model(data, "weibull")
mle, posterior = model.mle(), model.sample(seed=1)
show("The bearings alone", bl.side_by_side(mle, posterior))

# Suppose that a supplier ran 200 more to 30 million revolutions, on a rig whose counter may be 10% off,
# and reported only that 9 failed. These figures are invented.
with model.to_pymc() as extended:
    scale, shape = pm.math.exp(extended["Intercept"]), extended["shape"]
    counter = pm.LogNormal("counter", mu=0, sigma=0.1)
    failed_by_then = 1 - pm.math.exp(-((30 * counter / scale) ** shape))
    pm.Binomial("supplier", n=200, p=failed_by_then, observed=9)
    pm.Deterministic("B10", scale * (-np.log(0.9)) ** (1 / shape))
    trace = pm.sample(chains=4, cores=1, random_seed=1, progressbar=False)

draws = {name: trace.posterior[name].to_numpy().ravel() for name in ("shape", "B10")}
lower, median, upper = np.quantile(draws["B10"], [0.025, 0.5, 0.975])
show("B10 life from the bearings alone", posterior.quantile(0.1))
show("With the supplier's count", f"{median:.1f}, with a 95% interval from {lower:.1f} to {upper:.1f}")

# A plot returns its Axes, so anything can be added to it.
ax = bl.plots.posterior([mle, posterior], "shape")
ax.hist(draws["shape"], bins=40, density=True, histtype="step", color="black")
ax.set_title("Steps: with the supplier's count", fontsize="medium")
ax.set_ylim(top=1.05 * ax.dataLim.y1)
save(ax, "extended_shape")

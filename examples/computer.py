"""Lognormal regression: the run time of a computing task against the system's load.

python examples/computer.py [FOLDER]
"""

from common import save, show

import bayes_lifetime as bl

data = bl.Lifetimes(bl.datasets.load("computer"), time="seconds")
model = bl.Model(data, "lognormal", "load")
mle, posterior = model.mle(), model.sample(seed=1)

show("The classical table", mle, mle.covariance)
show("Side by side", bl.side_by_side(mle, posterior))
show("What one more unit of load does to the run time", posterior.effects())
show("The next run, at loads 1 and 5", posterior.predict(at={"load": [1, 5]}))

distances = (f"{kind}: {bl.anderson_darling(mle, kind):.4f}" for kind in ("standardized", "cox_snell"))
show("Adjusted Anderson-Darling", ", ".join(distances))
show("Checks", bl.check(posterior, seed=1))

save(bl.plots.life_stress([mle, posterior]), "computer_life_stress")
save(bl.plots.residual_probability(mle), "computer_standardized")
save(bl.plots.residual_probability(mle, "cox_snell"), "computer_cox_snell")
save(bl.plots.residuals(mle), "computer_residuals")
save(bl.plots.posterior([mle, posterior], "load"), "computer_load")

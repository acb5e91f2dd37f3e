"""Cox regression both ways: on seven units, where Wald's interval misleads, and on batteries, with ties.

python examples/cox.py [FOLDER]
"""

from common import save, show

import bayes_lifetime as bl

seven = bl.Lifetimes(bl.datasets.load("seven_units"), time="time", event="failed")
model = bl.Cox(seven, "x")
mle, posterior = model.mle(), model.sample(seed=1)
show("Seven units", mle)
# Three failures leave the likelihood so skewed that Wald's interval holds 0 and the profile's does not.
show("The profile interval", mle.summary(interval="profile"))
show("The hazard ratio from the posterior", posterior.effects())
show("Breslow's baseline", mle.baseline())
show("A Weibull's hazard ratio", bl.Model(seven, "weibull", "x").mle().effects("hazard_ratio"))
save(bl.plots.profile(mle), "seven_units_profile")
save(bl.plots.posterior([mle, posterior], "x"), "seven_units_posterior")

batteries = bl.Lifetimes(bl.datasets.load("batteries"), time="cycles", event="failed")
model = bl.Cox(batteries, "batch")
mle, posterior = model.mle(), model.sample(seed=1)
show("Batteries, under each rule for ties", bl.Cox(batteries, "batch", ties="breslow").mle(), mle)
show("The hazard ratio of batch 2 to batch 1, from the posterior", posterior.effects())
show("Are the hazards proportional?", bl.ph_test(mle), bl.check(posterior, seed=1))
show("The chance of lasting 500 cycles", posterior.survival(500, at={"batch": [1, 2]}))
save(bl.plots.survival([mle, posterior], observed=False, at_risk=True), "batteries_survival")
save(bl.plots.schoenfeld(mle), "batteries_schoenfeld")

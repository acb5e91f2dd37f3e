"""A first analysis: how long do these light bulbs last? The 30 lives are simulated.

python examples/lightbulbs.py [FOLDER]
"""

from common import save, show

import bayes_lifetime as bl

# 1. The data. Every bulb has failed, so there is no event column to name.
data = bl.Lifetimes(bl.datasets.load("lightbulbs"), time="months")
save(bl.plots.kaplan_meier(data, at_risk=True), "lightbulbs_kaplan_meier")

# 2. The model. An exponential says that an old bulb is as good as a new one.
model = bl.Model(data, "exponential")

# 3. The same model, fitted both ways.
mle, posterior = model.mle(), model.sample(seed=1)
show("The classical table", mle)
show("The posterior", posterior)
show("Side by side", bl.side_by_side(mle, posterior))

# 4. Questions. Each call works on either fit.
show("The failure rate, by maximum likelihood", mle.parameters())
show("B10 and median life", posterior.quantile([0.1, 0.5]))
show("The chance that a bulb lasts a month", posterior.survival(1))
show("The life of the next bulb: far less certain than the median", posterior.predict())
save(bl.plots.survival([mle, posterior]), "lightbulbs_survival")

# 5. Is the model right? A Weibull, whose shape is 1 for an exponential, would let the bulbs age.
show("Checks", bl.check(posterior, seed=1))
show("Weibull against exponential", bl.lrt(mle, bl.Model(data, "weibull").mle()))
save(bl.plots.probability([mle, posterior]), "lightbulbs_probability")

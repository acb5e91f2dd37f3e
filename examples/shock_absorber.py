"""Shock absorbers fail in two ways. Which should be fixed first?

python examples/shock_absorber.py [FOLDER]
"""

from importlib.resources import files

from common import save, show

import bayes_lifetime as bl

# The column `mode` says how a unit failed. It is blank for one that still runs.
file = str(files(bl.datasets) / "shock_absorber.csv")
data = bl.Lifetimes(file, time="km", event="mode", failed=["m1", "m2"])
show("The data", bl.datasets.source("shock_absorber"), data)
show("Without a model", bl.aalen_johansen(data).incidence(20_000))

model = bl.Model(data, bl.Competing({"m1": "weibull", "m2": "weibull"}))
mle, posterior = model.mle(), model.sample(seed=1)
show("A Weibull for each mode", bl.side_by_side(mle, posterior), bl.check(posterior, seed=1))
save(bl.plots.probability(posterior), "shock_absorber_probability")

# Two questions that sound alike. Only the second assumes that the modes are independent.
show("The chance of failing from each mode by 25,000 km", posterior.incidence(25_000))
show("The chance of failing by then, if only m1 acted", posterior.cdf(25_000, causes=["m1"]))
save(bl.plots.incidence(posterior), "shock_absorber_incidence")
show("Failures to come in the next 5,000 km", bl.forecast(posterior, 5000, by="cause", seed=1))

ranking = bl.rank_causes(posterior, p=0.1)
show("The B10 life with each mode designed out", ranking)
save(bl.plots.rank_causes(ranking), "shock_absorber_ranking")

# Eleven failures cannot tell a Weibull from a lognormal, so the choice had better not depend on that.
other = bl.Model(data, bl.Competing({"m1": "lognormal", "m2": "lognormal"})).sample(seed=1)
either = bl.average({"weibull": posterior, "lognormal": other}, weights="equal")
show("The same, allowing for either family", bl.rank_causes(either, p=0.1))

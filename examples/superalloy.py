"""Weibull regression: the fatigue life of a superalloy against stress. Is the log-log line bent?

python examples/superalloy.py [FOLDER]
"""

from common import save, show

import bayes_lifetime as bl

data = bl.Lifetimes(bl.datasets.load("superalloy"), time="kcycles", event="failed")
models = {
    "linear": bl.Model(data, "weibull", "log(stress)"),
    "quadratic": bl.Model(data, "weibull", "log(stress) + I(log(stress)**2)"),
}
mles = {name: model.mle() for name, model in models.items()}
posteriors = {name: model.sample(seed=1) for name, model in models.items()}

show("The two classical tables", *mles.values())
show("Is the square needed? The likelihood-ratio test", bl.lrt(mles["linear"], mles["quadratic"]))
show("And by AIC and LOO", bl.compare(posteriors, seed=1, refit=True))
save(bl.plots.residuals(mles["linear"], "stress"), "superalloy_linear_residuals")

mle, posterior = mles["quadratic"], posteriors["quadratic"]
show("The quadratic model, side by side", bl.side_by_side(mle, posterior))
show("Checks", bl.check(posterior, seed=1))
stresses = {"stress": [80, 100, 120, 140]}
show("Percentiles by maximum likelihood", mle.quantile([0.1, 0.5, 0.9], at=stresses))
show("B10 lives from the posterior", posterior.quantile(0.1, at=stresses))

save(bl.plots.life_stress(posterior), "superalloy_life_stress")
save(bl.plots.probability([mle, posterior], at=stresses), "superalloy_probability")
save(bl.plots.cox_snell(posterior), "superalloy_cox_snell")
save(bl.plots.posterior([mle, posterior], "shape"), "superalloy_shape")

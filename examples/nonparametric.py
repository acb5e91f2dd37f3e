"""Without a model: total time on test, Barlow-Proschan and logrank, each beside a model's answer.

python examples/nonparametric.py [FOLDER]
"""

from common import save, show

import bayes_lifetime as bl

samples = {
    "ten_units": {"time": "time", "event": "failed"},
    "sixteen_units": {"time": "time", "event": "failed"},
    "ball_bearings": {"time": "mrevs"},
}
for name, columns in samples.items():
    data = bl.Lifetimes(bl.datasets.load(name), **columns)
    # A Weibull's hazard rises if its shape is above 1.
    shape = bl.Model(data, "weibull").sample(seed=1).draws["shape"]
    show(
        f"{name}: does the hazard rise with age?",
        bl.ttt(data),
        bl.barlow_proschan(data, alternative="increasing"),
        f"Under a Weibull, the posterior probability that it does is {(shape > 1).mean():.3f}.",
    )
    save(bl.plots.ttt(data), f"{name}_ttt")

leukemia = bl.Lifetimes(bl.datasets.load("leukemia"), time="weeks", event="relapsed")
show("Median weeks of remission", bl.kaplan_meier(leukemia, by="group").quantile(0.5))
show("Do the groups differ?", bl.logrank(leukemia, "group", method="simple"), bl.logrank(leukemia, "group"))
model = bl.Cox(leukemia, "group")
show("By how much? Partial likelihood, then posterior", model.mle().effects(), model.sample(seed=1).effects())
save(bl.plots.kaplan_meier(leukemia, by="group", at_risk=True), "leukemia_kaplan_meier")
save(bl.plots.nelson_aalen(leukemia, by="group"), "leukemia_nelson_aalen")

"""A warranty forecast from dates: how many more pumps will come back? The records are simulated.

python examples/warranty.py [FOLDER]
"""

import numpy as np
import pandas as pd
from common import save, show

import bayes_lifetime as bl

TODAY = pd.Timestamp("2025-06-30")

# 400 pumps sold over two years, with Weibull lives of shape 2 and scale 80 months.
rng = np.random.default_rng(1)
installed = TODAY - pd.to_timedelta(rng.integers(1, 730, 400), unit="D")
ended = installed + pd.to_timedelta(np.ceil(80 * 30.44 * rng.weibull(2, 400)), unit="D")
records = pd.DataFrame({"installed": installed, "returned": ended.where(ended <= TODAY)})

data = bl.Lifetimes.from_dates(records, start="installed", end="returned", as_of=TODAY, time_unit="months")
show("The simulated records", data)

# Few have failed, so what is known of earlier pumps matters: they wore out, with a B10 life of years.
model = bl.Model(data, "weibull", priors={"shape": bl.Between(1.2, 3.5), "B10": bl.Between(12, 60)})
save(bl.plots.prior_predictive(model, times=[0, 120]), "warranty_prior")
mle, posterior = model.mle(), model.sample(seed=1)
show("Side by side", bl.side_by_side(mle, posterior))
save(bl.plots.probability([mle, posterior]), "warranty_probability")

horizons = [3, 6, 12]
show("Returns within 3, 6 and 12 months, by maximum likelihood", bl.forecast(mle, horizons, seed=1))
show("And from the posterior", bl.forecast(posterior, horizons, seed=1))
later = (ended > TODAY) & (ended <= TODAY + pd.DateOffset(months=12))
show("Since the records are simulated, the truth is known", f"{later.sum()} fail within 12 months.")
show("The pumps most at risk", bl.rank_by_risk(posterior, 12).head())
save(bl.plots.forecast(bl.forecast(posterior, np.arange(13), seed=1)), "warranty_forecast")

policy = bl.replacement(posterior, planned_cost=400, failure_cost=3000)
show("Would replacing them early pay?", policy)
save(bl.plots.replacement(policy), "warranty_replacement")

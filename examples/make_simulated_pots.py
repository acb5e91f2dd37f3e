"""Makes the bundled data set `simulated_pots`. The lives are simulated, not measured.

The hazard is the Gompertz-Makeham fit in E. L. Butler's thesis on aluminium smelting pots (2011), which
does not print its data. The covariate `amperage`, in standard deviations, and its effect are invented.
Pots start at staggered dates, so that about as many have failed as in the thesis: 47 of 131.

    python examples/make_simulated_pots.py > bayes_lifetime/datasets/simulated_pots.csv
"""

import numpy as np
import pandas as pd

BACKGROUND, RATE, SHAPE = 0.058, 0.0009, 1.4111  # per year
AMPERAGE_EFFECT = 0.4
POTS, FAILURES = 131, 47


def simulated_pots():
    rng = np.random.default_rng(2011)
    amperage = rng.standard_normal(POTS).round(2)
    rate = RATE * np.exp(AMPERAGE_EFFECT * amperage)
    by_ageing = np.log1p(SHAPE * rng.exponential(size=POTS) / rate) / SHAPE
    life = np.minimum(by_ageing, rng.exponential(1 / BACKGROUND, POTS))
    started = rng.uniform(0, 4, POTS)
    study_end = np.sort(started + life)[FAILURES - 1 : FAILURES + 1].mean()
    years = np.minimum(life, study_end - started).round(4)
    return pd.DataFrame(
        {"years": years, "failed": (started + life < study_end).astype(int), "amperage": amperage}
    )


if __name__ == "__main__":
    print(simulated_pots().to_csv(index=False), end="")

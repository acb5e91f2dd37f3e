"""48 pumps, with covariates of every kind."""

import numpy as np
import pandas as pd

import bayes_lifetime as bl

_I = np.arange(48)
PUMPS = pd.DataFrame(
    {
        "t": _I * 37 % 53 + 1,
        "e": _I % 5 != 0,
        "x": (_I * 7 % 11) / 2 + 1,
        "site": np.array(["n", "s"])[_I % 2],
        "seal": np.array(["a", "b", "c"])[_I // 2 % 3],
        "wet": _I % 7 < 3,
        "hot": _I * 3 % 8 < 4,
    }
)


def pumps(frame=PUMPS, **options):
    return bl.Lifetimes(frame, time="t", event="e", **options)


def cox(formula, frame=PUMPS, **options):
    return bl.Cox(pumps(frame), formula, **options).mle()

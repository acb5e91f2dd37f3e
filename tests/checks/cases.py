"""Data and fits that the tests of the checks share."""

import numpy as np
import pandas as pd

import bayes_lifetime as bl
from tests.support import bundled, quietly

QUADRATIC = "log(stress) + I(log(stress)**2)"


def sampled(model, draws=250, seed=1):
    with quietly():
        return model.sample(draws, method="importance", seed=seed)


def superalloy(formula=QUADRATIC, family="weibull", **options):
    return bl.Model(bundled("superalloy"), family, formula, **options)


def censored_frame(n=60, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    life, end = np.exp(0.5 * x) * rng.weibull(2, n), rng.uniform(0.3, 3, n)
    return pd.DataFrame({"t": np.minimum(life, end), "e": life <= end, "x": x, "z": rng.standard_normal(n)})


def data_of(frame, **keywords):
    return bl.Lifetimes(frame, time="t", event="e", **keywords)


def counted_and_repeated(n=25):
    frame = censored_frame(n).assign(n=np.arange(n) % 3 + 1)
    return data_of(frame, count="n"), data_of(frame.loc[frame.index.repeat(frame["n"])])


def split(frame):
    """Each row cut in two, the later halves first."""
    frame = frame.assign(id=[f"u{i}" for i in range(len(frame))])
    halves = [frame.assign(start=0.4 * frame["t"]), frame.assign(start=0.0, t=0.4 * frame["t"], e=False)]
    return data_of(pd.concat(halves, ignore_index=True), entry="start", unit="id")


def with_draws_of(posterior, model):
    """The same draws, as a posterior of an equivalent model."""
    return type(posterior)(model, [], posterior._run, model.priors.table)

"""Fits whose decisions can be worked out another way."""

import numpy as np
import pandas as pd
from scipy import stats

import bayes_lifetime as bl
from tests.support import right_censored

TIMES, EVENTS = np.array([2.0, 3, 5, 7, 11, 13]), np.array([1, 1, 0, 1, 1, 0])
PRIORS = {"Intercept": bl.Between(1.5, 3.0), "shape": bl.Between(1.2, 4.0)}


def known(family="weibull", **parameters):
    """A fit without uncertainty."""
    return bl.Model(right_censored(TIMES, EVENTS), family).mle(fixed=parameters)


def running(ages, **columns):
    return right_censored(np.asarray(ages, dtype=float), np.zeros(len(ages), dtype=int), **columns)


def weibull_posterior():
    model = bl.Model(right_censored(TIMES, EVENTS), priors=PRIORS)
    return model.sample(2000, seed=1, method="importance")


def weibull_quadrature():
    """The same posterior on a grid: scales, shapes and their weights."""
    log_scale, log_shape = (
        x.ravel() for x in np.meshgrid(np.linspace(0.5, 4.5, 90), np.linspace(-1, 2.4, 70))
    )
    law = stats.weibull_min(np.exp(log_shape)[:, None], scale=np.exp(log_scale)[:, None])
    log_weight = np.where(EVENTS, law.logpdf(TIMES), law.logsf(TIMES)).sum(axis=1)
    for x, (low, high) in ((log_scale, (1.5, 3.0)), (log_shape, np.log([1.2, 4.0]))):
        log_weight += stats.norm.logpdf(x, (low + high) / 2, (high - low) / 2 / stats.norm.ppf(0.95))
    weight = np.exp(log_weight - log_weight.max())
    kept = weight > 1e-8
    return np.exp(log_scale[kept]), np.exp(log_shape[kept]), weight[kept] / weight[kept].sum()


def field_data(n, seed=0):
    """Simulated Weibull lives of shape 2, with a load, a site and a lot, each watched up to its own age."""
    rng = np.random.default_rng(seed)
    load, site, lot = rng.standard_normal(n), rng.choice(["east", "west"], n), rng.integers(0, 6, n)
    life = 10 * np.exp(-0.3 * load + 0.3 * (site == "west") + 0.1 * lot) * rng.weibull(2, n)
    age = rng.uniform(1, 25, n)
    frame = pd.DataFrame(
        {"t": np.minimum(life, age), "e": life < age, "load": load, "site": site, "lot": lot}
    )
    return bl.Lifetimes(frame, time="t", event="e")

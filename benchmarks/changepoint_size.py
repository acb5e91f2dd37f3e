"""The size of the 5% test of a Weibull against a change point, on simulated data like the smelting pots.

Each data set gets one bootstrap replicate, and the replicates of all the sets together give the critical
value: the warp-speed design of Giacomini, Politis and White.

With "mixture", the size of the 5% tests that use the 50:50 mixture instead.

Usage: python benchmarks/changepoint_size.py [data sets] [mixture]
"""

import sys
import warnings

import numpy as np
from scipy import stats

import bayes_lifetime as bl

UNITS, SHAPE, SCALE = 131, 1.68, 1 / 0.156
FOLLOW_UP = (2.0, 6.0)  # uniform; it gives about 47 failures


def both_fits(data):
    return bl.Model(data, "weibull").mle(), bl.Model(data, "weibull_changepoint").mle()


def one_set(seed):
    rng = np.random.default_rng([131, seed])
    life, end = SCALE * rng.weibull(SHAPE, UNITS), rng.uniform(*FOLLOW_UP, UNITS)
    data = bl.Lifetimes({"years": np.minimum(life, end), "failed": life <= end}, time="years", event="failed")
    fits = both_fits(data)
    replicate = both_fits(bl.simulate(fits[0].model, fits[0].summary()["estimate"], seed=seed))
    return data.n_failures, *(
        2 * (pair[1].log_likelihood - pair[0].log_likelihood) for pair in (fits, replicate)
    )


def bootstrap_size(observed, replicated):
    return np.mean(observed > np.quantile(replicated, 0.95))


def mixture_size(sets, data, smaller, **larger):
    null, rejections = bl.Model(data, smaller).mle(), 0
    for seed in range(sets):
        new = bl.simulate(null.model, null.summary()["estimate"], seed=seed)
        gain = bl.Model(new, **larger).mle().log_likelihood - bl.Model(new, smaller).mle().log_likelihood
        rejections += 2 * gain > stats.chi2.isf(0.1, 1)
    return rejections / sets


def report_mixtures(sets):
    warnings.simplefilter("ignore", bl.FitWarning)
    pots = bl.Lifetimes(bl.datasets.load("simulated_pots"), time="years", event="failed")
    bearings = bl.datasets.load("ball_bearings")
    bearings = bl.Lifetimes(bearings, time=bearings.columns[0])
    print(f"Makeham, like the pots: {mixture_size(sets, pots, 'gompertz', family='gompertz_makeham'):.1%}")
    print(f"threshold, like the ball bearings: {mixture_size(sets, bearings, 'weibull', threshold=True):.1%}")


def report_change_point(sets):
    failures, observed, replicated = np.array([one_set(seed) for seed in range(sets)]).T
    by_chi2 = np.mean(observed > stats.chi2.isf(0.05, 2))
    resamples = np.random.default_rng(0).integers(sets, size=(1000, sets))
    error = np.std([bootstrap_size(observed[some], replicated[some]) for some in resamples])
    print(f"{sets} data sets of {UNITS} units; {failures.mean():.1f} failures on average")
    print(f"chi-squared on 2 df: {by_chi2:.1%} (SE {np.sqrt(by_chi2 * (1 - by_chi2) / sets):.1%})")
    print(f"bootstrap: {bootstrap_size(observed, replicated):.1%} (SE {error:.1%})")
    print(f"95% point of the statistic: {np.quantile(observed, 0.95):.2f}; of chi-squared: 5.99")


if __name__ == "__main__":
    report = report_mixtures if "mixture" in sys.argv[2:] else report_change_point
    report(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)

"""One contender doing one job, in a process of its own: `python contenders.py JOB WHO DATA.csv REPEATS`.

Prints JSON: the median seconds from the DataFrame to the table, the answer, and the peak memory.
"""

import json
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

AGES = [0.5, 1.0]  # at which Kaplan-Meier curves are compared


def covariates(frame):
    return [name for name in frame if name.startswith("x")]


def formula(frame):
    return " + ".join(covariates(frame)) or "1"


def ours(job, frame):
    import bayes_lifetime as bl

    def state():
        data = bl.Lifetimes(frame, time="t", event="failed")
        return bl.Cox(data, formula(frame)) if "cox" in job else bl.Model(data, "weibull", formula(frame))

    def kaplan_meier():
        return bl.kaplan_meier(bl.Lifetimes(frame, time="t", event="failed")).survival(AGES).estimate

    def posterior():
        fit = state().sample(seed=1, method="importance" if job == "importance" else "nuts")
        table = fit.summary().loc[covariates(frame) or ["shape"]]
        return table.estimate, table.ess_bulk.min(), fit.diagnostics.get("divergences", 0)

    if job == "refit":
        model = state()
        return lambda: model.mle().summary().estimate[covariates(frame)]
    if job in ("weibull", "cox"):
        return lambda: state().mle().summary().estimate[covariates(frame)]
    return kaplan_meier if job == "kaplan_meier" else posterior


def lifelines(job, frame):
    import lifelines

    def regression(fitter):
        coefficients = fitter.fit(frame, "t", "failed").summary["coef"]
        return (coefficients["lambda_"] if job == "weibull" else coefficients)[covariates(frame)]

    if job == "kaplan_meier":
        return lambda: lifelines.KaplanMeierFitter().fit(frame["t"], frame["failed"]).predict(AGES)
    return lambda: regression(lifelines.WeibullAFTFitter() if job == "weibull" else lifelines.CoxPHFitter())


def surpyval(job, frame):
    import surpyval

    fitter = getattr(surpyval, {"weibull": "WeibullAFT", "cox": "CoxPH", "kaplan_meier": "KaplanMeier"}[job])

    def run():
        times, censored = frame["t"].to_numpy(), 1 - frame["failed"].to_numpy()
        if job == "kaplan_meier":
            return fitter.fit(x=times, c=censored).sf(AGES)
        fit = fitter.fit(x=times, Z=frame[covariates(frame)].to_numpy(), c=censored)
        fit.summary()
        slopes = np.asarray(fit.params)[-len(covariates(frame)) :]
        return -slopes if job == "weibull" else slopes

    return run


def summarised(trace, names):
    import arviz

    draws = np.concatenate([np.atleast_3d(trace["posterior"][name].to_numpy()) for name in names], axis=2)
    ess = min(float(arviz.ess(draws[..., i])) for i in range(draws.shape[2]))
    return np.median(draws, axis=(0, 1)), ess, int(trace["sample_stats"]["diverging"].sum())


def run_length(frame):
    """PyMC's default, but half as long and on two chains for the data on which that takes many minutes."""
    short = {"draws": 500, "tune": 500, "chains": 2}
    return (short if len(frame) > 1000 else {"chains": 4}) | {
        "random_seed": 1,
        "cores": 2,
        "progressbar": False,
    }


def bambi(job, frame):
    import bambi

    def run():
        table = frame.assign(status=np.where(frame["failed"], "none", "right"))
        model = bambi.Model(f"censored(t, status) ~ {formula(frame)}", table, family="weibull")
        return summarised(model.fit(**run_length(frame)), covariates(frame))

    return run


def pymc(job, frame):
    import pymc as pm

    x, t, failed = frame[covariates(frame)].to_numpy(), frame["t"].to_numpy(), frame["failed"].to_numpy()

    def weibull():
        scale = pm.math.exp(pm.Normal("intercept", 0, 100) + x @ pm.Normal("beta", 0, 100, shape=x.shape[1]))
        law = pm.Weibull.dist(pm.LogNormal("shape", 0, 2), scale)
        pm.Censored("t", law, lower=None, upper=np.where(failed, np.inf, t), observed=t)

    def poisson():
        starts = np.append(0, np.quantile(t[failed == 1], np.arange(1, 30) / 30))
        ends = np.append(starts[1:], np.inf)
        unit, piece = np.nonzero(t[:, None] > starts)
        exposure, events = (
            np.minimum(t[unit], ends[piece]) - starts[piece],
            failed[unit] * (t[unit] <= ends[piece]),
        )
        eta = pm.Normal("log_hazard", 0, 4, shape=30)[piece] + x[unit] @ pm.Normal(
            "beta", 0, 4, shape=x.shape[1]
        )
        pm.Poisson("events", exposure * pm.math.exp(eta), observed=events)

    def run():
        with pm.Model():
            poisson() if "cox" in job else weibull()
            return summarised(pm.sample(**run_length(frame)), ["beta"])

    return run


if __name__ == "__main__":
    job, who, path, repeats = sys.argv[1:]
    warnings.simplefilter("ignore")
    if job.startswith("nuts"):  # some contenders would otherwise import these on the clock
        import arviz  # noqa: F401
        import nutpie  # noqa: F401
    run, seconds = globals()[who](job, pd.read_csv(path)), []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - start)
    answer, ess, divergences = result if isinstance(result, tuple) else (result, None, None)
    record = {"seconds": np.median(seconds), "answer": list(answer), "ess": ess, "divergences": divergences}
    peak = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps(record | {"peak MB": int(peak) / 1024}, default=float))

"""One contender doing one job, in a process of its own. `racing.py` starts it.

Each contender takes a job, a model's name and a frame, and gives a function that does the work and returns
the answer. For a posterior it returns a dict, with the least effective sample size as well.
"""

import json
import re
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.workloads import covariates, formula, lifetimes, stated

AGES = [0.5, 1.0]  # at which curves are compared
MOST_REPEATS = 500


def slopes(estimates, frame):
    return estimates[[name for name in estimates.index if name.rpartition(".")[2] in covariates(frame)]]


def ours(job, model, frame):
    import bayes_lifetime as bl

    def posterior():
        fit = stated(model, frame).sample(**({"method": "nuts", "seed": 1} if job == "nuts" else {}))
        table = fit.summary()
        answer = slopes(table.estimate, frame) if covariates(frame) else table.estimate
        if job == "b10":
            answer = fit.quantile(0.1, at=frame[covariates(frame)].head(1) if covariates(frame) else None)
            answer = answer.estimate
        ess = (table.loc[answer.index] if job == "nuts" else table).ess_bulk.min()
        return {"answer": answer, "ess": ess, "faults": len(fit.warnings)}

    def report():
        with tempfile.TemporaryDirectory() as folder:
            bl.report(fit, Path(folder) / "report.html", seed=1)
        table = fit.summary()
        return {"answer": table.estimate, "ess": table.ess_bulk.min(), "faults": len(fit.warnings)}

    ready = stated(model, frame) if job in ("refit", "concordance", "report") else None
    fit = ready and (ready.sample() if job == "report" else ready.mle())
    return {
        "mle": lambda: slopes(stated(model, frame).mle().summary().estimate, frame),
        "refit": lambda: ready.mle().summary().estimate.to_numpy()[1:-1],
        "fine_gray": lambda: bl.fine_gray(lifetimes(frame), formula(frame), 1).summary().estimate,
        "kaplan_meier": lambda: bl.kaplan_meier(lifetimes(frame)).survival(AGES).estimate,
        "aalen_johansen": lambda: bl.aalen_johansen(lifetimes(frame)).incidence(AGES).estimate,
        "mcf": lambda: bl.mcf(lifetimes(frame)).cumulative_hazard(AGES).estimate,
        "concordance": lambda: [(found := bl.concordance(fit)).estimate, found.se],
        "report": report,
    }.get(job, posterior)


def our_weibull(job, model, frame):
    return ours(job, "weibull", frame)


def lifelines(job, model, frame):
    import lifelines
    from autograd import numpy as anp
    from lifelines.fitters import ParametricRegressionFitter

    class Cure(ParametricRegressionFitter):
        _fitted_parameter_names = ("lambda_", "rho_", "cured_")

        def _cumulative_hazard(self, params, t, designs):
            scale, shape, odds = (
                anp.exp(anp.dot(designs[k], params[k])) for k in self._fitted_parameter_names
            )
            return -anp.log((odds + anp.exp(-((t / scale) ** shape))) / (1 + odds))

    def coefficients(fitter, part, cause=1, constant=()):
        regressors = {part: formula(frame)} | dict.fromkeys(constant, "1")
        table = frame.assign(failed=frame["failed"] == cause)
        fitter.fit(table, "t", "failed", **({"regressors": regressors} if constant else {}))
        return (fitter.summary["coef"][part] if part else fitter.summary["coef"])[covariates(frame)]

    if job == "kaplan_meier":
        return lambda: lifelines.KaplanMeierFitter().fit(frame["t"], frame["failed"]).predict(AGES)
    spline = {"baseline_estimation_method": "spline", "n_baseline_knots": 3}
    return {
        "weibull": lambda: coefficients(lifelines.WeibullAFTFitter(), "lambda_"),
        "cox": lambda: coefficients(lifelines.CoxPHFitter(), None),
        "spline": lambda: coefficients(lifelines.CoxPHFitter(**spline), "beta_"),
        "cure": lambda: coefficients(Cure(), "lambda_", constant=("rho_", "cured_")),
        "competing": lambda: np.ravel(
            [coefficients(lifelines.WeibullAFTFitter(), "lambda_", k) for k in (1, 2)]
        ),
        "generalized_gamma": lambda: coefficients(
            lifelines.GeneralizedGammaRegressionFitter(), "mu_", constant=("sigma_", "lambda_")
        ),
    }[model]


def surpyval(job, model, frame):
    import surpyval as sp

    t, z, causes = frame["t"].to_numpy(), frame[covariates(frame)].to_numpy(), frame["failed"].to_numpy()
    censored = 1 * (causes == 0)

    def coefficients(fitter, cause=1, **options):
        fit = fitter.fit(x=t, Z=z, c=1 * (causes != cause), **options)
        fit.summary()
        return np.asarray(fit.params)[-z.shape[1] :]

    def b10():
        """At the posterior's centre, which costs nothing: SurPyval's own quantiles would take longer."""
        fit = sp.WeibullAFT.fit_bayes(t, z, censored) if z.size else sp.Weibull.fit_bayes(t, censored)
        scale, shape, *effects = fit.params
        return [scale * np.exp(-z[0] @ effects) * (-np.log(0.9)) ** (1 / shape)]

    if job != "mle":
        return b10 if job == "b10" else lambda: sp.KaplanMeier.fit(x=t, c=censored).sf(AGES)
    return {
        "weibull": lambda: -coefficients(sp.WeibullAFT),
        "cox": lambda: coefficients(sp.CoxPH),
        "spline": lambda: coefficients(sp.RoystonParmarRegression(df=3)),
        "cure": lambda: -coefficients(sp.WeibullMixtureCure, covariates={"alpha": list(range(z.shape[1]))}),
        "competing": lambda: -np.ravel([coefficients(sp.WeibullAFT, k) for k in (1, 2)]),
        "generalized_gamma": lambda: -coefficients(sp.AFT(sp.GeneralizedGamma)),
    }[model]


def summarised(trace, names, others=()):
    """The medians of `names`, and the least effective sample size among those and `others`."""
    import arviz

    def draws(names):
        return np.concatenate([np.atleast_3d(trace["posterior"][name].to_numpy()) for name in names], axis=2)

    ess = min(float(arviz.ess(own)) for own in np.moveaxis(draws([*names, *others]), 2, 0))
    divergences = int(trace["sample_stats"]["diverging"].sum())
    found = {"answer": np.median(draws(names), axis=(0, 1)), "ess": ess, "faults": divergences}
    # Only the sampler's own time counts, without imports and compiling.
    return found | dict.fromkeys(("seconds", "cpu"), trace["posterior"].attrs["sampling_time"])


def run_length(frame):
    """PyMC's default, but half as long and on two chains for the data on which that takes many minutes."""
    short = {"draws": 500, "tune": 500, "chains": 2}
    return (short if len(frame) > 1000 else {"chains": 4}) | {
        "random_seed": 1,
        "cores": 2,
        "progressbar": False,
    }


def bambi(job, model, frame):
    import bambi

    def run():
        table = frame.assign(status=np.where(frame["failed"], "none", "right"))
        model = bambi.Model(f"censored(t, status) ~ {formula(frame)}", table, family="weibull")
        others = ["Intercept", "alpha", "1|lot_sigma"] * ("lot" in frame)
        return summarised(model.fit(**run_length(frame)), covariates(frame), others)

    return run


def pymc(job, model, frame):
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
            poisson() if model == "cox" else weibull()
            return summarised(pm.sample(**run_length(frame)), ["beta"])

    return run


def timed(run, budget):
    """Medians over as many runs as fit in `budget` seconds, and the worst of their checks."""
    runs = []
    while not runs or (sum(each["seconds"] for each in runs) < budget and len(runs) < MOST_REPEATS):
        start, cpu = time.perf_counter(), time.process_time()
        result = run()
        times = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu}
        runs.append(times | (result if isinstance(result, dict) else {"answer": result}))
    combine = {"seconds": np.median, "cpu": np.median, "ess": min, "faults": max}
    record = {key: how([each[key] for each in runs]) for key, how in combine.items() if key in runs[0]}
    return record | {"answer": list(runs[0]["answer"])}


if __name__ == "__main__":
    who, job, model, path, columns, budget, warm_up_rows = sys.argv[1:]
    warnings.simplefilter("ignore")
    names, contender = columns.split(","), globals()[who]
    frame = pd.DataFrame(dict(zip(names, np.fromfile(path).reshape(len(names), -1))))
    frame = frame.astype({name: int for name in ("failed", "lot", "system", "unit") if name in names})
    if int(warm_up_rows):  # so that no import or compiling is on the clock
        contender(job, model, frame.head(int(warm_up_rows)))()
    record = timed(contender(job, model, frame), float(budget))
    peak = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps(record | {"megabytes": int(peak) / 1024}, default=float))

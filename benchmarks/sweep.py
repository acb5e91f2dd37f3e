"""The MLE of generated problems, against an independent likelihood and optimiser.

Each must end in the right answer, or in an error or warning of the package's own.
"""

import time

import numpy as np
import pandas as pd

import bayes_lifetime as bl
from bayes_lifetime.optimize.search import find_optimum
from benchmarks import ledger
from benchmarks.problems import generate, number_of
from benchmarks.reference.cases import CASES
from benchmarks.reference.laws import law_of
from benchmarks.reference.likelihood import log_likelihood
from benchmarks.reference.optimiser import curvature, sound_peak

BAD = ("wrong", "crash", "hung", "wrongly refused")
_SLOW = (
    *(
        "generalized_gamma",
        "gompertz_makeham",
        "weibull_changepoint",
        "weibull, threshold",
        "lognormal, threshold",
    ),
    *("cure", "cure of a spline", "mixture", "mixture, unlike parts", "competing, one cured"),
)
_SLOWEST = (
    "cure of a mixture",
    "formula, generalized_gamma",
    *(name for name in CASES if CASES[name].spreads),
)
RARITY = dict.fromkeys(_SLOW, 3) | dict.fromkeys(_SLOWEST, 12)


def tolerance_of(case, height):
    """In log-likelihood. The reference's integrals, over groups or over an interval, are good to this."""
    return 2e-3 if case.spreads else 1e-5 if case.causes else 1e-6 * max(1, abs(height) / 100)


def faults(problem, fit, tolerance):
    """What the reference disputes at our estimate: the value, that it is a peak, its errors and B10."""
    case, rows, estimate = problem.case, problem.scaled, fit.summary()["estimate"]
    covariance = fit.covariance.loc[estimate.index, estimate.index].to_numpy()
    is_free = np.diag(covariance) > 0
    errors = np.sqrt(np.diag(covariance)[is_free])
    root = np.zeros((is_free.sum(), len(estimate)))
    root[:, is_free] = (
        np.linalg.cholesky(covariance[np.ix_(is_free, is_free)] / np.outer(errors, errors)).T * errors
    )

    def height(steps):
        return log_likelihood(case, estimate.index, estimate.to_numpy() + steps @ root, rows)

    # Of a standard error. The noise of Laplace's method needs a long one; a peak far from quadratic, a short.
    for step in (1e-3, 1e-2, 1e-4, 1e-5):
        value, slope, bend = curvature(height, len(root), step)
        if (misfit := np.abs(np.linalg.eigvalsh(np.nan_to_num(-bend)) - 1).max(initial=0)) < 0.02:
            break
    typical = {"x": 0.0, "z": 0.0, "knots": rows["knots"]}
    at = {name: 0.0 for name in "xz" if any(key.endswith(name) for key in case.truth)}
    is_one_life = not case.spreads and case.form != "repairs"
    b10 = fit.quantile(0.1, at or None)["estimate"].iloc[0] if is_one_life else np.inf
    with np.errstate(all="ignore"):
        failed = -np.expm1(law_of(case.family, dict(estimate), typical).log_sf(np.float64(b10)))
    is_flat = any("standard errors mean little" in text for text in fit.warnings)
    found = {
        "log-likelihood": (abs(value - fit.log_likelihood), tolerance),
        "gain from a Newton step": (slope @ slope / 2, tolerance),
        "relative error of a variance": (misfit, np.inf if is_flat else 0.02),
        "fraction failed at B10": (abs(failed - 0.1) if np.isfinite(b10) and b10 else 0.0, 1e-6),
    }
    return [f"{name} off by {size:.2g}" for name, (size, most) in found.items() if not size <= most]


def has_a_maximum(problem):
    """Whether the reference has a sound peak, and is no higher where our own search ran off to."""
    if (peak := sound_peak(problem.case, problem.rows)) == -np.inf:
        return False
    structure = (model := problem.model)._structure
    end = structure.to_reported @ find_optimum(model._unheld).parameters
    [there] = log_likelihood(problem.case, structure.names, end[None], problem.scaled)
    return not in_own_unit(problem, peak) + tolerance_of(problem.case, peak) < there < np.inf


def in_own_unit(problem, height):
    return height - (problem.rows["lower"] == problem.rows["upper"]).sum() * np.log(problem.unit)


def trial(cell, repeat):
    problem, start = generate(number_of(cell, repeat)), time.process_time()
    said = {"number": number_of(cell, repeat), "problem": problem.label}
    try:
        fit = problem.model.mle()
    except bl.LifetimeError as error:
        said |= {"detail": str(error), "seconds": time.process_time() - start}
        return said | {"verdict": "wrongly refused" if has_a_maximum(problem) else "error"}
    said["seconds"] = time.process_time() - start
    tolerance = tolerance_of(problem.case, fit.log_likelihood)
    disputed = faults(problem, fit, tolerance)
    excess = in_own_unit(problem, sound_peak(problem.case, problem.rows)) - fit.log_likelihood
    disputed += [f"another peak is {excess:.2g} higher"] * bool(excess > tolerance)
    verdict = "wrong" if disputed else "right, with a warning" if fit.warnings else "right"
    return said | {"verdict": verdict, "detail": "; ".join([*disputed, *fit.warnings])}


if __name__ == "__main__":
    table = ledger.run(ledger.parser_of(__doc__, CASES, 180).parse_args(), trial, RARITY)
    for row in table[table["verdict"].isin(BAD)].itertuples():
        print(f"{row.verdict} | {row.cell} {row.repeat} | {row.problem} | {row.detail:.200}")
    print(pd.crosstab(table["cell"], table["verdict"], margins=True).to_string())
    print("Seconds of a fit, by quantile:", table["seconds"].quantile([0.5, 0.9, 1]).round(2).to_dict())
    raise SystemExit(int(table["verdict"].isin(BAD).any()))

"""The posterior of generated problems under all defaults: whether it is clean, its time, and if it is right.

Every fifth repeat is compared with sequential Monte Carlo on the reference likelihood, which shares only the
prior with the package. With group effects it is compared with a run of NUTS instead.
"""

import time

import numpy as np
import pandas as pd

from benchmarks import ledger
from benchmarks.problems import generate, number_of
from benchmarks.reference.cases import CASES
from benchmarks.reference.likelihood import log_likelihood
from benchmarks.reference.optimiser import is_ordered
from benchmarks.reference.particles import tempered

BAD = ("wrong", "crash", "hung")
LEAST_ESS, PARTICLES = 1000, 2000
_SHARES = np.array([0.025, 0.5, 0.975])
_MOST_ERRORS = 5.0


@np.errstate(all="ignore")
def independent_draws(problem, model, seed):
    if problem.case.spreads:
        return model.sample(PARTICLES // 4, tune=300, seed=seed, method="nuts").draws
    prior, rows, rng = model._log_posterior.prior, problem.scaled, np.random.default_rng(seed)
    names, ranges = (
        prior.structure.names,
        np.array([each.between or (-np.inf, np.inf) for each in prior.variables]),
    )

    def reported(points):
        return prior.parameters(points) @ prior.structure.to_reported.T

    def likelihood(points):
        values, own = reported(points), prior.constraints.value(points)
        is_allowed = ((ranges[:, 0] <= own) & (own <= ranges[:, 1])).all(axis=1)
        is_allowed &= is_ordered(problem.case, dict(zip(names, values.T)), rows)
        heights = np.concatenate(
            [log_likelihood(problem.case, names, each, rows) for each in np.array_split(values, 10)]
        )
        return np.where(is_allowed & (heights > -1e15) & (heights < np.inf), heights, -1e300)

    points = tempered(prior.constraints.locate(prior.draw(PARTICLES, rng)), prior.value, likelihood, rng)
    return pd.DataFrame(reported(points), columns=names)


def disagreement(posterior, references):
    """The worst limit or median, in standard errors.

    Each side's draws are taken to be worth LEAST_ESS. Several references also show their own scatter.
    """
    names = references[0].columns
    limits = posterior.draws[names].quantile(_SHARES).to_numpy()
    shares = np.array([(each.to_numpy() < limits[:, None]).mean(axis=1).T for each in references])
    scatter = shares.var(axis=0) / max(len(references) - 1, 1)
    errors = np.abs(shares.mean(axis=0) - _SHARES) / np.sqrt(
        2 * _SHARES * (1 - _SHARES) / LEAST_ESS + scatter
    )
    return names[errors.max(axis=1).argmax()], errors.max()


def trial(cell, repeat):
    problem, start = generate(number_of(cell, repeat)), time.process_time()
    posterior = (model := problem.model).sample(seed=1)
    table, seconds = posterior.summary(), time.process_time() - start
    least = table[["ess_bulk", "ess_tail"]].min()
    doubts = [
        text
        for text in posterior.warnings
        if any(word in text for word in ("divergent", "R-hat", "ESS", "modes"))
    ]
    verdict = "warning" if doubts else "clean" if least["ess_bulk"] >= LEAST_ESS else "few draws"
    found = {
        "problem": problem.label,
        "errors": np.nan,
        "method": posterior.method,
        "seconds": seconds,
        **least,
    }
    needs_quadrature = (
        problem.case.causes and (np.nan_to_num(problem.rows["lower"]) < problem.rows["upper"]).any()
    )
    if repeat % 5 == 0 and not needs_quadrature:  # for every particle, that would take minutes
        ledger.lift_time_limit()
        references = [independent_draws(problem, model, 2)]
        if disagreement(posterior, references)[1] > _MOST_ERRORS:  # one run can lose a thin arm
            references += [independent_draws(problem, model, seed) for seed in (3, 4, 5)]
        name, found["errors"] = disagreement(posterior, references)
        if found["errors"] > _MOST_ERRORS and not doubts:
            verdict, doubts = "wrong", [f"{name} is off by {found['errors']:.1f} standard errors"]
    return found | {"verdict": verdict, "detail": "; ".join(doubts)}


if __name__ == "__main__":
    table = ledger.run(ledger.parser_of(__doc__, CASES, 15).parse_args(), trial)
    for row in table[table["verdict"] != "clean"].itertuples():
        print(
            f"{row.verdict} | {row.cell} {row.repeat} | {row.problem} | ESS {row.ess_bulk:.0f} | "
            f"{row.detail:.200}"
        )
    print(pd.crosstab(table["method"].fillna("none"), table["verdict"], margins=True))
    print(
        f"{table['errors'].count()} compared; the worst is {table['errors'].max():.1f} standard errors off."
    )
    print(
        "Processor seconds, by quantile:", table["seconds"].quantile([0.5, 0.9, 0.99, 1]).round(2).to_dict()
    )
    raise SystemExit(int(table["verdict"].isin(BAD).any()))

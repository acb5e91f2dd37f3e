"""Posterior-predictive checks of the residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, check_seed
from bayes_lifetime.checks.cause_mix import CAUSE_MIX, cause_mix
from bayes_lifetime.checks.discrepancies import Discrepancies, Spells
from bayes_lifetime.checks.histories import FINDINGS, count_discrepancies
from bayes_lifetime.errors import FitError
from bayes_lifetime.fits.kinds import check_posterior
from bayes_lifetime.fits.posterior import Posterior
from bayes_lifetime.likelihood.replicates import Replicator
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths.slicing import blocks, evenly
from bayes_lifetime.printing import Block, Printable
from bayes_lifetime.progress import progress_bar

LEVEL = 0.1  # shared equally among the checks
_REPLICATES = 1000
_LIVES = 10_000_000  # large data get fewer replicates
_REPLICATES_PER_CHECK = 50
_PILOT = 20
_FEW_FAILURES = 20


class Check(Printable):
    """The outcome of `check`.

    Attributes:
        table: By check: the mean `statistic` of the data and `replicated`, `p_value` and `passed`.
        passed: Whether every check did.
        verdict: The outcome in words.
        seed: Repeats the replicates.
    """

    def __init__(self, posterior: Posterior, table: pd.DataFrame, replicates: int, seed: int) -> None:
        self.table, self.passed, self.seed = table, bool(table["passed"].all()), seed
        self.verdict = _verdict(posterior, table)
        self._heading = f"Posterior-predictive checks, on {replicates:,} replicates"

    def _blocks(self) -> list[Block]:
        rule = f"A check fails at p below {LEVEL:g}/{len(self.table)} = {LEVEL / len(self.table):.2g}."
        return [Block(self._heading, self.table, [rule, self.verdict])]


def check(
    posterior: Posterior, *, covariates: str | Sequence[str] | None = None, seed: int | None = None
) -> Check:
    """Could the model have produced these data? Compares their residuals with those of replicates.

    Each replicate comes from one posterior draw, under the data's own censoring and truncation, as in
    `simulate`. The checks are the Cox-Snell residuals' distance from Exp(1), early failures, the late tail,
    and for each covariate a trend (straight or bent) and a change of spread. Where causes compete, one
    more asks whether their mix changes with age as the model says. For a process of repairs, the checks
    are of its counts: against age, between systems, against each covariate, and for bunching.

    Args:
        posterior: From `sample()`.
        covariates: Further columns of the data to look for trends against, such as one not in the formula.
        seed: The same seed gives the same replicates.
    """
    check_posterior(posterior, "check")
    posterior.model.data._refuse_weights("A predictive check")
    structure, draws, seed = posterior._structure, posterior._uncertainty.points, check_seed(seed)
    columns, rng = _columns(posterior, covariates), np.random.default_rng(seed)
    if structure.data._is_process:
        n = max(min(_REPLICATES, _LIVES // len(structure.data)), _REPLICATES_PER_CHECK * (3 + len(columns)))
        names, both = count_discrepancies(structure, draws[evenly(len(draws), n)], columns, rng)
    else:
        names, both = _residual_discrepancies(structure, draws, columns, rng)
    if np.isnan(both).any():
        raise FitError("Some draws are too extreme to give residuals. Give the model tighter priors.")

    (ours, theirs), n = both, both.shape[1]
    above, below = ((1 + (sign * theirs >= sign * ours).sum(axis=0)) / (1 + n) for sign in (1, -1))
    two_sided = np.isin(names, ["early failures", "late tail"])
    p = np.where(two_sided, np.minimum(2 * np.minimum(above, below), 1), above)
    table = {"statistic": ours.mean(axis=0), "replicated": theirs.mean(axis=0), "p_value": p}
    table["passed"] = p >= LEVEL / len(names)
    return Check(posterior, pd.DataFrame(table, index=pd.Index(names, name="check")), n, seed)


def _residual_discrepancies(
    structure: Structure, draws: Floats, columns: dict[str, tuple[pd.Series, bool]], rng: np.random.Generator
) -> tuple[list[str], Floats]:
    """The checks' names, and their values for the data and for a replicate: 2 by draws by checks."""
    replicator = Replicator(structure)
    observed = replicator.observed()
    # A crowd of survivors costs as much as the number that fail in it.
    width = len(observed.rows) + structure.data.n_failures * bool(len(replicator.crowds))

    values = draws[evenly(len(draws), int(np.clip(_LIVES // 10 // width, 1, _PILOT)))]
    pilot = Spells.of(structure, values, replicator.draw(values, rng))
    discrepancies = Discrepancies.of(pilot, structure.data.count, columns)
    names = discrepancies.names + [CAUSE_MIX] * bool(structure.causes)

    n = max(min(_REPLICATES, _LIVES // width), _REPLICATES_PER_CHECK * len(names))
    chosen, both = draws[evenly(len(draws), n)], np.empty((2, n, len(names)))
    with progress_bar("Checking", n, None) as advance:
        for some in blocks(n, 8 * width):
            for side, seen in enumerate((observed, replicator.draw(chosen[some], rng))):
                found = discrepancies(Spells.of(structure, chosen[some], seen))
                both[side, some, : found.shape[1]] = found
                if structure.causes:
                    causes = replicator.causes(chosen[some], seen, rng)
                    both[side, some, -1] = cause_mix(structure, chosen[some], seen, causes)
            advance(some.stop)
    return names, both


def _columns(posterior: Posterior, further: str | Sequence[str] | None) -> dict[str, tuple[pd.Series, bool]]:
    known, table = posterior._covariates, posterior.model.data._table
    extra = [] if further is None else further if pd.api.types.is_list_like(further) else [further]
    names = [*(name for name in known.names if name not in known.optional), *map(table.resolve, extra)]
    for name in names:
        blank = table.frame[name].isna().to_numpy()
        table.refuse(blank, f"Column {name!r} is blank", "Fill it in, or leave it out of covariates=.")
    return {
        name: (table.frame[name], table.frame[name].dtype.kind in "mM" or known._is_number(name))
        for name in names
    }


def _verdict(posterior: Posterior, table: pd.DataFrame) -> str:
    failed, failures = (
        table[~table["passed"]].sort_values("p_value", kind="stable"),
        posterior.model.data.n_failures,
    )
    if len(failed):
        findings = [
            _finding(str(name), row["statistic"] > row["replicated"]) for name, row in failed.iterrows()
        ]
        verdict = f"The model does not fit the data. {' '.join(findings)}"
    else:
        verdict = "The checks find nothing wrong: data like these are what the model would produce."
        if failures < _FEW_FAILURES:
            verdict += (
                f" With {failures} failure{'s' * (failures != 1)}, though, only a gross misfit could show."
            )
    if posterior._run.may_be_biased:
        verdict += " The sampler failed its own checks, so this is not to be relied on."
    return verdict


def _finding(name: str, is_high: bool) -> str:
    if name in FINDINGS:
        return FINDINGS[name]
    if name == "early failures":
        return f"There are {'more' if is_high else 'fewer'} early failures than it expects."
    if name == "late tail":
        return f"The longest-lived units {'fail sooner' if is_high else 'last longer'} than it expects."
    if name == CAUSE_MIX:
        return (
            "The mix of causes changes with age in another way than it expects: try other families for them."
        )
    kind, _, covariate = name.partition(" against ")
    if kind == "trend":
        return f"The residuals have a trend against {covariate!r}: try another term for it, such as a square."
    if kind == "spread":
        return (
            f"The scatter of lives, or the hazard ratio over time, changes with {covariate!r}: try "
            "dispersion=, or strata= in a Cox model."
        )
    return "The Cox-Snell residuals are far from Exp(1): try another family."

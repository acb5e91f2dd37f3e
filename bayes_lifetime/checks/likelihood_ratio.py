"""The likelihood-ratio test, with the reference distribution that the pair of models calls for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats, check_seed, check_whole
from bayes_lifetime.checks.nesting import Nesting, NotNestedError, nesting
from bayes_lifetime.checks.same_rows import OTHER_CAUSES, require_same_rows, same_causes
from bayes_lifetime.checks.simulation import as_lifetimes, draw_with_causes
from bayes_lifetime.distributions.shifted import THRESHOLD
from bayes_lifetime.errors import FitError, FitWarning, LifetimeError, ModelError, listing, warn
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.kinds import check_fit
from bayes_lifetime.likelihood.replicates import Replicator
from bayes_lifetime.optimize.search import find_optimum
from bayes_lifetime.parallel import seeded_map
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.results import TestResult, chi_squared_p

_REPLICATES = 199
_MOST_REPLICATES = 1_000_000
_MANY_FAILED = 0.1
_DECISIVE = 1e-4
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LikelihoodRatio(TestResult):
    """The outcome of `lrt`.

    Attributes:
        p_chi2: The textbook value, from chi-squared on `df`, whether or not that applies.
        method: How `p_value` was got: "chi2", "mixture" or "bootstrap".
        replicates: How many bootstrap replicates were fitted and used.
        failed: How many more could not be fitted.
        seed: Repeats the bootstrap.
        notes: Why this method, and what else to know.
    """

    p_chi2: float
    method: str
    replicates: int = 0
    failed: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()

    def _lines(self) -> list[str]:
        textbook = [] if self.method == "chi2" else [f"The textbook chi-squared gives p = {self.p_chi2:.3g}."]
        return [*super()._lines(), *self.notes, *textbook]


def lrt(
    smaller: Fit, larger: Fit, *, bootstrap: int | None = None, seed: int | None = None, executor: Any = None
) -> LikelihoodRatio:
    """Test a model against a larger one that contains it.

    `p_value` is from chi-squared where that holds; from the 50:50 mixture where the smaller model lies on an
    edge of the larger, as a Weibull does in its `Cure`; and from a parametric bootstrap where neither does,
    as for a change point or a `Mixture`. Fits on different rows, and models not nested, are refused.

    Args:
        smaller: From `mle()`, perhaps with `fixed=`.
        larger: Likewise.
        bootstrap: Use a bootstrap with this many replicates. Left out, 199 are used where one is needed.
        seed: The same seed gives the same bootstrap, wherever it runs.
        executor: Where the bootstrap runs, as in `fit_groups`.
    """
    kind, df = _checked_pair(smaller, larger)
    if bootstrap is not None and check_whole("bootstrap", bootstrap, 1) > _MOST_REPLICATES:
        raise ModelError(f"bootstrap is at most {_MOST_REPLICATES:,} replicates; got {bootstrap:,}.")
    statistic, seed = ratio_statistic(smaller, larger), check_seed(seed)
    p_chi2 = chi_squared_p(statistic, df)
    result: dict[str, Any] = {"method": "chi2", "p_value": p_chi2}
    notes = []
    if bootstrap is not None or kind.irregular is not None:
        notes += [f"Chi-squared does not apply: {kind.irregular}."] if kind.irregular else []
        larger.model.data._refuse_process("The bootstrap", "Compare the models with compare().")
        replicate = Replicate.of(smaller, larger)
        outcomes = seeded_map(
            replicate, range(bootstrap or _REPLICATES), seed=seed, executor=executor, description="Bootstrap"
        )
        result = _from_bootstrap(statistic, outcomes, notes) | {"seed": seed}
    elif kind.boundaries:
        fewer = chi_squared_p(statistic, df - 1) if df > 1 else float(statistic == 0)
        result = {"method": "mixture", "p_value": (fewer + p_chi2) / 2}
        notes.append(
            f"The smaller model has {listing(kind.boundaries)} at 0, the edge of its range, so p is from the "
            f"50:50 mixture of chi-squared on {df - 1} and {df} df."
        )
        if THRESHOLD.name in kind.boundaries:
            notes.append(
                "For a threshold, this p can be much too small in small samples: pass bootstrap=199."
            )
            if _DECISIVE < result["p_value"] < 0.05:
                warn(notes[-1], FitWarning)
    for label, fit in (("smaller", smaller), ("larger", larger)):
        notes += [f"Warning from the {label} fit: {text}" for text in fit.warnings]
    return LikelihoodRatio(
        name="Likelihood-ratio test", statistic=statistic, df=df, p_chi2=p_chi2, notes=tuple(notes), **result
    )


def _checked_pair(smaller: Any, larger: Any) -> tuple[Nesting, int]:
    for fit in (smaller, larger):
        check_fit(fit, "lrt")
        if fit.method != "mle":
            raise ModelError(
                f"lrt takes two fits from mle(); got one by {fit.method!r}. For those, use compare()."
            )
        fit._refuse_robust("A likelihood-ratio test")
    require_same_rows({"the smaller model": smaller.model.data, "the larger": larger.model.data})
    if not same_causes(smaller.model, larger.model):
        raise ModelError(f"The models are not nested: they {OTHER_CAUSES}")
    df = larger.n_parameters - smaller.n_parameters
    try:
        kind = nesting(*((smaller, larger) if df >= 0 else (larger, smaller)))
    except NotNestedError as reason:
        raise ModelError(
            f"The models are not nested: {reason}. A likelihood-ratio test does not apply; use compare()."
        ) from None
    if df < 0:
        raise ModelError("The second model is nested in the first. Swap them: lrt(smaller, larger).")
    if df == 0:
        raise ModelError("The two fits are of the same model, not one nested in a larger. Nothing is tested.")
    return kind, df


def ratio_statistic(smaller: Any, larger: Any) -> float:
    statistic = 2 * (larger.log_likelihood - smaller.log_likelihood)
    rounding = _ROUNDING + 1e-12 * abs(larger.log_likelihood)
    if statistic < -100 * rounding:
        raise FitError(
            f"The larger model's log-likelihood is {-statistic / 2:.3g} below the smaller one's, so its fit "
            "is only a local maximum, and the test does not apply. Use compare()."
        )
    return float(statistic) if statistic > rounding else 0.0


@dataclass(frozen=True, eq=False)
class Replicate:
    """Draws one data set from the smaller fit, and gives its statistic, or why there is none."""

    models: tuple[Any, Any]
    fixed: tuple[dict[str, float], dict[str, float]]
    values: Floats

    @classmethod
    def of(cls, smaller: Any, larger: Any) -> "Replicate":
        values = _with_baseline(smaller) if isinstance(smaller, CoxFit) else smaller._point
        return cls((smaller.model, larger.model), (smaller.fixed, larger.fixed), values)

    @cached_property
    def _replicator(self) -> Replicator:
        return Replicator(self.models[0]._structure)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_replicator"}

    def __call__(self, _: int, seed: int) -> float | str:
        rng, values = np.random.default_rng(seed), self.values[None]
        values = np.hstack([values, self.models[0]._structure.grouping.draw(values, rng)])
        drawn = draw_with_causes(self.models[0], self._replicator, values, rng)
        try:
            models = [
                model._with_data(as_lifetimes(model.data, self._replicator, *drawn)) for model in self.models
            ]
            return ratio_statistic(*(model.mle(fixed) for model, fixed in zip(models, self.fixed)))
        except LifetimeError as error:
            return str(error)


def _with_baseline(fit: CoxFit) -> Floats:
    """A partial likelihood's coefficients, with the smooth piecewise baseline that goes with them."""
    structure = fit.model._structure
    optimum = find_optimum(LogPosterior(structure, {}, dict(zip(fit._names, fit._estimate))))
    if optimum.failure is not None:
        raise FitError("No baseline hazard could be fitted to simulate from. Leave out bootstrap=.")
    return structure.to_reported @ optimum.parameters


def _from_bootstrap(statistic: float, outcomes: list[float | str], notes: list[str]) -> dict[str, Any]:
    """The data themselves could be fitted, so they are ranked among the replicates that could."""
    reasons = [outcome for outcome in outcomes if isinstance(outcome, str)]
    values = np.array([outcome for outcome in outcomes if not isinstance(outcome, str)])
    if not len(values):
        raise FitError(
            f"None of the {len(outcomes):,} bootstrap replicates could be fitted. The first: {reasons[0]}"
        )
    as_large = int((values >= statistic).sum())
    notes.append(
        f"p is from a parametric bootstrap: {as_large:,} of {len(values):,} replicates were as large."
    )
    if not as_large:
        notes[-1] += " That many can give no smaller p; ask for more with bootstrap=."
    if reasons:
        notes.append(
            f"{len(reasons):,} of {len(outcomes):,} bootstrap replicates could not be fitted, and were left "
            f"out. The first: {reasons[0]}"
        )
        if len(reasons) > _MANY_FAILED * len(outcomes):
            warn(notes[-1], FitWarning)
    p_value = (1 + as_large) / (1 + len(values))
    return {"method": "bootstrap", "p_value": p_value, "replicates": len(values), "failed": len(reasons)}

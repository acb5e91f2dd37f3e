"""Grambsch and Therneau's test of proportional hazards."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.errors import DataError, ModelError, listing
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.fine_gray import FineGrayFit
from bayes_lifetime.nonparametric.clusters import Clusters
from bayes_lifetime.nonparametric.product_limit import kaplan_meier_jumps
from bayes_lifetime.nonparametric.risk_sets import RiskSets
from bayes_lifetime.predictors.design import INTERCEPT
from bayes_lifetime.results import TestResult, chi_squared_p


def ph_test(cox_fit: CoxFit) -> TestResult:
    """Test whether a Cox model's coefficients stay the same over time.

    It is the score test for adding each covariate times g(t), where g is the Kaplan-Meier fraction failed
    just before t: R's cox.zph with its default transform. A small p-value means that they do not, and
    `plots.coefficient` shows how. If the fit's errors are robust, so is the test.

    Args:
        cox_fit: The result of `Cox(...).mle()`.

    Returns:
        The overall test, whose `table` has `statistic, df, p_value` for each term of the formula, and
        for each cause if they compete.
    """
    check_has_ratios(cox_fit, "ph_test")
    cox_fit = cox_fit._given_effects
    terms = {
        term: where for term, where in cox_fit.model._design.terms.items() if term != INTERCEPT and where
    }
    columns = [[column - 1 for column in where] for where in terms.values()]
    # The last of each cause's is for all its terms at once.
    statistics = np.array(
        [_statistics(part, cox_fit._clusters, [*columns, range(len(part._names))]) for part in cox_fit._parts]
    )
    table = pd.DataFrame(
        {"statistic": statistics[:, :-1].ravel(), "df": [len(own) for own in columns] * len(statistics)},
        index=pd.Index(cox_fit.model._for_each_cause(list(terms)), name="term"),
    )
    table["p_value"] = list(map(chi_squared_p, table["statistic"], table["df"]))
    statistic, df = float(statistics[:, -1].sum()), len(cox_fit._names)
    p_value = chi_squared_p(statistic, df)
    return TestResult(
        name="Test of proportional hazards", statistic=statistic, p_value=p_value, df=df, table=table
    )


def check_has_ratios(cox_fit: object, call: str) -> None:
    if isinstance(cox_fit, FineGrayFit):
        cox_fit._refuse(f"{call}()")
    if not isinstance(cox_fit, CoxFit):
        raise ModelError(f"{call} takes the result of Cox(...).mle(); got {type(cox_fit).__name__}.")
    if not cox_fit._given_effects._names:
        raise ModelError("The model has no covariates, so there are no hazard ratios to test.")


def _statistics(fit: CoxFit, clusters: Clusters | None, tested: Sequence[Sequence[int]]) -> list[float]:
    """For a trend in each of these sets of coefficients."""
    (score, information), problem, statistics = _trend_score(fit, clusters), fit._problem, []
    for columns in tested:
        directions = problem.directions(list(columns))
        curvatures, axes = np.linalg.eigh(directions.T @ information @ directions)
        if curvatures[0] < 1e-11 * problem.risk.failures.sum():
            raise DataError(
                f"There are too few distinct failure times to tell a trend in "
                f"{listing(problem.names[i] for i in columns)} from a constant effect. Test a smaller model."
            )
        statistics.append(float(np.sum((score @ directions @ axes) ** 2 / curvatures)))
    return statistics


def _trend_score(fit: CoxFit, clusters: Clusters | None) -> tuple[Floats, Floats]:
    """The score and information of the time trends, allowing for the estimated coefficients. Whitened."""
    risk, terms = fit._problem.risk, fit._terms
    g = fraction_failed_before(fit)
    rows = np.flatnonzero(risk.failed)
    score = fit._schoenfeld_of(rows) @ (risk.count[rows] * g[risk.stop[rows] - 1])
    shared = terms.information(g) @ fit._point_root
    if clusters is not None:
        errors = clusters.errors(terms.row_scores(g) - shared @ fit._scores_along_root)
        return score, errors.T @ errors
    return score, terms.information(g**2) - shared @ shared.T


def fraction_failed_before(fit: CoxFit) -> Floats:
    """At each step, over all strata together. Scaled to end at 1, which does not change the test."""
    risk = fit._problem.risk
    pooled = RiskSets.of(fit.model.data) if fit.model._strata else risk
    hazard = np.concatenate([[0.0], np.cumsum(kaplan_meier_jumps(pooled))])
    failed = -np.expm1(-hazard[np.searchsorted(pooled.time, risk.time - rounding(risk.time, risk.span))])
    return failed / (failed.max() or 1.0)

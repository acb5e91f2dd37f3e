"""The logrank test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, check_choice
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.errors import DataError, DataWarning, ModelError, listing, warn
from bayes_lifetime.nonparametric.groups import Columns, Groups, column_names
from bayes_lifetime.nonparametric.risk_sets import RiskSets, require_right_censored, with_time_at_risk
from bayes_lifetime.predictors.design import complete_rows
from bayes_lifetime.results import TestResult, chi_squared_p

_METHODS = {"mantel-haenszel": "Mantel-Haenszel", "simple": "simple"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LogrankResult(TestResult):
    """A test whose `table` has the `units`, `observed` and `expected` failures of each group.

    Attributes:
        steps: One row for each failure time of each stratum: `time, at_risk, failures`, and then
            `at_risk[g], observed[g], expected[g]` for each group g.
    """

    steps: pd.DataFrame


def logrank(
    data: Lifetimes, by: Columns, *, method: str = "mantel-haenszel", strata: Columns = None
) -> LogrankResult:
    """Test whether two or more groups have the same survival.

    Args:
        data: Exact and right-censored times, with or without late entry.
        by: The column, or list of columns, whose levels are compared.
        method: "mantel-haenszel" uses the exact variance of observed minus expected, as R's survdiff does.
            "simple" is the sum of (O - E)²/E, which is a little conservative.
        strata: A column or list of columns. Units are compared only within its levels.
    """
    check_choice("method", method, _METHODS)
    require_right_censored(
        check_lifetimes(data), "The logrank test", "Compare the groups by Cox(...).sample()."
    )
    data._refuse_process("The logrank test", "Compare the groups by mcf(data, by), or by Cox with cluster=.")
    data._refuse_weights("The logrank test", "Use the robust test in Cox(data, formula).mle().tests.")
    group_names, stratum_names = column_names(data, by), column_names(data, strata)
    if not group_names:
        raise ModelError("by= must name the column whose levels are to be compared.")
    names = [*group_names, *stratum_names]
    data = with_time_at_risk(complete_rows(data._with_labels(names), names))
    groups, layers = Groups.of(data, group_names), Groups.of(data, stratum_names)
    if len(groups) < 2:
        raise DataError(f"There is nothing to compare: {listing(group_names)} is always {groups.labels[0]}.")
    risk = RiskSets.of(data, layers.codes)

    at_risk, observed = np.empty((2, len(groups), len(risk)))
    for group in range(len(groups)):
        members = data.count * (groups.codes == group)
        at_risk[group], observed[group] = risk.over_rows(members), risk.over_failures(members)
    share = at_risk / risk.at_risk
    expected = share * risk.failures
    table = pd.DataFrame(
        {
            "units": [data._take(rows).n_units for rows in groups.rows()],
            "observed": observed.sum(axis=1).astype(np.int64),
            "expected": expected.sum(axis=1),
        },
        index=groups.levels.set_index(list(group_names)).index,
    )

    excess = (table["observed"] - table["expected"]).to_numpy()
    statistic, df = _mantel_haenszel(excess, share, risk)
    if method == "simple":
        seen = table["expected"].to_numpy() > 0
        statistic = float(np.sum(excess[seen] ** 2 / table["expected"].to_numpy()[seen]))

    steps = {"time": risk.time, "at_risk": risk.at_risk.astype(int), "failures": risk.failures.astype(int)}
    for group, label in enumerate(groups.labels):
        steps[f"at_risk[{label}]"] = at_risk[group].astype(int)
        steps[f"observed[{label}]"] = observed[group].astype(int)
        steps[f"expected[{label}]"] = expected[group]
    within = f", within {', '.join(stratum_names)}" if stratum_names else ""
    return LogrankResult(
        name=f"Logrank test ({_METHODS[method]}) by {', '.join(group_names)}{within}",
        statistic=statistic,
        p_value=chi_squared_p(statistic, df),
        df=df,
        table=table,
        steps=layers.label(risk.stratum, pd.DataFrame(steps)),
    )


def _mantel_haenszel(excess: Floats, share: Floats, risk: RiskSets) -> tuple[float, int]:
    """The statistic and its degrees of freedom."""
    from scipy.sparse.csgraph import connected_components

    spread = risk.failures * (risk.at_risk - risk.failures) / np.maximum(risk.at_risk - 1, 1)
    together = (share * spread) @ share.T
    np.fill_diagonal(together, 0)
    covariance = np.diag(together.sum(axis=1)) - together
    # Groups are compared only where they are at risk together. In each such set, one excess is redundant.
    _, sets = connected_components(together > 0, directed=False)
    free = np.setdiff1d(np.arange(len(excess)), np.unique(sets, return_index=True)[1])
    if not free.size:
        raise DataError(
            "The groups cannot be compared: there is no failure at which two of them are at risk and some "
            "unit survives. Check the event column, and that strata= does not separate the groups."
        )
    if len(free) < len(excess) - 1:
        warn(
            f"Some of the {len(excess)} groups are never at risk together at a failure, so the test has "
            f"{len(free)} degrees of freedom, not {len(excess) - 1}.",
            DataWarning,
        )
    return float(excess[free] @ np.linalg.solve(covariance[np.ix_(free, free)], excess[free])), len(free)

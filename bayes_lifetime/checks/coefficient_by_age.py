"""How a Cox coefficient changes with age."""

from math import comb

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import check_choice, normal_multiplier
from bayes_lifetime.checks.proportional_hazards import check_has_ratios, fraction_failed_before
from bayes_lifetime.errors import DataError
from bayes_lifetime.fits.cox import CoxFit

_FAILURES_PER_TERM, _HIGHEST_DEGREE = 10, 3


def coefficient_by_age(
    cox_fit: CoxFit, coefficient: str | None = None, *, level: float = 0.95
) -> pd.DataFrame:
    """The log hazard ratio at each failure time, if it is free to change while the others stay constant.

    The curve is a polynomial in the fraction failed, on which `ph_test` looks for a line: a cubic with 40
    failures or more. It is one Newton step from the constant fit, so it understates a steep change.

    Args:
        cox_fit: The result of `Cox(...).mle()`.
        coefficient: By default the first.
        level: Of the interval at each age.

    Returns:
        `time, estimate, se, lower, upper`.
    """
    check_has_ratios(cox_fit, "coefficient_by_age")
    cox_fit = cox_fit._given_effects
    name = cox_fit._names[0] if coefficient is None else coefficient
    check_choice("coefficient", name, cox_fit._names)
    fit = next(part for part in cox_fit._parts if name in part._names)
    problem, terms, g = fit._problem, fit._terms, fraction_failed_before(fit)
    degree = int(np.clip(problem.risk.tied.sum() // _FAILURES_PER_TERM - 1, 1, _HIGHEST_DEGREE))
    degree = min(degree, max(len(np.unique(g)) - 1, 1))
    # Bernstein's basis, since the information takes only weights that are not negative.
    basis = np.array([comb(degree, k) * g**k * (1 - g) ** (degree - k) for k in range(degree + 1)])
    own = problem.to_point[:, [fit._names.index(name)]]
    others = problem.restriction({**fit._fixed, name: 0.0})[1]
    moves = [*((weights, own / np.linalg.norm(own)) for weights in basis), (np.ones(len(g)), others)]
    information = np.block([[a.T @ terms.information(u * v) @ b for v, b in moves] for u, a in moves])
    if np.linalg.eigvalsh(information)[0] < 1e-11 * problem.risk.failures.sum():
        raise DataError(
            f"The data cannot show {name!r} changing with age: there are too few distinct failure times at "
            "which it differs among the units. Compare two periods, with split()."
        )
    covariance = np.linalg.inv(information)
    parts = covariance @ np.vstack([a.T @ terms.row_scores(u) for u, a in moves])
    if cox_fit._clusters is not None:
        errors = cox_fit._clusters.errors(parts)
        covariance = errors.T @ errors
    time, steps = np.unique(problem.risk.time, return_index=True)
    rows, n = basis[:, steps].T / np.linalg.norm(own), degree + 1
    estimate = fit._estimate[fit._names.index(name)] + rows @ parts[:n].sum(axis=1)
    se = np.sqrt((rows @ covariance[:n, :n] * rows).sum(axis=1))
    reach = normal_multiplier(level) * se
    table = pd.DataFrame(
        {"time": time, "estimate": estimate, "se": se, "lower": estimate - reach, "upper": estimate + reach}
    )
    table.attrs["coefficient"] = name
    return table

"""A peak of the reference likelihood, climbed to from the truth."""

import numpy as np
from scipy import optimize, special

from benchmarks.reference.laws import law_of
from benchmarks.reference.likelihood import log_likelihood
from benchmarks.reference.simulation import subset

LINKS = {  # each with its inverse
    "identity": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
    "atanh": (np.arctanh, np.tanh),
}
_WIDEST = 5.0  # a standard error on a link's scale; beyond it a peak cannot be told from a ridge


def curvature(function, size, step=1e-3):
    """The value, gradient and Hessian at 0, by differences."""
    axes, (i, j) = step * np.eye(size), np.triu_indices(size, 1)
    shifts = np.vstack([axes, axes[i] + axes[j]])
    values = function(np.vstack([np.zeros(size), shifts, -shifts]))
    ahead, behind = values[1:].reshape(2, -1)
    with np.errstate(invalid="ignore"):
        bends = (ahead + behind - 2 * values[0]) / step**2
        hessian = np.diag(bends[:size])
        hessian[i, j] = hessian[j, i] = (bends[size:] - bends[i] - bends[j]) / 2
        return values[0], (ahead - behind)[:size] / (2 * step), hessian


@np.errstate(all="ignore")
def sound_peak(case, rows):
    """Its height; or -inf if the climb ends on a ridge, or at a spike that the manual says is passed over."""
    # With no failures, or all in one interval, a cause shows no shape, and this quadrature ripples.
    for cause in case.causes:
        lower, upper = (rows[end][rows["cause"] == cause] for end in ("lower", "upper"))
        if len(set(upper)) <= 1 and (lower != upper).all():
            return -np.inf
    if "change_point" not in case.truth:
        return _climb(case, rows, {})
    times = np.sort(_failure_times(rows))
    distinct = np.unique(times)
    if len(times) < 10 or len(distinct) < 4:
        return -np.inf
    first, last = max(times[4], distinct[1]), min(times[-5], distinct[-2])
    ages = distinct[(first <= distinct) & (distinct < last)]
    nearest = ages[np.argsort(np.abs(ages - case.truth["change_point"]))[:3]]
    return max((_climb(case, rows, {"change_point": age}) for age in nearest), default=-np.inf)


def _failure_times(rows):
    return ((np.nan_to_num(rows["lower"]) + rows["upper"]) / 2)[np.isfinite(rows["upper"])]


def _climb(case, rows, held):
    names = [name for name in case.truth if name not in held]
    links, size = [LINKS[case.link(name)] for name in names], len(names)

    step, flat = (1e-5, 1e-2) if len(case.spreads) > 1 else (1e-7, 3e-4)  # Laplace's method is noisier

    def points(free):
        columns = [inverse(column) for (_, inverse), column in zip(links, free.T)]
        return np.column_stack(columns + [np.full(len(free), value) for value in held.values()])

    def height(free):
        return log_likelihood(case, [*names, *held], points(free), rows)

    def loss(free):
        values = height(free + step * np.eye(size + 1, size, -1))
        if not np.isfinite(values).all():
            return 1e10, 0 * free
        return -values[0], (values[0] - values[1:]) / step

    # The truth's spline has other knots, so the climb starts from its straight line.
    start = [
        0.0 if name.endswith("spline_2") else link(case.truth[name]) for name, (link, _) in zip(names, links)
    ]
    peak = optimize.minimize(loss, start, jac=True, method="BFGS", options={"gtol": flat, "maxiter": 80}).x
    value, slope, bend = curvature(lambda steps: height(peak + steps), size)
    if not np.isfinite(bend).all() or np.linalg.eigvalsh(-bend).min() < _WIDEST**-2:
        return -np.inf
    params = dict(zip([*names, *held], points(peak[None])[0]))
    is_peak = slope @ np.linalg.solve(-bend, slope) < 1e-3
    return (
        value if is_peak and is_ordered(case, params, rows) and not _is_spike(case, params, rows) else -np.inf
    )


def _failing(case):
    return case.family[1] if case.family[0] == "cure" else case.family


@np.errstate(all="ignore")
def is_ordered(case, params, rows):
    """Whether any mixture's parts are in order of median life, at the mean of x."""
    if _failing(case)[0] != "mixture":
        return True
    parts = law_of(_failing(case), params, {"x": rows["x"].mean()}).members.values()
    return (np.diff([part.age_at(np.log(0.5)) for part in parts], axis=0) >= 0).all(axis=0)


def _is_spike(case, params, rows):
    """Whether a mixture's part, or Makeham's ageing term, has fewer than 2.5 distinct failures."""
    times, failed = _failure_times(rows), subset(rows, np.isfinite(rows["upper"]))
    family = _failing(case)
    law, shares = law_of(family, params, failed), []
    if family == "gompertz_makeham":
        shares = [1 - params["background"] / np.exp(law.log_hazard(times))]
    if family[0] == "mixture":
        shares = [np.exp(part.log_pdf(times) - law.log_pdf(times)) for part in law.members.values()]
    ties = np.unique(times, return_inverse=True)[1]
    return any(np.bincount(ties, share).clip(max=1).sum() < 2.5 for share in shares)

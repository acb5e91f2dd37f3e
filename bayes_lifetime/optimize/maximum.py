"""Climbing a log posterior by Newton's method, and saying in the user's terms where that ended."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import listing
from bayes_lifetime.maths.newton import Maximum, Objective, maximise
from bayes_lifetime.posterior.log_posterior import LogPosterior

_ROUGH = 1e-3  # how nearly a sample's peak is found


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search ended.

    Attributes:
        parameters: Whitened.
        root: Times its transpose, their covariance.
        value: Of what was maximised.
        held: Reported values that the search set rather than solved for; they have no Wald error.
        failure: Why this is not a maximum, if it is not.
        limit: If it ran off towards a law that is only a limit of the family, along which parameter.
    """

    parameters: Floats
    root: Floats
    value: float
    held: Mapping[str, float] = field(default_factory=dict)
    failure: str | None = None
    notes: tuple[str, ...] = ()
    limit: str | None = None

    def noting(self, *notes: str) -> "Optimum":
        return replace(self, notes=(*self.notes, *notes))

    def holding(self, name: str, value: float) -> "Optimum":
        return replace(self, held={**self.held, name: value})


# A whole search, given the answer to a similar problem or None.
Search = Callable[[LogPosterior, Floats | None], Optimum]


def best_of(attempts: Iterable[Optimum]) -> Optimum:
    """The highest maximum. A search that ran off to higher ground shows that it is not the answer.

    Unless that ground is outside the family, where a first search that converged would never have looked.
    """
    attempts = list(attempts)
    best = max(attempts, key=lambda attempt: attempt.value + (1e-6 if attempt.failure is None else 0))
    if best.limit is None or not (peaks := [attempt for attempt in attempts if attempt.failure is None]):
        return best
    return (peak := best_of(peaks)).noting(
        f"This maximum is only local: the log-likelihood is {best.value - peak.value:.2g} higher as "
        f"{best.limit!r} runs off without end, towards a law outside the family. Check it against sample()."
    )


def starts_of(posterior: LogPosterior, near: Floats | None) -> Iterator[Floats]:
    if near is not None:
        yield near
    yield from posterior.structure.starts(posterior.fixed)


def advanced_starts(posterior: LogPosterior, near: Floats | None) -> Iterator[Floats]:
    """The same, but each as far up as it can be carried cheaply. Those that meet on the way come once."""
    if near is not None:
        yield near
    structure, prior = posterior.structure, posterior.prior
    few = structure.sample or structure
    is_free = not posterior.fixed and posterior.penalty is None
    if is_free and few.kernel is not None and (peak := few.kernel.peak()) is not None:
        if few is not structure:
            by_sample = partial(posterior.derivatives, kernel=few.kernel.derivatives)
            peak = prior.parameters(_corrected(by_sample, posterior.derivatives, prior.locate(peak)))
        yield peak
    if few is structure:
        yield from structure.starts(posterior.fixed)
        return
    objective = partial(
        posterior.derivatives, kernel=replace(posterior, structure=few).likelihood.derivatives
    )
    peaks: list[Floats] = []
    for start in few.starts(posterior.fixed):
        rough = maximise(objective, prior.locate(start), tolerance=_ROUGH, iterations=40)
        if not rough.converged:
            yield start
        elif not any(np.abs(rough.point - other).max() < _ROUGH for other in peaks):
            peaks.append(rough.point)
            yield prior.parameters(_corrected(objective, posterior.derivatives, rough.point))


def _corrected(rough: Objective, exact: Objective, point: Floats) -> Floats:
    """Better than a step of Newton's on `exact`, since `rough` supplies the higher derivatives."""
    with np.errstate(all="ignore"):
        whole, few = exact(point), rough(point)
        tilt, bend = whole[1] - few[1], whole[2] - few[2]

    def objective(w: Floats) -> tuple[float, Floats, Floats]:
        (value, gradient, hessian), pull = rough(w), bend @ (w - point)
        return value + float((tilt + pull / 2) @ (w - point)), gradient + tilt + pull, hessian + bend

    top = maximise(objective, point, tolerance=_ROUGH, iterations=5)
    return top.point if top.converged else point


def climb(posterior: LogPosterior, start: Floats, iterations: int = 200) -> Optimum:
    """From these whitened parameters."""
    # The last step is taken too, so an estimate is good to the square of this, and its error to this.
    w, tolerance = posterior.prior.locate(start), 2e-11 if posterior.structure.sample is None else 1e-6
    value = posterior.log_likelihood_at if posterior.priors is None else None
    maximum = maximise(posterior.derivatives, w, tolerance=tolerance, iterations=iterations, value=value)
    return optimum_at(posterior, maximum)


def climb_until_converged(posterior: LogPosterior, near: Floats | None) -> Optimum:
    attempts = []
    for start in advanced_starts(posterior, near):
        attempts.append(climb(posterior, start))
        if attempts[-1].failure is None:
            break
    return best_of(attempts)


def optimum_at(posterior: LogPosterior, maximum: Maximum, root: Floats | None = None) -> Optimum:
    with np.errstate(all="ignore"):
        parameters, jacobian = posterior.prior.expand(maximum.point)
    if not maximum.converged:
        moving = _moving(posterior, jacobian, maximum.heading)
        failure = _why_not(posterior, moving, maximum)
        limits = (
            own.name
            for own in posterior.structure.family.parameters
            if own._ends_outside and own.name in moving
        )
        return Optimum(
            parameters, np.zeros_like(jacobian), maximum.value, failure=failure, limit=next(limits, None)
        )
    root = maximum.covariance_root() if root is None else root
    optimum = Optimum(parameters, jacobian @ root, maximum.value)
    if posterior.priors is None and root.size and np.abs(root).max() > 30:
        loose = _named(_moving(posterior, jacobian, np.linalg.svd(root)[0][:, 0]))
        return optimum.noting(
            f"The data hardly determine {loose}: the "
            "likelihood is nearly flat there, so the standard errors mean little. Use profile intervals, a "
            "simpler model, or sample()."
        )
    return optimum


def _moving(posterior: LogPosterior, jacobian: Floats, direction: Floats) -> list[str]:
    """The reported parameters that change most along a direction of the coordinates."""
    with np.errstate(all="ignore"):
        reported = posterior.structure.to_reported @ np.nan_to_num(jacobian)
        share = np.nan_to_num(np.abs(reported @ direction) / np.linalg.norm(reported, axis=1))
    names = np.array(posterior.structure.names)[(share >= 0.2 * share.max()) & (share > 0)].tolist()
    return [name for name in names if posterior.is_free(name)]


def _named(names: list[str]) -> str:
    return listing(names) or "its parameters"


def _why_not(posterior: LogPosterior, moving: list[str], maximum: Maximum) -> str:
    if maximum.value == -np.inf:
        cause = "the fixed values, or other ones" if posterior.fixed else "the times for stray values"
        return f"The likelihood is zero wherever the search starts. Check {cause}."
    structure = posterior.structure
    said = f"The likelihood has no finite maximum: it keeps rising, or stays flat, along {_named(moving)}."
    for each in structure.predictors.values():
        if each.parameter._why_endless and {structure.names[i] for i in each.positions} & set(moving):
            return f"{said} {each.parameter._why_endless}"
    return (
        f"{said} This happens with a category that has no "
        "failures, with failures all at one time, and with truncation that hides the shape of the "
        "distribution. Use sample(), whose priors keep the answer finite, or simplify the model, or hold a "
        "parameter with fixed=."
    )

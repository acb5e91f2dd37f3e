"""Newton's method, safeguarded, with an honest account of how it ended."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths.terms import Derivatives

Objective = Callable[[Floats], tuple[float, Floats, Floats]]

_FIRST_RADIUS = 3.0
_FAR_AWAY = 1e4
_NEGLIGIBLE, _SHORT = 1e-6, 0.1  # a gain, and a step


@dataclass(frozen=True)
class Maximum:
    """Where a search ended.

    Attributes:
        converged: Whether `point` is a strict local maximum. False also where the function only
            levels off towards infinity.
        heading: If not, the direction in which the function still rises or stays flat.
    """

    point: Floats
    value: float
    hessian: Floats
    converged: bool
    heading: Floats

    def covariance_root(self) -> Floats:
        """A matrix R with R·Rᵀ the inverse of the observed information."""
        return covariance_root(self.hessian)


def maximise(
    objective: Objective,
    start: Floats,
    *,
    tolerance: float = 1e-9,
    iterations: int = 200,
    value: Callable[[Floats], float] | None = None,
) -> Maximum:
    """Maximise a function that returns its value, gradient and Hessian.

    The coordinates should be dimensionless: steps are capped in them, and the search has converged
    when Newton's step is shorter than `tolerance`. `value` gives the value alone, at less cost: while a step
    is being cut back, it rules out the points that are plainly lower.
    """
    with np.errstate(all="ignore"):
        return _climb(objective, np.array(start, dtype=float), tolerance, iterations, value)


def _climb(
    objective: Objective,
    point: Floats,
    tolerance: float,
    iterations: int,
    value: Callable[[Floats], float] | None,
) -> Maximum:
    here = Derivatives(*objective(point))
    if not len(point) or not _is_finite(here):
        finite = _is_finite(here)
        return Maximum(point, here.value if finite else -np.inf, here.hessian, finite, np.zeros_like(point))
    radius, last_length, step = _FIRST_RADIUS, np.inf, np.zeros_like(point)
    setbacks = 0  # many mean that rounding, not the function, is steering the search
    for _ in range(iterations):
        step, concave = _newton_step(here)
        length, gain = np.abs(step).max(), float(here.gradient @ step)
        noise = 1e-13 * (1 + abs(here.value)) + 1e-11
        # Once rounding takes over, steps stop shrinking. On the way to infinity they do too, but stay long.
        stalled = gain < noise and length > last_length / 2
        if (
            concave
            and (length < tolerance or (stalled and length < 1e-4))
            and gain < max(_NEGLIGIBLE, tolerance)
        ):
            if _is_flat(here.hessian):
                return Maximum(point, here.value, here.hessian, False, _flattest(here.hessian))
            return Maximum(point + step, here.value + gain / 2, here.hessian, True, step)
        if stalled or np.abs(point).max() > _FAR_AWAY or setbacks > iterations:
            break
        last_length = length
        fraction = min(1.0, radius / length) if length else 1.0
        # Derivatives by differences peak a hair from the values, which must not veto the last steps there.
        slack = noise + _NEGLIGIBLE * (concave and gain < _NEGLIGIBLE and length < _SHORT)
        for attempt in range(40):
            trial, enough = point + fraction * step, here.value + 1e-4 * fraction * gain - slack
            if not (attempt and value and value(trial) < enough - noise):
                there = Derivatives(*objective(trial))
                if _is_finite(there) and there.value > enough:
                    radius = max(radius, 2 * fraction * length) if attempt == 0 else _FIRST_RADIUS
                    break
            fraction, setbacks = 0.4 * fraction, setbacks + 1
        else:
            break
        point, here = trial, there
    heading = step if np.abs(step).max() > 1e-4 else _flattest(here.hessian)
    return Maximum(point, here.value, here.hessian, False, heading)


def _is_finite(at: Derivatives) -> bool:
    return bool(np.isfinite(at.value + at.gradient.sum() + at.hessian.sum()))


def _newton_step(at: Derivatives) -> tuple[Floats, bool]:
    root, failed = dpotrf(-at.hessian)
    if not failed:
        return dpotrs(root, at.gradient)[0], True
    scale, curvatures, axes = _absolute_curvatures(at.hessian)
    return scale * (axes @ (axes.T @ (scale * at.gradient) / curvatures)), False


def _absolute_curvatures(hessian: Floats) -> tuple[Floats, Floats, Floats]:
    """The eigensystem of the rescaled Hessian, with every direction made to curve downwards."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-12))
    curvatures, axes = np.linalg.eigh(hessian * scale * scale[:, None])
    return scale, np.maximum(np.abs(curvatures), 1e-10), axes


def _is_flat(hessian: Floats) -> bool:
    """Whether some direction curves so little that only rounding tells it from a ridge."""
    variances = (covariance_root(hessian) ** 2).sum(axis=1)
    return bool(variances.max() > 1e9 or (variances * -np.diag(hessian)).max() > 1e13)


def _flattest(hessian: Floats) -> Floats:
    return np.linalg.eigh(hessian)[1][:, -1]


def covariance_root(hessian: Floats) -> Floats:
    """R with R·Rᵀ = (-hessian)⁻¹; away from a maximum, the same with absolute curvatures."""
    if not len(hessian):
        return hessian
    root, failed = dpotrf(-hessian)
    if not failed:
        return dtrtri(root)[0]
    scale, curvatures, axes = _absolute_curvatures(hessian)
    return scale[:, None] * axes / np.sqrt(curvatures)


def holding(objective: Objective, point: Floats, free: np.ndarray) -> Objective:
    """The objective as a function of the coordinates at positions `free`, the others held at `point`."""

    def restricted(values: Floats) -> Derivatives:
        whole = point.copy()
        whole[free] = values
        value, gradient, hessian = objective(whole)
        return Derivatives(value, gradient[free], hessian[free[:, None], free])

    return restricted


def by_differences(values: Callable[[Floats], Floats], step: float) -> Objective:
    """An objective from a function that only gives values, one for each row of a matrix of points."""

    def derivatives(point: Floats) -> Derivatives:
        n = len(point)
        i, j = np.triu_indices(n, 1)
        moves = step * np.vstack([np.eye(n), np.eye(n)[i] + np.eye(n)[j]])
        found = values(np.vstack([point, point + moves, point - moves]))
        up, down = np.split(found[1:], 2)
        bends = (up + down - 2 * found[0]) / step**2
        hessian = np.diag(bends[:n])
        hessian[i, j] = hessian[j, i] = (bends[n:] - bends[i] - bends[j]) / 2
        return Derivatives(found[0], (up - down)[:n] / (2 * step), hessian)

    return derivatives

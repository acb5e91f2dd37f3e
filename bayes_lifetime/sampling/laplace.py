"""A transform from nearly standard normal coordinates to a posterior's, so that samplers need no tuning.

With few groups a posterior is a curved funnel along one *key* coordinate, the groups' SD, which whitening at
the mode cannot straighten. So the Laplace approximation is tabulated along each key, and a layer moves and
rescales the other coordinates to follow it. A poor table costs efficiency and never correctness.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtr

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths.newton import Objective, covariance_root
from bayes_lifetime.optimize.pooling import ROUGH, Conditional
from bayes_lifetime.posterior.transforms import Affine, Chain, PullBack, Transform

_DEEPEST = 7.0  # how far the log marginal falls before a walk ends
_CLOSEST_KNOTS = 0.5  # closer ones make a curve swing wildly where the conditional mode jumps


@dataclass(frozen=True)
class Curve:
    """A smooth interpolant of vectors, straight beyond its knots."""

    knots: Floats
    bends: Floats
    slope: Floats
    level: Floats

    @classmethod
    def through(cls, z: Floats, values: Floats) -> "Curve":
        """Through these points, or near those that crowd, then shifted to be zero at 0."""
        spaced = [z[0]]
        for point in z[1:-1]:
            if min(point - spaced[-1], z[-1] - point) >= _CLOSEST_KNOTS:
                spaced.append(point)
        knots = np.array(spaced[1:])
        weights = np.linalg.lstsq(
            np.column_stack([z, np.ones(len(z)), np.hypot(1, z[:, None] - knots)]), values
        )[0]
        return cls(knots, weights[2:], weights[0], -np.hypot(1, knots) @ weights[2:])

    def __call__(self, z: Any) -> tuple[Floats, Floats]:
        """The value and the slope."""
        gaps = z - self.knots
        lengths = np.hypot(1.0, gaps)
        value = lengths.dot(self.bends) + z * self.slope + self.level
        return value, (gaps / lengths).dot(self.bends) + self.slope


@dataclass(frozen=True, eq=False)
class Skew(Transform):
    """centre + spread·z + lean·(√(1 + z²) - 1), coordinate by coordinate: one slope on each side of 0."""

    centre: Any
    spread: Any
    lean: Any

    @classmethod
    def through(cls, centre: Any, below: Any, above: Any, z: float) -> "Skew":
        """The one that takes ∓z to about these two distances from the centre."""
        spread = (above - below) / (2 * z)
        lean = np.clip((above + below) / (2 * np.hypot(1, z) - 2), -0.9 * spread, 0.9 * spread)
        return cls(centre, spread, lean)

    def forward(self, z: Floats) -> tuple[Floats, Any, PullBack]:
        length = np.hypot(1.0, z)
        slope = self.spread + self.lean * z / length
        image = self.centre + self.spread * z + self.lean * (length - 1)
        return (
            image,
            np.log(slope).sum(axis=-1),
            lambda outer: outer * slope + self.lean / (length**3 * slope),
        )

    def inverse(self, image: Floats) -> Floats:
        x, room = image - self.centre + self.lean, self.spread**2 - self.lean**2
        return (self.spread * x - self.lean * np.sqrt(x * x + room)) / room


@dataclass(frozen=True, eq=False)
class Layer(Transform):
    """As the key moves, shifts the other coordinates and stretches them along `axes`.

    Attributes:
        curve: The shift of each coordinate, then the log of the stretch along each axis.
    """

    key: int
    curve: Curve
    axes: Floats
    inverse_axes: Floats

    def forward(self, z: Floats) -> tuple[Floats, Any, PullBack]:
        (values, rates), n = self.curve(z[..., self.key, None]), len(self.axes)
        growth, on_axes = np.expm1(values[..., n:]), z.dot(self.inverse_axes.T)

        def pull_back(outer: Floats) -> Floats:
            along = outer.dot(self.axes)
            gradient = outer + (along * growth).dot(self.inverse_axes)
            stretching = np.vecdot(along * (growth + 1) * on_axes + 1, rates[..., n:])
            gradient.T[self.key] += np.vecdot(outer, rates[..., :n]) + stretching
            return gradient

        return (
            z + (growth * on_axes).dot(self.axes.T) + values[..., :n],
            values[..., n:].sum(axis=-1),
            pull_back,
        )

    def inverse(self, image: Floats) -> Floats:
        values, n = self.curve(image[..., self.key, None])[0], len(self.axes)
        z = image - values[..., :n]
        return z + (np.expm1(-values[..., n:]) * (z @ self.inverse_axes.T)) @ self.axes.T


@dataclass(frozen=True, eq=False)
class _Stop:
    point: Floats
    log_marginal: float
    hessian: Floats


def laplace_transform(objective: Objective, mode: Floats, root: Floats, keys: list[int]) -> Transform:
    """`root` times its transpose is the covariance at `mode`."""
    size, centre = len(mode), mode.copy()
    free = np.setdiff1d(np.arange(size), keys)
    spread, lean, whitening = np.ones(size), np.zeros(size), np.eye(size)
    with np.errstate(all="ignore"):
        hessian = objective(mode)[2][np.ix_(free, free)]
    layers = []
    for key in keys:
        covariance = root @ root[key]
        sd = np.sqrt(covariance[key])
        drift = np.where(np.isin(np.arange(size), free), covariance / covariance[key], np.arange(size) == key)
        stops = _walk(Conditional(objective, mode, keys), mode, keys, key, sd, drift)
        if len(stops) < 3:
            stops = [_Stop(mode + z * sd * drift, -z * z / 2, hessian) for z in np.linspace(-4, 4, 9)]
        skew = _marginal(stops, key)
        z = skew.inverse(np.array([stop.point[key] for stop in stops]))
        layer, at_median, hessian = _layer(stops, z, key, free)
        centre[free] += (at_median - mode)[free]
        centre[key], spread[key], lean[key] = skew.centre, skew.spread, skew.lean
        layers.append(layer)
    whitening[np.ix_(free, free)] = covariance_root(hessian)
    if not keys:
        return Affine(centre, whitening)
    return Chain((Affine(0 * centre, whitening), *layers, Skew(centre, spread, lean)))


def _walk(
    conditional: Conditional, mode: Floats, keys: list[int], key: int, sd: float, drift: Floats
) -> list[_Stop]:
    """Conditional modes along the key, about one posterior SD apart, out into both tails."""

    def stop_at(guess: Floats) -> _Stop | None:
        top, log_marginal = conditional.at(guess[keys], ROUGH, guess)
        return _Stop(conditional.point, log_marginal, top.hessian) if top.converged else None

    start = stop_at(mode)
    if start is None:
        return []
    stops = [start]
    for sign in (-1, 1):
        last, step, direction = start, sign * min(sd, 1.0), drift
        for _ in range(12):
            highest = max(stop.log_marginal for stop in stops)
            depth = np.sqrt(2 * (highest - last.log_marginal))
            if depth**2 / 2 > _DEEPEST:
                break
            found = stop_at(last.point + step * direction)
            gained = np.inf if found is None else np.sqrt(2 * max(highest - found.log_marginal, 0)) - depth
            if found is None or gained > 2.5:
                step /= 2.5
                if abs(step) < 0.03 * sd:
                    break
                continue
            direction, last = (found.point - last.point) / step, found
            step *= np.clip(1.1 / max(gained, 1e-3), 0.6, 1.4)
            stops.append(found)
    return sorted(stops, key=lambda stop: stop.point[key])


def _marginal(stops: list[_Stop], key: int) -> Skew:
    """The skew that matches the key's marginal at its median and two SDs out."""
    where = np.array([stop.point[key] for stop in stops])
    grid = np.linspace(where[0], where[-1], 200)
    log_density = np.interp(grid, where, [stop.log_marginal for stop in stops])
    density = np.exp(log_density - log_density.max())
    below, median, above = np.interp(
        ndtr([-2.0, 0, 2]), (np.cumsum(density) - density / 2) / density.sum(), grid
    )
    return Skew.through(median, below - median, above - median, 2.0)


def _layer(stops: list[_Stop], z: Floats, key: int, free: np.ndarray) -> tuple[Layer, Floats, Floats]:
    """The layer, with the conditional mode and Hessian at the key's median."""
    size = len(stops[0].point)
    low, middle, high = (int(np.argmin(np.abs(z - target))) for target in (-1.5, 0, 1.5))
    # Axes on which the Hessians at both ends are diagonal.
    root = covariance_root(stops[low].hessian)
    vectors = root @ eigh(root.T @ -stops[high].hessian @ root)[1]
    inverse = np.linalg.inv(vectors)
    log_sds = np.array(
        [-0.5 * np.log(np.abs(((stop.hessian @ vectors) * vectors).sum(axis=0))) for stop in stops]
    )
    points = np.zeros((len(stops), size))
    points[:, free] = [stop.point[free] for stop in stops]
    curve = Curve.through(z, np.hstack([points, log_sds]))
    shift, log_stretch = np.split(curve(z[middle])[0], [size])
    axes, inverse_axes = np.zeros((size, len(free))), np.zeros((len(free), size))
    axes[free], inverse_axes[:, free] = vectors, inverse
    back = vectors @ (np.exp(log_stretch)[:, None] * inverse)
    return (
        Layer(key, curve, axes, inverse_axes),
        points[middle] - shift,
        back.T @ stops[middle].hessian @ back,
    )

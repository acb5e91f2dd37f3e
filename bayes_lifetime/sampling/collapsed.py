"""A target with its most numerous group effects integrated out.

No proposal gets hundreds of effects right at once. But given the rest, the groups are independent, and each
one's integral is a mean over a few nodes. Shifting those at random makes the mean unbiased, so chains that
keep their estimate, and one node drawn by its weight, have the exact posterior (Andrieu and Roberts, "The
pseudo-marginal approach", Annals of Statistics 37, 2009). Few nodes cost efficiency, and never correctness.

Most nodes go where the group's data put its effects. That place is extrapolated from the mode, and is wrong
in an arm of the posterior where the data say little. So a few *blind* nodes follow the effects' prior.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logit, ndtri

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.by_group import ByGroup
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.posterior.log_posterior import Potentials
from bayes_lifetime.sampling.grouped import GroupedTarget
from bayes_lifetime.sampling.strided import strided
from bayes_lifetime.sampling.target import Target

# Nodes, and the blind ones among them. Those are noisy among many groups, where there are seldom arms.
_LADDER = ((1, 0), (2, 0), (4, 1), (6, 2), (9, 2), *((n, 0) for n in (3, 4, 5, 8, 13, 21, 34, 55)))
_STRIDES = np.array([0, (5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1, 7**0.5 - 2, 11**0.5 - 3])
_QUIET = 0.2  # the variance of the log estimate
_CANDIDATES, _TRIED_POINTS, _REPEATS = 60, 12, 3


@dataclass(frozen=True, eq=False, kw_only=True)
class CollapsedTarget(Target):
    """Its coordinates are the `joint` target's, without the innermost block's."""

    joint: GroupedTarget
    likelihood: ByGroup
    n_nodes: int = 1
    n_blind: int = 0

    @cached_property
    def _inner(self) -> np.ndarray:
        """Among the joint coordinates: columns by groups."""
        return self.posterior.prior.size + self.joint.effects.innermost.places

    @cached_property
    def _outer(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.joint.size), self._inner)

    @property
    def size(self) -> int:
        return len(self._outer)

    @property
    def cost(self) -> int:
        return self.n_nodes * (self.joint.cost + 3 * self.joint.size)

    def _at_nodes(self, z: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """What the groups share; their log weights, as nodes by points by groups; and the joint points."""
        n, blind, prior = self.n_nodes, self.n_blind, self.posterior.prior
        shape = (len(z), *self._inner.shape)
        # Logistic quantiles: their tails outlast an effect's, and more nodes can afford to reach further.
        scale = 0.25 + 0.32 * (n - blind) ** (0.5 / shape[1])
        points = np.empty((n, len(z), self.joint.size))
        points[..., self._outer] = z
        points[:blind, :, self._inner] = ndtri(_lattice(blind, shape, rng))
        points[blind:, :, self._inner] = scale * logit(_lattice(n - blind, shape, rng))
        w, log_jacobian, _ = self.transform.forward(z[:, : prior.size])
        effects, shared, own = self.joint.effects.by_group(w, points[..., prior.size :], blind)
        parameters = np.broadcast_to(own_parameters := prior.parameters(w), (n, *own_parameters.shape))
        seen = self.likelihood.values(np.concatenate([parameters, effects], axis=-1).reshape(n * len(z), -1))
        tails = np.exp(-np.abs(points[..., self._inner]) / scale)
        drawn = (1 - blind / n) * (tails / (scale * (1 + tails) ** 2)).prod(axis=2)
        if blind:
            drawn += blind / n * np.exp(own - shape[1] * ops.LOG_SQRT_2PI)
        logs = own + seen.reshape(own.shape) - np.log(drawn)
        return log_jacobian + prior.value(w) + shared[0], np.fmax(logs, ops.NEVER), points

    @np.errstate(all="ignore")
    def visit(self, z: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        values, points = np.empty(len(z)), np.empty((len(z), self.joint.size))
        for some in blocks(len(z), self.n_nodes * self.joint.size, 50_000):
            shared, logs, candidates = self._at_nodes(z[some], rng)
            highest = logs.max(axis=0)
            running = np.exp(logs - highest).cumsum(axis=0)
            values[some] = shared + (highest + np.log(running[-1] / self.n_nodes)).sum(axis=-1)
            chosen = (running < running[-1] * rng.random(highest.shape)).sum(axis=0)
            points[some] = candidates[0]
            points[some, self._inner] = np.take_along_axis(
                candidates[..., self._inner], chosen[None, :, None], axis=0
            )[0]
        return np.where(np.isfinite(values) & (values > ops.NEVER / 10), values, -1e300), points

    def reported(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self.joint.reported(z, rng)

    @np.errstate(all="ignore")
    def likely_points(self, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal((_CANDIDATES, self.size))
        return z[np.argsort(self.visit(z, rng)[0] + (z * z).sum(axis=1) / 2)[-_TRIED_POINTS:]]

    @np.errstate(all="ignore")
    def noise(self, points: Floats, rng: np.random.Generator) -> float:
        """The variance of its log estimate, at the noisier of these points."""
        variances = []
        for z in points:
            logs = self._at_nodes(np.tile(z, (_REPEATS, 1)), rng)[1]
            variances.append(ops.logsumexp(np.moveaxis(logs, 0, -1)).var(axis=0, ddof=1).sum())
        return float(np.sort(variances)[-_TRIED_POINTS // 4])


def _lattice(n: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """`n` evenly spread ranks, shifted at random for each of points by columns by groups."""
    strides = np.maximum(np.round(n * _STRIDES[: shape[1]]), 1) / max(n, 1)
    ranks = np.outer(np.arange(n), strides)[:, None, :, None] + rng.random(shape)
    return (ranks - np.floor(ranks)).clip(1e-12, 1 - 1e-12)


def collapsed(target: Target, rng: np.random.Generator) -> Target:
    """With as few nodes as will do; or the target itself, if there is nothing to integrate out."""
    posterior = target.posterior
    if not isinstance(target, GroupedTarget):
        return strided(target, rng)
    if not isinstance(posterior.potentials, Potentials):
        return target
    if (likelihood := ByGroup.of(posterior.likelihood, target.effects.innermost)) is None:
        return target
    first = CollapsedTarget(posterior, target.transform, target.rivals, joint=target, likelihood=likelihood)
    ladder = [replace(first, n_nodes=n, n_blind=blind) for n, blind in _LADDER]
    points = ladder[3].likely_points(rng)
    return next((each for each in ladder if each.noise(points, rng) < _QUIET), ladder[-1])

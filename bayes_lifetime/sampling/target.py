"""What a sampler sees: a log posterior, in coordinates in which it is nearly standard normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.newton import covariance_root, maximise
from bayes_lifetime.optimize.maximum import starts_of
from bayes_lifetime.optimize.pooling import near_marginal_mode
from bayes_lifetime.posterior.log_posterior import WALLS, LogPosterior
from bayes_lifetime.posterior.transforms import Transform
from bayes_lifetime.sampling.laplace import laplace_transform
from bayes_lifetime.sampling.mixture import Mixture

Mode = tuple[
    Floats, Floats, float
]  # its place, the root of its covariance, and its share of the mass by Laplace
_LEAST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Target:
    """`rivals` are the other modes with some of the mass, as normals in the transform's coordinates."""

    posterior: LogPosterior
    transform: Transform
    rivals: Mixture | None = None

    @classmethod
    def of(cls, posterior: LogPosterior) -> "Target":
        prior, parameters = posterior.prior, posterior.structure.family.parameters
        # A posterior bends most along a pooling SD, and has an arm where a parameter nears its edge at 0.
        sds = prior.spreads
        edges = [
            prior.centres[own.name] for own in parameters if own._may_be_zero and own.name in prior.centres
        ]
        is_blend = posterior.structure.is_blend
        (mode, root, _), *others = _modes(posterior, sds, has_ridges=bool(edges) or is_blend)
        # A bend that straightens one of a mixture's arms would twist the others.
        bent = sds if posterior.structure.is_mixed else edges[-1:] + sds
        transform = laplace_transform(posterior.derivatives, mode, root, bent)
        return cls(posterior, transform, _as_mixture(others, transform) if others and is_blend else None)

    @property
    def size(self) -> int:
        return self.posterior.prior.size

    @property
    def cost(self) -> int:
        return self.posterior.cost

    def values(self, z: Floats) -> Floats:
        """The log density of each row."""
        with np.errstate(all="ignore"):
            w, log_jacobian, _ = self.transform.forward(z)
            return np.fmax(self.posterior.values(w) + log_jacobian, -1e300)

    def visit(self, z: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The same, or the log of an unbiased estimate of the density; and the points for `reported`."""
        return self.values(z), z

    def reported(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self.posterior.reported(self.transform.forward(z)[0], rng)


def _as_mixture(modes: list[Mode], transform: Transform) -> Mixture:
    centres = np.array([transform.inverse(point) for point, _, _ in modes])
    moved = np.array([transform.inverse(point + 1e-3 * root.T) for point, root, _ in modes])
    return Mixture(np.array([share for _, _, share in modes]), centres, (moved - centres[:, None]).mT / 1e-3)


def _modes(posterior: LogPosterior, sds: list[int], has_ridges: bool) -> list[Mode]:
    """The weightiest first. Failing any, the highest point: the transform only needs a fair one."""
    prior, found = posterior.prior, []
    for start in (*map(prior.locate, starts_of(posterior, None)), np.zeros(prior.size)):
        if sds:
            top, root = near_marginal_mode(posterior.derivatives, start, sds)
        else:
            top = maximise(posterior.derivatives, start, tolerance=1e-3, iterations=100)
            root = covariance_root(top.hessian) if top.value > -np.inf else top.hessian
        if top.value > ops.NEVER / 10 and root.any():
            found.append((top.converged, top.value, top.point, root))
            if top.converged and not has_ridges:
                break
    if not found or (prior.flat and not any(entry[0] for entry in found)):
        raise FitError(
            "The posterior has no mode. With flat priors it may not exist: use the defaults or proper "
            "priors. Otherwise, check that the priors do not rule the data out."
            + f" {WALLS}"
            * bool(posterior.structure.walls)
        )
    peaks = [entry[1:] for entry in found if entry[0]] or [max(found, key=lambda entry: entry[1])[1:]]
    distinct: list[tuple[float, Floats, Floats]] = []
    for value, point, root in sorted(peaks, key=lambda peak: -peak[0]):
        if all(np.linalg.norm(np.linalg.lstsq(own, point - at)[0]) > 1 for _, at, own in distinct):
            distinct.append((value + np.linalg.slogdet(root)[1], point, root))
    shares = softmax([log_mass for log_mass, _, _ in distinct]) if len(distinct) > 1 else np.ones(1)
    return [(*distinct[k][1:], shares[k]) for k in np.argsort(-shares) if shares[k] > _LEAST_SHARE]

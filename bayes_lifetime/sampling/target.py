"""What a sampler sees: a log posterior, in coordinates in which it is nearly standard normal."""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError
from bayes_lifetime.maths.even_normals import even_normals
from bayes_lifetime.maths.newton import covariance_root, maximise
from bayes_lifetime.optimize.maximum import starts_of
from bayes_lifetime.optimize.pooling import marginal_mode
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.posterior.transforms import Transform
from bayes_lifetime.sampling.laplace import laplace_transform

_POOR_FIT = 0.7
_NEARLY_NORMAL = 0.04  # a shape whose SD is below this bends nothing


@dataclass(frozen=True, eq=False)
class Target:
    posterior: LogPosterior
    transform: Transform

    @classmethod
    def of(cls, posterior: LogPosterior) -> "Target":
        mode, root = _mode(posterior)
        shape, sds = shape_column(posterior, root), [each.sd for each in posterior.prior.hierarchies]

        def following(keys: list[int]) -> Target:
            return cls(
                posterior, laplace_transform(posterior.derivatives, posterior.values, mode, root, keys)
            )

        curved = following([*shape, *sds])
        # A walk along the shape can jump between ridges, and then does worse than none.
        if shape and curved.misfit() > _POOR_FIT * np.sqrt(len(mode)):
            return min(curved, following(sds), key=Target.misfit)
        return curved

    @property
    def size(self) -> int:
        return self.posterior.prior.size

    def values(self, z: Floats) -> Floats:
        """The log density of each row."""
        with np.errstate(all="ignore"):
            w, log_jacobian, _ = self.transform.forward(z)
            return np.fmax(self.posterior.values(w) + log_jacobian, -1e300)

    def misfit(self) -> float:
        """The typical gap between the log density and a standard normal's, over a few points."""
        z = even_normals(32, self.size)
        low, high = np.quantile(self.values(z) + (z * z).sum(axis=1) / 2, [0.2, 0.8])
        return np.inf if low <= -1e299 else float(high - low)

    def log_weights(self, z: Floats, log_proposal: Floats) -> Floats:
        """Importance weights, the largest being 1 and none quite 0."""
        log_ratio = self.values(z) - log_proposal
        return np.maximum(log_ratio - log_ratio.max(), -700)

    def reported(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self.posterior.reported(self.transform.forward(z)[0], rng)


def _mode(posterior: LogPosterior) -> tuple[Floats, Floats]:
    """The highest mode found, or failing that the highest point: the transform only needs a fair one."""
    prior, found = posterior.prior, []
    sds = [each.sd for each in prior.hierarchies]
    has_ridges = any(own._may_be_zero for own in posterior.structure.family.parameters)
    for start in (*map(prior.locate, starts_of(posterior, None)), np.zeros(prior.size)):
        if sds:
            top, root = marginal_mode(posterior.derivatives, start, sds, tolerance=0.05)
        else:
            top = maximise(posterior.derivatives, start, tolerance=1e-3, iterations=100)
            root = covariance_root(top.hessian) if top.value > -np.inf else top.hessian
        if top.value > -np.inf and root.any():
            found.append((top.converged, top.value, top.point, root))
            if top.converged and not has_ridges:
                break
    if not found or (prior.flat and not any(entry[0] for entry in found)):
        raise FitError(
            "The posterior has no mode. With flat priors it may not exist: use the defaults or proper "
            "priors. Otherwise, check that the priors do not rule the data out."
        )
    return max(found, key=lambda entry: entry[:2])[2:]


def shape_column(posterior: LogPosterior, root: Floats) -> list[int]:
    """The coordinate along which a family's posterior bends most, if it does: its last shape or age."""
    centres = posterior.prior.centres
    parameters = posterior.structure.family.parameters
    own = [centres[p.name] for p in parameters if p.name in centres and not (p.positive and p.time_power < 0)]
    return [column for column in own[-1:] if np.linalg.norm(root[column]) > _NEARLY_NORMAL]

"""What a sampler sees: a log posterior, in coordinates in which it is nearly standard normal."""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError
from bayes_lifetime.maths.newton import covariance_root, maximise
from bayes_lifetime.optimize.maximum import starts_of
from bayes_lifetime.optimize.pooling import marginal_mode
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.posterior.transforms import Transform
from bayes_lifetime.sampling.laplace import laplace_transform


@dataclass(frozen=True, eq=False)
class Target:
    posterior: LogPosterior
    transform: Transform

    @classmethod
    def of(cls, posterior: LogPosterior) -> "Target":
        prior, parameters = posterior.prior, posterior.structure.family.parameters
        # A posterior bends most along a pooling SD, and has an arm where a parameter nears its edge at 0.
        sds = [each.sd for each in prior.hierarchies]
        edges = [
            prior.centres[own.name] for own in parameters if own._may_be_zero and own.name in prior.centres
        ]
        mode, root = _mode(posterior, sds, has_ridges=bool(edges))
        return cls(posterior, laplace_transform(posterior.derivatives, mode, root, edges[-1:] + sds))

    @property
    def size(self) -> int:
        return self.posterior.prior.size

    def values(self, z: Floats) -> Floats:
        """The log density of each row."""
        with np.errstate(all="ignore"):
            w, log_jacobian, _ = self.transform.forward(z)
            return np.fmax(self.posterior.values(w) + log_jacobian, -1e300)

    def log_weights(self, z: Floats, log_proposal: Floats) -> Floats:
        """Importance weights, the largest being 1 and none quite 0."""
        log_ratio = self.values(z) - log_proposal
        return np.maximum(log_ratio - log_ratio.max(), -700)

    def reported(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self.posterior.reported(self.transform.forward(z)[0], rng)


def _mode(posterior: LogPosterior, sds: list[int], has_ridges: bool) -> tuple[Floats, Floats]:
    """The highest mode found, or failing that the highest point: the transform only needs a fair one."""
    prior, found = posterior.prior, []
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

"""Parameter values that carry the uncertainty of a maximum, for predictions and decisions."""

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths.even_normals import even_normals
from bayes_lifetime.optimize.maximum import Optimum
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.sampling.laplace import laplace_transform

_SOME = 0.05  # with fewer valid values, the maximum itself is invalid, and has said so
_NEARLY_NORMAL = 0.04  # a shape whose SD is below this bends nothing


def confidence_draws(maximised: LogPosterior, best: Optimum, n: int = 4000) -> Floats:
    """Reported values, the same at every call.

    They follow the likelihood in the variables of the default priors, whose units suit the way in which
    the watch ended. With many failures that is the Wald distribution; with few it has the skew of the
    exact pivots of a location-scale family.
    """
    structure = maximised.structure
    # Past a wall, or towards an edge, the likelihood need not fall, so it cannot be followed there.
    priors = None if structure.walls or structure.grouping else maximised.priors or {}
    posterior = LogPosterior(structure, priors, {**maximised.fixed, **best.held})
    prior = posterior.prior
    mode, z = prior.locate(best.parameters), even_normals(n, prior.size)
    jacobian = prior.expand(mode)[1]
    root = np.linalg.solve(jacobian.T @ jacobian, jacobian.T @ best.root)
    free = [own for own in structure.family.parameters if own.name in prior.centres]
    shape = list({prior.evidence_for(own).part: prior.centres[own.name] for own in free}.values())
    is_followed = (
        maximised.priors is None and priors is not None and not any(own._may_be_zero for own in free)
    )
    if is_followed and np.linalg.norm(root[shape]) > _NEARLY_NORMAL:
        w = laplace_transform(posterior.likelihood_derivatives, mode, root, shape).forward(z)[0]
    else:
        w = mode + z @ np.linalg.cholesky(root @ root.T).T
    values = prior.parameters(w) @ structure.to_reported.T
    is_valid = structure.allows(values, in_order=False)
    return values[is_valid] if is_valid.mean() > _SOME else values

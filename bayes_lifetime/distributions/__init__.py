"""The lifetime distributions. Importing a module registers its families."""

from bayes_lifetime.distributions import (  # noqa: F401, I001
    location_scale,
    gamma,
    generalized_gamma,
    gompertz,
    makeham,
    changepoint,
)

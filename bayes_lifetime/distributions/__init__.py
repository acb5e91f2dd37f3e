"""The lifetime distributions. Importing a module registers its families."""

from bayes_lifetime.distributions import location_scale, gamma, gompertz, makeham, changepoint  # noqa: F401, I001

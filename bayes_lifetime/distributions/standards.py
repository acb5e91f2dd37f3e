"""The standard variables W of the location-scale families."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from bayes_lifetime.arguments import Floats
from bayes_lifetime.maths import ops


class Standard(ABC):
    sd: float

    @abstractmethod
    def log_survival(self, z: Any) -> Any: ...

    @abstractmethod
    def log_hazard(self, z: Any) -> Any: ...

    @abstractmethod
    def log_cumulative_hazard(self, z: Any) -> Any: ...

    def log_density(self, z: Any) -> Any:
        return self.log_hazard(z) + self.log_survival(z)

    @abstractmethod
    def quantile(self, log_total: Any) -> Any:
        """The inverse of `log_cumulative_hazard`, on NumPy."""

    @abstractmethod
    def kernel(self, z: Floats, failures: Floats, exits: Floats) -> tuple[float, Floats, Floats]:
        """Σ failures·log h(z) + exits·log S(z), each row's slope, and minus its curvature: the tuned path."""


class SmallestExtreme(Standard):
    sd = np.pi / np.sqrt(6)

    def log_survival(self, z: Any) -> Any:
        return -ops.exp(z)

    def log_hazard(self, z: Any) -> Any:
        return z

    def log_cumulative_hazard(self, z: Any) -> Any:
        return z

    def quantile(self, log_total: Any) -> Any:
        return log_total

    def kernel(self, z: Floats, failures: Floats, exits: Floats) -> tuple[float, Floats, Floats]:
        totals = np.exp(z)
        value = failures.dot(z) - exits.dot(totals)
        totals *= exits
        return value, failures - totals, totals


class Normal(Standard):
    sd = 1.0

    def log_survival(self, z: Any) -> Any:
        return ops.log_ndtr(-z)

    def log_density(self, z: Any) -> Any:
        return -0.5 * z * z - ops.LOG_SQRT_2PI

    def log_hazard(self, z: Any) -> Any:
        # Far up, the difference has lost its digits, and the hazard is z to as many.
        near = ops.minimum(z, 1e4)
        return self.log_density(near) - self.log_survival(near) + ops.log(ops.maximum(z, 1e4) / 1e4)

    def log_cumulative_hazard(self, z: Any) -> Any:
        # Far down, H is the CDF to all digits.
        far = z < -8
        log_tail = ops.log_ndtr(ops.where(far, z, -z))
        return ops.where(far, log_tail, ops.log(-log_tail))

    def quantile(self, log_total: Any) -> Any:
        return np.where(log_total < -36, special.ndtri_exp(log_total), -special.ndtri_exp(-np.exp(log_total)))

    def kernel(self, z: Floats, failures: Floats, exits: Floats) -> tuple[float, Floats, Floats]:
        log_survival, survivors = self.log_survival(z), exits - failures
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        value = failures @ self.log_density(z) + survivors @ log_survival
        return value, -failures * z - survivors * hazard, failures + survivors * hazard * (hazard - z)


class Logistic(Standard):
    sd = np.pi / np.sqrt(3)

    def log_survival(self, z: Any) -> Any:
        return -ops.softplus(z)

    def log_hazard(self, z: Any) -> Any:
        return -ops.softplus(-z)

    def log_cumulative_hazard(self, z: Any) -> Any:
        return ops.where(z < -36, z, ops.log(ops.softplus(ops.maximum(z, -36.0))))

    def quantile(self, log_total: Any) -> Any:
        return np.exp(log_total) + ops.log_failed(log_total)

    def kernel(self, z: Floats, failures: Floats, exits: Floats) -> tuple[float, Floats, Floats]:
        total, both = ops.softplus(z), failures + exits
        cdf = np.exp(z - total)
        return failures @ z - both @ total, failures - both * cdf, both * cdf * np.exp(-total)

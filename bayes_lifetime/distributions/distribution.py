"""A lifetime distribution, stated by its log hazard and log cumulative hazard."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.restricted import area_under_survival
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.roots import invert_increasing

# A double-exponential rule for the expectation of a function of an Exp(1) variable.
_STEPS = np.arange(-56, 100) / 16
_EXPONENTIALS = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = _EXPONENTIALS * (1 + np.exp(-_STEPS)) * np.exp(-_EXPONENTIALS) / 16
_SWAMPING = (
    1e8  # a cumulative hazard beside which a further unit is lost, and the hazard is as good as constant
)

_NO_DIGITS_LEFT = -1e13


class Distribution(ABC):
    """A distribution whose parameters are arrays, jets or tensors that broadcast against the times.

    The `log_` methods take times inside the support and are written with `ops`. Only the first two
    are required; the others can be replaced by faster or more accurate forms. The remaining methods
    take any time and run on NumPy alone.
    """

    positive_times = True

    @abstractmethod
    def log_hazard(self, t: Any) -> Any: ...

    @abstractmethod
    def log_cumulative_hazard(self, t: Any) -> Any:
        """The log keeps its digits in both tails, where neither the CDF nor the survival does."""

    def log_survival(self, t: Any) -> Any:
        return -ops.exp(self.log_cumulative_hazard(t))

    def log_density(self, t: Any) -> Any:
        return self.log_hazard(t) + self.log_survival(t)

    def log_survival_between(self, start: Any, end: Any) -> Any:
        at_end = self.log_survival(end)
        # Far out, the two would cancel to rounding or to 0, which makes a false peak of a likelihood.
        return at_end - ops.where(ops.constant(at_end) > _NO_DIGITS_LEFT, self.log_survival(start), 0.0)

    def log_cumulative_hazard_between(self, start: Any, end: Any) -> Any:
        at_end = self.log_cumulative_hazard(end)
        return at_end + ops.log1mexp(self.log_cumulative_hazard(start) - at_end)

    def inverse_cumulative_hazard(self, total: Floats) -> Floats:
        """The age at which the cumulative hazard reaches `total`; infinite if it never does."""
        with np.errstate(all="ignore"):
            target = np.log(total) + np.zeros(np.shape(self.log_cumulative_hazard(np.float64(1))))
        return invert_increasing(self.log_cumulative_hazard, target, self.positive_times)

    def accumulated(self, start: Any, end: Any) -> Floats:
        """The cumulative hazard from `start` to `end`, either of which may be infinite."""
        origin = 0.0 if self.positive_times else -np.inf
        is_late, has_length = np.greater(start, origin), np.greater(end, np.maximum(start, origin))
        safe_end = np.where(has_length, np.minimum(end, 1e300), 2.0)
        with np.errstate(all="ignore"):
            total = -self.log_survival(safe_end) if not np.all(is_late) else 0.0
            if np.any(is_late):
                late = -self.log_survival_between(np.where(is_late & has_length, start, 1.0), safe_end)
                if np.isnan(late).any():  # both ends overflowed
                    late = np.where(np.isneginf(self.log_survival(safe_end)) & np.isnan(late), np.inf, late)
                total = np.where(is_late, late, total)
        # Only a cumulative hazard that has levelled off is this small at 1e300.
        return np.where(has_length, np.where(np.isposinf(end) & ~(total < 40), np.inf, total), 0.0)

    def age_at(self, total: Any, given: Any = -np.inf) -> Floats:
        """The age at which the hazard accumulated since age `given` reaches `total`."""
        return self._age_after(self.accumulated(-np.inf, given), total, given)

    def _age_after(self, so_far: Floats, total: Any, given: Any) -> Floats:
        with np.errstate(all="ignore"):
            age = np.maximum(self.inverse_cumulative_hazard(so_far + total), given)
            if not (so_far > _SWAMPING).any():
                return age
            return np.where(so_far > _SWAMPING, given + total * np.exp(-self.log_hazard(given)), age)

    def _mended(self, mean: Floats, given: Floats) -> Floats:
        """A closed-form mean, by quadrature where it overflowed."""
        return (
            np.where(np.isnan(mean), Distribution.mean(self, given), mean) if np.isnan(mean).any() else mean
        )

    def mean(self, given: Floats) -> Floats:
        """The mean age at failure of units that have reached `given`."""
        so_far = self.accumulated(-np.inf, given)
        return np.asarray(sum(w * self._age_after(so_far, e, given) for e, w in zip(_EXPONENTIALS, _WEIGHTS)))

    def _restricted_mean(self, given: Any, limit: Any) -> Floats:
        """The same, where a life counts only up to a finite `limit`."""
        return area_under_survival(self, given, limit)

"""A free variable of the posterior: its constraint, and its prior's density, draws and description."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.distributions.parameter import DefaultPrior
from bayes_lifetime.errors import ModelError
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.links import ASINH, ATANH, IDENTITY, LOG, LOGIT
from bayes_lifetime.posterior.priors import Between, Prior, Statement
from bayes_lifetime.posterior.transforms import Constraint

_MOST_OUTSIDE = 0.025  # the share of a prior that may lie outside its parameter's range, and is cut off


def normal_log_density(x: Any, sd: Any) -> Any:
    return -0.5 * (x / sd) ** 2 - ops.log(sd) - ops.LOG_SQRT_2PI


@dataclass(frozen=True)
class Variable:
    """One number that has a prior of its own.

    Attributes:
        sd: If the prior is normal in the coordinate, its SD about 0; infinite if it is flat there.
        statement: What the user said, if anything.
        label: Where several variables share a name, which one this is.
        between: The values to which a flat prior is confined.
        most: The end of its range, where that is not set by the data.
    """

    name: str
    constraint: Constraint
    sd: float | None
    statement: Statement | None = None
    label: str | None = None
    between: tuple[float, float] | None = None
    most: float = np.inf

    @classmethod
    def default(cls, name: str, prior: DefaultPrior, label: str | None = None) -> "Variable":
        constraint = Constraint(prior.link, 0.0, prior.unit, float(prior.link.of(prior.median / prior.unit)))
        if prior.link is IDENTITY:
            constraint = Constraint(IDENTITY, prior.median, prior.unit)
        return cls(name, constraint, np.inf if prior.between else prior.sd, None, label, prior.between)

    @classmethod
    def stated(cls, name: str, prior: Statement, default: DefaultPrior) -> "Variable":
        """The default gives the range, whose upper end is one that the data set, and a size."""
        lower, upper = (default.unit * end for end in default.link.ends)
        unit, kind = 1.0 if lower == 0 else default.unit, "a correlation" if lower == -1 else "a fraction"
        if isinstance(prior, Between):
            if default.is_bounded:
                if not lower < prior.low < prior.high < upper:
                    raise ModelError(
                        f"{name!r} is {kind}, so its prior must lie above {lower:g} and below 1."
                    )
                centre, sd = prior._normal(default.link)
                return cls(name, Constraint(default.link, 0.0, 1.0, centre), sd, prior)
            if prior.low <= lower:
                raise ModelError(
                    f"{name!r} is positive, but its prior starts at {prior.low:g}. Give a low above 0."
                )
            centre, sd = prior._normal(LOG if lower == 0 else IDENTITY)
            if lower == -np.inf:
                return cls(name, Constraint(IDENTITY, centre, min(sd, unit)), sd / min(sd, unit), prior)
            if upper == np.inf:
                return cls(name, Constraint(LOG, 0.0, np.exp(centre)), sd, prior)
            _refuse_above(name, prior, prior.low, upper)
            return cls(name, Constraint.onto(lower, upper, min(np.exp(centre), 0.9 * upper), 1), None, prior)
        if prior.distribution == "Flat":
            return cls(name, Constraint.onto(lower, upper, default.median, unit), np.inf, prior)
        if not prior._is_proper:
            return cls(
                name, Constraint.onto(0, upper, default.median if lower == 0 else unit, 1), None, prior
            )
        outside = np.mean(prior._draws <= lower) if prior._support[0] < lower else 0.0
        if outside > _MOST_OUTSIDE and not default.is_bounded:
            raise ModelError(
                f"{name!r} is positive, but its prior {prior!r} puts {outside:.0%} below 0. "
                "Use Between, or a distribution on positive numbers such as Gamma or LogNormal."
            )
        if default.is_bounded and (outside := outside + np.mean(prior._draws >= 1)) > _MOST_OUTSIDE:
            raise ModelError(
                f"{name!r} is {kind}, but its prior {prior!r} puts {outside:.0%} out of range. Use Between "
                "or Beta."
            )
        low, high = max(lower, prior._support[0]), min(upper, prior._support[1])
        inside = prior._draws[(prior._draws > low) & (prior._draws < high)]
        _refuse_above(name, prior, inside.min() if len(inside) else np.inf, upper)
        first, centre, third = np.quantile(inside, [0.25, 0.5, 0.75])
        constraint = Constraint.onto(low, high, centre, min(third - first, unit))
        return cls(name, constraint, None, prior, most=1.0 if default.is_bounded else np.inf)

    @property
    def is_proper(self) -> bool:
        return not isinstance(self.statement, Prior) or self.statement._is_proper

    def log_density(self, w: Any) -> Any:
        """Of the coordinate."""
        if self.sd is not None:
            return 0.0 * w if self.sd == np.inf else normal_log_density(w, self.sd)
        x, log_slope = self.constraint.value(w), self.constraint.log_slope(w)
        if isinstance(self.statement, Between):
            centre, sd = self.statement._normal(LOG)
            return normal_log_density(ops.log(x) - centre, sd) - ops.log(x) + log_slope
        assert self.statement is not None
        return self.statement._log_density(x) + log_slope

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """In the user's units. A limit set by the data is not applied: it is not prior knowledge."""
        if self.between:
            return np.exp(np.interp(rng.random(n), [0, 1], np.log(self.between)))
        if self.sd is not None:
            return self.constraint.value(self.sd * rng.standard_normal(n))
        if isinstance(self.statement, Between):
            return rng.lognormal(*self.statement._normal(LOG), n)
        assert self.statement is not None
        draws = self.statement._draw(2 * n + 20, rng)
        draws = draws[draws < self.most]
        is_floored = self.constraint.scale > 0 and self.constraint.link is not IDENTITY
        return (draws[draws >= self.constraint.base] if is_floored else draws)[:n]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        tails, reach = (1 + np.array([-level, level])) / 2, normal_multiplier(level) * np.array([-1.0, 1.0])
        if not self.is_proper:
            return np.nan, np.nan
        if self.between:
            low, high = np.exp(np.interp(tails, [0, 1], np.log(self.between)))
        elif self.sd is not None:
            low, high = self.constraint.value(self.sd * reach)
        elif isinstance(self.statement, Prior):
            low, high = np.quantile(self.statement._draws, tails)
        else:
            assert self.statement is not None
            centre, sd = self.statement._normal(LOG)
            low, high = np.exp(centre + sd * reach)
        return float(low), float(high)

    def describe(self) -> str:
        prior, link, unit = self.statement, self.constraint.link, self.constraint.scale
        if isinstance(prior, Between):
            return f"{prior.prob:.0%} between {prior.low:g} and {prior.high:g}"
        if prior is not None or self.sd is None:
            return repr(prior)
        if self.between:
            return "any age from {:.4g} to {:.4g} (uniform in log age)".format(*self.between)
        median = self.constraint.value(0.0)
        about = f"median {median:.4g}, " if abs(self.constraint.shift) > 1e-9 else ""
        return {
            IDENTITY: f"normal, mean {self.constraint.base:.4g}, SD {self.sd * unit:.3g}",
            LOG: f"lognormal, median {median:.3g}, SD of log {self.sd:.3g}",
            LOGIT: f"anywhere from 0 to {unit:.4g} (logit-normal, {about}SD {self.sd:.3g})",
            ATANH: f"anywhere from -1 to 1 (normal in atanh, SD {self.sd:.3g})",
            ASINH: f"of either sign, median {median:.3g} (normal in asinh(x/{unit:.3g}), SD {self.sd:.3g})",
        }[link]


def _refuse_above(name: str, prior: Statement, low: float, upper: float) -> None:
    if low >= upper:
        raise ModelError(
            f"{name!r} must lie below the first failure, {upper:g}, but its prior {prior!r} lies above."
        )

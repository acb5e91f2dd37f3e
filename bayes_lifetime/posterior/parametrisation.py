"""Unconstrained, dimensionless coordinates, and the way from them to the whitened parameters.

Each coordinate has a prior of its own. It passes through a link into its range; a linear map then
gives the parameters, except that an anchor works out the Intercept from a level or a life quantile.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.regression import THRESHOLD, LawMaker
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.jet import Jet
from bayes_lifetime.maths.terms import Derivatives


@dataclass(frozen=True)
class Link:
    """base + scale·f(w), where f is exp, the logistic function of w + shift, or w itself.

    The two flags are numbers, not branches, so that one compiled graph serves every link.
    """

    base: Any
    scale: Any
    is_exp: Any = 0.0
    is_logistic: Any = 0.0
    shift: Any = 0.0

    @classmethod
    def onto(cls, lower: float, upper: float, centre: float, unit: float) -> "Link":
        """The link onto (lower, upper) that takes 0 to `centre`."""
        if lower == -np.inf and upper == np.inf:
            return cls(centre, unit)
        if upper == np.inf or lower == -np.inf:
            end = lower if upper == np.inf else upper
            return cls(end, centre - end, is_exp=1.0)
        return cls(
            lower, upper - lower, is_logistic=1.0, shift=float(logit((centre - lower) / (upper - lower)))
        )

    @classmethod
    def stack(cls, links: list["Link"]) -> "Link":
        return cls(
            *np.array([list(vars(link).values()) for link in links], dtype=float).reshape(-1, 5).T.copy()
        )

    def as_data(self) -> dict[str, Any]:
        """One coordinate's link, as the keywords that make it again inside a term."""
        return {key: float(value) for key, value in vars(self).items()}

    def natural(self, w: Any) -> Any:
        plain = (1 - self.is_exp - self.is_logistic) * w
        bounded = self.is_exp * ops.exp(self.is_exp * w) + self.is_logistic * ops.sigmoid(w + self.shift)
        return self.base + self.scale * (plain + bounded)

    def log_slope(self, w: Any) -> Any:
        logistic = w + self.shift - 2 * ops.softplus(w + self.shift)
        return 0.5 * ops.log(self.scale**2) + self.is_exp * w + self.is_logistic * logistic

    def slopes(self, w: Floats) -> tuple[Floats, Floats]:
        """The first derivative, and the second divided by the first."""
        slope = self.scale * np.exp(self.is_exp * w)
        if not self.is_logistic.any():
            return slope, self.is_exp
        share, rest = expit(w + self.shift), expit(-w - self.shift)
        return np.where(self.is_logistic, slope * share * rest, slope), self.is_exp + self.is_logistic * (
            rest - share
        )

    def locate(self, x: Floats) -> Floats:
        """The inverse. A value outside the range goes to a point inside."""
        f = (x - self.base) / self.scale
        inside = np.where(f > 0, np.where((f >= 1) & (self.is_logistic > 0), 0.98, f), 0.02)
        with np.errstate(all="ignore"):
            return np.where(
                self.is_exp, np.log(inside), np.where(self.is_logistic, logit(inside) - self.shift, f)
            )


@dataclass(frozen=True)
class Anchor:
    """η at one reference unit, from a level or a life and that unit's other parameters.

    Attributes:
        names: Those parameters. `forms`·x + `offsets` gives the level or life, then their values.
        life_total: For a life quantile, its cumulative hazard.
        is_residual: Whether the level is the standardised residual of the age `constants`.
    """

    make_law: LawMaker
    names: tuple[str, ...]
    forms: Floats
    offsets: Floats
    constants: Any
    life_total: float | None
    is_residual: bool = False

    def inputs(self, x: Any) -> list[Any]:
        values = x @ self.forms.T + self.offsets
        return [values[..., i] for i in range(len(self.names) + 1)]

    def eta(self, target: Any, *others: Any) -> Any:
        parameters = dict(zip(self.names, others))
        threshold = parameters.pop(THRESHOLD, None)
        law: Any = self.make_law(0.0, **parameters)
        if self.life_total is not None:
            return law._eta_for_life(target if threshold is None else target - threshold, self.constants)
        constant = self.constants
        if self.is_residual:
            return law._eta_for_residual(target, constant)
        if threshold is not None and law.effect == "hazard_ratio":  # the constant is an age
            constant = ops.maximum(constant - threshold, 1e-6 * constant)
        return target + law._eta_minus_level(constant)

    def target(self, eta: Floats, *others: Floats) -> Floats:
        """The inverse of `eta`."""
        if self.life_total is None:
            origin = self.eta(0.0, *others)
            return (eta - origin) / (self.eta(1.0, *others) - origin if self.is_residual else 1.0)
        return self.make_law(eta, **dict(zip(self.names, others))).age_at(np.float64(self.life_total))


@dataclass(frozen=True)
class Coordinates:
    """parameters = matrix·x + offset + first·anchor.eta(x), with x = links.natural(w).

    Where there is an anchor, coordinate 0 is its level or life, and `first` picks parameter 0.
    """

    links: Link
    matrix: Floats
    offset: Floats
    first: Floats
    anchor: Anchor | None

    @property
    def size(self) -> int:
        return self.matrix.shape[1]

    def parameters(self, w: Any) -> Any:
        """Whitened parameters, for a vector of coordinates or each row of a matrix."""
        return self.from_natural(self.links.natural(w))

    def from_natural(self, x: Any) -> Any:
        linear = x @ self.matrix.T + self.offset
        if self.anchor is None:
            return linear
        return linear + self.first * ops.with_last_axis(self.anchor.eta(*self.anchor.inputs(x)))

    def expand(self, w: Floats) -> "Expansion":
        x = self.links.natural(w)
        parameters, jacobian, bend = self.matrix @ x + self.offset, self.matrix, None
        if self.anchor is not None:
            forms = self.anchor.forms
            eta = self.anchor.eta(*(Jet.input(v, i) for i, v in enumerate(forms @ x + self.anchor.offsets)))
            parameters[0] += eta.value
            jacobian, curvature = jacobian.copy(), np.zeros((len(forms), len(forms)))
            for i, slope in eta.first.items():
                jacobian[0] += slope * forms[i]
            for (i, j), part in eta.second.items():
                curvature[i, j] = curvature[j, i] = part
            bend = forms.T @ curvature @ forms
        slope, relative_bend = self.links.slopes(w)
        return Expansion(
            parameters,
            jacobian * slope,
            None if bend is None else bend * slope * slope[:, None],
            relative_bend,
        )

    def locate(self, parameters: Floats) -> Floats:
        """The coordinates of these whitened parameters, or of the nearest ones within reach."""
        skip = 0 if self.anchor is None else 1
        matrix, residual = self.matrix[skip:, skip:], parameters - self.offset
        x = np.zeros((*parameters.shape[:-1], self.size))
        x[..., skip:] = np.linalg.solve(matrix.T @ matrix, matrix.T @ residual[..., skip:].T).T
        if self.anchor is not None:
            with np.errstate(all="ignore"):
                x[..., 0] = self.anchor.target(
                    residual[..., 0] - x @ self.matrix[0], *self.anchor.inputs(x)[1:]
                )
        w = self.links.locate(x)
        return np.where(np.isfinite(w), w, 0.0)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The parameters at some coordinates, with what the chain rule needs there."""

    parameters: Floats
    jacobian: Floats
    anchor_bend: Floats | None
    link_bend: Floats

    def pull_back(self, outer: Derivatives) -> Derivatives:
        gradient = outer.gradient @ self.jacobian
        hessian = self.jacobian.T @ outer.hessian @ self.jacobian
        hessian.flat[:: len(gradient) + 1] += gradient * self.link_bend
        if self.anchor_bend is not None:
            hessian += outer.gradient[0] * self.anchor_bend
        return Derivatives(outer.value, gradient, hessian)

"""The laws of life, from the manual's formulas.

A family is a name, or one of ("spline", scale), ("cure", family), ("mixture", {label: family}) and
("competing", {label: family}). Parameters go by their reported names, and broadcast against the rows, which
lie along the last axis.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from scipy import special

WHOLE_LINE = {"normal": "normal", "logistic": "odds", "sev": "hazard"}
STEPS, RISE = 4, 0.7  # a step-stress test raises x by RISE at each of its steps
CUTS = (2.0, 4.0)  # of the baseline of "cox"
_OF_LOG_TIME = {"exponential": "hazard", "weibull": "hazard", "lognormal": "normal", "loglogistic": "odds"}
_STANDARDS = {  # the log survival and the log density
    "hazard": (lambda z: -np.exp(z), lambda z: z - np.exp(z)),
    "normal": (lambda z: special.log_ndtr(-z), lambda z: -(z * z + np.log(2 * np.pi)) / 2),
    "odds": (lambda z: -np.logaddexp(0, z), lambda z: z - 2 * np.logaddexp(0, z)),
}


@dataclass(frozen=True)
class Law:
    """`members` are a mixture's parts, each with its share in `log_pdf`, or the competing causes."""

    log_sf: Callable
    log_pdf: Callable
    members: dict = field(default_factory=dict)

    def log_hazard(self, t):
        return self.log_pdf(t) - self.log_sf(t)

    def age_at(self, log_sf, low=0.0):
        """By bisection in asinh(age/1e-6), so at any scale. An age never reached comes out as 1e20."""
        low, high = np.arcsinh(low / 1e-6), np.arcsinh(1e26)
        for _ in range(50):
            middle = (low + high) / 2
            is_alive = self.log_sf(1e-6 * np.sinh(middle)) > log_sf
            low, high = np.where(is_alive, middle, low), np.where(is_alive, high, middle)
        return 1e-6 * np.sinh(high)


def law_of(family, params, rows, prefix=""):
    """`rows` has the covariates x and z, any `knots`, and each row's group `effect` on η."""
    kind, inner = (family, None) if isinstance(family, str) else family

    def value(name, prefix=prefix):
        for link, inverse in (("log_", np.exp), ("logit_", special.expit), ("", np.asarray)):
            if (stem := f"{prefix}{link}{name}:") + "z" in params:
                return inverse(params[stem + "Intercept"] + params[stem + "z"] * rows["z"])
        return params.get(prefix + name)

    if kind == "cure":
        never = Law(np.zeros_like, lambda t: np.full_like(t, -np.inf))
        # The share that is stated keeps its digits, and after late entry even 1e-18 matters.
        law = _blend({"cured": never, "": law_of(inner, params, rows, prefix)}, [value("cured")])
        return Law(law.log_sf, law.log_pdf, {"": law_of(inner, params, rows, prefix)})
    if kind in ("mixture", "competing"):
        laws = {label: law_of(own, params, rows, f"{prefix}{label}.") for label, own in inner.items()}
        if kind == "competing":
            return _competing(laws)
        return _blend(laws, [value("share", f"{prefix}{label}.") for label in [*laws][:-1]])
    slope = params.get(prefix + "x", 0.0)
    eta = params.get(prefix + "Intercept", 0.0) + slope * rows["x"] + rows.get("effect", 0.0)
    if "step" in rows:
        return _stepped(_plain(kind, 0.0, value), eta, slope, rows["step"])
    law = _spline(inner, eta, value, np.log(rows["knots"])) if kind == "spline" else _plain(kind, eta, value)
    return law if value("threshold") is None else _shifted(law, value("threshold"))


def _standardised(scale, z, log_rate):
    log_sf, log_pdf = _STANDARDS[scale]
    return Law(lambda t: log_sf(z(t)), lambda t: log_pdf(z(t)) + log_rate(t))


def _by_hazard(hazard, total):
    return Law(lambda t: -total(t), lambda t: np.log(hazard(t)) - total(t))


def _plain(name, eta, value):
    shape, sigma = value("shape"), value("sigma")
    if name in WHOLE_LINE:
        return _standardised(WHOLE_LINE[name], lambda t: (t - eta) / sigma, lambda t: -np.log(sigma))
    if name in _OF_LOG_TIME:
        sigma = 1.0 if name == "exponential" else 1 / shape if name == "weibull" else sigma
        return _standardised(
            _OF_LOG_TIME[name], lambda t: (np.log(t) - eta) / sigma, lambda t: -np.log(sigma * t)
        )
    if name == "gamma":
        return _power_of_gamma(shape, lambda t: np.log(t) - eta, 1.0)
    if name == "generalized_gamma":
        q = np.where(np.abs(value("q")) < 1e-4, 1e-4, value("q"))
        return _power_of_gamma(q**-2, lambda t: q * (np.log(t) - eta) / sigma - np.log(q * q), q / sigma)
    if name.startswith("gompertz"):
        floor = value("background") if name == "gompertz_makeham" else 0.0
        shape = np.where(shape == 0, 1e-100, shape)
        return _by_hazard(
            lambda t: floor + np.exp(eta + shape * t),
            lambda t: (
                floor * t - np.exp(eta + np.maximum(shape * t, 0)) * np.expm1(-abs(shape * t)) / abs(shape)
            ),
        )
    if name == "cox":
        rates, edges = (
            [np.exp(eta + value(f"log_hazard[{k}]")) for k in range(len(CUTS) + 1)],
            [0, *CUTS, np.inf],
        )
        pieces = list(zip(rates, edges, edges[1:]))
        return _by_hazard(
            lambda t: sum(rate * ((start < t) & (t <= end)) for rate, start, end in pieces),
            lambda t: sum(rate * (np.clip(t, start, end) - start) for rate, start, end in pieces),
        )
    before, after, at = value("shape_before"), value("shape_after"), value("change_point")

    def total(t):
        return np.exp(eta + before * np.log(t) + (after - before) * np.maximum(np.log(t / at), 0))

    return _by_hazard(lambda t: total(t) * np.where(t <= at, before, after) / t, total)


def _power_of_gamma(shape, log_g, power):
    """G is a Gamma(shape, 1) variable, proportional to this power of age."""

    def log_sf(t):
        below, above = (tail(shape, np.exp(log_g(t))) for tail in (special.gammainc, special.gammaincc))
        below = np.where(log_g(t) < -600, np.exp(shape * log_g(t) - special.gammaln(shape + 1)), below)
        above = np.where(log_g(t) < -600, 1 - below, above)
        failed, alive = np.where(power > 0, below, above), np.where(power > 0, above, below)
        return np.where(failed < 0.5, np.log1p(-failed), np.log(alive))

    return Law(
        log_sf,
        lambda t: shape * log_g(t) - np.exp(log_g(t)) - special.gammaln(shape) + np.log(np.abs(power) / t),
    )


def _spline(scale, eta, value, knots):
    first, *inner, last = knots

    def bends(t, power):
        def past(knot):
            return np.maximum(np.log(t) - knot, 0) ** power

        return sum(
            value(f"spline_{j}")
            * (past(k) - ((last - k) * past(first) + (k - first) * past(last)) / (last - first))
            for j, k in enumerate(inner, 2)
        )

    return _standardised(
        scale,
        lambda t: eta + value("spline_1") * np.log(t) + bends(t, 3),
        lambda t: np.log((value("spline_1") + 3 * bends(t, 2)) / t),
    )


def _shifted(law, threshold):
    return Law(
        lambda t: np.where(t > threshold, law.log_sf(t - threshold), 0.0),
        lambda t: np.where(t > threshold, law.log_pdf(t - threshold), -np.inf),
    )


def _stepped(law, eta, slope, length):
    """Nelson's cumulative exposure. The last step goes on for ever."""

    def damage(t):
        spent = [np.clip(t - k * length, 0, length if k < STEPS - 1 else np.inf) for k in range(STEPS)]
        return sum(time * np.exp(-eta - slope * RISE * k) for k, time in enumerate(spent))

    return Law(
        lambda t: law.log_sf(damage(t)),
        lambda t: (
            law.log_pdf(damage(t)) - eta - slope * RISE * np.minimum(np.ceil(t / length) - 1, STEPS - 1)
        ),
    )


def _blend(laws, shares):
    shares = [*shares, 1 - sum(shares)]
    parts = {
        label: Law(law.log_sf, lambda t, law=law, share=share: np.log(share) + law.log_pdf(t))
        for (label, law), share in zip(laws.items(), shares)
    }

    def log_sf(t):
        each = [law.log_sf(t) for law in laws.values()]
        lost = sum(share * np.expm1(own) for share, own in zip(shares, each))
        alive = reduce(np.logaddexp, (np.log(share) + own for share, own in zip(shares, each)))
        return np.where(lost > -0.5, np.log1p(lost), alive)

    return Law(log_sf, lambda t: reduce(np.logaddexp, (part.log_pdf(t) for part in parts.values())), parts)


def _competing(laws):
    def log_sf(t):
        return sum(law.log_sf(t) for law in laws.values())

    return Law(
        log_sf, lambda t: log_sf(t) + reduce(np.logaddexp, (law.log_hazard(t) for law in laws.values())), laws
    )

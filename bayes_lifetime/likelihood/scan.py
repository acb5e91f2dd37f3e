"""The log-likelihood at every candidate change point at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.regression import THRESHOLD, Regression
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.terms import Linear, Term

# These pieces are sums of log h and H, which cumulative sums serve for all candidates together.
_ADDITIVE = ("density", "hazard", "survive", "survive_between")


@dataclass(frozen=True)
class Scan:
    """The rows in order of time, against a set of candidates.

    Attributes:
        ages: The candidates, as ages: with a threshold, the change point is the age minus it.
        others: The terms that have to be evaluated for each candidate in turn.
    """

    family: Any
    ages: Floats
    forms: dict[str, Linear]
    times: Floats
    failures: Floats
    exits: Floats
    n_before: np.ndarray
    others: tuple[Term, ...]

    @classmethod
    def of(cls, structure: Regression, likelihood: Likelihood, ages: Floats) -> "Scan":
        bounds = structure.merged_bounds
        left, entered = np.flatnonzero(bounds.lower > -np.inf), np.flatnonzero(bounds.entry > -np.inf)
        rows = np.concatenate([left, entered, [0]])  # a last row of no weight, so that there is always one
        times = np.concatenate([bounds.lower[left], bounds.entry[entered], [structure.scale.largest]])
        exits = np.concatenate([bounds.count[left], -bounds.count[entered], [0]])
        failures = np.append((bounds.count * bounds.exact)[left], np.zeros(len(entered) + 1))
        order = np.argsort(times)
        rows, times = rows[order], times[order]
        forms = structure.forms(
            structure.merged_rows.take(rows), [structure.coefficients[0].basis.matrix[rows]]
        )
        others = tuple(term for term in likelihood.terms if term.name not in _ADDITIVE)
        n_before = np.searchsorted(times, ages, side="right")
        return cls(structure.family, ages, forms, times, failures[order], exits[order], n_before, others)

    def value(self, x: Any, shift: Any = 0.0) -> Any:
        """For each candidate, on the last axis. `shift` is added to η, candidate by candidate."""
        arguments = {name: form.value(x) for name, form in self.forms.items()}
        times, exits, points = self.times, self.exits, self.ages
        largest = times[-1]
        if THRESHOLD in arguments:
            threshold = arguments.pop(THRESHOLD)
            started = times > threshold
            times, exits = ops.where(started, times - threshold, times), ops.where(started, exits, 0.0)
            points = ops.maximum(points - threshold, 1e-9 * points)
        law = self.family(**arguments | {self.family._breakpoint: points})
        log_hazards, totals = law._scan(times, self.failures, exits, self.n_before, largest)
        total = log_hazards + shift * self.failures.sum() - ops.exp(shift) * totals
        for term in self.others:
            values = {name: form.value(x) for name, form in term.forms.items()}
            values = {name: v if v.ndim == 0 else v[..., None, :] for name, v in values.items()}
            values |= {
                self.family._breakpoint: points[..., None],
                "eta": values["eta"] + ops.with_last_axis(shift),
            }
            total = total + (term.function(**values, **term.data) * term.weight).sum(axis=-1)
        return total

    @property
    def width(self) -> int:
        """How many numbers the scan of one parameter vector holds."""
        return len(self.times) + len(self.ages) * (1 + sum(len(term.weight) for term in self.others))

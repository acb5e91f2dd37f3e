"""The log-likelihood at every candidate change point at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.changepoint import ChangePoint
from bayes_lifetime.likelihood.structure import Structure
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
        forms: For the cumulative sums; None where the shapes vary by row, so that those cannot serve.
        others: The terms that have to be evaluated for each candidate in turn.
    """

    family: Any
    name: str
    ages: Floats
    forms: dict[str, Linear] | None
    times: Floats
    failures: Floats
    exits: Floats
    n_before: np.ndarray
    others: tuple[Term, ...]

    @classmethod
    def of(cls, structure: Structure, likelihood: Likelihood, ages: Floats) -> "Scan":
        bounds = structure.merged_bounds
        left, entered = np.flatnonzero(bounds.lower > -np.inf), np.flatnonzero(bounds.entry > -np.inf)
        rows = np.concatenate([left, entered, [0]])  # a last row of no weight, so that there is always one
        times = np.concatenate([bounds.lower[left], bounds.entry[entered], [structure.scale.largest]])
        exits = np.concatenate([bounds.count[left], -bounds.count[entered], [0]])
        failures = np.append((bounds.count * bounds.exact)[left], np.zeros(len(entered) + 1))
        order = np.argsort(times)
        rows, times = rows[order], times[order]
        forms = None if structure.rows.others else structure.forms(rows)
        others = tuple(term for term in likelihood.terms if forms is None or term.name not in _ADDITIVE)
        name, failures, exits = str(structure.find(ChangePoint)), failures[order], exits[order]
        n_before = np.searchsorted(times, ages, side="right")
        return cls(structure.family, name, ages, forms, times, failures, exits, n_before, others)

    def points(self, ages: Any, parameters: dict[str, Any]) -> Any:
        """The change points that fall at these ages."""
        return ops.maximum(ages - self.family._origin(parameters), 1e-9 * ages)

    def value(self, x: Any, shift: Any = 0.0) -> Any:
        """For each candidate, on the last axis. `shift` is added to η, candidate by candidate."""
        arguments = {name: form.value(x) for name, form in (self.forms or self.others[0].forms).items()}
        points, total = self.points(self.ages, arguments), 0.0
        if self.forms is not None:
            law = self.family(**arguments | {self.name: points})
            log_hazards, totals = law._scan(
                self.times, self.failures, self.exits, self.n_before, self.times[-1]
            )
            total = log_hazards + shift * self.failures.sum() - ops.exp(shift) * totals
        for term in self.others:
            values = {name: form.value(x) for name, form in term.forms.items()}
            values = {name: v if v.ndim == 0 else v[..., None, :] for name, v in values.items()}
            values |= {self.name: points[..., None], "eta": values["eta"] + ops.with_last_axis(shift)}
            total = total + (term.function(**values, **term.data) * term.weight).sum(axis=-1)
        return total

    @property
    def slow_rows(self) -> int:
        return sum(len(term.weight) for term in self.others)

    @property
    def width(self) -> int:
        """How many numbers the scan of one parameter vector holds."""
        return len(self.times) + len(self.ages) * (1 + self.slow_rows)

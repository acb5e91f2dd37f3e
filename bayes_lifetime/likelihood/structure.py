"""A model without its priors: named parameters, and the law and likelihood that they give the rows.

Parameters come in two forms. *Reported* values are the user's. *Whitened* values, a linear map of
them, have the coefficients on an orthonormal basis; the likelihood and its derivatives use those.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.distributions.family import Family, Guess
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.kernel import LocationScaleKernel
from bayes_lifetime.likelihood.merging import distinct_rows
from bayes_lifetime.likelihood.pieces import Bounds, row_log_likelihood
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths.terms import Dense, Linear, Lookup
from bayes_lifetime.predictors.basis import Basis
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import Design

GROUP_SD = "group_sd"
NEW_GROUP = "(new)"
MOST_GROUPS = 2000


@dataclass(frozen=True, eq=False)
class Rows:
    """What a law needs to know about some units.

    Attributes:
        groups: Known groups count from 0; those that the data never saw follow them.
    """

    design: Floats
    dispersion: Floats | None = None
    offset: Floats | None = None
    groups: np.ndarray | None = None
    strata: np.ndarray | None = None

    def _present(self) -> dict[str, np.ndarray]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}

    def __len__(self) -> int:
        return len(self.design)

    def take(self, rows: Any) -> "Rows":
        return Rows(**{name: array[rows] for name, array in self._present().items()})

    def columns(self) -> list[np.ndarray]:
        return [column for array in self._present().values() for column in np.atleast_2d(array.T)]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The coefficients of one formula. Their default prior is normal and independent on the basis.

    Attributes:
        mean: The prior of the first whitened coefficient if it is the formula's value at the means.
        slopes: The prior of each other one: the effect of one standard deviation.
    """

    positions: np.ndarray
    basis: Basis
    mean: Guess | None
    slopes: Guess


@dataclass(frozen=True)
class Single:
    """A parameter on its own, in (lower, upper)."""

    position: int
    guess: Guess
    lower: float = 0.0
    upper: float = np.inf


@dataclass(frozen=True)
class Pooled:
    """A parameter that is normal about 0, or about the `previous` one, with SD factor·(parameter `sd`)."""

    position: int
    sd: int
    unit: float = 1.0
    factor: float = 1.0
    previous: int | None = None


class Structure(ABC):
    """The parameters of a model, and its likelihood.

    Attributes:
        family: None for the Cox model.
        coefficients: The main formula's first.
        slots: Every parameter that is not a coefficient.
    """

    family: type[Family] | None = None
    positive_times = True
    threshold = False
    kernel: LocationScaleKernel | None = None
    whole: "Structure | None" = None  # where units were left out, the one that sets the default priors
    names: tuple[str, ...]
    coefficients: tuple[Coefficients, ...]
    slots: tuple[Single | Pooled, ...]
    covariates: Covariates
    rows: Rows

    def __init__(self, data: Lifetimes, design: Design, group: str | None) -> None:
        self.data, self.design, self.group = data, design, group
        self.bounds = Bounds.of(data, self.positive_times)
        self.group_levels = pd.Index([])
        self.group_positions = np.arange(0)

    @abstractmethod
    def rows_at(self, frame: pd.DataFrame) -> Rows:
        """For new units."""

    @abstractmethod
    def distribution(self, values: Floats, rows: Rows) -> Distribution:
        """The law of each row at each row of reported `values`: its arrays are draws by rows.

        For each new group among the rows, `values` has one more column of standard normal numbers.
        """

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood: ...

    @abstractmethod
    def starts(self) -> list[Floats]:
        """Whitened values to search from, the best guess first."""

    def position(self, name: str) -> int:
        return self.names.index(name)

    def pointwise(self, values: Floats, rows: Any = slice(None)) -> Floats:
        """The log-likelihood of one unit of each of these data rows: draws by rows."""
        chosen = self.rows.take(rows)
        return row_log_likelihood(
            lambda some: self.distribution(values, chosen.take(some)), self.bounds.take(rows), len(values)
        )

    def without_one_of(self, rows: np.ndarray) -> Self:
        """With one unit fewer in the likelihood of each of these rows; the parameters and priors stay."""
        reduced, count = copy.copy(self), self.bounds.count.copy()
        reduced.__dict__ |= {"scale": self.scale, "whole": self.whole or self}
        reduced.__dict__.pop("likelihood", None)
        count[rows] -= 1
        reduced.bounds = replace(self.bounds, count=count)
        reduced._merge(self.rows)
        kept = reduced.merged_bounds.count > 0
        reduced.merged_rows, reduced.merged_bounds = (
            reduced.merged_rows.take(kept),
            reduced.merged_bounds.take(kept),
        )
        reduced.coefficients = tuple(
            replace(block, basis=replace(block.basis, matrix=block.basis.matrix[kept]))
            for block in self.coefficients
        )
        if self.kernel is not None:
            design, offset = reduced.coefficients[0].basis.matrix, reduced.merged_rows.offset
            reduced.kernel = LocationScaleKernel.of(self.kernel.family, design, offset, reduced.merged_bounds)
        return reduced

    @cached_property
    def scale(self) -> TimeScale:
        bounds, positive = self.bounds, self.positive_times
        return TimeScale.of(
            bounds.rough_times(positive), bounds.failed, bounds.exact, bounds.entry, bounds.count, positive
        )

    @cached_property
    def positive(self) -> np.ndarray:
        mask = np.zeros(len(self.names), dtype=bool)
        mask[[slot.position for slot in self.slots if isinstance(slot, Single) and slot.lower == 0]] = True
        return mask

    @cached_property
    def upper_limits(self) -> Floats:
        limits = np.full(len(self.names), np.inf)
        for slot in self.slots:
            limits[slot.position] = slot.upper if isinstance(slot, Single) else np.inf
        return limits

    @cached_property
    def pooling_sds(self) -> list[int]:
        return sorted({slot.sd for slot in self.slots if isinstance(slot, Pooled)})

    @cached_property
    def to_reported(self) -> Floats:
        return self._map("to_coefficients")

    @cached_property
    def to_whitened(self) -> Floats:
        return self._map("from_coefficients")

    def _map(self, direction: str) -> Floats:
        matrix = np.eye(len(self.names))
        for block in self.coefficients:
            matrix[block.positions[:, None], block.positions] = getattr(block.basis, direction)
        return matrix

    def _merge(self, rows: Rows) -> None:
        """Keep the data's rows, and beside them the distinct ones with their counts."""
        self.rows, bounds = rows, self.bounds
        distinct = distinct_rows([bounds.lower, bounds.upper, bounds.entry, bounds.limit, *rows.columns()])
        self.merged_rows, self.merged_bounds = rows, bounds
        if distinct is not None:
            chosen, labels = distinct
            self.merged_rows = rows.take(chosen)
            self.merged_bounds = replace(bounds.take(chosen), count=np.bincount(labels, bounds.count))

    def _read_groups(self) -> np.ndarray | None:
        if self.group is None:
            return None
        codes, self.group_levels = pd.factorize(self.data._table.frame[self.group], sort=True)
        if len(self.group_levels) > MOST_GROUPS:
            raise ModelError(
                f"group={self.group!r} has {len(self.group_levels):,} levels, and the limit is "
                f"{MOST_GROUPS:,}. Pool over a coarser column, or fit each level on its own with fit_groups."
            )
        return codes

    def _add_groups(self, names: list[str], slots: list[Single | Pooled], unit: float) -> None:
        if self.group is None:
            return
        sd = len(names)
        names += [GROUP_SD, *(f"{self.group}[{level}]" for level in self.group_levels)]
        self.group_positions = np.arange(sd + 1, len(names))
        slots += [
            Single(sd, Guess(0.4 * unit, 1.2)),
            *(Pooled(int(i), sd, unit) for i in self.group_positions),
        ]

    def _groups_at(self, frame: pd.DataFrame) -> np.ndarray | None:
        if self.group is None:
            return None
        labels = frame[self.group] if self.group in frame else pd.Series(NEW_GROUP, index=frame.index)
        codes = self.group_levels.get_indexer(labels)
        as_text = pd.Index(self.group_levels.astype(str)).get_indexer(labels.astype(str))
        codes = np.where(codes < 0, as_text, codes)
        new = codes < 0
        codes[new] = len(self.group_levels) + pd.factorize(labels[new], use_na_sentinel=False)[0]
        return codes

    def n_new_groups(self, rows: Rows) -> int:
        return 0 if rows.groups is None else max(0, int(rows.groups.max()) + 1 - len(self.group_levels))

    def _eta(self, values: Floats, rows: Rows) -> Floats:
        eta = values[:, self.coefficients[0].positions] @ rows.design.T
        if rows.groups is not None:
            new = values[:, [self.position(GROUP_SD)]] * values[:, len(self.names) :]
            eta += np.hstack([values[:, self.group_positions], new])[:, rows.groups]
        return eta if rows.offset is None else eta + rows.offset

    def _eta_form(self, whitened_design: Floats, rows: Rows) -> Linear:
        dense = Dense(whitened_design, self.coefficients[0].positions)
        groups = () if rows.groups is None else (Lookup(self.group_positions[rows.groups]),)
        return Linear((dense, *groups), rows.offset)

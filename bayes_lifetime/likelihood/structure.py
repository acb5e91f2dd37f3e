"""A model without its priors: named parameters, and the distribution and likelihood that they give the rows.

Parameters come in two forms. *Reported* values are the user's. *Whitened* values, a linear map of
them, have the coefficients on an orthonormal basis; the likelihood and its derivatives use those.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.along import Along
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.distributions.family import Family, Part
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.kernel import GroupedKernel, LocationScaleKernel
from bayes_lifetime.likelihood.merging import distinct_rows
from bayes_lifetime.likelihood.pieces import Bounds, row_log_likelihood
from bayes_lifetime.likelihood.pilot import Pilot
from bayes_lifetime.likelihood.rough_scale import scale_of
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths.links import Link
from bayes_lifetime.maths.terms import Effect, Linear, Term
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import INTERCEPT, Design
from bayes_lifetime.predictors.grouping import Grouping, Memberships
from bayes_lifetime.predictors.predictor import Predictor, Rows


@dataclass(frozen=True, eq=False)
class Pooled:
    """A walk: each parameter is normal about the one before, with SD factor·(the one at position `sd`)."""

    name: str
    positions: np.ndarray
    sd: int
    factor: float


@dataclass(frozen=True, eq=False)
class Average:
    """A weighted mean of some parameters in a row, and a crude estimate of it."""

    weights: Floats
    crude: float


class Structure(ABC):
    """The parameters of a model, and its likelihood.

    Attributes:
        names: Of all but the groups' effects, which are many, and follow these in `all_names`.
        estimated: In a maximum's view of the structure, what stands in for those effects.
        predictors: One for each η, and for each of the family's parameters.
        causes: Those that compete, as the user names them.
        scalars: By position, every parameter that is neither a coefficient nor pooled.
        intercepts: By the position of its first term, each average that stands in for the Intercept of η.
        whole: Where units were left out, the structure that sets the default priors.
    """

    family: type[Family]
    names: tuple[str, ...]
    predictors: dict[str, Predictor]
    covariates: Covariates
    rows: Rows
    whole: "Structure | None" = None
    estimated: Any = None
    causes: tuple[Any, ...] = ()
    last_time = np.inf  # beyond which the model says nothing

    def __init__(
        self, data: Lifetimes, design: Design, grouping: Grouping, cause: np.ndarray | None = None
    ) -> None:
        """`cause` has each row's place among the `causes`."""
        self.data, self.design, self.grouping = data, design, grouping
        self.positive_times = self.family.positive_times
        self.bounds = Bounds.of(data, self.positive_times, cause)
        self.scalars: dict[int, Parameter] = {}
        self.intercepts: dict[int, Average] = {}
        self.pooled: list[Pooled] = []

    @abstractmethod
    def rows_at(self, frame: pd.DataFrame) -> Rows:
        """For new units."""

    @abstractmethod
    def distribution(self, values: Floats, rows: Rows) -> Family:
        """Of each row at each row of reported `values`: its arrays are draws by rows.

        The groups' effects follow the parameters, and then `n_new_groups` standard normal numbers.
        """

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood: ...

    @abstractmethod
    def starts(self, fixed: Any) -> list[Floats]:
        """Whitened values to search from, the most promising first."""

    @cached_property
    def kernel(self) -> LocationScaleKernel | None:
        """A faster way to the same likelihood, if there is one."""
        return None

    @cached_property
    def sample(self) -> Self | None:
        """Where rows are many, a few that stand for them all, for a cheap first search."""
        return None

    @property
    def is_blend(self) -> bool:
        """Whether it has a mixture or a cure, in which only some of the units belong to a part."""
        return any(part.rank for part in self.parts)

    @property
    def is_mixed(self) -> bool:
        """Whether it has a mixture."""
        return any(part.is_mixed for part in self.parts)

    @cached_property
    def walls(self) -> tuple[Term, ...]:
        """Terms of the prior that are 0, but for values that the family rules out."""
        return ()

    def allows(self, values: Floats, in_order: bool = True) -> np.ndarray:
        """Which rows of reported values lie within the walls."""
        walls, values = self.walls if in_order else self.walls[:1], values[:, : len(self.names)]
        with np.errstate(all="ignore"):
            return (Likelihood(walls).values(values @ self.to_whitened.T) == 0) & self.grouping.is_valid(
                values
            )

    @cached_property
    def grouped_kernel(self) -> GroupedKernel | None:
        """The same, with group effects."""
        return None

    def along(self, laws: list[Any], starts: Floats) -> Distribution:
        """The life of units whose law changes at these ages."""
        return Along(laws, starts)

    def caution_at(self, ages: Floats) -> str | None:
        """What must be said of a prediction at these ages."""
        return None

    def caution_about(self, failures: int) -> str | None:
        """What must be said of a posterior from this many failures."""
        return None

    def baseline(self) -> tuple[pd.DataFrame, Rows]:
        """A table with the ages at which to show a baseline, and units with covariates of zero for it."""
        raise ModelError("baseline() belongs to Cox fits. Use survival() or cumulative_hazard() with at=.")

    def position(self, name: str) -> int:
        return self.names.index(name)

    @cached_property
    def all_names(self) -> tuple[str, ...]:
        return (*self.names, *self.grouping.names)

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return self.family._parts()

    @property
    def etas(self) -> dict[str, Predictor]:
        return {name: each for name, each in self.predictors.items() if each.parameter._is_eta}

    @property
    def eta(self) -> Predictor:
        """The first, where there are several."""
        return next(iter(self.etas.values()))

    @property
    def coefficient_positions(self) -> list[int]:
        """Those of every η, without the Intercepts."""
        intercepts = {each.parameter._linked_name(INTERCEPT) for each in self.etas.values()}
        positions = (i for each in self.etas.values() for i in each.positions.tolist())
        return [i for i in positions if self.names[i] not in intercepts]

    def find(self, kind: type[Parameter]) -> str | None:
        """The name of the scalar parameter of this kind, if there is one."""
        return next((self.names[i] for i, own in self.scalars.items() if isinstance(own, kind)), None)

    def pointwise(self, values: Floats, rows: Any = slice(None)) -> Floats:
        """The log-likelihood of one unit of each of these data rows: draws by rows."""
        chosen = self.rows.take(rows)
        return row_log_likelihood(
            lambda some: self.distribution(values, chosen.take(some)), self.bounds.take(rows), len(values)
        )

    def estimating(self, effects: Any) -> Self:
        """A view in which these stand in for the group effects, which its values then leave out."""
        view = copy.copy(self)
        view.estimated = effects
        return view

    def without_one_of(self, rows: np.ndarray) -> Self:
        """With one unit fewer in the likelihood of each of these rows; the parameters and priors stay."""
        reduced, count = copy.copy(self), self.bounds.count.copy()
        reduced.__dict__ |= {"scale": self.scale, "whole": self.whole or self}
        count[rows] -= 1
        reduced.bounds = replace(self.bounds, count=count)
        reduced._merge(self.rows)
        kept = np.flatnonzero(reduced.merged_bounds.count > 0)
        return reduced._keeping(kept, reduced.merged_bounds.count[kept])

    def _keeping(self, rows: np.ndarray, count: Floats) -> Self:
        """With only these of the merged rows in the likelihood, at these counts."""
        reduced = copy.copy(self)
        reduced.__dict__ |= {"scale": self.scale, "whole": self.whole or self}
        for cached in ("likelihood", "kernel", "grouped_kernel", "sample"):
            reduced.__dict__.pop(cached, None)
        reduced.merged_rows = self.merged_rows.take(rows)
        reduced.merged_bounds = replace(self.merged_bounds.take(rows), count=count)
        reduced.predictors = {name: each.keeping(rows) for name, each in self.predictors.items()}
        return reduced

    @cached_property
    def scale(self) -> TimeScale:
        return scale_of(self.merged_bounds, self.positive_times)

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot(replace(self.merged_bounds, cause=None), self.positive_times)

    @cached_property
    def positive(self) -> np.ndarray:
        return np.array([i in self.scalars and self.scalars[i].positive for i in range(len(self.names))])

    @cached_property
    def bounded(self) -> dict[int, Link]:
        """The link of each fraction and correlation, by its position."""
        return {i: own._link for i, own in self.scalars.items() if np.isfinite(own._link.ends).all()}

    @cached_property
    def upper_limits(self) -> Floats:
        limits = np.full(len(self.names), np.inf)
        limits[list(self.scalars)] = [own._ceiling(self.scale) for own in self.scalars.values()]
        return limits

    @property
    def jumping(self) -> list[int]:
        """The positions of the parameters in which the likelihood is not continuous."""
        rough = (each for each in self.predictors.values() if not each.parameter._is_smooth)
        return [position for each in rough for position in each.positions.tolist()]

    @property
    def pooling_sds(self) -> list[int]:
        """With any correlations: all that the likelihood does not read."""
        spreads = (i for block in self.grouping.blocks for i in block.spread_positions.tolist())
        return [*(block.sd for block in self.pooled), *spreads]

    @cached_property
    def to_reported(self) -> Floats:
        return self._map("to_coefficients")

    @cached_property
    def to_whitened(self) -> Floats:
        return self._map("from_coefficients")

    def _map(self, direction: str) -> Floats:
        matrix = np.eye(len(self.names))
        for each in self.predictors.values():
            if each.basis is not None:
                matrix[each.positions[:, None], each.positions] = getattr(each.basis, direction)
        return matrix

    def _merge(self, rows: Rows) -> None:
        """Keep the data's rows, and beside them the distinct ones with their counts."""
        self.rows, bounds = rows, self.bounds
        distinct = distinct_rows([*bounds.columns(), *rows.columns()])
        self.merged_rows, self.merged_bounds = rows, bounds
        if distinct is not None:
            chosen, labels = distinct
            self.merged_rows = rows.take(chosen)
            self.merged_bounds = replace(bounds.take(chosen), count=np.bincount(labels, bounds.count))

    def _add_spreads(self, names: list[str]) -> None:
        self.grouping = self.grouping.placed_at(len(names))
        for spread in self.grouping.spreads:
            self.scalars[len(names)] = spread
            names.append(spread.name)

    def _groups_at(self, frame: pd.DataFrame) -> Memberships | None:
        groups = self.grouping.memberships(frame)
        return groups if groups is None or self.estimated is None else self.estimated.with_errors(groups)

    def n_new_groups(self, rows: Rows) -> int:
        """How many standard normal numbers the rows need: for new groups, then for estimated ones' errors."""
        if rows.groups is None:
            return 0
        return self.grouping.n_normals(rows.groups) + (
            rows.groups.known[1].shape[1] if rows.groups.known else 0
        )

    def linear(self, values: Floats, rows: Rows) -> dict[str, Floats]:
        """Each predictor, from draws of the reported parameters. Effects that the draws lack are 0."""
        linear = {name: each.linear(values, rows) for name, each in self.predictors.items()}
        for name, added in (*rows.offsets.items(), *self._group_effects(values, rows.groups).items()):
            linear[name] = linear[name] + added
        return linear

    def _group_effects(self, values: Floats, groups: Memberships | None) -> dict[str, Floats]:
        if groups is None:
            return {}
        n, n_effects = len(self.names), self.grouping.size * (self.estimated is None)
        parameters, effects, new, own = np.hsplit(
            values, np.cumsum([n, n_effects, self.grouping.n_normals(groups)])
        )

        def known(places: np.ndarray) -> Floats:
            if self.estimated is not None:
                return self.estimated.at(parameters, own, groups, places)
            return effects[:, places] if effects.size else np.zeros((len(values), len(places)))

        return self.grouping.added(parameters, known, new, groups)

    def forms(self, rows: Rows | np.ndarray) -> dict[str, Linear]:
        """The same as functions of the whitened parameters: for any rows, or some of the merged ones."""
        parts = {name: list(each.form(rows).parts) for name, each in self.predictors.items()}
        if isinstance(rows, Rows):
            groups, offsets = rows.groups, rows.offsets
        else:
            groups = self.merged_rows.groups and self.merged_rows.groups[rows]
            offsets = {name: offset[rows] for name, offset in self.merged_rows.offsets.items()}
        for block, k, levels, loading in self.grouping.each_column(groups) if groups else ():
            for name in block.targets:
                parts[name].append(Effect(block.places[k, levels] - self.grouping.size, loading))
        return {name: Linear(tuple(own), offsets.get(name)) for name, own in parts.items()}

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
from bayes_lifetime.distributions.family import Family, Part
from bayes_lifetime.distributions.parameter import Fraction, Parameter, Width
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.kernel import LocationScaleKernel
from bayes_lifetime.likelihood.merging import distinct_rows
from bayes_lifetime.likelihood.pieces import Bounds, row_log_likelihood
from bayes_lifetime.likelihood.pilot import Pilot
from bayes_lifetime.likelihood.rough_scale import scale_of
from bayes_lifetime.likelihood.total import Likelihood
from bayes_lifetime.maths.terms import Linear, Lookup, Term
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import INTERCEPT, Design
from bayes_lifetime.predictors.predictor import Predictor, Rows

GROUP_SD = "group_sd"
NEW_GROUP = "(new)"
MOST_GROUPS = 2000


@dataclass(frozen=True, eq=False)
class Pooled:
    """Parameters that are each normal about 0, with SD factor·(the parameter at position `sd`).

    Attributes:
        name: Of what is pooled: the levels of a column, or the steps of a walk.
        is_walk: Whether each is about the parameter before it, in place of 0.
    """

    name: str
    positions: np.ndarray
    sd: int
    factor: float = 1.0
    is_walk: bool = False


@dataclass(frozen=True, eq=False)
class Average:
    """A weighted mean of some parameters in a row, and a crude estimate of it."""

    weights: Floats
    crude: float


class Structure(ABC):
    """The parameters of a model, and its likelihood.

    Attributes:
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
    causes: tuple[Any, ...] = ()
    last_time = np.inf  # beyond which the model says nothing

    def __init__(
        self, data: Lifetimes, design: Design, group: str | None, cause: np.ndarray | None = None
    ) -> None:
        """`cause` has each row's place among the `causes`."""
        self.data, self.design, self.group = data, design, group
        self.positive_times = self.family.positive_times
        self.bounds = Bounds.of(data, self.positive_times, cause)
        self.group_levels, self.group_positions = pd.Index([]), np.arange(0)
        self.scalars: dict[int, Parameter] = {}
        self.intercepts: dict[int, Average] = {}
        self.pooled: list[Pooled] = []

    @abstractmethod
    def rows_at(self, frame: pd.DataFrame) -> Rows:
        """For new units."""

    @abstractmethod
    def distribution(self, values: Floats, rows: Rows) -> Family:
        """Of each row at each row of reported `values`: its arrays are draws by rows.

        For each new group among the rows, `values` has one more column of standard normal numbers.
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
    def walls(self) -> tuple[Term, ...]:
        """Terms of the prior that are 0, but for values that the family rules out."""
        return ()

    def allows(self, values: Floats, in_order: bool = True) -> np.ndarray:
        """Which rows of reported values lie within the walls."""
        walls = self.walls if in_order else self.walls[:1]
        with np.errstate(all="ignore"):
            return Likelihood(walls).values(values @ self.to_whitened.T) == 0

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

    def without_one_of(self, rows: np.ndarray) -> Self:
        """With one unit fewer in the likelihood of each of these rows; the parameters and priors stay."""
        reduced, count = copy.copy(self), self.bounds.count.copy()
        reduced.__dict__ |= {"scale": self.scale, "whole": self.whole or self}
        for cached in ("likelihood", "kernel"):
            reduced.__dict__.pop(cached, None)
        count[rows] -= 1
        reduced.bounds = replace(self.bounds, count=count)
        reduced._merge(self.rows)
        kept = reduced.merged_bounds.count > 0
        reduced.merged_rows = reduced.merged_rows.take(kept)
        reduced.merged_bounds = reduced.merged_bounds.take(kept)
        reduced.predictors = {name: each.keeping(kept) for name, each in self.predictors.items()}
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
    def fractions(self) -> np.ndarray:
        return np.array([isinstance(self.scalars.get(i), Fraction) for i in range(len(self.names))])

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
        return [block.sd for block in self.pooled]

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

    def _add_groups(self, names: list[str]) -> None:
        if self.group is None:
            return
        sd = len(names)
        names += [GROUP_SD, *(f"{self.group}[{level}]" for level in self.group_levels)]
        self.group_positions = np.arange(sd + 1, len(names))
        self.scalars[sd] = (Parameter if self.positive_times else Width)(GROUP_SD, median=0.4, sd=1.2)
        self.pooled.append(Pooled(self.group, self.group_positions, sd))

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

    def linear(self, values: Floats, rows: Rows) -> dict[str, Floats]:
        """Each predictor, from draws of the reported parameters. Each η has the groups' effects."""
        linear = {name: each.linear(values, rows) for name, each in self.predictors.items()}
        if rows.groups is not None:
            new = values[:, [self.position(GROUP_SD)]] * values[:, len(self.names) :]
            for name in self.etas:
                linear[name] += np.hstack([values[:, self.group_positions], new])[:, rows.groups]
        for name, offset in rows.offsets.items():
            linear[name] += offset
        return linear

    def forms(self, rows: Rows | np.ndarray) -> dict[str, Linear]:
        """The same as functions of the whitened parameters: for any rows, or some of the merged ones."""
        forms = {name: each.form(rows) for name, each in self.predictors.items()}
        rows = rows if isinstance(rows, Rows) else self.merged_rows.take(rows)
        groups = () if rows.groups is None else (Lookup(self.group_positions[rows.groups]),)
        return forms | {
            name: Linear((*forms[name].parts, *groups), rows.offsets.get(name)) for name in self.etas
        }

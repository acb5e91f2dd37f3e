"""The structure of a parametric model: a family, and a predictor for each of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.family import Family, Part
from bayes_lifetime.distributions.location_scale import LocationScale
from bayes_lifetime.distributions.recipes import Competing
from bayes_lifetime.errors import ModelError, free_label, listing
from bayes_lifetime.likelihood.kernel import GroupedKernel, LocationScaleKernel
from bayes_lifetime.likelihood.merging import label_rows
from bayes_lifetime.likelihood.starts import starts_for
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.likelihood.total import Likelihood, make_terms
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.links import Link
from bayes_lifetime.maths.slicing import drawn_by_size
from bayes_lifetime.maths.terms import Term
from bayes_lifetime.predictors.basis import Basis, whiten
from bayes_lifetime.predictors.design import Design
from bayes_lifetime.predictors.grouping import Grouping, Memberships
from bayes_lifetime.predictors.predictor import ETA, Predictor, Rows

_LEAST_SAMPLE, _ROWS_PER_SAMPLED = 4000, 40


@dataclass(frozen=True)
class Linked:
    """A family that takes each of its parameters on the scale of that parameter's predictor."""

    family: type[Family]
    links: dict[str, Link]

    def natural(self, linear: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.links[name].inverse(value) for name, value in linear.items()}

    def __call__(self, /, **linear: Any) -> Family:
        return self.family._of(self.natural(linear))

    def of_part(self, part: Part) -> "Linked":
        return Linked(part.family, {own: self.links[name] for own, name in part.names.items()})


@dataclass(frozen=True)
class Wall:
    """0 where the family's method of this name gives true."""

    linked: Linked
    test: str

    def __call__(self, /, **linear: Any) -> Any:
        first = next(iter(linear.values()))
        law = self.linked(**{name: ops.constant(value) for name, value in linear.items()})
        return 0 * first + ops.where(getattr(law, self.test)(), np.float64(0), ops.NEVER)


class Regression(Structure):
    def __init__(
        self,
        data: Lifetimes,
        family: type[Family],
        designs: dict[str, Design],
        grouping: Grouping,
        competing: Competing | None = None,
    ) -> None:
        """`designs` has that of each η, then that of each other parameter with a formula."""
        self.family, self.designs = family, designs
        self.causes = () if competing is None else tuple(competing.causes)
        super().__init__(
            data, next(iter(designs.values())), grouping, competing._codes(data) if competing else None
        )
        self.covariates = grouping.covariates(list(designs.values()))
        matrices = {name: design.matrix for name, design in designs.items()}
        self._merge(self._rows(matrices, data._table.frame, grouping.memberships()))
        self._lay_out()
        self.linked = Linked(family, {name: each.link for name, each in self.predictors.items()})

    def _lay_out(self) -> None:
        ours = {*(own.name for own in self.family.parameters), *(own.name for own in self.grouping.spreads)}
        names: list[str] = []
        bases: dict[Design, Basis] = {}  # parts with one formula share theirs
        self.predictors = {}
        for parameter in self.family._all_parameters():
            design, basis, own = self.designs.get(parameter.name), None, [parameter.name]
            if design is None:
                self.scalars[len(names)] = parameter
            else:
                theirs = [parameter._linked_name(term) for term in design.names]
                own = [free_label(name, ours, theirs) for name in theirs]
                if not own:
                    whose = "" if parameter is ETA else f" of {parameter.name.removesuffix('.eta')!r}"
                    raise ModelError(f"The formula{whose} has no terms. Use '1' for one without covariates.")
                matrix = self.merged_rows.designs[parameter.name]
                basis = bases[design] = bases.get(design) or whiten(matrix, self.merged_bounds.count, own)
            self.predictors[parameter.name] = Predictor(parameter, len(names) + np.arange(len(own)), basis)
            names += own
        self._add_spreads(names)
        self.names = tuple(names)
        if len(set(names)) < len(names):
            twice = pd.Index(names)[pd.Index(names).duplicated()]
            raise ModelError(f"Two parameters would be named {listing(twice)}. Rename a label or a column.")

    def _rows(self, matrices: dict[str, Floats], frame: pd.DataFrame, groups: Memberships | None) -> Rows:
        given = {name: design.offset_at(frame) for name, design in self.designs.items()}
        offsets = {name: offset for name, offset in given.items() if offset is not None}
        if others := offsets.keys() - {part.eta for part in self.parts}:
            raise ModelError(
                f"offset() is a term of η, not of {listing(others)}. There, put the column in the formula "
                "and hold its coefficient at 1 with fixed=."
            )
        for part in self.parts:
            if (offset := self.designs[part.eta].eyring_offset(frame)) is None:
                continue
            if part.family.effect is None:
                raise ModelError(
                    f"eyring() multiplies life, which the {part.family.name} family cannot. Use a Weibull."
                )
            offset = offset if part.family.effect == "time_ratio" else -offset
            offsets[part.eta] = offsets.get(part.eta, 0.0) + offset
        return Rows(matrices.pop(ETA.name, np.empty((len(frame), 0))), matrices, offsets, groups)

    def rows_at(self, frame: pd.DataFrame) -> Rows:
        matrices = {name: design.evaluate(frame) for name, design in self.designs.items()}
        return self._rows(matrices, frame, self._groups_at(frame))

    @cached_property
    def mean_unit(self) -> Rows:
        """At the covariates' means, in no group."""
        return self.mean_by((self.whole or self).pilot.weights)

    def mean_by(self, weights: Floats) -> Rows:
        """The same, with these weights for the whole data's distinct rows."""
        rows, share = (self.whole or self).merged_rows, weights / weights.sum()
        others, offsets = (
            {k: (share @ v)[None] for k, v in each.items()} for each in (rows.others, rows.offsets)
        )
        return Rows((share @ rows.design)[None], others, offsets)

    def distribution(self, values: Floats, rows: Rows) -> Family:
        return self.linked(**self.linear(values, rows))

    @cached_property
    def likelihood(self) -> Likelihood:
        by_density = self.family._has_slow_survival and self.rows.past is None
        terms = make_terms(self.merged_bounds, self.linked, lambda piece: self.forms(piece.rows), by_density)
        return Likelihood(tuple(terms), None, self.grouping.size)

    @cached_property
    def wall_rows(self) -> dict[str, Rows]:
        """Every unit has a valid distribution, and the mean unit has its mixtures' parts in order."""
        if not self.family._has_walls:
            return {}
        rows = (self.whole or self).merged_rows
        designs = (design for name, design in rows.others.items() if name not in self.etas)
        kinds = label_rows([np.zeros(len(rows)), *(column for design in designs for column in design.T)])
        valid = {"_is_valid": replace(rows, groups=None).take(np.unique(kinds, return_index=True)[1])}
        return valid | ({"_is_ordered": self.mean_unit} if self.is_mixed else {})

    @cached_property
    def walls(self) -> tuple[Term, ...]:
        return tuple(
            Term(test, Wall(self.linked, test), self.forms(rows), {}, np.ones(len(rows)))
            for test, rows in self.wall_rows.items()
        )

    @cached_property
    def kernel(self) -> LocationScaleKernel | None:
        return None if self.grouping else self._plain_kernel()

    @cached_property
    def sample(self) -> Self | None:
        bounds, size = self.merged_bounds, max(_LEAST_SAMPLE, len(self.merged_rows) // _ROWS_PER_SAMPLED)
        if self.grouping or len(self.merged_rows) < 5 * size or not bounds.failed.any():
            return None
        # Half the sample goes to the failures, however rare they are.
        sizes = bounds.count * (1 + bounds.failed * (bounds.count.sum() / (bounds.count @ bounds.failed)))
        rows, weights = drawn_by_size(sizes, size)
        return self._keeping(rows, weights * bounds.count[rows])

    @cached_property
    def grouped_kernel(self) -> GroupedKernel | None:
        if not self.grouping or any(block.targets != (ETA.name,) for block in self.grouping.blocks):
            return None
        rows = np.append(np.arange(len(self.merged_rows)), np.flatnonzero(self.merged_bounds.entry > -np.inf))
        plain = self._plain_kernel()
        return GroupedKernel(plain, self.grouping.design(self.merged_rows.groups)[rows]) if plain else None

    def _plain_kernel(self) -> LocationScaleKernel | None:
        if not issubclass(self.family, LocationScale) or self.rows.others:
            return None
        offset = self.merged_rows.offsets.get(ETA.name)
        return LocationScaleKernel.of(self.family, self.eta.whitened, offset, self.merged_bounds)

    def starts(self, fixed: Mapping[str, float]) -> list[Floats]:
        return starts_for(self, fixed)

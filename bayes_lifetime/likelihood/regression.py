"""The structure of a parametric model: a family, and a predictor for each of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.family import Family
from bayes_lifetime.distributions.location_scale import LocationScale
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.errors import ModelError, free_label
from bayes_lifetime.likelihood.kernel import LocationScaleKernel
from bayes_lifetime.likelihood.rough_scale import near_bounds, rough_scale
from bayes_lifetime.likelihood.structure import GROUP_SD, Structure
from bayes_lifetime.likelihood.total import Likelihood, make_terms
from bayes_lifetime.maths.links import Link
from bayes_lifetime.predictors.basis import whiten
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import Design
from bayes_lifetime.predictors.predictor import ETA, Predictor, Rows

_ROWS_FOR_STARTS = 20_000
_HIGHEST_LOG_TOTAL = 1.0


@dataclass(frozen=True)
class Linked:
    """A family that takes each of its parameters on the scale of that parameter's predictor."""

    family: type[Family]
    links: dict[str, Link]

    def natural(self, linear: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.links[name].inverse(value) for name, value in linear.items()}

    def __call__(self, **linear: Any) -> Family:
        parameters = self.natural(linear)
        return self.family(parameters.pop(ETA.name), **parameters)


def reference_log_total(family: type[Family], scale: TimeScale) -> float:
    """Where η moves time, a reference quantile far in the upper tail would say nothing of the family's."""
    return scale.log_total if family.effect == "hazard_ratio" else min(scale.log_total, _HIGHEST_LOG_TOTAL)


class Regression(Structure):
    def __init__(
        self, data: Lifetimes, family: type[Family], designs: dict[str, Design], group: str | None
    ) -> None:
        """`designs` has that of η, then that of each parameter with a formula."""
        self.family, self.designs = family, designs
        super().__init__(data, designs[ETA.name], group)
        variables = dict.fromkeys(name for design in designs.values() for name in design.variables)
        optional = () if group is None or group in variables else (group,)
        categorical = {name for design in designs.values() for name in design.categorical} | set(optional)
        self.covariates = Covariates(data, (*variables, *optional), categorical, optional)
        matrices = {name: design.matrix for name, design in designs.items()}
        offset = self._offset(data._table.frame)
        self._merge(Rows(matrices.pop(ETA.name), matrices, offset, self._read_groups()))
        self._lay_out()
        self.linked = Linked(family, {name: each.link for name, each in self.predictors.items()})

    def _lay_out(self) -> None:
        ours = {*(own.name for own in self.family.parameters), *[GROUP_SD] * (self.group is not None)}
        names: list[str] = []
        self.predictors = {}
        for parameter in (ETA, *self.family.parameters):
            design, basis, own = self.designs.get(parameter.name), None, [parameter.name]
            if design is None:
                self.scalars[len(names)] = parameter
            else:
                own = [f"{parameter._link.prefix}{parameter.name}:{name}" for name in design.names]
                if parameter is ETA:
                    own = [free_label(name, ours, design.names) for name in design.names]
                if not own:
                    whose = "" if parameter is ETA else f" of {parameter.name!r}"
                    raise ModelError(f"The formula{whose} has no terms. Use '1' for one without covariates.")
                basis = whiten(self.merged_rows.designs[parameter.name], self.merged_bounds.count, own)
            self.predictors[parameter.name] = Predictor(parameter, len(names) + np.arange(len(own)), basis)
            names += own
        self._add_groups(names)
        self.names = tuple(names)

    def _offset(self, frame: pd.DataFrame) -> Floats | None:
        offset = self.design.eyring_offset(frame)
        if offset is not None and self.family.effect is None:
            raise ModelError(
                f"eyring() multiplies life, which the {self.family.name} family cannot. Use a Weibull."
            )
        return offset if offset is None or self.family.effect == "time_ratio" else -offset

    def rows_at(self, frame: pd.DataFrame) -> Rows:
        matrices = {name: design.evaluate(frame) for name, design in self.designs.items()}
        return Rows(matrices.pop(ETA.name), matrices, self._offset(frame), self._groups_at(frame))

    def distribution(self, values: Floats, rows: Rows) -> Family:
        return self.linked(**self.linear(values, rows))

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(tuple(make_terms(self.merged_bounds, self.linked, lambda p: self.forms(p.rows))))

    @cached_property
    def kernel(self) -> LocationScaleKernel | None:
        if not issubclass(self.family, LocationScale) or self.rows.others or self.group is not None:
            return None
        design = self.eta.whitened
        return LocationScaleKernel.of(self.family, design, self.merged_rows.offset, self.merged_bounds)

    def starts(self, fixed: Mapping[str, float]) -> list[Floats]:
        family, count, offset = self.family, self.merged_bounds.count, self.merged_rows.offset
        start = np.zeros(len(self.names))
        for position, parameter in self.scalars.items():
            start[position] = fixed.get(parameter.name, parameter._default_prior(self.scale).median)
        scalars = {self.names[position]: start[position] for position in self.scalars}
        slopes, scale = self._rough_fit(family._origin(scalars))
        constants, starts = family._life_constants(reference_log_total(family, scale)), []
        for own in family._starts(scale):
            own |= {p.name: scalars[p.name] for p in family.parameters if p.name not in own}
            part, age, parameters = family._acted_on(scale.age + family._origin(own), own)
            eta = part(0.0, **parameters)._eta_for_life(np.float64(age), constants)
            own[ETA.name] = eta - (0.0 if offset is None else np.average(offset, weights=count))
            start = start.copy()
            start[self.eta.positions] = slopes
            for name, each in self.predictors.items():
                start[each.positions[0]] = each.link.of(own[name]) * each.constant_share(count)
            starts.append(start)
        return starts

    def _rough_fit(self, origin: float) -> tuple[Floats, TimeScale]:
        """Least-squares slopes that ignore censoring, and the scale of the times with them taken out."""
        some = slice(None, None, 1 + len(self.merged_rows) // _ROWS_FOR_STARTS)
        if self.merged_bounds.failed[some].sum() < 100:
            some = slice(None)
        bounds, matrix = near_bounds(self.merged_bounds.take(some)), self.eta.whitened[some]
        positive, slopes = self.positive_times, np.zeros(matrix.shape[1])
        has_slopes = (
            len(slopes) > 1 and self.family.effect != "hazard_ratio" and bounds.failed.sum() > 2 * len(slopes)
        )
        if not origin and not has_slopes:
            return slopes, self.scale
        times, entry = bounds.rough_times(positive), bounds.entry - origin
        if origin:
            times = np.maximum(times - origin, (self.scale.first - origin) / 2)
        if has_slopes:
            response, share = np.log(times) if positive else times, bounds.count / bounds.count.sum()
            slopes[1:] = ((response - share @ response) * share) @ matrix[:, 1:]
            trend = matrix @ slopes
            times, entry = (
                (times * np.exp(-trend), entry * np.exp(-trend)) if positive else (times - trend, entry)
            )
        return slopes, rough_scale(times, replace(bounds, entry=entry), positive)

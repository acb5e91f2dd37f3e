"""The structure of a parametric model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.distribution import Delayed, Distribution
from bayes_lifetime.distributions.family import Family, Guess
from bayes_lifetime.distributions.location_scale import LocationScale
from bayes_lifetime.distributions.scale import TimeScale
from bayes_lifetime.errors import ModelError, free_label
from bayes_lifetime.likelihood.kernel import LocationScaleKernel
from bayes_lifetime.likelihood.pieces import Piece
from bayes_lifetime.likelihood.structure import GROUP_SD, Coefficients, Pooled, Rows, Single, Structure
from bayes_lifetime.likelihood.total import Likelihood, make_terms
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.terms import Dense, Linear, scalar
from bayes_lifetime.predictors.basis import whiten
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import Design

THRESHOLD = "threshold"
_ROWS_FOR_STARTS = 20_000


@dataclass(frozen=True)
class LawMaker:
    """Builds a family's law from η, its parameters and any threshold. `logged` arrives as its log."""

    family: type[Family]
    logged: str | None

    def __call__(self, eta: Any, threshold: Any = None, **parameters: Any) -> Distribution:
        if self.logged is not None:
            parameters[self.logged] = ops.exp(parameters[self.logged])
        law = self.family(eta, **parameters)
        return law if threshold is None else Delayed(law, threshold)


class Regression(Structure):
    family: type[Family]

    def __init__(
        self,
        data: Lifetimes,
        family: type[Family],
        design: Design,
        dispersion: Design | None,
        threshold: bool,
        group: str | None,
    ) -> None:
        self.family, self.dispersion, self.threshold = family, dispersion, threshold
        self.positive_times = family.positive_times
        super().__init__(data, design, group)
        self.make_law = LawMaker(family, None if dispersion is None else family._dispersion)
        designs = [design] if dispersion is None else [design, dispersion]
        optional = () if group is None or any(group in d.variables for d in designs) else (group,)
        variables = dict.fromkeys([*(name for d in designs for name in d.variables), *optional])
        categorical = {name for d in designs for name in d.categorical} | set(optional)
        self.covariates = Covariates(data, tuple(variables), categorical, optional)
        matrix = None if dispersion is None else dispersion.matrix
        self._merge(Rows(design.matrix, matrix, self._offset(data._table.frame), self._read_groups()))
        self._lay_out()
        if issubclass(family, LocationScale) and dispersion is None and group is None and not threshold:
            basis = self.coefficients[0].basis
            self.kernel = LocationScaleKernel.of(
                family, basis.matrix, self.merged_rows.offset, self.merged_bounds
            )

    def _lay_out(self) -> None:
        family, scale, count = self.family, self.scale, self.merged_bounds.count
        guesses, level = family._guesses(scale), family._level(scale)[1]
        ours = {*guesses, *[THRESHOLD] * self.threshold, *[GROUP_SD] * (self.group is not None)}
        names = [free_label(name, ours, self.design.names) for name in self.design.names]
        if not names:
            raise ModelError("The formula has no terms. Use '1' for a model without covariates.")
        basis = whiten(self.merged_rows.design, count, names)
        self.coefficients = (
            Coefficients(np.arange(len(names)), basis, level, Guess(0, level.sd, level.unit)),
        )
        slots: list[Single | Pooled] = []
        self.singles: dict[str, int] = {}
        for parameter in family.parameters:
            guess = guesses[parameter.name]
            if parameter.name == self.make_law.logged:
                assert self.dispersion is not None and self.merged_rows.dispersion is not None
                own = [f"log_{parameter.name}:{name}" for name in self.dispersion.names]
                if not own:
                    raise ModelError("The dispersion formula has no terms. Leave it out, or use '1'.")
                positions, basis = (
                    len(names) + np.arange(len(own)),
                    whiten(self.merged_rows.dispersion, count, own),
                )
                self.coefficients += (
                    Coefficients(positions, basis, Guess(np.log(guess.centre), guess.sd), Guess(0, 1)),
                )
                names += own
            else:
                slots.append(Single(len(names), guess, 0.0 if parameter.positive else -np.inf))
                self.singles[parameter.name] = len(names)
                names.append(parameter.name)
        if self.threshold:
            slots.append(Single(len(names), Guess(self.first_failure / 2, 2.5), 0.0, self.first_failure))
            self.singles[THRESHOLD] = len(names)
            names.append(THRESHOLD)
        self._add_groups(names, slots, level.unit)
        self.names, self.slots = tuple(names), tuple(slots)

    @cached_property
    def first_failure(self) -> float:
        """The age that a threshold must stay below."""
        return min(float(self.bounds.upper.min()), np.inf if self.bounds.failed.any() else self.scale.largest)

    @cached_property
    def mean_offset(self) -> float:
        offset = self.rows.offset
        return 0.0 if offset is None else float(np.average(offset, weights=self.bounds.count))

    def _offset(self, frame: pd.DataFrame) -> Floats | None:
        offset = self.design.eyring_offset(frame)
        if offset is not None and self.family.effect is None:
            raise ModelError(
                f"eyring() multiplies life, which the {self.family.name} family cannot. Use a Weibull."
            )
        return offset if offset is None or self.family.effect == "time_ratio" else -offset

    def rows_at(self, frame: pd.DataFrame) -> Rows:
        dispersion = None if self.dispersion is None else self.dispersion.evaluate(frame)
        return Rows(self.design.evaluate(frame), dispersion, self._offset(frame), self._groups_at(frame))

    def distribution(self, values: Floats, rows: Rows) -> Distribution:
        arguments = {name: values[:, [position]] for name, position in self.singles.items()}
        if rows.dispersion is not None and self.make_law.logged is not None:
            arguments[self.make_law.logged] = values[:, self.coefficients[1].positions] @ rows.dispersion.T
        return self.make_law(self._eta(values, rows), **arguments)

    def forms(self, rows: Rows, whitened: list[Floats] | None = None) -> dict[str, Linear]:
        """The arguments of `make_law` for these rows, as functions of the whitened parameters."""
        if whitened is None:
            designs = [design for design in (rows.design, rows.dispersion) if design is not None]
            whitened = [
                design @ block.basis.to_coefficients for design, block in zip(designs, self.coefficients)
            ]
        forms = {"eta": self._eta_form(whitened[0], rows)} | {
            name: scalar(i) for name, i in self.singles.items()
        }
        if self.make_law.logged is not None:
            forms[self.make_law.logged] = Linear((Dense(whitened[1], self.coefficients[1].positions),))
        return forms

    @cached_property
    def likelihood(self) -> Likelihood:
        def forms_of(piece: Piece) -> dict[str, Linear]:
            whitened = [block.basis.matrix[piece.rows] for block in self.coefficients]
            return self.forms(self.merged_rows.take(piece.rows), whitened)

        return Likelihood(tuple(make_terms(self.merged_bounds, self.make_law, forms_of)))

    def starts(self, threshold: float = 0.0) -> list[Floats]:
        family, basis = self.family, self.coefficients[0].basis
        slopes, scale = self._rough_fit(threshold)
        starts = []
        for own in family._starts(scale):
            start = np.zeros(len(self.names))
            for slot in self.slots:
                start[slot.position] = slot.guess.centre if isinstance(slot, Single) else 0.0
            for name, position in self.singles.items():
                start[position] = threshold if name == THRESHOLD else own[name]
            if self.make_law.logged is not None:
                start[self.coefficients[1].positions[0]] = np.log(own[self.make_law.logged])
            start[: len(slopes)] = slopes
            shift = family(0.0, **own)._eta_minus_level(family._level_constant(scale))
            start[0] = (family._level(scale)[1].centre + shift - self.mean_offset) * (
                1.0
                if basis.has_constant
                else np.average(basis.matrix[:, 0], weights=self.merged_bounds.count)
            )
            starts.append(start)
        return starts

    def _rough_fit(self, threshold: float) -> tuple[Floats, TimeScale]:
        """Least-squares slopes that ignore censoring, and the scale of the times with them taken out."""
        some = slice(None, None, 1 + len(self.merged_rows) // _ROWS_FOR_STARTS)
        if self.merged_bounds.failed[some].sum() < 100:
            some = slice(None)
        bounds, matrix = self.merged_bounds.take(some), self.coefficients[0].basis.matrix[some]
        positive, slopes = self.positive_times, np.zeros(matrix.shape[1])
        has_slopes = (
            len(slopes) > 1 and self.family.effect != "hazard_ratio" and bounds.failed.sum() > 2 * len(slopes)
        )
        if not threshold and not has_slopes:
            return slopes, self.scale
        times, entry = bounds.rough_times(positive), bounds.entry - threshold
        if threshold:
            times = np.maximum(times - threshold, (self.first_failure - threshold) / 2)
        if has_slopes:
            response, share = np.log(times) if positive else times, bounds.count / bounds.count.sum()
            slopes[1:] = ((response - share @ response) * share) @ matrix[:, 1:]
            trend = matrix @ slopes
            times, entry = (
                (times * np.exp(-trend), entry * np.exp(-trend)) if positive else (times - trend, entry)
            )
        return slopes, TimeScale.of(times, bounds.failed, bounds.exact, entry, bounds.count, positive)

"""Laying out a model's coordinates and their priors, given what the user stated or fixed."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Guess
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.structure import Coefficients, Pooled, Single, Structure
from bayes_lifetime.posterior.default_rule import Widening, failed_by, peak, widening
from bayes_lifetime.posterior.parametrisation import Anchor, Coordinates, Link
from bayes_lifetime.posterior.priors import Statement
from bayes_lifetime.posterior.variables import Marginal, Peaked


def life_fraction(name: object) -> float | None:
    """0.1 for "B10"; None for a name that is not a life quantile."""
    match = re.fullmatch(r"B(\d{1,2}(\.\d+)?)", str(name))
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None


class Plan:
    """The coordinates of one problem.

    Attributes:
        marginals: One for each coordinate. That of a pooled coordinate only carries its link.
        column: The coordinate of each parameter that has one to itself, by the parameter's position.
        life: The name of the life quantile that has a prior, if any.
        failed_by: What stands in for the level, if anything.
        widened: The coordinates of the main formula that have default priors.
    """

    def __init__(
        self, structure: Structure, priors: Mapping[str, Statement], fixed: Mapping[str, float]
    ) -> None:
        self.structure, self.priors, self.fixed = structure, priors, fixed
        size = len(structure.names)
        self.marginals: list[Marginal] = []
        self.column: dict[int, int] = {}
        self.pooled: dict[int, Pooled] = {}
        self.widened: list[int] = []
        self.life = next((name for name in priors if name not in structure.names), None)
        self._matrix, self._offset = np.zeros((size, size)), np.zeros(size)
        self.is_anchored = self._can_anchor()
        self.failed_by = failed_by(structure) if self.is_anchored and self.life is None else None
        if self.is_anchored:
            self._add(self._anchor_marginal())
            self.widened += [0] if self.life is None and self.failed_by is None else []
        elif self.life is not None:
            raise ModelError(
                f"A prior on {self.life} takes the Intercept's place, so the formula needs an Intercept "
                "that has no prior of its own."
            )
        for block in structure.coefficients:
            self._add_coefficients(block, skip_first=self.is_anchored and block is structure.coefficients[0])
        for slot in structure.slots:
            self._add_slot(slot)
        matrix = self._matrix[:, : len(self.marginals)].copy()
        anchor = self._anchor(matrix) if self.is_anchored else None
        links = Link.stack([marginal.link for marginal in self.marginals])
        self.coordinates = Coordinates(links, matrix, self._offset, np.eye(1, size)[0], anchor)

    def _add(self, marginal: Marginal) -> int:
        self.marginals.append(marginal)
        return len(self.marginals) - 1

    def _is_stated(self, position: int) -> bool:
        name = self.structure.names[position]
        return name in self.fixed or name in self.priors

    def _can_anchor(self) -> bool:
        blocks = self.structure.coefficients
        if not all(block.basis.has_constant for block in blocks):
            return False
        carriers = np.abs(blocks[0].basis.to_coefficients[:, 0]) > 1e-9
        return not any(self._is_stated(position) for position in blocks[0].positions[carriers])

    def _anchor_marginal(self) -> Marginal:
        structure, guess = self.structure, self.structure.coefficients[0].mean
        assert guess is not None
        if self.life is None:
            return Marginal.default(guess if self.failed_by is None else self.failed_by.residual)
        if structure.positive_times:
            return Marginal.stated(
                self.life, self.priors[self.life], Guess(structure.scale.typical, 1.0), 0.0
            )
        return Marginal.stated(self.life, self.priors[self.life], guess)

    @cached_property
    def _life_total(self) -> float | None:
        fraction = life_fraction(self.life)
        return None if fraction is None else float(-np.log1p(-fraction))

    def _anchor(self, matrix: Floats) -> Anchor:
        """A level holds at the design's means; a life, at the typical unit that predictions default to."""
        structure, total = self.structure, self._life_total
        assert isinstance(structure, Regression)
        family, size = structure.family, len(structure.names)
        picks = np.eye(size)
        forms = {name: picks[position] for name, position in structure.singles.items()}
        if structure.make_law.logged is not None:
            forms[structure.make_law.logged] = picks[structure.coefficients[1].positions[0]]
        if self.failed_by is not None:
            constants = self.failed_by.age
        elif total is None:
            constants = family._level_constant(structure.scale)
            self._offset[0] = -structure.mean_offset
        else:
            constants = family._life_constants(float(np.log(total)))
            unit = replace(structure.rows_at(structure.covariates.frame(None)), groups=None)
            forms = {
                name: replace(form, offset=None).value(picks)[:, 0]
                for name, form in structure.forms(unit).items()
            }
            eta = forms.pop("eta")
            matrix[0] = -eta @ matrix
            self._offset[0] = -eta @ self._offset - (0.0 if unit.offset is None else unit.offset[0])
        rows = np.array([np.zeros(size), *forms.values()])
        on_coordinates = rows @ matrix
        on_coordinates[0, 0] = 1
        offsets, is_residual = rows @ self._offset, self.failed_by is not None
        return Anchor(
            structure.make_law, tuple(forms), on_coordinates, offsets, constants, total, is_residual
        )

    def _add_coefficients(self, block: Coefficients, skip_first: bool) -> None:
        """Stated coefficients get their own coordinates; the rest follow the default prior given those."""
        keep = slice(1 if skip_first else 0, None)
        rows, slopes = block.positions[keep], block.slopes
        centre, spread = np.zeros(len(rows)), np.full(len(rows), slopes.unit)
        if block.mean is not None and not skip_first:
            centre[0], sd = self._mean_prior(block)
            spread[0] = sd / slopes.sd
        stated = [i for i, position in enumerate(block.positions) if self._is_stated(position)]
        free = np.eye(len(rows))
        if stated:
            reported = block.basis.to_coefficients[stated, keep]
            axes, triangle = np.linalg.qr((reported * spread).T, mode="complete")
            pull = spread[:, None] * np.linalg.solve(triangle[: len(stated)], axes[:, : len(stated)].T).T
            free, usual = axes[:, len(stated) :], reported @ centre
            centre = centre - pull @ usual
            for k, position in enumerate(block.positions[stated].tolist()):
                name = self.structure.names[position]
                if name in self.fixed:
                    centre = centre + pull[:, k] * self.fixed[name]
                    continue
                guess = Guess(usual[k], slopes.sd, float(np.linalg.norm(reported[k] * spread)))
                self.column[position] = self._add(Marginal.stated(name, self.priors[name], guess))
                self._matrix[rows, self.column[position]] = pull[:, k]
        self._offset[rows] = centre
        standard = Marginal.default(Guess(0.0, slopes.sd))
        for direction in free.T:
            self.widened += [len(self.marginals)] if block is self.structure.coefficients[0] else []
            self._matrix[rows, self._add(standard)] = spread * direction

    def _mean_prior(self, block: Coefficients) -> tuple[float, float]:
        """Centre and SD of a formula's value at the means, where no anchor stands in for it."""
        structure, guess = self.structure, block.mean
        assert guess is not None and isinstance(structure, Regression)
        centre, sd = guess.centre, guess.sd * guess.unit
        if block is structure.coefficients[0]:
            family, scale = structure.family, structure.scale
            shifts = [
                family(0.0, **own)._eta_minus_level(family._level_constant(scale))
                for own in family._starts(scale)
            ]
            centre += shifts[0] - structure.mean_offset
            if family.effect == "hazard_ratio":  # η is then far from the data, wherever the shape puts it
                sd = np.hypot(sd, 5 * np.abs(shifts).max())
        return (centre, sd) if block.basis.has_constant else (0.0, np.hypot(sd, centre))

    def _add_slot(self, slot: Single | Pooled) -> None:
        structure, position = self.structure, slot.position
        name = structure.names[position]
        if self._is_stated(position):
            # What is stated is the reported value, which for a Cox baseline also involves the coefficients.
            others = structure.to_reported[position].copy()
            others[position] = 0
            self._matrix[position] = -others @ self._matrix
            self._offset[position] = self.fixed.get(name, 0.0) - others @ self._offset
            if name in self.fixed:
                return
            single = (
                slot if isinstance(slot, Single) else Single(position, Guess(0.0, 1.0, slot.unit), -np.inf)
            )
            marginal = Marginal.stated(name, self.priors[name], single.guess, single.lower, single.upper)
        elif isinstance(slot, Pooled):
            if slot.previous is not None:
                self._matrix[position], self._offset[position] = (
                    self._matrix[slot.previous],
                    self._offset[slot.previous],
                )
            self.pooled[len(self.marginals)] = slot
            marginal = Marginal(Link(0.0, slot.unit), np.inf)
        elif (found := peak(structure)) is not None and found.position == position:
            marginal = Peaked.of(slot.guess, found)
        else:
            marginal = Marginal.default(self._guess(slot), slot.lower, slot.upper)
        self.column[position] = self._add(marginal)
        self._matrix[position, self.column[position]] = 1

    def _guess(self, slot: Single) -> Guess:
        family, total = self.structure.family, self._life_total
        if total is None or family is None or self.structure.names[slot.position] != family._may_vanish:
            return slot.guess
        # A background hazard must leave room for the stated life.
        longest = self.marginals[0].interval()[1]
        return Guess(float(np.fmin(slot.guess.centre, 0.1 * total / longest)), 1.0)

    @cached_property
    def widening(self) -> Widening | None:
        """What stretches the priors of the `widened` coordinates, if anything."""
        found = widening(self.structure) if self.widened else None
        return found if found is not None and found.position in self.column else None

    @property
    def flat(self) -> list[str]:
        """What has an improper prior."""
        return [name for name, prior in self.priors.items() if not getattr(prior, "_is_proper", True)]

    def draw_coordinates(self, n: int, rng: np.random.Generator) -> Floats:
        return self.coordinates.links.locate(self.draw_natural(n, rng))

    def draw_natural(self, n: int, rng: np.random.Generator) -> Floats:
        """Draws of each coordinate from its prior, after the links."""
        if self.flat:
            raise ModelError(f"A flat prior cannot be drawn from. Give {listing(self.flat)} a proper one.")
        x = np.empty((n, len(self.marginals)))
        for column, marginal in enumerate(self.marginals):
            slot = self.pooled.get(column)
            if slot is None:
                x[:, column] = marginal.draw(n, rng)
        for column, slot in self.pooled.items():
            x[:, column] = slot.factor * x[:, self.column[slot.sd]] * rng.standard_normal(n)
        if self.widening is not None:
            centres = self.coordinates.links.base[self.widened]
            stretch = self.widening(x[:, [self.column[self.widening.position]]])
            x[:, self.widened] = centres + stretch * (x[:, self.widened] - centres)
        return x

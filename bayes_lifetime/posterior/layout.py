"""Laying out a model's free variables, given what the user stated or fixed."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.family import Part, Rising
from bayes_lifetime.distributions.parameter import DefaultPrior, Parameter
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths.links import ASINH, IDENTITY, LOG, SQRT
from bayes_lifetime.posterior.default_rule import SLOPE_SD, Level, level_prior
from bayes_lifetime.posterior.evidence import Evidence
from bayes_lifetime.posterior.parametrisation import Exponentials, Intercept, Parametrisation
from bayes_lifetime.posterior.priors import Statement
from bayes_lifetime.posterior.variables import Variable
from bayes_lifetime.predictors.basis import whiten
from bayes_lifetime.predictors.centring import Centring
from bayes_lifetime.predictors.predictor import ETA, Predictor

LEVEL, SLOPES = "level", "slopes"


def life_fraction(name: object) -> float | None:
    """0.1 for "B10"; None for a name that is not a life quantile."""
    match = re.fullmatch(r"B(\d{1,2}(\.\d+)?)", str(name))
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None


def life_of(structure: Structure, name: object) -> tuple[Part, float] | None:
    """The part and the fraction that a name such as "B10" or "seal.B10" stands for."""
    for part in structure.parts:
        if str(name).startswith(part.prefix) and (fraction := life_fraction(str(name)[len(part.prefix) :])):
            return part, fraction
    return None


class Layout:
    """The free variables, and the `parametrisation` that makes the parameters of them.

    Attributes:
        column: The variable of each parameter that has one to itself, by the parameter's position.
        centres: The variable that sets each of the family's parameters at the covariates' means, by name.
        levels: The variable that stands in for a part's Intercept, by its prefix.
        lives: The name of the life quantile that has a prior, likewise.
        joint: In words, the prior that a parameter shares with others, by its position.
    """

    def __init__(
        self, structure: Structure, priors: Mapping[str, Statement] | None, fixed: Mapping[str, float]
    ) -> None:
        """With `priors` None the variables are only coordinates to search in, so no pilot is fitted."""
        self.structure, self.priors, self.fixed = structure, priors or {}, fixed
        self.has_priors, size = priors is not None, len(structure.names)
        self.scale = structure.pilot.scale if self.has_priors else structure.scale
        self.evidence = {
            part.prefix: Evidence.of(structure, part, self.has_priors) for part in structure.parts
        }
        lives = {name: life_of(structure, name) for name in self.priors if name not in structure.names}
        self.lives = {found[0].prefix: name for name, found in lives.items() if found}
        self.variables: list[Variable] = []
        self.column: dict[int, int] = {}
        self.centres: dict[str, int] = {}
        self.levels: dict[str, int] = {}
        self.joint: dict[int, str] = {}
        self.centring = Centring.of(structure.grouping, lambda name: name in fixed or name in self.priors)
        self._matrix, self._offset = np.zeros((size, size)), np.zeros(size)
        slopes = {part.prefix: self._add_eta(part) for part in structure.parts}
        for each in structure.predictors.values():
            if each.basis is not None and not each.parameter._is_eta:
                self._add_formula(each)
        rising = [found for part in structure.parts if (found := self._add_rising(part))]
        for position in range(size):
            self._add_scalar(position)
        for first, average in structure.intercepts.items():
            walk = first + np.arange(len(average.weights))
            if not any(map(self._is_stated, walk.tolist())):  # the level is then the walk's average
                self._matrix[walk] += self._matrix[first] - average.weights @ self._matrix[walk]
        matrix = self._matrix = self._matrix[:, : len(self.variables)].copy()
        intercepts = tuple(self._intercept(prefix, slopes[prefix]) for prefix in self.levels)
        self.parametrisation = Parametrisation(
            matrix,
            self._offset,
            intercepts,
            self._exponentials(rising),
            structure.grouping.size,
            self.centring,
        )

    def evidence_for(self, parameter: Parameter) -> Evidence:
        """That of the part that it belongs to, or of the nearest."""
        label = parameter.name[: parameter.name.rfind(".") + 1]
        near = [each for prefix, each in self.evidence.items() if prefix.startswith(label)]
        near = near or list(self.evidence.values())
        if label in self.evidence or len({each.part.cause for each in near}) == 1:
            return self.evidence.get(label, near[0])
        return replace(near[0], whole=self.scale)

    def _add(self, variable: Variable) -> int:
        self.variables.append(variable)
        return len(self.variables) - 1

    def _is_stated(self, position: int) -> bool:
        name = self.structure.names[position]
        return name in self.fixed or name in self.priors

    def _has_free_constant(self, predictor: Predictor) -> bool:
        if predictor.basis is None or not predictor.basis.has_constant:
            return False
        carriers = np.abs(predictor.basis.to_coefficients[:, 0]) > 1e-9
        return not any(map(self._is_stated, predictor.positions[carriers]))

    def _at_means(self, predictor: Predictor) -> Floats:
        """The predictor at the covariates' means, as a row of weights on the whitened parameters."""
        row, weights = np.zeros(len(self.structure.names)), self.evidence_for(predictor.parameter).weights
        row[predictor.positions] = (
            1 if predictor.basis is None else weights @ predictor.whitened / weights.sum()
        )
        return row

    def _solve_for(self, position: int, row: Floats, value: float = 0.0) -> None:
        """Set this parameter so that row·parameters is `value`, plus whatever is added to it afterwards."""
        others = np.where(np.arange(len(row)) == position, 0.0, row)
        self._matrix[position], self._offset[position] = -others @ self._matrix, value - others @ self._offset

    def _add_eta(self, part: Part) -> list[int]:
        """One variable stands in for the Intercept, wherever the family says how η moves it."""
        family, eta, evidence = part.family, self.structure.predictors[part.eta], self.evidence[part.prefix]
        is_known = family._has_exact_lives() or (self.has_priors and family.effect is not None)
        if part.prefix in self.lives:
            self.levels[part.prefix] = self._add_life(part, self.lives[part.prefix])
        elif is_known and self._has_free_constant(eta):
            self.levels[part.prefix] = self._add(Variable.default(part.prefix + LEVEL, evidence.level_prior))
        return self._add_coefficients(
            eta, DefaultPrior(0.0, SLOPE_SD, evidence.unit), part.prefix in self.levels
        )

    def _add_life(self, part: Part, name: str) -> int:
        family, scale = part.family, self.evidence[part.prefix].scale
        if not family._has_exact_lives():
            raise ModelError(f"The {family.name} family takes no prior on a life. Put it on the Intercept.")
        if not self._has_free_constant(self.structure.predictors[part.eta]):
            raise ModelError(
                f"A prior on {name} takes the Intercept's place, so the formula needs an Intercept "
                "that has no prior of its own."
            )
        usual = DefaultPrior(scale.typical, 1.0, scale.width, LOG if family.positive_times else IDENTITY)
        life = Variable.stated(name, self.priors[name], usual)
        # The stated life caps the crude hazard, so that a background hazard leaves room for it.
        with np.errstate(all="ignore"):
            most = np.log(0.1 * self._life_total(part.prefix) / life.interval()[1])
        capped = replace(scale, log_hazard=float(np.fmin(scale.log_hazard, most)))
        self.evidence[part.prefix] = replace(self.evidence[part.prefix], scale=capped)
        return self._add(life)

    def _life_total(self, prefix: str) -> float:
        return float(-np.log1p(-(life_fraction(self.lives[prefix].removeprefix(prefix)) or 0.0)))

    def _intercept(self, prefix: str, slopes: list[int]) -> Intercept:
        """A level holds at the covariates' means; a life, at the typical unit that predictions default to."""
        structure, evidence, size = self.structure, self.evidence[prefix], len(self.structure.names)
        assert isinstance(structure, Regression)
        part, life = evidence.part, tuple[Any, ...]()
        predictors = {own: structure.predictors[name] for own, name in part.names.items()}
        if prefix not in self.lives:
            rows = {name: self._at_means(each) for name, each in predictors.items()}
            offset = self._mean_offset(evidence)
        else:
            unit, total = structure.rows_at(structure.covariates.frame(None)), self._life_total(prefix)
            rows = {name: each.form(unit).value(np.eye(size))[:, 0] for name, each in predictors.items()}
            offset = unit.offsets.get(part.eta, [0.0])[0]
            life = total, part.family._life_constants(float(np.log(total)))
        positions = predictors[ETA.name].positions
        self._solve_for(positions[0], rows.pop(ETA.name), -offset)
        table = np.array([np.zeros(size), *rows.values()])
        forms = table @ self._matrix
        forms[0, self.levels[prefix]] = 1
        level = Level.of(part.family, evidence.scale, evidence.watch, len(positions) - 1, evidence.unit)
        mask = (
            None if evidence.watch is None else np.isin(np.arange(len(self.variables)), slopes).astype(float)
        )
        linked, target = structure.linked.of_part(part), np.eye(1, size, positions[0])[0]
        return Intercept(linked, tuple(rows), forms, table @ self._offset, level, target, mask, *life)

    def _mean_offset(self, evidence: Evidence) -> float:
        offset = self.structure.merged_rows.offsets.get(evidence.part.eta)
        return 0.0 if offset is None else float(np.average(offset, weights=evidence.weights))

    def _add_rising(self, part: Part) -> tuple[list[int], Rising] | None:
        """A family's joint prior holds only while every one of its parameters is left to it."""
        rising = part.family._rising(self.evidence[part.prefix].scale) if self.has_priors else None
        own = [self.structure.predictors[part.prefix + each.name] for each in part.family.parameters]
        if rising is None or any(
            each.basis is not None or self._is_stated(each.positions[0]) for each in own
        ):
            return None
        positions, name = [int(each.positions[0]) for each in own], f"{part.prefix}{part.family.name}_z"
        columns = [self._add(Variable.default(name, DefaultPrior(0.0, 1.0), str(k))) for k in range(len(own))]
        self._matrix[np.ix_(positions, columns)] = rising.matrix
        self.joint |= dict.fromkeys(positions, rising.words)
        return columns, rising

    def _exponentials(self, blocks: list[tuple[list[int], Rising]]) -> Exponentials | None:
        n = len(self.variables)
        whole = Exponentials(np.zeros(n), np.zeros(n), np.zeros((n, n))) if blocks else None
        for columns, rising in blocks:
            assert whole is not None
            whole.chosen[columns], whole.centre[columns] = 1, rising.centre
            whole.root[np.ix_(columns, columns)] = rising.root
        return whole

    def _add_formula(self, predictor: Predictor) -> None:
        """The parameter keeps its usual prior at the covariates' means, and has slopes about that."""
        parameter, first = predictor.parameter, predictor.positions[0]
        is_free, unit = (
            self._has_free_constant(predictor),
            parameter._unit(self.evidence_for(parameter).scale),
        )
        self._add_coefficients(
            predictor, DefaultPrior(0.0, 1.0, 1.0 if parameter.positive else unit), is_free
        )
        if is_free:
            self._solve_for(first, self._at_means(predictor))
            variable = Variable.default(parameter._linked_name(), self._linked_prior(parameter))
            self.centres[parameter.name] = self._add(variable)
            self._matrix[first, self.centres[parameter.name]] = 1

    def _default_prior(self, parameter: Parameter) -> DefaultPrior:
        evidence = self.evidence_for(parameter)
        prior = evidence.default_prior(parameter)
        if not self.has_priors and parameter.name in self.structure.grouping.unsigned(self.fixed):
            return replace(prior, link=SQRT)
        return prior if self.has_priors else parameter._coordinate(evidence.scale) or prior

    def _linked_prior(self, parameter: Parameter) -> DefaultPrior:
        prior = self._default_prior(parameter)
        if prior.between:
            return DefaultPrior(np.log(prior.between).mean(), np.ptp(np.log(prior.between)) / 4)
        return DefaultPrior(parameter._link.of(prior.median), prior.sd) if parameter.positive else prior

    def _add_coefficients(self, predictor: Predictor, slope: DefaultPrior, skips_first: bool) -> list[int]:
        """Stated coefficients get their own variables; the rest follow the default prior given those."""
        assert predictor.basis is not None
        names, keep = [self.structure.names[i] for i in predictor.positions], slice(int(skips_first), None)
        # Independent standard normals, times `root`, have the default prior.
        centre, root = np.zeros(len(names)), self._orthonormal(predictor) * slope.sd * slope.unit
        if names and not skips_first and not self.structure.intercepts:
            mean, sd = self._prior_at_means(predictor)
            direction = root[:, 0] / (slope.sd * slope.unit)
            centre = direction * mean * predictor.basis.has_constant
            root[:, 0] = direction * (sd if predictor.basis.has_constant else np.hypot(sd, mean))
        root, reported = root[:, keep], predictor.basis.to_coefficients
        stated = [i for i, position in enumerate(predictor.positions) if self._is_stated(position)]
        others = [i for i in range(len(names))[keep] if i not in stated]
        if stated:
            axes, triangle = np.linalg.qr((reported[stated + others] @ root).T, mode="complete")
            usual, spreads = reported[stated] @ centre, np.linalg.norm(reported[stated] @ root, axis=1)
            n = len(stated)
            pull, root = root @ np.linalg.solve(triangle[:n, :n], axes[:, :n].T).T, root @ axes[:, n:]
            for k, i in enumerate(stated):
                centre = centre + pull[:, k] * (self.fixed.get(names[i], 0.0) - usual[k])
                if names[i] not in self.fixed:
                    default = DefaultPrior(usual[k], slope.sd, spreads[k] / slope.sd)
                    column = self._add(Variable.stated(names[i], self.priors[names[i]], default))
                    self.column[predictor.positions[i]] = column
                    self._matrix[predictor.positions, column] = pull[:, k]
        self._offset[predictor.positions] = centre
        own = predictor.parameter
        name = own._linked_name(SLOPES) if own._is_eta else f"{own.name}_{SLOPES}"
        standard, labels = DefaultPrior(0.0, slope.sd), [names[i] for i in others][-root.shape[1] :]
        columns = [self._add(Variable.default(name, standard, label)) for label in labels[: root.shape[1]]]
        self._matrix[np.ix_(predictor.positions, columns)] = root / slope.sd
        return columns

    def _orthonormal(self, predictor: Predictor) -> Floats:
        """The coefficients of columns that are orthonormal under the pilot's weights, any constant first."""
        names = [self.structure.names[i] for i in predictor.positions]
        if not self.has_priors:
            return np.eye(len(names))
        weights = self.evidence_for(predictor.parameter).weights
        if not self.structure.intercepts:
            return whiten(predictor.whitened, weights, names).to_coefficients
        with_constant = np.column_stack([np.ones(len(weights)), predictor.whitened])
        return whiten(with_constant, weights, ["Intercept", *names]).to_coefficients[1:, 1:]

    def _prior_at_means(self, predictor: Predictor) -> tuple[float, float]:
        """A normal's mean and SD for the predictor, where it has no variable of its own."""
        if not predictor.parameter._is_eta:
            prior = self._linked_prior(predictor.parameter)
            return prior.median, prior.sd * prior.unit * (10 if prior.link is ASINH else 1)
        evidence = self.evidence_for(predictor.parameter)
        family, scale = evidence.part.family, evidence.scale
        medians = {own.name: own._default_prior(scale).median for own in family.parameters}
        level, starts = Level.of(family, scale, None, 0, evidence.unit), family._starts(scale)
        starts.append({name: 2 * value for name, value in starts[0].items()})
        etas = np.array([level(family, medians | own)[0] for own in starts])
        # η can lie far from the data, wherever the other parameters put it.
        return etas[0] - self._mean_offset(evidence), SLOPE_SD * float(np.hypot(evidence.unit, np.ptp(etas)))

    def _add_scalar(self, position: int) -> None:
        structure, name = self.structure, self.structure.names[position]
        pooled = next((block for block in structure.pooled if position in block.positions), None)
        if position in self.joint or (position not in structure.scalars and pooled is None):
            return
        default = DefaultPrior(0.0, np.inf, 1.0 if structure.positive_times else self.scale.width)
        if position in structure.intercepts:
            evidence = self.evidence_for(structure.scalars[position])
            default = level_prior(evidence.watch, structure.intercepts[position].crude)
        elif pooled is None:
            default = self._default_prior(structure.scalars[position])
        variable = Variable.default(f"centred_{name}" if position in self.centring.moving else name, default)
        if self._is_stated(position):
            # What is stated is the reported value, which can involve the coefficients too.
            self._solve_for(position, structure.to_reported[position], self.fixed.get(name, 0.0))
            if name in self.fixed:
                return
            variable = Variable.stated(name, self.priors[name], default)
        elif pooled is not None:
            variable = Variable.default(pooled.name, default, label=name)
            self._matrix[position] = self._matrix[position - 1]
            self._offset[position] = self._offset[position - 1]
        elif position in structure.intercepts:
            self._solve_for(position, self._at_means(structure.predictors[evidence.part.eta]))
            variable = Variable.default(LEVEL, default, label=name)
        self.column[position] = self.centres[name] = self._add(variable)
        self._matrix[position, self.column[position]] = 1

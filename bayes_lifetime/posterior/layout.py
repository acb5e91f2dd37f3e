"""Laying out a model's free variables, given what the user stated or fixed."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.parameter import DefaultPrior, Parameter
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths.links import ASINH, IDENTITY, LOG
from bayes_lifetime.posterior.default_rule import SLOPE_SD, Level, level_prior, unit_of_eta
from bayes_lifetime.posterior.parametrisation import Intercept, Parametrisation
from bayes_lifetime.posterior.priors import Statement
from bayes_lifetime.posterior.variables import Variable
from bayes_lifetime.predictors.basis import whiten
from bayes_lifetime.predictors.predictor import ETA, Predictor

LEVEL, SLOPES = "level", "slopes"


def life_fraction(name: object) -> float | None:
    """0.1 for "B10"; None for a name that is not a life quantile."""
    match = re.fullmatch(r"B(\d{1,2}(\.\d+)?)", str(name))
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None


class Layout:
    """The free variables, and the `parametrisation` that makes the parameters of them.

    Attributes:
        column: The variable of each parameter that has one to itself, by the parameter's position.
        centres: The variable that sets each of the family's parameters at the covariates' means, by name.
        life: The name of the life quantile that has a prior, if any.
    """

    def __init__(
        self, structure: Structure, priors: Mapping[str, Statement] | None, fixed: Mapping[str, float]
    ) -> None:
        """With `priors` None the variables are only coordinates to search in, so no pilot is fitted."""
        self.structure, self.priors, self.fixed = structure, priors or {}, fixed
        self.pilot = None if priors is None else structure.pilot
        self.scale = structure.scale if self.pilot is None else self.pilot.scale
        self.life = next((name for name in self.priors if name not in structure.names), None)
        self.variables: list[Variable] = []
        self.column: dict[int, int] = {}
        self.centres: dict[str, int] = {}
        size, self._unit = len(structure.names), unit_of_eta(structure.family, self.scale)
        self._matrix, self._offset = np.zeros((size, size)), np.zeros(size)
        self._weights = structure.merged_bounds.count if self.pilot is None else self.pilot.weights
        has_level = self._add_level()
        slopes = self._add_coefficients(structure.eta, DefaultPrior(0.0, SLOPE_SD, self._unit), has_level)
        for each in structure.predictors.values():
            if each.basis is not None and each.parameter is not ETA:
                self._add_formula(each)
        for position in range(size):
            self._add_scalar(position)
        for first, average in structure.intercepts.items():
            walk = first + np.arange(len(average.weights))
            if not any(map(self._is_stated, walk.tolist())):  # the level is then the walk's average
                self._matrix[walk] += self._matrix[first] - average.weights @ self._matrix[walk]
        matrix = self._matrix = self._matrix[:, : len(self.variables)].copy()
        intercept = self._intercept() if has_level else None
        is_scaled = has_level and self.pilot is not None
        mask = np.isin(np.arange(len(self.variables)), slopes).astype(float) if is_scaled else None
        self.parametrisation = Parametrisation(matrix, self._offset, intercept, mask, np.eye(1, size)[0])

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
        row, weights = np.zeros(len(self.structure.names)), self._weights
        row[predictor.positions] = (
            1 if predictor.basis is None else weights @ predictor.whitened / weights.sum()
        )
        return row

    def _solve_for(self, position: int, row: Floats, value: float = 0.0) -> None:
        """Set this parameter so that row·parameters is `value`, plus whatever is added to it afterwards."""
        others = np.where(np.arange(len(row)) == position, 0.0, row)
        self._matrix[position], self._offset[position] = -others @ self._matrix, value - others @ self._offset

    def _add_level(self) -> bool:
        """Variable 0 stands in for the Intercept, wherever the family says how η moves it."""
        family, scale = self.structure.family, self.scale
        is_known = family._has_exact_lives() or (self.pilot is not None and family.effect is not None)
        if self.life is None:
            if has_level := is_known and self._has_free_constant(self.structure.eta):
                self._add(Variable.default(LEVEL, level_prior(self.pilot)))
            return has_level
        if not family._has_exact_lives():
            raise ModelError(f"The {family.name} family takes no prior on a life. Put it on the Intercept.")
        if not self._has_free_constant(self.structure.eta):
            raise ModelError(
                f"A prior on {self.life} takes the Intercept's place, so the formula needs an Intercept "
                "that has no prior of its own."
            )
        usual = DefaultPrior(scale.typical, 1.0, scale.width, LOG if family.positive_times else IDENTITY)
        self._add(Variable.stated(self.life, self.priors[self.life], usual))
        # The stated life caps the crude hazard, so that a background hazard leaves room for it.
        with np.errstate(all="ignore"):
            most = np.log(0.1 * self._life_total / self.variables[0].interval()[1])
        self.scale = replace(scale, log_hazard=float(np.fmin(scale.log_hazard, most)))
        return True

    @property
    def _life_total(self) -> float:
        return float(-np.log1p(-(life_fraction(self.life) or 0.0)))

    def _intercept(self) -> Intercept:
        """A level holds at the covariates' means; a life, at the typical unit that predictions default to."""
        structure, family = self.structure, self.structure.family
        assert isinstance(structure, Regression)
        life: tuple = ()
        if self.life is None:
            rows = {name: self._at_means(each) for name, each in structure.predictors.items()}
            offset = self._mean_offset
        else:
            unit, picks = structure.rows_at(structure.covariates.frame(None)), np.eye(len(structure.names))
            rows = {name: each.form(unit).value(picks)[:, 0] for name, each in structure.predictors.items()}
            offset = 0.0 if unit.offset is None else unit.offset[0]
            life = self._life_total, family._life_constants(float(np.log(self._life_total)))
        self._solve_for(0, rows.pop(ETA.name), -offset)
        table = np.array([np.zeros(len(structure.names)), *rows.values()])
        forms, level = (
            table @ self._matrix,
            Level.of(family, self.scale, self.pilot, len(structure.eta.positions) - 1),
        )
        forms[0, 0] = 1
        return Intercept(structure.linked, tuple(rows), forms, table @ self._offset, level, *life)

    @property
    def _mean_offset(self) -> float:
        offset = self.structure.merged_rows.offset
        return 0.0 if offset is None else float(np.average(offset, weights=self._weights))

    def _add_formula(self, predictor: Predictor) -> None:
        """The parameter keeps its usual prior at the covariates' means, and has slopes about that."""
        parameter, first = predictor.parameter, predictor.positions[0]
        is_free, unit = self._has_free_constant(predictor), parameter._unit(self.scale)
        self._add_coefficients(
            predictor, DefaultPrior(0.0, 1.0, 1.0 if parameter.positive else unit), is_free
        )
        if is_free:
            self._solve_for(first, self._at_means(predictor))
            variable = Variable.default(
                parameter._link.prefix + parameter.name, self._linked_prior(parameter)
            )
            self.centres[parameter.name] = self._add(variable)
            self._matrix[first, self.centres[parameter.name]] = 1

    def _default_prior(self, parameter: Parameter) -> DefaultPrior:
        prior = parameter._default_prior(self.scale)
        if (
            self.pilot is None and not parameter.positive
        ):  # a search is safest where the likelihood is concave
            return DefaultPrior(0.0, prior.sd, parameter._unit(self.scale))
        return prior

    def _linked_prior(self, parameter: Parameter) -> DefaultPrior:
        prior = self._default_prior(parameter)
        if prior.between:
            return DefaultPrior(np.log(prior.between).mean(), np.ptp(np.log(prior.between)) / 4)
        return DefaultPrior(np.log(prior.median), prior.sd) if parameter.positive else prior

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
        name = SLOPES if predictor.parameter is ETA else f"{predictor.parameter.name}_{SLOPES}"
        standard, labels = DefaultPrior(0.0, slope.sd), [names[i] for i in others][-root.shape[1] :]
        columns = [self._add(Variable.default(name, standard, label)) for label in labels[: root.shape[1]]]
        self._matrix[np.ix_(predictor.positions, columns)] = root / slope.sd
        return columns

    def _orthonormal(self, predictor: Predictor) -> Floats:
        """The coefficients of columns that are orthonormal under the pilot's weights, any constant first."""
        names = [self.structure.names[i] for i in predictor.positions]
        if self.pilot is None:
            return np.eye(len(names))
        if not self.structure.intercepts:
            return whiten(predictor.whitened, self._weights, names).to_coefficients
        with_constant = np.column_stack([np.ones(len(self._weights)), predictor.whitened])
        return whiten(with_constant, self._weights, ["Intercept", *names]).to_coefficients[1:, 1:]

    def _prior_at_means(self, predictor: Predictor) -> tuple[float, float]:
        """A normal's mean and SD for the predictor, where it has no variable of its own."""
        if predictor.parameter is not ETA:
            prior = self._linked_prior(predictor.parameter)
            return prior.median, prior.sd * prior.unit * (10 if prior.link is ASINH else 1)
        family, scale = self.structure.family, self.scale
        medians = {own.name: own._default_prior(scale).median for own in family.parameters}
        level, starts = Level.of(family, scale, None, 0), family._starts(scale)
        starts.append({name: 2 * value for name, value in starts[0].items()})
        etas = np.array([level(family, medians | own)[0] for own in starts])
        # η can lie far from the data, wherever the other parameters put it.
        return etas[0] - self._mean_offset, SLOPE_SD * float(np.hypot(self._unit, np.ptp(etas)))

    def _add_scalar(self, position: int) -> None:
        structure, name = self.structure, self.structure.names[position]
        pooled = next((block for block in structure.pooled if position in block.positions), None)
        if position not in structure.scalars and pooled is None:
            return
        default = DefaultPrior(0.0, np.inf, 1.0 if structure.positive_times else self.scale.width)
        if position in structure.intercepts:
            default = level_prior(self.pilot, structure.intercepts[position].crude)
        elif pooled is None:
            default = self._default_prior(structure.scalars[position])
        variable = Variable.default(name, default)
        if self._is_stated(position):
            # What is stated is the reported value, which can involve the coefficients too.
            self._solve_for(position, structure.to_reported[position], self.fixed.get(name, 0.0))
            if name in self.fixed:
                return
            variable = Variable.stated(name, self.priors[name], default)
        elif pooled is not None:
            variable = Variable.default(pooled.name, default, label=name)
            if pooled.is_walk:
                self._matrix[position] = self._matrix[position - 1]
                self._offset[position] = self._offset[position - 1]
        elif position in structure.intercepts:
            self._solve_for(position, self._at_means(structure.eta))
            variable = Variable.default(LEVEL, default, label=name)
        self.column[position] = self.centres[name] = self._add(variable)
        self._matrix[position, self.column[position]] = 1

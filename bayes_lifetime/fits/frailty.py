"""A Cox model with group effects, fitted by its integrated partial likelihood."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes_lifetime.arguments import Floats, check_level
from bayes_lifetime.errors import FitError
from bayes_lifetime.fits.base import Question
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.cox_problem import CoxProblem
from bayes_lifetime.fits.frailty_search import Found, FrailtySearch
from bayes_lifetime.fits.group_effects import EstimatedEffects, effects_table, say_which_groups
from bayes_lifetime.likelihood.partial import PartialLikelihood
from bayes_lifetime.maths.links import Link
from bayes_lifetime.optimize.profile import profile_drop, profile_limit
from bayes_lifetime.printing import Block

_MOST_CELLS = 4_000_000  # rows times the directions of the effects' errors
_NEW_GROUPS = 8  # beyond which new groups share their errors


class _WithEffects(CoxProblem):
    """The effects are offsets. Each direction of their errors is one more column, with a coefficient of 0."""

    def __init__(
        self, plain: CoxProblem, ties: str, effects: EstimatedEffects, spreads: Floats, errors: Floats | None
    ) -> None:
        vars(self).update(vars(plain))
        self._plain, self._effects, self._spreads, self._errors = plain, effects, spreads, errors
        added = self._added(None)
        design, offset = np.column_stack([plain.likelihood.columns.T, added[:, 1:]]), plain.likelihood.offset
        self.likelihood = PartialLikelihood(
            self.risk, design, ties, added[:, 0] + (0 if offset is None else offset)
        )
        self.names = (*plain.names, *map(str, range(added.shape[1] - 1)))

    def _added(self, at: pd.DataFrame | None) -> Floats:
        """By rows: their effects, then the slopes of those along each direction."""
        grouping = self._effects.grouping
        groups, table = grouping.memberships(at), self._effects.modes[None]
        assert groups is not None
        normals = np.zeros((1, grouping.n_normals(groups)))
        if self._errors is not None:
            widths = [block.width for block in grouping.blocks]
            slots = [
                np.eye(_NEW_GROUPS)[:, np.arange(n) % _NEW_GROUPS] for n in np.repeat(groups.n_new, widths)
            ]
            table = np.vstack([table, self._errors.T, np.zeros((_NEW_GROUPS * sum(widths), grouping.size))])
            normals = np.vstack([np.zeros((1 + self._errors.shape[1], normals.shape[1])), block_diag(*slots)])
        spreads = np.tile(self._spreads, (len(table), 1))
        (added,) = grouping.added(spreads, lambda places: table[:, places], normals, groups).values()
        return added.T

    def whitened_rows(self, at: pd.DataFrame) -> Floats:
        return np.column_stack([self._plain.whitened_rows(at), self._added(at)[:, 1:]])

    def offsets(self, at: pd.DataFrame) -> Floats:
        return self._plain.offsets(at) + self._added(at)[:, 0]


class FrailtyFit(CoxFit):
    """`log_likelihood` is the integrated one, and the coefficients' errors are at fixed SDs, as in coxme.

    Predictions include the error of a known group's effect, and the spread of a new one's.
    """

    def __init__(
        self,
        model: Any,
        warnings: Sequence[str],
        *,
        estimate: Floats,
        root: Floats,
        log_likelihood: float,
        fixed: Mapping[str, float],
    ) -> None:
        """The SDs and correlations follow the coefficients."""
        super().__init__(
            model, warnings, estimate=estimate, root=root, log_likelihood=log_likelihood, fixed=fixed
        )
        self._n, self._spreads = len(model._coefficients), model._grouping.spreads
        self._names = (*model._coefficients, *(own.name for own in self._spreads))
        self._positive = np.array([False] * self._n + [own.positive for own in self._spreads])

    def __getstate__(self) -> dict[str, Any]:
        worked_out = ("_search", "_effects", "_given_effects", "_problem", "_terms", "_errors")
        return {name: value for name, value in vars(self).items() if name not in worked_out}

    @property
    def null_log_likelihood(self) -> float:
        """The log partial likelihood with no group effects, and every estimated coefficient at 0."""
        return float(self._null[0])

    @property
    def tests(self) -> pd.DataFrame:
        """The `likelihood_ratio` test against that. An SD of 0 lies on a boundary, so its p is too large."""
        return super().tests.iloc[:1]

    def effects(self, kind: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each coefficient as a hazard ratio, between units of one group."""
        return self._given_effects.effects(kind, level=level)

    def parameters(self, at: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The `relative_hazard` that the coefficients give, in a group whose effects are 0."""
        return self._given_effects.parameters(at, level=level)

    def baseline(self, kind: str = "breslow") -> pd.DataFrame:
        """The curve at covariates zero, in a group whose effects are 0."""
        return self._given_effects.baseline(kind)

    def schoenfeld(self, scaled: bool = False) -> pd.DataFrame:
        """With the groups' effects held at their estimates."""
        return self._given_effects.schoenfeld(scaled)

    def group_effects(self, *, level: float = 0.95) -> pd.DataFrame:
        return effects_table(self.model._grouping, self._effects.summarised(check_level(level)))

    @property
    def _title(self) -> str:
        return super()._title.replace("partial", "integrated partial")

    @property
    def _bounded(self) -> dict[int, Link]:
        return {self._n + i: own._link for i, own in enumerate(self._spreads) if not own.positive}

    @cached_property
    def _search(self) -> FrailtySearch:
        return FrailtySearch(self.model)

    @cached_property
    def _effects(self) -> EstimatedEffects:
        integrated, directions = self._search.integrated(self._fixed)
        if (mode := integrated.mode(self._estimate[self._n :])) is None:
            raise FitError("The groups' effects have no mode at these estimates. Fit the model again.")
        root = self._root[: self._n]
        drift = mode.drift @ directions.T @ self._search.problem.to_point @ root
        grouping = self.model._grouping
        return EstimatedEffects(
            grouping, mode.effects, mode.solve, self._estimate[: self._n], root, drift, False
        )

    def _with_effects(self, errors: Floats | None) -> CoxProblem:
        return _WithEffects(
            self._search.problem, self.model.ties, self._effects, self._estimate[self._n :], errors
        )

    @cached_property
    def _given_effects(self) -> CoxFit:
        model = self.model
        fixed = {name: value for name, value in self._fixed.items() if name in model._coefficients}
        estimate, root = self._estimate[: self._n], self._root[: self._n]
        root = root[:, np.abs(root).sum(axis=0) > 0]
        return CoxFit(
            model,
            self.warnings,
            estimate=estimate,
            root=root,
            log_likelihood=self.log_likelihood,
            fixed=fixed,
            problem=self._with_effects(None),
        )

    @cached_property
    def _errors(self) -> Floats:
        """Of the effects: as they follow the coefficients, then their own."""
        most = int(np.clip(_MOST_CELLS // len(self.model.data), 20, 200))
        own = self._effects.covariance_root(np.arange(self.model._grouping.size), most)
        return np.hstack([self._effects.drift, own])

    @cached_property
    def _problem(self) -> CoxProblem:
        return self._with_effects(self._errors)

    @property
    def _point(self) -> Floats:
        return np.pad(self._given_effects._point, (0, len(self._problem.names) - self._n))

    @property
    def _point_root(self) -> Floats:
        extra, coefficients = (
            len(self._problem.names) - self._n,
            self._search.problem.to_point @ self._root[: self._n],
        )
        return np.vstack([np.pad(coefficients, [(0, 0), (0, extra - coefficients.shape[1])]), np.eye(extra)])

    @cached_property
    def _null(self) -> Floats:
        problem = self._search.problem
        return np.array([problem.likelihood.at(problem.restriction(self._fixed)[0]).value, np.nan, np.nan])

    def _question(self, *arguments: Any, **keywords: Any) -> Question:
        question = super()._question(*arguments, **keywords)
        say_which_groups(self.model._grouping, question)
        return question

    def _refit(self, name: str, value: float) -> Found:
        return self._search.maximum({**self._fixed, name: value}, self._estimate[self._n :])

    def _profile_drop(self, name: str, value: float) -> float:
        return self.log_likelihood - self._refit(name, value).value

    def _profile_limits(self, name: str, level: float) -> tuple[float, float]:
        i = self._names.index(name)
        if not np.isnan(self._se[i]):
            return super()._profile_limits(name, level)
        estimate, own = self._estimate[i], self._spreads[i - self._n]

        def limit(step: float, drop: float, reach: float = np.inf) -> float:
            return profile_limit(lambda value: self._profile_drop(name, value), estimate, step, drop, reach)

        if own.positive:
            return 0.0, limit(0.1 * self._search.units[name], profile_drop(max(2 * level - 1, 1e-6)))
        lower, upper = (limit(side / 4, profile_drop(level), abs(side - estimate)) for side in (-1, 1))
        return max(lower, -1.0), min(upper, 1.0)

    def _profile_interval(self, name: str, level: float) -> tuple[float, float]:
        # The fit's own warnings already explain the limits of what lies on a boundary.
        is_on_edge = np.isnan(self._se[self._names.index(name)])
        return self._profile_limits(name, level) if is_on_edge else super()._profile_interval(name, level)

    def _result_blocks(self) -> list[Block]:
        lines = [
            f"Without coefficients or group effects: {self.null_log_likelihood:.3f}",
            "group_effects() lists each group's own.",
        ]
        return [self._table_block(lines), *([self._ratio_block()] if self._n else [])]

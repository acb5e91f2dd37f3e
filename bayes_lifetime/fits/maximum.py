"""A maximum-likelihood or posterior-mode fit of a model with a full law."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.distributions.blends import Cured
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import Estimates, Question
from bayes_lifetime.fits.classical import ClassicalFit
from bayes_lifetime.fits.group_effects import estimated_effects
from bayes_lifetime.fits.predictions import DistributionFit, prior_block
from bayes_lifetime.fits.uncertainty import Draws, Wald
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths.even_normals import even_normals
from bayes_lifetime.maths.links import Link
from bayes_lifetime.maths.roots import invert_increasing
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.optimize.maximum import Optimum
from bayes_lifetime.optimize.profile import profile_drop, profile_limit
from bayes_lifetime.optimize.refits import Profiles
from bayes_lifetime.optimize.search import find_optimum
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.printing import Block
from bayes_lifetime.sampling.confidence import confidence_draws


class MaximumFit(DistributionFit, ClassicalFit):
    def __init__(
        self,
        model: Any,
        method: str,
        warnings: Sequence[str],
        *,
        estimate: Floats,
        root: Floats,
        log_likelihood: float,
        fixed: Mapping[str, float],
        held: Sequence[str],
        priors: pd.DataFrame | None = None,
    ) -> None:
        """`held` names what was estimated but has no Wald error; `priors` is the table of those used."""
        structure, n = model._structure, len(estimate)  # a posterior mode may include the group effects
        super().__init__(
            model,
            method,
            warnings,
            names=structure.all_names if n > len(structure.names) else structure.names,
            estimate=estimate,
            root=root,
            positive=np.append(structure.positive, np.zeros(n - len(structure.names), dtype=bool)),
            log_likelihood=log_likelihood,
            fixed=fixed,
            sample_size=model.data.n_failures if model.data._is_process else model.data.n_units,
        )
        self._held, self._priors = tuple(held), priors
        self._special: dict[tuple[str, float], tuple[float, float] | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_profiles", "_structure")}

    @cached_property
    def _structure(self) -> Structure:
        structure = self.model._structure
        if not structure.grouping or len(self._names) > len(structure.names):
            return structure
        return structure.estimating(estimated_effects(self._maximised, self._estimate, self._root))

    @property
    def _maximised(self) -> LogPosterior:
        return LogPosterior(
            self.model._structure, self.model._statements if self.method == "map" else None, self._fixed
        )

    def _group_effects(self, level: float) -> Estimates:
        estimated = self._structure.estimated
        return super()._group_effects(level) if estimated is None else estimated.summarised(level)

    @property
    def _point(self) -> Floats:
        return self._estimate

    @property
    def _ceilings(self) -> Floats:
        limits = self.model._structure.upper_limits
        return np.append(limits, np.full(len(self._names) - len(limits), np.inf))

    @property
    def _bounded(self) -> dict[int, Link]:
        return self.model._structure.bounded

    @property
    def _uncertainty(self) -> Wald:
        return Wald(self._estimate, self._root, self._positive)

    @cached_property
    def _profiles(self) -> Profiles:
        structure, maximised, n = self.model._structure, self._maximised, len(self.model._structure.names)
        held = {name: float(self._estimate[structure.position(name)]) for name in self._held}
        best = Optimum(
            structure.to_whitened @ self._estimate[:n],
            structure.to_whitened @ self._model_root[:n],
            self.log_likelihood / self.model.data._mean_weight,
            held,
        )
        if self.method == "map" and held:  # their limits are measured from the posterior's height
            best = replace(best, value=find_optimum(maximised, best.parameters).value)
        return Profiles(maximised, best)

    @cached_property
    def _sampled(self) -> Draws:
        if len(self._names) > len(self.model._structure.names):
            return Draws(self._uncertainty.moved(even_normals(4000, self._root.shape[1])))
        best = replace(self._profiles.best, root=self._structure.to_whitened @ self._root)
        maximised = self._profiles.posterior
        if self._clusters is not None:  # given priors, the draws do not follow the likelihood's own spread
            maximised = LogPosterior(self._structure, {}, self._fixed)
        return Draws(confidence_draws(maximised, best))

    @property
    def _scores_along_root(self) -> Floats:
        points, structure = Wald(self._estimate, self._model_root, self._positive).points, self._structure
        some = blocks(len(structure.rows), len(points))
        return (
            np.hstack([Wald.slopes(structure.pointwise(points, rows)) for rows in some])
            * structure.bounds.count
        )

    def _plausible(self) -> Draws:
        return self._sampled

    def _interval(self, interval: str | None) -> str:
        if interval == "profile" and self.method == "map":
            raise ModelError("Profile intervals belong to mle(). For a posterior's own limits, use sample().")
        return super()._interval(interval)

    def profile(self, parameter: str, values: Any = None) -> pd.DataFrame:
        self._interval("profile")
        return super().profile(parameter, values)

    profile.__doc__ = ClassicalFit.profile.__doc__

    def _profile_drop(self, name: str, value: float) -> float:
        return self._profiles.drop(name, self.model._checked({name: value})[name])

    def _special_limits(self, name: str, level: float) -> tuple[float, float] | None:
        if (name, level) not in self._special:
            i = self._names.index(name)
            self._special[name, level] = self._profiles.special_limits(
                name, self._estimate[i], self._se[i], level
            )
        return self._special[name, level]

    def _profile_limits(self, name: str, level: float) -> tuple[float, float]:
        return self._special_limits(name, level) or super()._profile_limits(name, level)

    def _profile_interval(self, name: str, level: float) -> tuple[float, float]:
        # The fit's own warnings already explain the limits of these.
        return (
            self._profile_limits(name, level)
            if name in self._held
            else super()._profile_interval(name, level)
        )

    def _profile_grid(self, name: str) -> Floats:
        if (grid := self._profiles.special_grid(name)) is not None:
            return grid
        grid = super()._profile_grid(name)
        return grid[grid < self._ceilings[self._names.index(name)]]

    def _as_in_summary(self, result: Estimates, names: list[str], level: float) -> Estimates:
        for column, name in enumerate(names):
            if name in self._held:
                result.se[:, column] = np.nan
                result.lower[:, column], result.upper[:, column] = self._profile_limits(name, level)
            elif name in self._names:
                result.upper[:, column] = np.minimum(
                    result.upper[:, column], self._ceilings[self._names.index(name)]
                )
        return result

    def _with_limits(
        self, result: Estimates, fractions: Floats, question: Question, interval: str
    ) -> Estimates:
        if levels_off := any(isinstance(own, Cured) for own in self._structure.family.parameters):
            surely = self._curve("cdf", np.array([np.inf]), question).lower
            result.upper[fractions >= surely] = np.inf
        if (rows := np.flatnonzero(np.isinf(result.upper).any(axis=1))).size:
            earliest = self._earliest(fractions, question.take(rows))
            is_open = np.isinf(result.estimate[rows]) | (np.isinf(result.upper[rows]) & levels_off)
            result.lower[rows] = np.where(is_open, earliest, result.lower[rows])
        if interval == "profile":
            if question.setting.size > 1 or self._structure.grouping:
                raise ModelError(
                    "A path, an average or a group's life has no profile interval. Leave out interval=."
                )
            for row, column in np.ndindex(result.estimate.shape):
                wald = float(result.estimate[row, column]), float(result.lower[row, column])
                limits = self._profile_quantile(float(fractions[column]), question, row, *wald)
                result.lower[row, column], result.upper[row, column] = limits
        return result

    def _earliest(self, fractions: Floats, question: Question) -> Floats:
        """For a quantile that may be infinite: where the CDF's upper Wald limit reaches the fraction."""
        band = self._summary_of_curve("cdf", question.level)

        def summary(uncertainty: Any, law: Any, fraction: Floats, given: Floats) -> Estimates:
            return Estimates(
                *[invert_increasing(lambda t: band(uncertainty, law, t, given).upper, fraction)] * 4
            )

        return self._over(fractions, question, summary).estimate

    def _profile_quantile(
        self, fraction: float, question: Question, row: int, estimate: float, wald_lower: float
    ) -> tuple[float, float]:
        structure, total, given = self._structure, -np.log1p(-fraction), float(question.given[row])
        unit, drop = structure.rows_at(question.at.iloc[[row]]), profile_drop(question.level)
        if wald_lower == estimate:  # every parameter is fixed, or no finite age is plausible
            return estimate, estimate
        origin = max(given, 0 if structure.positive_times else -np.inf)
        to_age: Any = (lambda x: x) if origin == -np.inf else (lambda x: origin + np.exp(x))
        from_age: Any = (lambda t: t) if origin == -np.inf else (lambda t: np.log(t - origin))
        start = estimate if np.isfinite(estimate) else origin + 1e3 * (wald_lower - origin)
        with np.errstate(all="ignore"):
            totals = self._law(self._uncertainty.points, unit).accumulated(given, np.array([start]))
        variance = min(float(Wald.standard_error(np.log(totals))[0]) ** 2, 4.0)
        step = (from_age(start) - from_age(wald_lower)) / 2

        def drop_at(x: float) -> float:
            return self._profiles.quantile_drop(unit, self._acting, given, total, to_age(x), start, variance)

        reach = np.inf if origin == -np.inf else 30.0
        lower = to_age(profile_limit(drop_at, from_age(start), -min(step, reach / 30), drop, reach))
        upper = (
            estimate
            if np.isinf(estimate)
            else to_age(profile_limit(drop_at, from_age(start), min(step, reach / 30), drop, reach))
        )
        for side, is_open in (("below", lower <= origin), ("above", np.isinf(upper))):
            if is_open:
                question.caution(
                    f"The profile interval of the quantile at p = {fraction:g} is open {side}: the data "
                    "give no limit there."
                )
        return float(lower), float(upper)

    def _result_blocks(self) -> list[Block]:
        lines = ["Intervals are Wald's, on the log scale for positive parameters."]
        if self._bounded:
            lines = [f"{lines[0][:-1]} and the logit for fractions and correlations."]
        if self.method == "map":
            lines = [
                "Errors and intervals are Laplace's; the scores are the likelihood's at the posterior mode."
            ]
        lines += [
            f"The interval of {own.name} comes from its profile. The other errors, and predictions, treat it "
            "as known; sample() does not."
            for own in self._structure.family.parameters
            if own.name in self._held and not own._is_smooth
        ]
        table = self._brief(self._table_block(lines))
        return [table] if self._priors is None else [table, prior_block(self._priors)]

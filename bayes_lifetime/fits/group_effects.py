"""The groups' own effects: as a table, and for a maximum as estimates that predictions can use."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.errors import FitError, listing
from bayes_lifetime.fits.base import ESTIMATE_COLUMNS, Estimates, Question
from bayes_lifetime.likelihood.effects import variances
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.predictors.grouping import NEW_GROUP, Grouping, Memberships

_MOST_NORMALS = 500


@dataclass(frozen=True, eq=False)
class EstimatedEffects:
    """Their mode given the other parameters, which they follow to first order.

    Attributes:
        solve: Multiplies by their covariance given those.
        root: Of the covariance of the `estimate`, along whose columns `drift` is.
    """

    grouping: Grouping
    modes: Floats
    solve: Any
    estimate: Floats
    root: Floats
    drift: Floats
    is_separable: bool = True

    @cached_property
    def variances(self) -> Floats:
        return variances(self.solve, self.grouping, self.is_separable)

    @cached_property
    def _slopes(self) -> Floats:
        scales = np.maximum(np.linalg.norm(self.root, axis=1), 1e-300)
        return self.drift @ np.linalg.pinv(self.root / scales[:, None]) * (scales > 1e-300) / scales

    def covariance_root(self, places: np.ndarray, most: int = _MOST_NORMALS) -> Floats:
        """Of some. Very many share their normal numbers, which keeps each variance and nearly any sum's."""
        root = np.zeros((len(places), min(len(places), most)))
        if len(places) > most:
            signs, rows = np.random.default_rng(0).choice([-1, 1], len(places)), np.arange(len(places))
            root[rows, rows % most] = signs * np.sqrt(self.variances[places])
            return root
        picks = np.zeros((self.grouping.size, len(places)))
        picks[places, range(len(places))] = 1
        sizes, axes = np.linalg.eigh(self.solve(picks)[places]) if len(places) else (np.empty(0), root)
        return axes * np.sqrt(np.maximum(sizes, 0))

    def with_errors(self, groups: Memberships) -> Memberships:
        each = self.grouping.each_column(groups)
        places = np.unique(np.concatenate([b.places[k, own[own < len(b.levels)]] for b, k, own, _ in each]))
        return replace(groups, known=(places, self.covariance_root(places)))

    def at(self, parameters: Floats, normals: Floats, groups: Memberships, places: np.ndarray) -> Floats:
        """Draws by places. Without `normals` the effects have no error of their own."""
        effects = self.modes[places] + (parameters - self.estimate) @ self._slopes[places].T
        if groups.known is None or not normals.size:
            return effects
        known, root = groups.known
        return effects + normals @ root.take(np.searchsorted(known, places), axis=0, mode="clip").T

    def appended(self) -> tuple[Floats, Floats]:
        """The estimate and its root, with the effects as more parameters."""
        n = self.grouping.size
        own, above = self.covariance_root(np.arange(n), n), np.pad(self.root, [(0, 0), (0, n)])
        return np.append(self.estimate, self.modes), np.vstack([above, np.hstack([self.drift, own])])

    def summarised(self, level: float) -> Estimates:
        se = np.sqrt(self.variances + (self.drift**2).sum(axis=1))
        reach = normal_multiplier(level) * se
        return Estimates(self.modes, se, self.modes - reach, self.modes + reach)


def estimated_effects(maximised: LogPosterior, estimate: Floats, root: Floats) -> EstimatedEffects:
    """At a maximum, from its reported values and the root of their covariance."""
    structure, integrator = maximised.structure, maximised.integrator
    if (mode := integrator.mode(parameters := structure.to_whitened @ estimate)) is None:
        raise FitError("The groups' effects have no mode at these estimates. Fit the model again.")
    drift = integrator.drift(parameters, structure.to_whitened @ root)
    return EstimatedEffects(structure.grouping, mode.effects, mode.solve, estimate, root, drift)


def effects_table(grouping: Grouping, estimates: Estimates) -> pd.DataFrame:
    labels = [
        (block.label, level if len(block.columns) == 1 else text, term)
        for block in grouping.blocks
        for term in block.varying
        for level, text in zip(block.levels, block.level_names)
    ]
    table = pd.DataFrame(labels, columns=["group", "level", "term"])
    return table.assign(**dict(zip(ESTIMATE_COLUMNS, estimates)))


def say_which_groups(grouping: Grouping, question: Question) -> None:
    """A column that `at` leaves out is given a new group."""
    for name in grouping.columns:
        if name not in question.at:
            question.at[name] = NEW_GROUP
    new, known = [], []
    for block in {block.label: block for block in grouping.blocks}.values():
        labels = question.at[list(block.columns)]
        labels = labels.iloc[:, 0] if len(block.columns) == 1 else labels.astype(str).agg(":".join, axis=1)
        is_new = block.codes(question.at)[0] >= len(block.levels)
        if is_new.any():
            new.append(
                f"{listing(labels[is_new].unique())}: a level of {block.label} that the data never saw, "
                "drawn from their spread."
            )
        if labels.iloc[: question.setting.size].nunique() > 1 and len(question.setting.shares) > 1:
            known.append(f"Each unit has the estimated effect of its own {block.label}.")
        elif not is_new.all():
            known.append(
                f"{listing(labels[~is_new].unique())}: a known {block.label}, with its own estimated effect."
            )
    question.notes.extend([*new, *known])

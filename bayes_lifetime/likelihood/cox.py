"""The structure of the Cox model with a piecewise-exponential baseline: O(rows + pieces) per gradient."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.family import Family, Part
from bayes_lifetime.distributions.parameter import Parameter
from bayes_lifetime.distributions.piecewise import (
    OnBaselineClock,
    Piecewise,
    Watch,
    piece_of,
    totals_at_starts,
)
from bayes_lifetime.errors import DataError, ModelError, free_label, listing
from bayes_lifetime.likelihood.pieces import Piece
from bayes_lifetime.likelihood.structure import Average, Pooled, Structure
from bayes_lifetime.likelihood.total import Likelihood, make_terms
from bayes_lifetime.maths import ops
from bayes_lifetime.maths.terms import Derivatives, Linear, Lookup, Term
from bayes_lifetime.predictors.basis import Basis, whiten
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import Design
from bayes_lifetime.predictors.grouping import GROUP_SD, Grouping, Memberships
from bayes_lifetime.predictors.predictor import ETA, Predictor, Rows

SMOOTHING_SD = "smoothing_sd"
_LOG_HAZARD = "log_hazard"
_MOST_DEFAULT_PIECES = 30
_MOST_HAZARDS = 2000
FEW_FAILURES = 5


@dataclass(frozen=True)
class Baseline:
    """Appends each piece's rate, then the cumulative hazard at its start, to the parameters."""

    positions: np.ndarray  # of the log rates: baselines by pieces
    widths: Floats

    def value(self, x: Any) -> Any:
        rates = ops.exp(x[..., self.positions])
        tables = (rates, totals_at_starts(rates, self.widths))
        flat = [table.flatten() if x.ndim == 1 else table.reshape(len(x), -1) for table in tables]
        return ops.backend(x).concatenate([x, *flat], axis=-1)

    def pull_back(self, x: Floats, outer: Derivatives) -> Derivatives:
        n, own = len(x), self.positions.ravel()
        earlier = np.kron(np.eye(len(self.positions)), np.tri(len(self.widths), k=-1) * self.widths)
        jacobian = np.eye(len(outer.gradient), n)
        jacobian[n:, own] = np.vstack([np.eye(len(own)), earlier]) * np.exp(x[own])
        hessian = jacobian.T @ outer.hessian @ jacobian
        hessian[own, own] += outer.gradient[n:] @ jacobian[n:, own]
        return Derivatives(outer.value, outer.gradient @ jacobian, hessian)


class PiecewiseRegression(Structure):
    """The reported log hazards are at covariates zero; the whitened ones are at the covariates' means.

    Attributes:
        hazard_positions: Parts by strata by pieces. There is one part, or one for each competing cause.
    """

    family: type[Family] = OnBaselineClock

    def __init__(
        self,
        data: Lifetimes,
        design: Design,
        covariates: Covariates,
        strata: Sequence[str],
        cuts: Floats | None,
        grouping: Grouping,
        cause: np.ndarray | None = None,
    ) -> None:
        super().__init__(data, design, grouping, cause)
        self.covariates, self.strata = covariates, list(strata)
        self.strata_levels = (
            pd.MultiIndex.from_frame(data._table.frame[self.strata]).unique().sort_values()
            if strata
            else None
        )
        codes = self._strata_at(data._table.frame)
        self._merge(self._rows(design.matrix[:, 1:], grouping.memberships(), codes, design.offset))
        bounds = self.merged_bounds
        # An upper bound by which the unit was certain to have failed says only that it was still running.
        self._failed = self.pilot.failures > 1e-6 * bounds.count
        self.last_time = float(np.append(bounds.upper[self._failed], self.pilot.last).max())
        cuts = self._default_cuts() if cuts is None else cuts
        self.piece_starts = np.append(0.0, cuts[cuts < self.last_time])
        self._lay_out()

    def _default_cuts(self) -> Floats:
        bounds = self.merged_bounds.take(self._failed)
        if not len(bounds.count):
            return np.empty(0)
        n_baselines = len(self.parts) * (1 if self.strata_levels is None else len(self.strata_levels))
        n_pieces = int(min(np.ceil(1.5 * np.sqrt(bounds.count.sum() / n_baselines)), _MOST_DEFAULT_PIECES))
        fractions = np.arange(1, n_pieces) / n_pieces
        cuts = np.unique(np.quantile(bounds.upper, fractions, weights=bounds.count, method="inverted_cdf"))
        cuts = cuts[cuts < bounds.upper.max()]
        # Half-way to the next failure: a cut on a failure would give its piece the event without the wait.
        return np.array([(cut + max(cut, bounds.lower[bounds.upper > cut].min())) / 2 for cut in cuts])

    @cached_property
    def _watches(self) -> dict[int, Watch]:
        bounds, strata, watches = self.merged_bounds, self.merged_rows.strata, {}
        # A right-truncated unit's likelihood reads the hazard up to its limit.
        leave = np.where(
            bounds.limit < np.inf, bounds.limit, np.where(self._failed, bounds.upper, bounds.lower)
        )
        for stratum in np.unique(np.asarray(strata)[bounds.entry > 0]).tolist():
            watch = Watch.of(bounds.entry[strata == stratum], leave[strata == stratum])
            if watch.starts[-1] > 0:
                watches[stratum] = watch
        return watches

    def _average(self, part: Part, stratum: int) -> Average:
        """Of a stratum's log hazards, weighted by each piece's failures, and half a one shared out."""
        own, starts = self.merged_rows.strata == stratum, self.piece_starts
        bounds, n = self.merged_bounds.take(own), len(self.piece_starts)
        at_risk = np.array(
            [
                bounds.count @ (np.clip(bounds.lower, start, end) - np.clip(bounds.entry, start, end))
                for start, end in pairwise([*starts, np.inf])
            ]
        )
        offsets = self.merged_rows.offsets.get(part.eta)
        offset = 0.0 if offsets is None else float(np.average(offsets, weights=self.pilot.weights))
        if not (seen := at_risk > 0).any():
            return Average(np.full(n, 1 / n), self.pilot.scale.log_hazard - offset)
        is_its = bounds.of_cause(part.cause).failed
        failures = np.bincount(piece_of(bounds.upper, starts), self.pilot.failures[own] * is_its, n)
        failures = seen * failures + 0.5 * at_risk / at_risk.sum()
        weights = failures / failures.sum()
        return Average(weights, float(weights[seen] @ np.log(failures[seen] / at_risk[seen])) - offset)

    def _lay_out(self) -> None:
        labels = (
            [""]
            if self.strata_levels is None
            else [", ".join(map(str, (*s, ""))) for s in self.strata_levels]
        )
        shape = len(self.parts), len(labels), len(self.piece_starts)
        if np.prod(shape) > _MOST_HAZARDS:
            raise ModelError(
                f"{shape[0] * shape[1]:,} baselines by {shape[2]:,} pieces is more than the limit of "
                f"{_MOST_HAZARDS:,} baseline hazards. Give fewer cuts=, or use group= for many strata."
            )
        design = np.column_stack(
            [np.ones(len(self.merged_rows)), self.merged_rows.designs[self.parts[0].eta]]
        )
        full = whiten(design, self.merged_bounds.count, self.design.names)
        basis = Basis(full.matrix[:, 1:], full.to_coefficients[1:, 1:], full.from_coefficients[1:, 1:], False)
        self._full_basis = full
        terms = [
            free_label(name, {SMOOTHING_SD, GROUP_SD}, self.design.names) for name in self.design.names[1:]
        ]
        self.predictors = {
            part.eta: Predictor(ETA._within(part.prefix), k * len(terms) + np.arange(len(terms)), basis)
            for k, part in enumerate(self.parts)
        }
        names = [part.prefix + term for part in self.parts for term in terms]
        self.hazard_positions = len(names) + np.arange(np.prod(shape)).reshape(shape)
        names += [
            f"{part.prefix}{_LOG_HAZARD}[{label}{piece}]"
            for part, label, piece in product(self.parts, labels, range(shape[2]))
        ]
        for part, positions in zip(self.parts, self.hazard_positions):
            self._add_walks(part, positions, names)
        self._add_spreads(names)
        self.names = tuple(names)

    def _add_walks(self, part: Part, positions: np.ndarray, names: list[str]) -> None:
        """A level for each stratum, and steps with one SD for all."""
        name = part.prefix + _LOG_HAZARD
        for stratum, first in enumerate(positions[:, 0].tolist()):
            self.scalars[first] = Parameter(name, positive=False)
            self.intercepts[first] = self._average(part, stratum)
        if n_steps := positions.shape[1] - 1:
            self.pooled.append(Pooled(name, positions[:, 1:].ravel(), len(names), 1 / np.sqrt(n_steps)))
            self.scalars[len(names)] = Parameter(part.prefix + SMOOTHING_SD, sd=1.0)
            names.append(part.prefix + SMOOTHING_SD)

    def _map(self, direction: str) -> Floats:
        matrix, intercept = super()._map(direction), getattr(self._full_basis, direction)[0, 1:]
        for eta, positions in zip(self.predictors.values(), self.hazard_positions):
            matrix[np.ix_(positions.ravel(), eta.positions)] = intercept
        return matrix

    def _strata_at(self, frame: pd.DataFrame) -> np.ndarray:
        if self.strata_levels is None:
            return np.zeros(len(frame), dtype=int)
        asked = pd.MultiIndex.from_frame(frame[self.strata])
        codes = self.strata_levels.get_indexer(asked)
        if (codes < 0).any():
            unseen, known = (
                ["/".join(map(str, s)) for s in levels] for levels in (asked[codes < 0], self.strata_levels)
            )
            raise DataError(
                f"The fit never saw the stratum {listing(unseen[:1])}. Its levels are {listing(known)}."
            )
        return codes

    def _rows(
        self, design: Floats, groups: Memberships | None, strata: np.ndarray, offset: Floats | None = None
    ) -> Rows:
        designs = {part.eta: design for part in self.parts}
        offsets = {} if offset is None else dict.fromkeys(designs, offset)
        return Rows(designs.pop(ETA.name, design[:, :0]), designs, offsets, groups, strata)

    def rows_at(self, frame: pd.DataFrame) -> Rows:
        design, offset = self.design.evaluate(frame)[:, 1:], self.design.offset_at(frame)
        return self._rows(design, self._groups_at(frame), self._strata_at(frame), offset)

    def distribution(self, values: Floats, rows: Rows) -> Family:
        return self._laws(values, rows)[0]

    def _laws(self, values: Floats, rows: Rows) -> list[Piecewise]:
        assert rows.strata is not None
        return [
            Piecewise(eta, values[:, positions], self.piece_starts, rows.strata, self._watches)
            for eta, positions in zip(self.linear(values, rows).values(), self.hazard_positions)
        ]

    @cached_property
    def likelihood(self) -> Likelihood:
        widths = np.append(np.diff(self.piece_starts), 0.0)
        return Likelihood(
            self._terms(),
            Baseline(self.hazard_positions.reshape(-1, len(widths)), widths),
            self.grouping.size,
        )

    def _terms(self) -> tuple[Term, ...]:
        def forms_of(piece: Piece) -> dict[str, Linear]:
            return self.forms(piece.rows) | self._baseline_forms(piece, 0)

        return tuple(make_terms(self.merged_bounds, OnBaselineClock, forms_of))

    def _baseline_forms(self, piece: Piece, part: int) -> dict[str, Linear]:
        """The piece's times on that part's clock, and its log rate if the piece reads one."""
        forms, starts, strata = {}, self.piece_starts, np.asarray(self.merged_rows.strata)[piece.rows]
        for name, times in piece.times.items():
            within = piece_of(times, starts)
            own = self.hazard_positions[part, strata, within]
            rate = own - self.hazard_positions.flat[0] + len(self.names)
            total = rate + self.hazard_positions.size
            forms[name] = Linear((Lookup(total), Lookup(rate, times - starts[within])))
            if piece.kind in ("density", "hazard"):
                forms["log_rate"] = Linear((Lookup(own),))
        return forms

    def starts(self, fixed: Any) -> list[Floats]:
        start = np.zeros(len(self.names))
        start[self.hazard_positions] = self.scale.log_hazard
        if self.design.offset is not None:
            start[self.hazard_positions] -= self.design.offset.mean()
        start[self.pooling_sds] = [
            self.scalars[i]._default_prior(self.scale).median for i in self.pooling_sds
        ]
        return [start]

    def caution_at(self, ages: Floats) -> str | None:
        if not (ages > self.last_time).any():
            return None
        return (
            f"The prediction reaches past the last observed time, {self.last_time:g}. A Cox baseline says "
            "nothing there: the last piece's hazard is simply carried on. A parametric family extrapolates "
            "better."
        )

    def caution_about(self, failures: int) -> str | None:
        if failures >= FEW_FAILURES:
            return None
        return (
            f"There are only {failures} failures, so the smoothing prior keeps the baseline hazard nearly "
            "constant, and the intervals rest on that. The partial likelihood of mle() makes no such "
            "assumption."
        )

    def baseline(self) -> tuple[pd.DataFrame, Rows]:
        times, levels = np.append(self.piece_starts[1:], self.last_time), self.strata_levels
        n_strata = self.hazard_positions.shape[1]
        strata = np.repeat(np.arange(n_strata), len(times))
        table = (
            pd.DataFrame(index=range(len(strata))) if levels is None else levels[strata].to_frame(index=False)
        )
        table = table.rename(
            columns=lambda name: free_label(name, ("time", "cumulative_hazard", "survival"), table)
        )
        table["time"] = np.tile(times, n_strata)
        return table, self._rows(np.zeros((len(strata), len(self.design.names) - 1)), None, strata)

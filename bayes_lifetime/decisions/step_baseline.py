"""The sampling distribution of a partial-likelihood Cox fit, its step baseline included."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.fits.base import Question
from bayes_lifetime.fits.cox import CoxFit, Unit
from bayes_lifetime.fits.uncertainty import Draws
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.nonparametric.clusters import Clusters
from bayes_lifetime.predictors.predictor import ETA, Rows

_MOST_STRETCHES = 500
_LEAST_DRAWS, _MOST_DRAWS, _MOST_CELLS = 200, 4000, 10_000_000
_LEAST_REWEIGHINGS, _MOST_REWEIGHED = 500, 50_000_000  # the second is of draws by rows
_MOST_SLICES = 16
_LARGEST_LOG_RATIO = 300.0  # failure is certain long before, and sums still fit in a float


class StepBaseline:
    """The coefficients are normal. Given them, a baseline's gain over a stretch of jumps is gamma.

    Means, variances and correlations are, to first order, those behind the fit's `survival`. Up to
    500 jumps, each is a stretch of its own. With robust errors, each draw reweighs the clusters instead.

    Attributes:
        values: A row for each draw: the columns of one `_Baseline` after another, if causes compete.
    """

    def __init__(self, fit: CoxFit) -> None:
        self._fit, self._risk = fit, fit._problem.risk
        self._baselines = [_Baseline(part) for part in fit._parts]
        n = int(np.clip(_MOST_CELLS // sum(map(len, self._baselines)), _LEAST_DRAWS, _MOST_DRAWS))
        ends = np.cumsum([part._point_root.shape[1] for part in fit._parts])
        normals, rng = Draws(np.empty((n, 0))).with_normals(ends[-1]).points, np.random.default_rng(0)
        if fit._clusters is None:
            drawn = [each.draw(z, rng) for each, z in zip(self._baselines, np.hsplit(normals, ends[:-1]))]
        else:
            n = int(np.clip(_MOST_REWEIGHED // len(fit.model.data), _LEAST_REWEIGHINGS, n))
            drawn = [each.reweigh(fit._clusters, n) for each in self._baselines]
        self.values, self._splits = (
            np.hstack(drawn),
            np.cumsum([own.shape[1] for own in drawn[:-1]], dtype=int),
        )

    def rows_at(self, frame: pd.DataFrame) -> Rows:
        problem, strata = self._fit._problem, np.array(self._fit._strata_of(frame))
        offsets = {ETA.name: problem.offsets(frame) - self._baselines[0].level}
        return Rows(problem.whitened_rows(frame), offsets=offsets, strata=strata)

    def accumulated(self, values: Floats, rows: Rows, start: Floats, end: Floats) -> Floats:
        """The hazard of the causes that act, between two ages: draws by rows."""
        return next(self._gains(values, rows, [start, end])).sum(axis=0)

    def incidences(self, values: Floats, rows: Rows, start: Floats, end: Floats) -> Floats:
        """The chance of failing from each cause between two ages: causes by draws by rows.

        The span is cut into slices with equal numbers of failure times, and a slice's failures are shared in
        proportion to the causes' hazards there. The total is exact, and so are the shares in a short span.
        """
        times = np.unique(np.concatenate([each.times for each in self._baselines]))
        first, last = (np.searchsorted(times, age, side="right") for age in (start, end))
        n = int(np.clip(np.max(last - first), 1, _MOST_SLICES))
        inner = (np.append(-np.inf, times)[first + (last - first) * k // n] for k in range(1, n))
        failed = np.zeros((len(self._baselines), len(values), len(rows)))
        alive = np.ones(failed.shape[1:])
        for gains in self._gains(values, rows, [start, *(np.maximum(age, start) for age in inner), end]):
            total = gains.sum(axis=0)
            failing = alive * -np.expm1(-total)
            failed += gains * (failing / np.where(total > 0, total, 1.0))
            alive -= failing
        return failed

    def _gains(self, values: Floats, rows: Rows, ages: Sequence[Floats]) -> Iterator[Floats]:
        """From each age to the next: causes by draws by rows, with 0 for a cause that does not act."""
        assert rows.strata is not None
        own = [np.hsplit(columns, [rows.design.shape[1]]) for columns in np.hsplit(values, self._splits)]
        ratios = np.exp(
            np.minimum(
                [slopes @ rows.design.T + rows.offsets[ETA.name] for slopes, _ in own], _LARGEST_LOG_RATIO
            )
        )
        ratios[[part not in self._fit._acting_parts for part in self._fit._parts]] = 0.0
        totals = (
            np.array([each.total(drawn, rows.strata, age) for each, (_, drawn) in zip(self._baselines, own)])
            for age in ages
        )
        for before, after in pairwise(totals):
            yield ratios * np.maximum(after - before, 0.0)

    def mind_the_data(self, rows: Rows, ages: Floats, question: Question) -> None:
        assert rows.strata is not None
        last = self._risk.last_time[rows.strata]
        if (beyond := ages > last + rounding(last, self._risk.span)).any():
            question.caution(
                f"The horizon takes units past the last observed time, {last[beyond].max():g}. A partial "
                "likelihood says nothing there, so no failure past it is counted and the risk is "
                "understated. A parametric Model can extrapolate."
            )
        for part in self._fit._acting_parts:
            if not np.isin(rows.strata, part._problem.risk.stratum).all():
                question.caution(
                    f"Some units are in a stratum without failures{part.model._of_cause}, so that risk is "
                    "estimated as 0. Use sample()."
                )


class _Baseline:
    """That of a plain fit, in stretches. The strata's baselines follow one another on one clock."""

    def __init__(self, fit: CoxFit) -> None:
        self._fit, self._risk = fit, fit._problem.risk
        risk, offset = self._risk, fit.model._design.offset
        self.level = 0.0 if offset is None else float(offset.mean())  # the offset that its jumps are for
        curves = [
            fit._unit_curve(Unit(stratum, np.zeros(len(fit._point)), self.level))
            for stratum in range(len(risk.last_time))
        ]
        jumps = np.concatenate([curve.jumps for curve in curves])
        variances = np.concatenate([curve.errors.variances for curve in curves])  # type: ignore[attr-defined]
        slopes = np.hstack([curve.errors.slopes for curve in curves])  # type: ignore[attr-defined]
        even = np.arange(0, len(jumps), 1 + (len(jumps) - 1) // _MOST_STRETCHES)
        starts = np.union1d(even, np.flatnonzero(np.diff(risk.stratum)) + 1)
        self._jumps, self._starts, self._slopes = jumps, starts, slopes / jumps
        self._moments = [np.add.reduceat(x, starts, axis=-1) for x in (jumps, variances, slopes)]

        # After each number of jumps: the stretch that has been reached, and how much of its gain.
        clock = np.append(0.0, np.cumsum(jumps))
        self._stretch = np.searchsorted(starts, np.arange(len(clock)), side="right") - 1
        self._share = (clock - clock[starts][self._stretch]) / self._moments[0][self._stretch]
        self.times = np.unique(risk.time)
        self._keys = self._key(risk.stratum, risk.time)

    def __len__(self) -> int:
        return len(self._moments[0])

    def draw(self, normals: Floats, rng: np.random.Generator) -> Floats:
        """The whitened coefficients, then the total where each stretch begins and where the last ends."""
        (gain, variance, slope), n = self._moments, len(normals)
        gains = rng.gamma(gain**2 / variance, variance / gain, (n, len(self))) * np.exp(
            normals @ (slope / gain)
        )
        return self._values(normals, gains)

    def reweigh(self, clusters: Clusters, n: int) -> Floats:
        """The same by one Newton step of a Bayesian bootstrap of the clusters, which the causes share."""
        fit, risk, rng, parts = self._fit, self._risk, np.random.default_rng(0), []
        for some in blocks(n, len(risk.stop)):
            shape = some.stop - some.start, len(clusters.copies)
            weights = (rng.gamma(clusters.copies, size=shape) / clusters.copies)[:, clusters.codes]
            moves = (weights - 1) @ fit._scores_along_root.T
            failing = np.array([risk.over_failures(risk.count * own) for own in weights]) / risk.failures
            jumps = self._jumps * failing / fit._terms.shares.means(weights) * np.exp(moves @ self._slopes)
            parts.append(self._values(moves, np.add.reduceat(jumps, self._starts, axis=1)))
        return np.vstack(parts)

    def _values(self, moves: Floats, gains: Floats) -> Floats:
        coefficients = self._fit._point + moves @ self._fit._point_root.T
        return np.hstack([coefficients, np.zeros((len(moves), 1)), np.cumsum(gains, axis=1)])

    def _key(self, strata: np.ndarray, ages: Floats) -> np.ndarray:
        """Whole numbers that sort by stratum and then by age."""
        reached = np.searchsorted(self.times, ages, side="right")
        return strata.astype(np.int64) * (len(self.times) + 1) + reached

    def total(self, totals: Floats, strata: np.ndarray, ages: Floats) -> Floats:
        keys = self._key(strata, ages + rounding(ages, self._risk.span))
        passed = np.searchsorted(self._keys, keys, side="right")
        stretch, share = self._stretch[passed], self._share[passed]
        return totals[:, stretch] * (1 - share) + totals[:, stretch + 1] * share

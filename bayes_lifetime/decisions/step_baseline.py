"""The sampling distribution of a partial-likelihood Cox fit, its step baseline included."""

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.fits.base import Question
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.cox_baseline import unit_curve
from bayes_lifetime.fits.uncertainty import Draws
from bayes_lifetime.predictors.predictor import Rows

_MOST_STRETCHES = 500
_LEAST_DRAWS, _MOST_DRAWS, _MOST_CELLS = 200, 4000, 10_000_000


class StepBaseline:
    """The coefficients are normal. Given them, the baseline's gain over a stretch of jumps is gamma.

    Means, variances and correlations are, to first order, those behind the fit's `survival`. Up to
    500 jumps, each is a stretch of its own.

    Attributes:
        values: For each draw, the whitened coefficients, then the baseline's total where each stretch begins
            and where the last ends. The strata's baselines follow one another on that one clock.
    """

    def __init__(self, fit: CoxFit) -> None:
        self._fit, self._risk = fit, fit._problem.risk
        risk, point, root = self._risk, fit._point, fit._point_root
        curves = [
            unit_curve(risk, fit._terms, stratum, np.zeros(len(point)), 0.0, root)
            for stratum in range(len(risk.last_time))
        ]
        jumps = np.concatenate([curve.jumps for curve in curves])
        variances = np.concatenate([curve.errors.variances for curve in curves])  # type: ignore[attr-defined]
        slopes = np.hstack([curve.errors.slopes for curve in curves])  # type: ignore[attr-defined]
        even = np.arange(0, len(jumps), 1 + (len(jumps) - 1) // _MOST_STRETCHES)
        starts = np.union1d(even, np.flatnonzero(np.diff(risk.stratum)) + 1)
        gain, variance, slope = (np.add.reduceat(x, starts, axis=-1) for x in (jumps, variances, slopes))

        n = int(np.clip(_MOST_CELLS // len(starts), _LEAST_DRAWS, _MOST_DRAWS))
        z = Draws(np.empty((n, 0))).with_normals(root.shape[1]).points
        gains = np.random.default_rng(0).gamma(gain**2 / variance, variance / gain, (n, len(starts)))
        gains *= np.exp(z @ (slope / gain))
        self.values = np.hstack([point + z @ root.T, np.zeros((n, 1)), np.cumsum(gains, axis=1)])

        # After each number of jumps: the stretch that has been reached, and how much of its gain.
        clock = np.append(0.0, np.cumsum(jumps))
        self._stretch = np.searchsorted(starts, np.arange(len(clock)), side="right") - 1
        self._share = (clock - clock[starts][self._stretch]) / gain[self._stretch]
        self._times = np.unique(risk.time)
        self._keys = self._key(risk.stratum, risk.time)

    def rows_at(self, frame: pd.DataFrame) -> Rows:
        return Rows(self._fit._problem.whitened_rows(frame), strata=np.array(self._fit._strata_of(frame)))

    def accumulated(self, values: Floats, rows: Rows, start: Floats, end: Floats) -> Floats:
        coefficients, totals = np.hsplit(values, [rows.design.shape[1]])
        assert rows.strata is not None
        gained = self._total(totals, rows.strata, end) - self._total(totals, rows.strata, start)
        return np.where(gained > 0, np.exp(coefficients @ rows.design.T) * gained, 0.0)

    def mind_the_data(self, rows: Rows, ages: Floats, question: Question) -> None:
        assert rows.strata is not None
        last = self._risk.last_time[rows.strata]
        if (beyond := ages > last + rounding(last, self._risk.span)).any():
            question.caution(
                f"The horizon takes units past the last observed time, {last[beyond].max():g}. A partial "
                "likelihood says nothing there, so no failure past it is counted and the risk is "
                "understated. A parametric Model can extrapolate."
            )
        if not np.isin(rows.strata, self._risk.stratum).all():
            question.caution(
                "Some units are in a stratum without failures, so their risk is estimated as 0. Use sample()."
            )

    def _key(self, strata: np.ndarray, ages: Floats) -> np.ndarray:
        """Whole numbers that sort by stratum and then by age."""
        reached = np.searchsorted(self._times, ages, side="right")
        return strata.astype(np.int64) * (len(self._times) + 1) + reached

    def _total(self, totals: Floats, strata: np.ndarray, ages: Floats) -> Floats:
        keys = self._key(strata, ages + rounding(ages, self._risk.span))
        passed = np.searchsorted(self._keys, keys, side="right")
        stretch, share = self._stretch[passed], self._share[passed]
        return totals[:, stretch] * (1 - share) + totals[:, stretch + 1] * share

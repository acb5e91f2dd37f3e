"""A partial-likelihood prediction with its slopes in every jump of the baseline and every coefficient.

One row of covariates has running sums for its errors. A path, a population, a contrast and a sandwich do not.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, normal_multiplier
from bayes_lifetime.data.rounding import rounding
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.base import Question
from bayes_lifetime.fits.cox_baseline import share_of_risk
from bayes_lifetime.likelihood.merging import label_rows
from bayes_lifetime.maths.slicing import blocks, thinned
from bayes_lifetime.nonparametric.step_curve import Band, StepCurve, cdf_band, hazard_bands

_MOST_EXACT_ERRORS = 400  # of a whole curve; between them, errors are interpolated
_MOST_EXACT_CELLS, _MOST_CELLS = 5_000_000, 1_000_000_000  # members by steps
_ALIKE = 0.02  # in η. Merging within this moves a survival by less than 2e-5


class Linearised(NamedTuple):
    """Values, and a row of slopes for each: for one cause after another, in its log jumps and then in its
    whitened coefficients at fixed jumps."""

    value: Floats
    slopes: Floats

    def through(self, value: Floats, slope: Any) -> "Linearised":
        return Linearised(value, self.slopes * np.reshape(slope, (-1, 1)))

    def minus(self, other: "Linearised") -> "Linearised":
        return Linearised(self.value - other.value, self.slopes - other.slopes)

    def over(self, other: "Linearised") -> "Linearised":
        ratio = self.value / other.value
        return Linearised(ratio, (self.slopes - ratio[:, None] * other.slopes) / other.value[:, None])

    def take(self, values: slice) -> "Linearised":
        return Linearised(self.value[values], self.slopes[values])


class _Patch(NamedTuple):
    """Some members in one stretch and stratum: their rows, and one cause's jumps at these steps."""

    cause: int
    members: np.ndarray
    rows: Floats
    steps: np.ndarray
    places: np.ndarray
    jumps: Floats


@dataclass(frozen=True, eq=False)
class _Known:
    """Errors that were worked out for the curve as a whole."""

    variances: Floats

    def running_variance(self, start: int) -> Floats:
        return self.variances[start:]


def read_units(fit: Any, frame: pd.DataFrame) -> list[np.ndarray]:
    """Their whitened rows, offsets and strata."""
    return [fit._problem.whitened_rows(frame), fit._problem.offsets(frame), np.array(fit._strata_of(frame))]


class CoxAnswer:
    """One answer of a question to a Cox fit."""

    def __init__(
        self, fit: Any, question: Question, answer: int, caution: Callable[[str], None], read: Any = None
    ) -> None:
        """`read` is what `read_units` gave for its rows, if they were read with others."""
        self._fit, self._level, self._caution = fit, question.level, caution
        self._setting, self._risk = question.setting, fit._problem.risk
        places = question.setting.rows_of([answer])[0]
        units = read or read_units(fit, question.at.iloc[places.ravel()])
        self._rows, self._offsets, self._strata = (x.reshape(*places.shape, *x.shape[1:]) for x in units)
        self._given = max(float(question.given[answer]), -1.0)  # a unit can fail at 0
        self._is_product = len(fit._parts) > 1 and fit._acting is None
        self._edges = np.cumsum([0, *(len(p._problem.risk) + len(p._point) for p in fit._parts)])
        # Who is left of a population depends on what came before.
        since = self._given if len(places) == 1 else -1.0
        self._steps = list(self._steps_after(since))
        times = (fit._parts[cause]._problem.risk.time[steps] for cause, _, _, steps in self._steps)
        self._time = np.unique(np.concatenate([np.empty(0), *times]))
        self.last_time = float(self._risk.last_time[self._strata[:, -1]].min())
        self._shares = question.setting.shares
        if len(self._shares) * len(self._time) > _MOST_EXACT_CELLS:
            self._merge_members()
        if len(self._shares) * len(self._time) > _MOST_CELLS:
            raise ModelError(
                f"Averaging {len(self._shares):,} kinds of unit over {len(self._time):,} failure times would "
                "take too long. Round the times or the covariates, or fit a Model."
            )

    def curve(self, kind: str, times: Floats) -> Linearised:
        """`kind` is "survival", "cdf" or "cumulative_hazard"."""
        self._mind_the_data(times)
        survival = self._after_given(np.maximum(times, self._given), "survival")
        with np.errstate(all="ignore"):
            hazard = survival.through(np.maximum(-np.log(survival.value), 0.0), -1 / survival.value)
        kinds = {"survival": survival, "cdf": survival.through(1 - survival.value, -1.0)}
        return kinds.get(kind, hazard)

    def incidence(self, cause: int, times: Floats) -> Linearised:
        self._mind_the_data(times)
        return self._after_given(np.maximum(times, self._given), cause)

    def mean(self, limit: float) -> Linearised:
        limit = self._bare_curve.limit_of_mean(limit, self._survival_by_step[-1])
        area = self._after_given(np.array([limit]), "area")
        return area.through(area.value + max(self._given, 0.0), 1.0)

    def se(self, linear: Linearised) -> Floats:
        fit, variance, in_rows = self._fit, np.zeros(len(linear.value)), []
        for part, own in zip(fit._parts, np.hsplit(np.nan_to_num(linear.slopes), self._edges[1:-1])):
            by_jump, direct = np.hsplit(own, [len(part._problem.risk)])
            _, variances, means = self._baseline(part)
            along = (direct - by_jump @ means.T) @ part._point_root
            if fit._clusters is None:
                variance += by_jump**2 @ variances + (along**2).sum(axis=1)
            else:
                of_jumps = [part._terms.parts_in_jumps(slopes) for slopes in by_jump]
                in_rows.append(np.array(of_jumps) + along @ part._scores_along_root)
        if in_rows:
            variance = (fit._clusters.errors(sum(in_rows)) ** 2).sum(axis=0)
        return np.sqrt(variance)

    def hazard_band(self, times: Floats) -> Band:
        hazard, se = self._in_blocks(lambda some: self.curve("cumulative_hazard", some), times)
        return hazard_bands(hazard, se, self._level, "log")

    def incidence_band(self, cause: int, times: Floats) -> Band:
        failed, se = self._in_blocks(lambda some: self.incidence(cause, some), times)
        with np.errstate(all="ignore"):
            return cdf_band(hazard_bands(-np.log1p(-np.minimum(failed, 1)), se / (1 - failed), self._level))

    def mean_band(self, limit: float) -> Band:
        mean = self.mean(limit)
        reach, highest = normal_multiplier(self._level) * (se := self.se(mean)), self._bare_curve.last_time
        ends = np.clip(
            [mean.value - reach, mean.value + reach],
            max(self._given, 0),
            limit if limit < np.inf else highest,
        )
        return Band(mean.value, se, *ends)

    def step_curve(self) -> StepCurve:
        """For quantiles, which read the band at every step."""
        bare = self._bare_curve
        if not len(bare.time):
            return bare
        some = thinned(bare.time, _MOST_EXACT_ERRORS)
        variances = np.interp(bare.time, some, np.nan_to_num(self.hazard_band(some).se, posinf=0.0) ** 2)
        return self._curve_with(variances)

    def _merge_members(self) -> None:
        """Those of nearly the same risk become one, at their mean covariates."""
        etas = (self._rows @ part._point + self._offsets for part in self._fit._acting_parts)
        labels = label_rows([*self._strata.T, *(own for eta in etas for own in np.floor(eta / _ALIKE).T)])
        shares = np.bincount(labels, self._shares)

        def mean(values: Floats) -> Floats:
            total = np.zeros((len(shares), *values.shape[1:]))
            np.add.at(total, labels, (values.T * (self._shares / shares[labels])).T)
            return total

        self._rows, self._offsets = mean(self._rows), mean(self._offsets)
        self._strata, self._shares = self._strata[np.unique(labels, return_index=True)[1]], shares

    def _mind_the_data(self, times: Floats) -> None:
        if max(times.max(), self._given) > self.last_time:
            self._bare_curve.steps_by(times)

    def _in_blocks(self, linearise: Callable[[Floats], Linearised], times: Floats) -> Floats:
        """Values and errors, without holding every slope at once."""
        found = (linearise(times[some]) for some in blocks(len(times), len(self._risk.stop), 4_000_000))
        return np.hstack([[each.value, self.se(each)] for each in found])

    @cached_property
    def _survival_by_step(self) -> Floats:
        """At `given`, and after each later step."""
        total = sum(self._shares[some] @ self._lives(some)[2] for some in self._member_blocks())
        later = np.asarray(total)[self._steps_by(self._given) :]
        return later / later[0]

    @cached_property
    def _bare_curve(self) -> StepCurve:
        return self._curve_with(np.zeros(len(self._survival_by_step) - 1))

    def _curve_with(self, variances: Floats) -> StepCurve:
        with np.errstate(all="ignore"):
            jumps = np.nan_to_num(-np.diff(np.log(self._survival_by_step)), posinf=np.inf)
        time, span = self._time[len(self._time) - len(jumps) :], self._risk.span
        curve = StepCurve(time, jumps, _Known(variances), self.last_time, span, "log", caution=self._caution)
        return curve.given(self._given)

    def _steps_by(self, ages: Any) -> Any:
        return np.searchsorted(self._time, ages + rounding(ages, self._risk.span), side="right")

    def _steps_after(self, since: float) -> Iterator[tuple[int, int, int, np.ndarray]]:
        """For each cause that acts, stretch and stratum in use: the steps that fall there."""
        edges = np.maximum(np.append(self._setting.starts, np.inf), since)
        edges[:-1] += rounding(edges[:-1], self._risk.span)
        for cause, part in enumerate(self._fit._parts):
            risk = part._problem.risk
            for stretch, strata in enumerate(self._strata.T if part in self._fit._acting_parts else ()):
                for stratum in np.unique(strata).tolist():
                    own = risk.steps_of(stratum)
                    first, stop = np.searchsorted(risk.time[own], edges[stretch : stretch + 2], side="right")
                    yield cause, stretch, stratum, own.start + np.arange(first, stop)

    def _baseline(self, part: Any) -> tuple[Floats, Floats, Floats]:
        """Each jump times its risk set's total; the variance of its log; minus that log's slopes."""
        terms, failures = part._terms, part._problem.risk.failures
        if self._is_product:
            return failures, 1 / failures, terms.risk_set_means
        ratio = terms.squared_hazard_counts / terms.hazard_counts
        return terms.hazard_counts, ratio / terms.hazard_counts, terms.hazard_means * ratio

    def _member_blocks(self) -> Iterator[slice]:
        return blocks(len(self._rows), len(self._time) + 1)

    def _lives(self, some: slice) -> tuple[list[_Patch], Floats, Floats, Floats]:
        """Of some members: their patches; each cause's jumps; survival, from 1 on; the slope of -log S."""
        patches, jumps = [], np.zeros((len(self._fit._parts), some.stop - some.start, len(self._time)))
        for cause, stretch, stratum, steps in self._steps:
            part, members = self._fit._parts[cause], np.flatnonzero(self._strata[some, stretch] == stratum)
            rows = self._rows[some][members, stretch]
            eta = rows @ part._point + self._offsets[some][members, stretch]
            own = self._baseline(part)[0][steps] * share_of_risk(eta[:, None], part._terms.log_totals[steps])
            places = np.searchsorted(self._time, part._problem.risk.time[steps])
            jumps[cause][np.ix_(members, places)] = own
            patches.append(_Patch(cause, members, rows, steps, places, own))
        total = jumps.sum(axis=0)
        if not self._is_product:
            return patches, jumps, np.exp(-_running(total)), np.ones_like(total)
        survival = np.cumprod(np.pad(np.maximum(1 - total, 0), [(0, 0), (1, 0)], constant_values=1), axis=1)
        leverage = np.divide(1, 1 - total, out=np.zeros_like(total), where=total < 1)
        return patches, jumps / np.maximum(total, 1.0), survival, leverage

    def _after_given(self, times: Floats, what: str | int) -> Linearised:
        """For the members that reach `given`: survival, or what its area or an incidence gains."""
        both, last = self._total(np.append(times, self._given), what), slice(-1, None)
        if what == "survival":
            return both.take(slice(-1)).over(both.take(last))
        alive = self._total(np.array([self._given]), "survival")
        return both.take(slice(-1)).minus(both.take(last)).over(alive)

    def _total(self, times: Floats, what: str | int) -> Linearised:
        """Over the members. A jump at s moves a value V(t) by direct(s) + (so_far(s) − V(t))·leverage(s)."""
        reached = self._steps_by(times)
        value, slopes = np.zeros(len(times)), np.zeros((len(times), self._edges[-1]))
        for some in self._member_blocks():
            (patches, jumps, survival, leverage), shares = self._lives(some), self._shares[some]
            if what == "survival":
                so_far, values = np.zeros_like(survival), survival[:, reached]
            elif what == "area":
                edges = np.append(0.0, self._time)
                so_far = _running(survival[:, :-1] * np.diff(edges))
                values = so_far[:, reached] + survival[:, reached] * (np.maximum(times, 0) - edges[reached])
            else:
                so_far = _running(survival[:, :-1] * jumps[int(what)])
                values = so_far[:, reached]
            value += shares @ values
            for cause, members, rows, steps, places, own in patches:
                cells, weighted = np.ix_(members, places), shares[members, None] * own
                falling = weighted * leverage[cells]
                rising = falling * so_far[:, 1:][cells]
                if what == cause:
                    rising += weighted * survival[cells] * (leverage[cells] > 0)
                by_jump = rising.sum(axis=0) - values[members].T @ falling
                slopes[:, self._edges[cause] + steps] += by_jump * (places < reached[:, None])
                upto = np.searchsorted(places, reached)
                by_eta = _running(rising)[:, upto] - values[members] * _running(falling)[:, upto]
                slopes[:, self._edges[cause + 1] - rows.shape[1] : self._edges[cause + 1]] += by_eta.T @ rows
        return Linearised(value, slopes)


def _running(values: Floats) -> Floats:
    """Sums along each row, from 0 on."""
    return np.cumsum(np.pad(values, [(0, 0), (1, 0)]), axis=1)

"""Cox's partial likelihood and its derivatives, on arrays, in O(rows x covariates) memory."""

from functools import cached_property

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.efron import tie_rule
from bayes_lifetime.nonparametric.risk_sets import RiskSets

TIES = ("efron", "breslow")
_BLOCK = 4096  # rows at a time, so that products stay in the cache
_SMALLEST_TOTAL = 1e-100
_RANGE_PER_UNIT = 1e4


class PartialLikelihood:
    """The log partial likelihood of a design, which should be centred, over some risk sets.

    Attributes:
        columns: The design, one row for each covariate.
        tied: The steps at which Efron's approximation differs from Breslow's; none under Breslow's.
    """

    def __init__(self, risk: RiskSets, design: Floats, ties: str, offset: Floats | None = None) -> None:
        self.risk, self.offset = risk, offset
        self.columns = np.ascontiguousarray(design.T)
        self.failures = risk.count * risk.failed
        is_tied = (risk.tied > 1) & (ties == "efron")
        self.tied = np.flatnonzero(is_tied)
        self.tied_rows = np.flatnonzero(risk.failed & np.append(False, is_tied)[risk.stop])
        self.tied_steps = risk.stop[self.tied_rows] - 1
        self.tie_of_row = (np.cumsum(is_tied) - 1)[self.tied_steps]
        self.tied_columns = self.columns.take(self.tied_rows, axis=1)
        self.node_starts, self.remaining, self.node_weights = tie_rule(risk.tied[self.tied])
        self.nodes_per_tie = np.diff(self.node_starts, append=len(self.remaining))
        # As in R, tied failures share their weights equally.
        self.node_weights *= np.repeat((risk.failures / risk.tied)[self.tied], self.nodes_per_tie)

    def at(self, coefficients: Floats) -> "Terms":
        eta = coefficients @ self.columns
        return Terms(self, eta if self.offset is None else eta + self.offset)

    def over_nodes(self, weighted: Floats) -> Floats:
        """For each tie, the sum over its nodes."""
        return np.add.reduceat(weighted, self.node_starts) if len(self.tied) else weighted


class _Shares:
    """Each row's share of the hazard of the risk sets that it is in, by running sums."""

    def __init__(self, risk: RiskSets, eta: Floats) -> None:
        self._risk, self._shift = risk, eta.max()
        self._weights = eta - self._shift
        np.exp(self._weights, out=self._weights)
        self._weights *= risk.count
        self._totals = risk.over_rows(self._weights)

    @property
    def is_accurate(self) -> bool:
        """False if a total has underflowed, or is so small beside another that subtraction has lost it."""
        smallest, largest = self._totals.min(initial=1.0), self._totals.max(initial=0.0)
        allowed = np.inf if self._risk.first is None else _RANGE_PER_UNIT * len(self._weights)
        return bool(smallest > _SMALLEST_TOTAL and largest < allowed * smallest)

    def log_totals(self) -> Floats:
        return np.log(self._totals) + self._shift

    def at_steps(self, rows: np.ndarray, steps: np.ndarray) -> Floats:
        """The share of each of these rows at one step each."""
        return self._weights[rows] / self._totals[steps]

    def means(self, columns: Floats) -> Floats:
        """The hazard-weighted mean of each covariate at each step."""
        means, product = np.empty((len(columns), len(self._risk))), np.empty(len(self._weights))
        for column, mean in zip(columns, means):
            self._risk.over_rows(np.multiply(column, self._weights, out=product), out=mean)
            mean /= self._totals
        return means

    def share_out(self, amounts: Floats) -> Floats:
        """What each row gets when each step's amount, never negative, is shared among those at risk."""
        shared = self._risk.over_steps(amounts / self._totals)
        shared *= self._weights
        return shared


class _LogShares:
    """The same as `_Shares`, in logs and without subtraction: slower, and right for any hazard ratios."""

    def __init__(self, risk: RiskSets, eta: Floats) -> None:
        self._risk, self._weights = risk, eta + np.log(risk.count)
        self._totals = risk.log_over_rows(self._weights)

    def log_totals(self) -> Floats:
        return self._totals

    def at_steps(self, rows: np.ndarray, steps: np.ndarray) -> Floats:
        return np.exp(self._weights[rows] - self._totals[steps])

    def means(self, columns: Floats) -> Floats:
        means = np.empty((len(columns), len(self._risk)))
        for column, mean in zip(columns, means):
            floor = column.min() - 1
            logs = self._risk.log_over_rows(self._weights + np.log(column - floor))
            mean[:] = np.exp(logs - self._totals) + floor
        return means

    def share_out(self, amounts: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.exp(self._weights + self._risk.log_over_steps(np.log(amounts) - self._totals))


class Terms:
    """The partial likelihood at one linear predictor. Each part is worked out when it is first asked for.

    Under Efron's approximation, the k-th of d tied failures meets a risk set that has lost the fraction
    f = k/d of each of them. Its total hazard is that of the whole risk set divided by a `boost` of
    1/(1 - f·q), where q is the failing rows' share.
    """

    def __init__(self, likelihood: PartialLikelihood, eta: Floats) -> None:
        self._of, self.eta = likelihood, eta
        shares = _Shares(likelihood.risk, eta)
        self.shares = shares if shares.is_accurate else _LogShares(likelihood.risk, eta)
        self._tied_shares = self.shares.at_steps(likelihood.tied_rows, likelihood.tied_steps)
        failing = np.minimum(np.bincount(likelihood.tie_of_row, self._tied_shares), 1.0)
        failing = np.repeat(failing, likelihood.nodes_per_tie)
        self._boost = 1 / (1 - failing + likelihood.remaining * failing)

    @cached_property
    def log_totals(self) -> Floats:
        """The log of each risk set's total of exp(eta)."""
        return self.shares.log_totals()

    @cached_property
    def value(self) -> float:
        of = self._of
        breslow = of.failures @ self.eta - of.risk.failures @ self.log_totals
        return float(breslow + of.node_weights @ np.log(self._boost))

    @cached_property
    def expected(self) -> Floats:
        """The failures expected of each row: its count times its cumulative hazard while at risk."""
        return self._expected(None)

    @cached_property
    def gradient(self) -> Floats:
        return self._of.columns @ (self._of.failures - self.expected)

    def row_scores(self, weights: Floats | None = None) -> Floats:
        """Each row's part of the gradient, with each step's part times a weight: covariates by rows."""
        of, failed, (total, lost, spread) = self._of, self._of.risk.failed, self._tied_moments
        weights = np.ones(len(of.risk)) if weights is None else weights
        steps = of.risk.stop[failed] - 1
        scores = of.columns * -self._expected(weights)
        scores[:, failed] += (of.failures[failed] * weights[steps]) * (
            of.columns[:, failed] - self.failure_means[:, steps]
        )
        for score, means, failing in zip(scores, self.hazard_means, self._failing_sums):
            score += self._shared(self.squared_hazard_counts * means * weights)
            excused = (total * lost * means[of.tied] - spread * failing) * weights[of.tied]
            score[of.tied_rows] -= self._tied_shares * excused[of.tie_of_row]
        return scores

    def parts_in_jumps(self, slopes: Floats) -> Floats:
        """Each row's part in the error of a sum of the baseline's log jumps, at fixed coefficients."""
        risk = self._of.risk
        return self._of.failures * np.append(0.0, slopes / risk.failures)[risk.stop] - self._shared(slopes)

    def _shared(self, amounts: Floats) -> Floats:
        """`share_out`, for amounts of either sign."""
        return self.shares.share_out(np.maximum(amounts, 0)) - self.shares.share_out(np.maximum(-amounts, 0))

    @cached_property
    def hessian(self) -> Floats:
        return -self.information()

    def information(self, weights: Floats | None = None) -> Floats:
        """Minus the Hessian, with each step's part multiplied by a weight that is not negative."""
        of = self._of
        squares, tied_spread = self.squared_hazard_counts, self._tied_moments[2]
        if weights is not None:
            squares, tied_spread = squares * weights, tied_spread * weights[of.tied]
        second_moment = _gram(of.columns, self.expected if weights is None else self._expected(weights))
        return second_moment - _gram(self.hazard_means, squares) - _gram(self._failing_sums, tied_spread)

    @cached_property
    def hazard_counts(self) -> Floats:
        """The jump of the baseline cumulative hazard at each step, times the risk set's total."""
        return self._with_ties(self._of.over_nodes(self._of.node_weights * self._boost))

    @cached_property
    def squared_hazard_counts(self) -> Floats:
        """The variance of that jump, times the square of the total."""
        return self._with_ties(self._tied_moments[0])

    @cached_property
    def hazard_means(self) -> Floats:
        """The covariate means of each step. The jump's slope in the coefficients is minus these, times
        `squared_hazard_counts`, over the total."""
        means = self.shares.means(self._of.columns)
        means[:, self._of.tied] -= self._tied_moments[1] * self._failing_sums
        return means

    @cached_property
    def risk_set_means(self) -> Floats:
        """The hazard-weighted covariate means of each whole risk set, whatever the ties."""
        return self.shares.means(self._of.columns) if len(self._of.tied) else self.hazard_means

    @cached_property
    def failure_means(self) -> Floats:
        """The covariates expected of a unit that fails at each step."""
        tied, means = self._of.tied, self.hazard_means.copy()
        whole = means[:, tied] + self._tied_moments[1] * self._failing_sums
        total = self.hazard_counts[tied] * whole - self._excused * self._failing_sums
        means[:, tied] = total / self._of.risk.failures[tied]
        return means

    def _with_ties(self, at_ties: Floats) -> Floats:
        values = self._of.risk.failures.copy()
        values[self._of.tied] = at_ties
        return values

    def _expected(self, weights: Floats | None) -> Floats:
        of, amounts, excused = self._of, self.hazard_counts, self._excused
        if weights is not None:
            amounts, excused = amounts * weights, excused * weights[of.tied]
        expected = self.shares.share_out(amounts)
        expected[of.tied_rows] -= self._tied_shares * excused[of.tie_of_row]
        return expected

    @cached_property
    def _excused(self) -> Floats:
        """The part of a tie's hazard count that the failing rows are no longer there to meet."""
        return self._of.over_nodes(self._of.node_weights * (1 - self._of.remaining) * self._boost)

    @cached_property
    def _tied_moments(self) -> tuple[Floats, Floats, Floats]:
        """For each tie: the sum of squared boosts, and with those as weights f's mean and sum of squares."""
        of = self._of
        weights = of.node_weights * self._boost**2
        total = of.over_nodes(weights)
        mean = of.over_nodes(weights * of.remaining) / total
        spread = of.over_nodes(weights * (of.remaining - np.repeat(mean, of.nodes_per_tie)) ** 2)
        return total, 1 - mean, spread

    @cached_property
    def _failing_sums(self) -> Floats:
        """For each tie, the failing rows' part of the covariate means."""
        of = self._of
        sums = [np.bincount(of.tie_of_row, column * self._tied_shares) for column in of.tied_columns]
        return np.reshape(sums, (len(of.columns), len(of.tied)))


def _gram(columns: Floats, weights: Floats) -> Floats:
    total = np.zeros((len(columns), len(columns)))
    for start in range(0, len(weights), _BLOCK):
        block = columns[:, start : start + _BLOCK]
        total += (block * weights[start : start + _BLOCK]) @ block.T
    return total

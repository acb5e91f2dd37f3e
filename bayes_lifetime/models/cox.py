"""The Cox model: proportional hazards over a baseline of no set form."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import as_numbers, check_choice
from bayes_lifetime.data.causes import cause_codes
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.sandwich import with_sandwich
from bayes_lifetime.likelihood.cox import PiecewiseRegression
from bayes_lifetime.likelihood.cox_competing import CompetingPiecewiseRegression
from bayes_lifetime.likelihood.partial import TIES
from bayes_lifetime.models.base import BaseModel, check_values
from bayes_lifetime.models.cox_partial import fit_frailties, fit_partial_likelihood, partial_log_likelihood
from bayes_lifetime.nonparametric.aalen_johansen import require_causes
from bayes_lifetime.nonparametric.risk_sets import RiskSets, only_failures
from bayes_lifetime.predictors.design import INTERCEPT, build_design
from bayes_lifetime.predictors.group_terms import rows_for, split_group_terms
from bayes_lifetime.predictors.grouping import Grouping
from bayes_lifetime.predictors.predictor import ETA


class Cox(BaseModel):
    """Proportional hazards: by partial likelihood in `mle`, and with a piecewise-constant baseline otherwise.

    Args:
        data: The lifetimes.
        formula: A right-hand side for the log hazard ratio. There is no Intercept.
        ties: "efron" or "breslow", for `mle`.
        strata: A column, or several, whose levels each get their own baseline.
        cuts: The ages at which the Bayesian baseline may change; by default, quantiles of the failure times.
        group: A column whose levels share a frailty: short for `(1 | column)` in the formula.
        priors: As for `Model`, without life quantiles.
        competing: Give each cause of failure, its value in the `event` column, a baseline and coefficients
            of its own, such as `seal.x`.
    """

    _title = "Cox regression"
    _of_cause = ""  # in one cause's part of a model, the words that say so

    def __init__(
        self,
        data: Lifetimes,
        formula: str = "1",
        *,
        ties: str = "efron",
        strata: str | Sequence[str] | None = None,
        cuts: ArrayLike | None = None,
        group: str | None = None,
        priors: Any = None,
        competing: bool = False,
    ) -> None:
        check_choice("ties", ties, TIES)
        if not isinstance(competing, bool | np.bool_):
            raise ModelError(
                f"competing is True or False; got {competing!r}. The causes are the values of the event "
                "column that failed= lists."
            )
        data = check_lifetimes(data)._from_time_zero("The Cox model")
        listed = [] if strata is None else [strata] if isinstance(strata, str) else list(strata)
        self.formula, self.ties, self.strata = (
            formula,
            ties,
            strata if strata is None or isinstance(strata, str) else tuple(listed),
        )
        self.group = None if group is None else data._table.resolve(group)
        self._cuts = None if cuts is None else _check_cuts(cuts)
        self._strata = tuple(dict.fromkeys(data._table.resolve(name) for name in listed))
        formula, terms = split_group_terms(formula, data)
        self.data = rows_for(data, [formula], terms, (*self._strata, self.group))
        # Column 0 is always the Intercept, which the baseline absorbs; `_coefficients` names the rest.
        self._design = build_design(
            f"{formula.strip().removeprefix('~').strip() or '1'} + 1", self.data, self._strata
        )
        if self._design.eyring_offset(self.data._table.frame.iloc[:1]) is not None:
            raise ModelError(
                "eyring() fixes a power of temperature, which Cox cannot. Use arrhenius(), or bl.Model."
            )
        self.competing = bool(competing)
        self._causes = require_causes(self.data) if competing else ()
        if competing:
            self._title = "Cause-specific Cox regression"
        self._coefficients = self._for_each_cause([name for name in self._design.names if name != INTERCEPT])
        etas = [ETA._within(prefix) for prefix in self._for_each_cause([""])]
        self._grouping = Grouping(
            self.data, self.group, dict.fromkeys(etas, terms), [eta.name for eta in etas]
        )
        self._covariates = self._grouping.covariates([self._design], self._strata)
        self._set_priors(priors)

    def _for_each_cause(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(f"{cause}.{name}" for cause in self._causes for name in names) or tuple(names)

    @cached_property
    def _by_cause(self) -> tuple["Cox", ...]:
        """For the partial likelihood, a plain model of each cause, to which the others are censorings."""
        if not self.competing:
            return (self,)
        codes, n = cause_codes(self.data, self._causes), len(self._design.names) - 1
        parts = tuple(object.__new__(Cox) for _ in self._causes)
        for k, (cause, part) in enumerate(zip(self._causes, parts)):
            # They share the design, so that a formula learns its centres and knots once.
            vars(part).update(
                vars(self),
                data=only_failures(self.data, codes == k),
                competing=False,
                _causes=(),
                _coefficients=self._coefficients[k * n : (k + 1) * n],
                _of_cause=f" from cause {listing([cause])}",
            )
        return parts

    @property
    def _classical_names(self) -> tuple[str, ...]:
        return (*self._coefficients, *(own.name for own in self._grouping.spreads))

    def _risk_sets(self, strata: np.ndarray) -> RiskSets:
        return RiskSets.of(self.data, strata)

    @cached_property
    def _structure(self) -> PiecewiseRegression:
        self.data._on_positive_times("The Bayesian Cox model", "mle() takes a failure at 0.")
        statement = self.data, self._design, self._covariates, self._strata, self._cuts, self._grouping
        if self.competing:
            return CompetingPiecewiseRegression(self._causes, *statement)
        return PiecewiseRegression(*statement)

    @property
    def cuts(self) -> tuple[float, ...]:
        """The cuts in force. Piece k, with the parameter `log_hazard[k]`, ends at cut k, counting from 0."""
        return tuple(self._structure.piece_starts[1:].tolist())

    def _arguments(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("formula", "ties", "strata", "group", "competing")}
        return own | {"cuts": self._cuts, "priors": self._stated}

    def to_pymc(self, name: str = "") -> Any:
        from bayes_lifetime.models.pymc_builder import competing_cox_model, cox_model

        return (competing_cox_model if self.competing else cox_model)(self._smoothed, name)

    def mle(self, fixed: Mapping[str, float] | None = None, *, cluster: str | None = None) -> CoxFit:
        """Maximum partial likelihood. Any group effects are integrated out of it, as in coxme.

        Args:
            fixed: Holds coefficients at known values: `{"x": 0.5}`.
            cluster: A column whose levels are independent, though the rows within one need not be. The errors
                of the table and of every prediction are then robust, as they are for data with weights.
        """
        self._refuse_robust_groups(cluster)
        if self._grouping:
            return fit_frailties(self, check_values(fixed, self._classical_names))
        return with_sandwich(fit_partial_likelihood(self, check_values(fixed, self._coefficients)), cluster)

    def log_likelihood(self, params: Mapping[str, float]) -> float:
        """The partial log-likelihood, given only the coefficients; the full one, given the baseline too."""
        if set(dict(params)) == set(self._classical_names) and self._grouping:
            return fit_frailties(self, check_values(params, self._classical_names)).log_likelihood
        if set(dict(params)) == set(self._classical_names):
            return partial_log_likelihood(self, check_values(params, self._coefficients))
        return super().log_likelihood(params)


def _check_cuts(cuts: ArrayLike) -> np.ndarray:
    ages = as_numbers("cuts", cuts) if np.size(cuts) else np.empty(0)
    if (ages < 0).any() or (np.diff(ages) < 0).any():
        raise ModelError(
            "cuts are the ages at which the baseline may change: none negative, in increasing order."
        )
    return np.unique(ages[ages > 0])

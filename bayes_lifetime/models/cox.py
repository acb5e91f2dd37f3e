"""The Cox model: proportional hazards over a baseline of no set form."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import as_numbers, check_choice
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.likelihood.cox import PiecewiseRegression
from bayes_lifetime.likelihood.partial import TIES
from bayes_lifetime.models.base import BaseModel, check_values
from bayes_lifetime.models.cox_partial import fit_partial_likelihood, partial_log_likelihood
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import INTERCEPT, build_design, formula_variables, model_rows


class Cox(BaseModel):
    """Proportional hazards: by partial likelihood in `mle`, and with a piecewise-constant baseline otherwise.

    Args:
        data: The lifetimes.
        formula: A right-hand side for the log hazard ratio. There is no Intercept.
        ties: "efron" or "breslow", for `mle`.
        strata: A column, or several, whose levels each get their own baseline.
        cuts: The ages at which the Bayesian baseline may change; by default, quantiles of the failure times.
        group: A column whose levels share a frailty. Not for `mle`.
        priors: As for `Model`, without life quantiles.
    """

    _title = "Cox regression"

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
    ) -> None:
        check_choice("ties", ties, TIES)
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
        variables = (*formula_variables(formula, data), *self._strata)
        optional = () if self.group is None or self.group in variables else (self.group,)
        self.data = model_rows(data, [formula], (*self._strata, self.group))
        # Column 0 is always the Intercept, which the baseline absorbs; `_coefficients` names the rest.
        self._design = build_design(
            f"{formula.strip().removeprefix('~').strip() or '1'} + 1", self.data, self._strata
        )
        if self._design.eyring_offset(self.data._table.frame.iloc[:1]) is not None:
            raise ModelError(
                "eyring() fixes a power of temperature, which Cox cannot. Use arrhenius(), or bl.Model."
            )
        self._coefficients = tuple(name for name in self._design.names if name != INTERCEPT)
        categorical = {*self._design.categorical, *self._strata, *optional}
        self._covariates = Covariates(
            self.data, tuple(dict.fromkeys((*variables, *optional))), categorical, optional, self._strata
        )
        self._set_priors(priors)

    @cached_property
    def _structure(self) -> PiecewiseRegression:
        self.data._on_positive_times("The Bayesian Cox model", "mle() takes a failure at 0.")
        return PiecewiseRegression(
            self.data, self._design, self._covariates, self._strata, self._cuts, self.group
        )

    @property
    def cuts(self) -> tuple[float, ...]:
        """The cuts in force. Piece k, with the parameter `log_hazard[k]`, ends at cut k, counting from 0."""
        return tuple(self._structure.piece_starts[1:].tolist())

    def _arguments(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("formula", "ties", "strata", "group")}
        return own | {"cuts": self._cuts, "priors": self._stated}

    def to_pymc(self, name: str = "") -> Any:
        from bayes_lifetime.models.pymc_builder import cox_model

        return cox_model(self._smoothed, name)

    def mle(self, fixed: Mapping[str, float] | None = None) -> CoxFit:
        """Maximum partial likelihood. `fixed={"x": 0.5}` holds coefficients at known values."""
        self._refuse_group()
        return fit_partial_likelihood(self, check_values(fixed, self._coefficients))

    def log_likelihood(self, params: Mapping[str, float]) -> float:
        """The partial log-likelihood, given only the coefficients; the full one, given the baseline too."""
        if set(dict(params)) == set(self._coefficients) and self.group is None:
            return partial_log_likelihood(self, check_values(params, self._coefficients))
        return super().log_likelihood(params)


def _check_cuts(cuts: ArrayLike) -> np.ndarray:
    ages = as_numbers("cuts", cuts) if np.size(cuts) else np.empty(0)
    if (ages < 0).any() or (np.diff(ages) < 0).any():
        raise ModelError(
            "cuts are the ages at which the baseline may change: none negative, in increasing order."
        )
    return np.unique(ages[ages > 0])

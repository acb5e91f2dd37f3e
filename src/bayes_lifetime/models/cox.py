"""The Cox model: proportional hazards over a baseline of no set form."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from bayes_lifetime.arguments import check_choice
from bayes_lifetime.data.covariates import Covariates
from bayes_lifetime.data.design import INTERCEPT, build_design, complete_rows, formula_variables
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes


class Cox:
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
        check_choice("ties", ties, ("efron", "breslow"))
        data = check_lifetimes(data)._on_positive_times("The Cox model")
        listed = [] if strata is None else [strata] if isinstance(strata, str) else list(strata)
        self.formula, self.ties, self.strata = formula, ties, strata
        # The names of the strata columns; empty without strata.
        self._strata = tuple(data._table.resolve(name) for name in listed)
        variables = (*formula_variables(formula, data), *self._strata)
        self.data = complete_rows(data, variables)
        # Column 0 is always the Intercept, which the baseline absorbs; `_coefficients` names the rest.
        self._design = build_design(f"{formula} + 1", self.data)
        self._coefficients = tuple(name for name in self._design.names if name != INTERCEPT)
        self._covariates = Covariates(
            self.data, tuple(dict.fromkeys(variables)), {*self._design.categorical, *self._strata}
        )

    def _description(self) -> list[str]:
        return [f"Formula: {self.formula}", repr(self.data)]

    def mle(self, fixed: Mapping[str, float] | None = None) -> Any:
        from bayes_lifetime.models.cox_partial import fit_partial_likelihood

        return fit_partial_likelihood(self, fixed)

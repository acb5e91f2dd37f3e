"""The parametric model."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.distributions.base import family_names, find_family, is_built_in
from bayes_lifetime.errors import FitError, ModelError, listing
from bayes_lifetime.fits.maximum import MaximumFit
from bayes_lifetime.inference.problem import Problem
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.models.base import BaseModel
from bayes_lifetime.models.cautions import no_failures
from bayes_lifetime.predictors.design import build_design, model_rows


class Model(BaseModel):
    """Data, a family and a formula: one statement for the classical table and for the posterior.

    Args:
        data: The lifetimes.
        family: The name of the distribution, such as "weibull".
        formula: A right-hand side in formulaic's syntax, for the linear predictor η.
        dispersion: A formula for the log of `shape` or `sigma`.
        threshold: Whether no unit can fail before an age, which is then estimated.
        group: A column whose levels get partially pooled intercepts. Not for `mle`.
        priors: A dict from a parameter's name, or a life quantile such as "B10", to `Between` or
            `Prior`; or "flat". Whatever is left out gets a weak default.
    """

    def __init__(
        self,
        data: Lifetimes,
        family: str = "weibull",
        formula: str = "1",
        *,
        dispersion: str | None = None,
        threshold: bool = False,
        group: str | None = None,
        priors: Any = None,
    ) -> None:
        kind, data = find_family(family), check_lifetimes(data)
        if dispersion is not None and kind._dispersion is None:
            able = [name for name in family_names() if find_family(name)._dispersion]
            raise ModelError(
                f"The {kind.name} family takes no dispersion formula. Those that do: {listing(able)}."
            )
        if threshold not in (True, False) or isinstance(threshold, float):
            raise ModelError(
                'threshold is True or False. For a known one, add mle(fixed={"threshold": ...}).'
            )
        if threshold and not kind.positive_times:
            raise ModelError(
                f"The {kind.name} family covers the whole line, so it has no threshold. Use a Weibull."
            )
        if kind.positive_times:
            data = data._on_positive_times(f"The {kind.name} family")
        self.family, self.formula, self.dispersion, self.threshold = (
            kind.name,
            formula,
            dispersion,
            bool(threshold),
        )
        self.group = None if group is None else data._table.resolve(group)
        formulas = [formula] if dispersion is None else [formula, dispersion]
        self.data = model_rows(data, formulas, [self.group])
        design, spread = (
            build_design(formula, self.data),
            None if dispersion is None else build_design(dispersion, self.data),
        )
        self._regression = Regression(self.data, kind, design, spread, self.threshold, self.group)
        self._title = (
            f"{kind._title or kind.name.capitalize()} {'regression' if design.variables else 'model'}"
        )
        self._set_priors(priors)

    @property
    def _structure(self) -> Regression:
        return self._regression

    @cached_property
    def _unheld(self) -> Problem:
        return Problem(self._structure)

    def _arguments(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name) for name in ("family", "formula", "dispersion", "threshold", "group")
        }
        # A user's family goes as its class, since another process does not know its name.
        if not is_built_in(self._regression.family):
            own["family"] = self._regression.family
        return own | {"priors": self._stated}

    def mle(self, fixed: Mapping[str, float] | None = None) -> MaximumFit:
        """Maximum likelihood. `fixed={"shape": 2}` holds parameters at known values."""
        self._refuse_group()
        held = self._checked(fixed)
        problem = Problem(self._structure, None, held) if held else self._unheld
        if not self._structure.bounds.failed.any() and len(problem.fixed) < len(self._structure.names):
            raise FitError(no_failures(problem))
        return self._maximum(problem, "mle")

"""The parametric model."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.distributions.family import Family, family_names, find_family, is_built_in
from bayes_lifetime.distributions.shifted import shifted
from bayes_lifetime.errors import FitError, ModelError, listing, unknown
from bayes_lifetime.fits.maximum import MaximumFit
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.models.base import BaseModel
from bayes_lifetime.models.cautions import no_failures
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.predictors.design import build_design, model_rows
from bayes_lifetime.predictors.predictor import ETA


class Model(BaseModel):
    """Data, a family and a formula: one statement for the classical table and for the posterior.

    Args:
        data: The lifetimes.
        family: The name of the distribution, such as "weibull".
        formula: A right-hand side in formulaic's syntax, for the linear predictor η.
        formulas: A right-hand side for any other parameter, by its name: `{"shape": "site"}`. It acts on the
            log of a positive parameter, as in `log_shape:site[T.b]`.
        dispersion: Short for such a formula for `shape` or `sigma`.
        threshold: Whether no unit can fail before an age, which is then estimated.
        group: A column whose levels get partially pooled intercepts. Not for `mle`.
        priors: A dict from a parameter's name, or a life quantile such as "B10", to `Between` or
            `Prior`; or "flat". Whatever is left out gets a weak default.
    """

    _lives = ("B10", "B50")

    def __init__(
        self,
        data: Lifetimes,
        family: str = "weibull",
        formula: str = "1",
        *,
        formulas: Mapping[str, str] | None = None,
        dispersion: str | None = None,
        threshold: bool = False,
        group: str | None = None,
        priors: Any = None,
    ) -> None:
        kind, data = find_family(family), check_lifetimes(data)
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
        self._family, kind = kind, shifted(kind) if threshold else kind
        self.family, self.formula, self.dispersion = kind.name, formula, dispersion
        self._formulas = {ETA.name: formula} | _other_formulas(kind, formulas, dispersion)
        self.formulas, self.threshold = (
            MappingProxyType(dict(formulas)) if formulas else None,
            bool(threshold),
        )
        self.group = None if group is None else data._table.resolve(group)
        self.data = model_rows(data, list(self._formulas.values()), [self.group])
        designs = {name: build_design(each, self.data) for name, each in self._formulas.items()}
        self._regression = Regression(self.data, kind, designs, self.group)
        noun = "regression" if designs[ETA.name].variables else "model"
        self._title = f"{kind._title or kind.name.capitalize()} {noun}"
        self._set_priors(priors)

    @property
    def _structure(self) -> Regression:
        return self._regression

    @cached_property
    def _unheld(self) -> LogPosterior:
        return LogPosterior(self._structure)

    def _arguments(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name) for name in ("family", "formula", "dispersion", "threshold", "group")
        }
        # A user's family goes as its class, since another process does not know its name.
        if not is_built_in(self._family):
            own["family"] = self._family
        return own | {"formulas": self.formulas and dict(self.formulas), "priors": self._stated}

    def to_pymc(self, name: str = "") -> Any:
        from bayes_lifetime.models.pymc_builder import parametric_model

        return parametric_model(self._smoothed, name)

    def mle(self, fixed: Mapping[str, float] | None = None) -> MaximumFit:
        """Maximum likelihood. `fixed={"shape": 2}` holds parameters at known values."""
        self._refuse_group()
        held = self._checked(fixed)
        likelihood = LogPosterior(self._structure, None, held) if held else self._unheld
        if not self._structure.bounds.failed.any() and len(likelihood.fixed) < len(self._structure.names):
            raise FitError(no_failures(likelihood))
        return self._maximum(likelihood, "mle")


def _other_formulas(family: type[Family], formulas: Any, dispersion: str | None) -> dict[str, str]:
    """Checked, and in the order of the family's parameters."""
    if formulas is not None and not isinstance(formulas, Mapping):
        raise ModelError(f'formulas= is a dict such as {{"shape": "site"}}; got {formulas!r}.')
    stated, own = dict(formulas or {}), {parameter.name: parameter for parameter in family.parameters}
    if dispersion is not None:
        if family._dispersion is None:
            able = [name for name in family_names() if find_family(name)._dispersion]
            raise ModelError(
                f"The {family.name} family takes no dispersion formula. Those that do: {listing(able)}. "
                "For any other parameter, use formulas=."
            )
        if family._dispersion in stated:
            raise ModelError(
                f"dispersion= and formulas= both give {family._dispersion!r} a formula. Keep one."
            )
        stated[family._dispersion] = dispersion
    for name in stated:
        if name not in own:
            choices = (
                unknown("parameter in formulas=:", name, own) if own else f"{name!r} is not a parameter."
            )
            raise ModelError(f"{choices} The formula of η is the argument formula=.")
        if reason := own[name]._why_no_formula:
            raise ModelError(f"{name!r} takes no formula, since {reason}. Fit each level with fit_groups.")
    return {name: stated[name] for name in own if name in stated}

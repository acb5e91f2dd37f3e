"""The parametric model."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.distributions.blends import Blend
from bayes_lifetime.distributions.family import Family, family_names, find_family
from bayes_lifetime.distributions.recipes import Recipe, causes_of, family_for, in_words, portable
from bayes_lifetime.distributions.spline import NaturalSpline
from bayes_lifetime.errors import FitError, ModelError, listing, unknown
from bayes_lifetime.fits.maximum import MaximumFit
from bayes_lifetime.fits.sandwich import with_sandwich
from bayes_lifetime.likelihood.exposure import ExposureRegression
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.models.base import BaseModel
from bayes_lifetime.models.cautions import no_failures
from bayes_lifetime.models.part_cautions import failures_by_cause
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.predictors.design import build_design
from bayes_lifetime.predictors.group_terms import rows_for, split_group_terms
from bayes_lifetime.predictors.grouping import Grouping
from bayes_lifetime.predictors.past import changes_within_a_unit


class Model(BaseModel):
    """Data, a family and a formula: one statement for the classical table and for the posterior.

    Args:
        data: The lifetimes.
        family: The name of the distribution, such as "weibull"; or a `Spline`, `Cure`, `Mixture` or
            `Competing`.
        formula: A right-hand side in formulaic's syntax, for the linear predictor η. Each part of a
            `Mixture` or a `Competing` gets coefficients of its own, such as `seal.log(stress)`.
        formulas: A right-hand side for any other parameter, by its name: `{"shape": "site"}`. It acts on the
            log of a positive parameter, as in `log_shape:site[T.b]`. A part's name, as in
            `{"seal": "1"}`, gives its η another formula.
        dispersion: Short for such a formula for `shape` or `sigma`.
        threshold: Whether no unit can fail before an age, which is then estimated.
        group: A column whose levels get partially pooled intercepts: short for `(1 | column)` in the
            formula, with the SD named `group_sd`.
        priors: A dict from a parameter's name, or a life quantile such as "B10", to `Between` or
            `Prior`; or "flat". Whatever is left out gets a weak default.
        cumulative_exposure: For step stress: what a unit carries from one row to the next is its damage, not
            its age.
    """

    def __init__(
        self,
        data: Lifetimes,
        family: str | Recipe = "weibull",
        formula: str = "1",
        *,
        formulas: Mapping[str, str] | None = None,
        dispersion: str | None = None,
        threshold: bool = False,
        group: str | None = None,
        priors: Any = None,
        cumulative_exposure: bool = False,
    ) -> None:
        self._stated_family, data = portable(family), check_lifetimes(data)
        if threshold not in (True, False) or isinstance(threshold, float):
            raise ModelError(
                'threshold is True or False. For a known one, add mle(fixed={"threshold": ...}).'
            )
        kind = family_for(family, data, threshold=threshold)
        if _is_blended(kind) or not kind.positive_times:
            data._refuse_process(
                in_words(family).capitalize(),
                'Use "weibull" or "gompertz", with (1 | unit) if systems differ.',
            )
        if kind.positive_times:
            data = data._on_positive_times(f"The {kind.name} family")
        self.family: Any = family if isinstance(family, Recipe) else kind.name
        self.formula, self.dispersion = formula, dispersion
        stated = _all_formulas(kind, formula, formulas, dispersion)
        split = {name: split_group_terms(text, data) for name, text in stated.items()}
        self.formulas, self.threshold = (
            MappingProxyType(dict(formulas)) if formulas else None,
            bool(threshold),
        )
        self.group = None if group is None else data._table.resolve(group)
        if group is not None and len({part.family.effect for part in kind._parts()}) > 1:
            raise ModelError(
                "group= adds one effect to the η of every part, but η multiplies life in some of these "
                "families and not in others. Use families of one kind, or put the column in the formula."
            )
        texts = list(dict.fromkeys(text for text, _ in split.values()))
        terms = {own: split[own.name][1] for own in kind._all_parameters() if own.name in split}
        self.data = rows_for(data, texts, [term for own in terms.values() for term in own], [self.group])
        if len(self.data) < len(data):  # knots follow the rows in use
            kind = family_for(family, self.data, threshold=threshold)
        built = {text: build_design(text, self.data) for text in texts}
        designs = {name: built[text] for name, (text, _) in split.items()}
        in_time = [part.eta for part in kind._parts() if not part.family.positive_times]
        self._grouping = Grouping(self.data, self.group, terms, [part.eta for part in kind._parts()], in_time)
        self.cumulative_exposure = _check_exposure(cumulative_exposure, kind, self.data, self.threshold)
        self._regression = (
            ExposureRegression(self.data, kind, designs, self._grouping)
            if self.cumulative_exposure
            else Regression(self.data, kind, designs, self._grouping, causes_of(family))
        )
        self._covariates = self._regression.covariates
        has_covariates = any(designs[part.eta].variables for part in kind._parts())
        title = f"{in_words(family)} {'regression' if has_covariates else 'model'}"
        self._title = title[0].upper() + title[1:]
        self._lives = tuple(part.prefix + life for part in kind._parts() for life in ("B10", "B50"))
        self._set_priors(priors)

    @property
    def _structure(self) -> Regression:
        return self._regression

    @cached_property
    def _unheld(self) -> LogPosterior:
        return LogPosterior(self._structure)

    def _arguments(self) -> dict[str, Any]:
        own = {"family": self._stated_family}
        own |= {
            name: getattr(self, name)
            for name in ("formula", "dispersion", "threshold", "group", "cumulative_exposure")
        }
        return own | {"formulas": self.formulas and dict(self.formulas), "priors": self._stated}

    @property
    def _causes(self) -> tuple[Any, ...]:
        return self._structure.causes

    def _description(self) -> list[str]:
        lines, structure = super()._description(), self._structure
        if isinstance(self.family, Recipe):
            lines.insert(0, f"Family: {self.family!r}")
        if self.cumulative_exposure:
            lines.append("Steps: by cumulative exposure, so a unit carries its damage into the next")
        elif (
            _can_be_exposed(structure.family)
            and structure.family.parameters  # without a shape, the two models are one
            and not self.data._is_process
            and changes_within_a_unit(self.data, list(structure.rows.design.T))
        ):
            lines.append(
                "Steps: when a covariate changes, a unit carries over its age, not its damage. For a "
                "step-stress test, use cumulative_exposure=True."
            )
        if counts := failures_by_cause(structure):
            rest = self.data.n_failures - sum(counts.values())
            listed = [f"{cause}: {n:,}" for cause, n in counts.items()] + [f"unknown: {rest:,}"] * bool(rest)
            lines.append(f"Failures by cause: {'; '.join(listed)}")
        for part in structure.parts:
            if issubclass(part.family, NaturalSpline):
                ages = ", ".join(f"{age:.4g}" for age in np.exp(part.family.knots))
                lines.append(f"Knots{f' of {part.prefix[:-1]}' * bool(part.prefix)} at ages {ages}")
        return lines

    def to_pymc(self, name: str = "") -> Any:
        from bayes_lifetime.models.pymc_builder import parametric_model

        return parametric_model(self._smoothed, name)

    def mle(self, fixed: Mapping[str, float] | None = None, *, cluster: str | None = None) -> MaximumFit:
        """Maximum likelihood. Any group effects are integrated out of it.

        Args:
            fixed: Holds parameters at known values: `{"shape": 2}`.
            cluster: A column whose levels are independent, though the rows within one need not be. The errors
                of the table and of every prediction are then robust, as they are for data with weights.
        """
        self._refuse_robust_groups(cluster)
        held = self._checked(fixed)
        likelihood = LogPosterior(self._structure, None, held) if held else self._unheld
        if not self._structure.bounds.failed.any() and len(likelihood.fixed) < len(self._structure.names):
            raise FitError(no_failures(likelihood))
        for cause, failures in failures_by_cause(self._structure).items():
            own = (name for name in self._structure.names if f".{cause}." in f".{name}")
            if not failures and any(map(likelihood.is_free, own)):
                raise FitError(
                    f"There are no failures from {listing([cause])}, so nothing limits that cause's life, "
                    "and it has no estimate. Leave the cause out, or use sample() for a posterior."
                )
        return with_sandwich(self._maximum(likelihood, "mle"), cluster)


def _can_be_exposed(family: type[Family]) -> bool:
    return family.effect == "time_ratio" and not getattr(family, "members", None)


def _check_exposure(wanted: Any, family: type[Family], data: Lifetimes, threshold: bool) -> bool:
    if not isinstance(wanted, bool | np.bool_):
        raise ModelError(f"cumulative_exposure is True or False; got {wanted!r}.")
    if not wanted:
        return False
    data._refuse_process("Cumulative exposure", "Leave out cumulative_exposure=True.")
    if threshold or not _can_be_exposed(family):
        raise ModelError(
            "Cumulative exposure needs one family in which η multiplies life, without a threshold. Use "
            '"weibull", "lognormal", "loglogistic" or "gamma".'
        )
    if "unit" not in data.columns and (data.entry > 0).any():
        raise ModelError("Cumulative exposure needs to know which rows are one unit's. Name them with unit=.")
    return True


def _is_blended(family: type[Family]) -> bool:
    return issubclass(family, Blend) or any(map(_is_blended, getattr(family, "members", {}).values()))


def _all_formulas(
    family: type[Family], formula: str, formulas: Any, dispersion: str | None
) -> dict[str, str]:
    """Checked, by parameter: that of each η, then the others in the family's order."""
    if formulas is not None and not isinstance(formulas, Mapping):
        raise ModelError(f'formulas= is a dict such as {{"shape": "site"}}; got {formulas!r}.')
    stated = {str(name): text for name, text in (formulas or {}).items()}
    own, parts = {parameter.name: parameter for parameter in family.parameters}, family._parts()
    if dispersion is not None:
        if any(part.family._dispersion is None for part in parts):
            able = [name for name in family_names() if find_family(name)._dispersion]
            lacking = next(part.family for part in parts if part.family._dispersion is None)
            raise ModelError(
                f"The {lacking.name} family takes no dispersion formula. Those that do: {listing(able)}. "
                "For any other parameter, use formulas=."
            )
        for name in (f"{part.prefix}{part.family._dispersion}" for part in parts):
            if name in stated:
                raise ModelError(f"dispersion= and formulas= both give {name!r} a formula. Keep one.")
            stated[name] = dispersion
    # A label stands for every η under it, and the longest one wins.
    labels = sorted(
        {part.prefix[:i] for part in parts for i, c in enumerate(part.prefix) if c == "."}, key=len
    )
    for name in stated:
        if name not in own and name not in labels:
            known = [*labels, *own]
            choices = (
                unknown("parameter in formulas=:", name, known) if own else f"{name!r} is not a parameter."
            )
            raise ModelError(f"{choices} The formula of η is the argument formula=.")
        if name in own and (reason := own[name]._why_no_formula):
            raise ModelError(f"{name!r} takes no formula, since {reason}. Fit each level with fit_groups.")
    etas = {part.eta: formula for part in parts}
    for label in (label for label in labels if label in stated):
        etas |= {name: stated[label] for name in etas if name.startswith(f"{label}.")}
    return etas | {name: stated[name] for name in own if name in stated}

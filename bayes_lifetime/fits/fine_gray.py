"""Fine and Gray's regression of one cause's incidence."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.fits.base import Estimates, Question
from bayes_lifetime.fits.classical import ClassicalFit
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.printing import Block

_NO_LIKELIHOOD = "Fine-Gray maximises a weighted score that is no likelihood, so it has no {what}. {remedy}"


class FineGrayFit(ClassicalFit):
    """The result of `fine_gray`: `summary`, `effects`, `covariance`, and its cause's `incidence`.

    Errors are robust. `log_likelihood` is the weighted pseudo-likelihood, which supports no test.
    """

    def __init__(self, model: Any, warnings: Sequence[str], **estimates: Any) -> None:
        # It is a Cox fit over weighted risk sets, most of whose answers would mislead.
        self._weighted = weighted = CoxFit(model, warnings, **estimates)
        super().__init__(
            model,
            "mle",
            warnings,
            names=weighted._names,
            estimate=weighted._estimate,
            root=weighted._root,
            positive=weighted._positive,
            log_likelihood=weighted.log_likelihood,
            fixed=weighted._fixed,
            sample_size=weighted._sample_size,
        )

    @property
    def aic(self) -> float:
        raise ModelError(_NO_LIKELIHOOD.format(what="AIC or BIC", remedy="Use the tests in summary()."))

    bic = aic

    def effects(self, kind: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each coefficient as a ratio of subdistribution hazards: above 1, it raises the incidence."""
        if kind == "time_ratio":
            self._refuse("A time ratio")
        table = self._weighted.effects(kind, level=level)
        table.attrs["notes"] = [self._meaning]
        return table

    def parameters(self, at: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The `relative_hazard` exp(η): how many times the baseline's subdistribution hazard a unit's is."""
        return self._weighted.parameters(at, level=level)

    def baseline(self, kind: str = "breslow") -> NoReturn:
        """Refused: for the curve at covariates zero, ask `incidence`."""
        self._refuse("baseline()")

    def _refuse(self, call: str) -> NoReturn:
        raise ModelError(
            f"{call} needs a model of the whole life, but Fine-Gray describes only the chance of failing "
            f"from cause {listing(self._causes)}, for a new unit. Use its incidence(), summary() and "
            "effects(), or fit bl.Cox(data, formula, competing=True)."
        )

    @property
    def _title(self) -> str:
        return f"{self.model._title}: the incidence of cause {listing(self._causes)}"

    @property
    def _meaning(self) -> str:
        return (
            f"These are ratios of subdistribution hazards. Above 1, more units fail from cause "
            f"{listing(self._causes)}: because it strikes sooner, or because the other causes take fewer."
        )

    @property
    def _covariates(self) -> Covariates:
        return self.model._covariates

    @property
    def _causes(self) -> tuple[Any, ...]:
        return (self.model.cause,)

    def _incidence(self, times: Floats, question: Question) -> list[Estimates]:
        if (question.given > 0).any():
            self._refuse("given=")
        return [self._weighted._curve("cdf", times, question)]

    def _only(self, causes: Any) -> "FineGrayFit":
        if causes is not None:
            self._refuse("causes=")
        return self

    def _profile_drop(self, name: str, value: float) -> float:
        raise ModelError(_NO_LIKELIHOOD.format(what="profile", remedy="Use the Wald intervals of summary()."))

    def _curve(self, kind: str, times: Floats, question: Question) -> Estimates:
        self._refuse(f"{kind}()")

    def _quantile(self, fractions: Floats, question: Question, interval: str) -> Estimates:
        self._refuse("quantile()")

    def _mean(self, question: Question, limit: float) -> Estimates:
        self._refuse("mean()")

    def _predict(self, question: Question) -> Estimates:
        self._refuse("predict()")

    def _result_blocks(self) -> list[Block]:
        own = int(np.sum(self._weighted._problem.risk.failures))
        counts = Block(lines=[f"Failures: {own:,} from this cause, {self._sample_size - own:,} from others"])
        if not self._names:
            return [counts, Block(lines=["No covariates."])]
        table = self.summary()[["estimate", "se", "z", "p", "lower", "upper"]]
        headings = ["Coef", "Robust SE", "Z", "P", "Lower 95%", "Upper 95%"]
        return [
            counts,
            Block(table=table.set_axis(headings, axis=1)),
            self._weighted._ratio_block([self._meaning]),
        ]

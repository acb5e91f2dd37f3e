"""Fine and Gray's model: proportional hazards for one cause's subdistribution."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from bayes_lifetime.data.causes import cause_codes, places_of
from bayes_lifetime.data.lifetimes import Lifetimes, check_lifetimes
from bayes_lifetime.errors import FitWarning, ModelError, listing, warn
from bayes_lifetime.fits.fine_gray import FineGrayFit
from bayes_lifetime.fits.sandwich import sandwich_root
from bayes_lifetime.models.base import check_values
from bayes_lifetime.models.cox import Cox
from bayes_lifetime.models.cox_partial import fit_partial_likelihood
from bayes_lifetime.nonparametric.aalen_johansen import FULL_LIKELIHOOD, require_causes
from bayes_lifetime.nonparametric.clusters import Clusters
from bayes_lifetime.nonparametric.risk_sets import RiskSets, require_right_censored
from bayes_lifetime.nonparametric.subdistribution import SubdistributionRiskSets

_FAILURES_PER_COEFFICIENT = 5


def fine_gray(data: Lifetimes, formula: str, cause: Any) -> FineGrayFit:
    """How covariates change the chance of failing from one cause, while the others act too.

    The model is 1 − incidence = (1 − baseline)^exp(η). Ties are Breslow's, and the errors are robust.

    Args:
        data: Exact and right-censored times, with or without late entry. A failure's cause is its value in
            the `event` column.
        formula: A right-hand side for η. There is no Intercept.
        cause: The one whose incidence is modelled.
    """
    return FineGray(data, formula, cause).mle()


class FineGray(Cox):
    """The statement behind `fine_gray`."""

    _title = "Fine-Gray regression"

    def __init__(self, data: Lifetimes, formula: str, cause: Any) -> None:
        check_lifetimes(data)._refuse_weights("Fine-Gray")
        data._refuse_process("Fine-Gray")
        require_right_censored(data, "Fine-Gray", FULL_LIKELIHOOD)
        super().__init__(data, formula, ties="breslow")
        causes = require_causes(self.data)
        place, *others = places_of(cause, causes)
        if others:
            raise ModelError(f"Fine-Gray models one cause at a time; got {listing(cause)}. Fit each in turn.")
        self.cause, self._is_cause = causes[place], cause_codes(self.data, causes) == place

    def mle(self, fixed: Mapping[str, float] | None = None) -> FineGrayFit:  # type: ignore[override]
        weighted = fit_partial_likelihood(self, check_values(fixed, self._coefficients))
        notes, failures = [], int(weighted._problem.risk.tied.sum())
        if failures < _FAILURES_PER_COEFFICIENT * weighted.n_parameters:
            notes.append(
                f"Robust errors tend to be too small with so few failures: {failures} from cause "
                f"{listing([self.cause])}, fewer than {_FAILURES_PER_COEFFICIENT} for each coefficient. "
                "Drop terms, or use Cox(..., competing=True).sample()."
            )
            warn(notes[0], FitWarning)
        return FineGrayFit(
            self,
            [*weighted.warnings, *notes],
            estimate=weighted._estimate,
            root=sandwich_root(weighted, Clusters.of(self.data)),
            log_likelihood=weighted.log_likelihood,
            fixed=weighted.fixed,
            problem=weighted._problem,
        )

    def _arguments(self) -> dict[str, Any]:
        return {"formula": self.formula, "cause": self.cause}

    def _risk_sets(self, strata: np.ndarray) -> RiskSets:
        return SubdistributionRiskSets.of_cause(self.data, self._is_cause)

    @property
    def _structure(self) -> NoReturn:
        raise ModelError(
            "Fine-Gray has no full likelihood, so it has no posterior and cannot be simulated. Use "
            "bl.Cox(data, formula, competing=True)."
        )

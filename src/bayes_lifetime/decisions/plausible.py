"""The parameter values that a decision is averaged over."""

from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import ModelError
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.predictions import LawFit
from bayes_lifetime.fits.uncertainty import Draws
from bayes_lifetime.likelihood.structure import Rows

_MOST_DRAWS = 8000


def check_fit(fit: Any, call: str) -> LawFit | CoxFit:
    if not isinstance(fit, LawFit | CoxFit):
        raise ModelError(
            f"{call}() takes a fit, such as model.mle() or model.sample(); got {type(fit).__name__}."
        )
    return fit


def check_law_fit(fit: Any, call: str) -> LawFit:
    if isinstance(checked := check_fit(fit, call), CoxFit):
        raise ModelError(
            f"{call}() needs the hazard between failures and after the last one, of which a partial "
            "likelihood says nothing. Fit the Cox model with sample(), or use a parametric bl.Model."
        )
    return checked


def plausible_values(fit: LawFit, rows: Rows) -> Floats:
    """Draws by parameters, with a column for each group among the rows that the data never saw."""
    draws = Draws(thinned(fit._plausible().points, _MOST_DRAWS))
    return draws.with_normals(fit._structure.n_new_groups(rows)).points


def thinned(values: Floats, most: int) -> Floats:
    """At most this many draws, evenly spaced."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)]

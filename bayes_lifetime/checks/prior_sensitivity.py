"""How a posterior moves when its prior is raised to a power."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_lifetime.checks.noted_table import NotedTable, noted
from bayes_lifetime.errors import FitWarning, listing, warn
from bayes_lifetime.fits.kinds import check_posterior
from bayes_lifetime.fits.posterior import Posterior

LARGE_SHIFT = 0.2
LARGE_SHARE = 0.25
_PULLED, _PROPPED = "the prior pulls against the data", "the prior supplies much of the information"
_OTHER_DEFAULTS = (
    "This fit was saved under default priors that differ from this version's, so only the priors that you "
    "stated are judged. To judge the defaults too, draw it again with fit.model.sample()."
)


def prior_sensitivity(posterior: Posterior) -> NotedTable:
    """Which parameters rest on the prior, by power scaling. Nothing is refitted.

    Returns:
        By parameter: `shift`, how many posterior SDs it would move if the prior counted double; `share`, the
        prior's part of its precision; and a `diagnosis`, which is blank where the data decide.
    """
    check_posterior(posterior, "prior_sensitivity")
    from scipy.stats import rankdata

    structure, prior = posterior._structure, posterior.model._log_posterior.prior
    draws, names = posterior._uncertainty.points, list(structure.all_names)
    w = prior.locate(draws[:, : len(structure.names)] @ structure.to_whitened.T)
    for prefix, life in prior.lives.items():
        draws, names = (
            np.column_stack([draws, prior.constraints.value(w)[:, prior.levels[prefix]]]),
            [*names, life],
        )
    # On the scale of estimation. The scatter of pooled effects is part of the model, and is left out.
    is_current, log_prior = posterior._has_current_priors, np.zeros(len(w))
    for column, variable in enumerate(prior.variables):
        if is_current or variable.statement is not None:
            log_prior += variable.log_density(w[:, column])
    log_prior = log_prior - log_prior.mean()
    # Normal scores make the answer the same on any scale, and tame long tails.
    scores = ndtri((rankdata(draws, axis=0) - 0.5) / len(draws))
    # Under prior^a, the derivative of an expectation in log a is its covariance with the log prior.
    shift = np.log(2) * (log_prior @ scores) / len(draws)
    share = np.clip(-(log_prior @ scores**2) / len(draws), 0, 1)
    diagnosis = np.select([np.abs(shift) >= LARGE_SHIFT, share >= LARGE_SHARE], [_PULLED, _PROPPED], "")
    table = pd.DataFrame(
        {"shift": shift + 0.0, "share": share + 0.0, "diagnosis": diagnosis},
        index=pd.Index(names, name="parameter"),
    )
    found = [
        f"{words} for {listing(table.index[diagnosis == words])}"
        for words in (_PULLED, _PROPPED)
        if words in diagnosis
    ]
    verdict = (
        f"The results depend on the prior: {'; '.join(found)}. Make sure that it says what you know."
        if found
        else "No parameter is sensitive to the prior: the data decide."
    )
    sensitive = table.index[diagnosis != ""]
    if found and set(sensitive) <= {names[i] for i in structure.pooling_sds}:
        verb = "is" if len(sensitive) == 1 else "are"
        verdict = f"Only {listing(sensitive)} {verb} sensitive to the prior: the data decide the rest."
    if is_current:
        return noted(table, [verdict])
    warn(_OTHER_DEFAULTS, FitWarning)
    if not prior.priors:
        table[["shift", "share"]] = np.nan
    return noted(table, [verdict, _OTHER_DEFAULTS] if found else [_OTHER_DEFAULTS])

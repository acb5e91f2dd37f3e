"""How a posterior moves when its prior is raised to a power."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_lifetime.arguments import Floats
from bayes_lifetime.checks.noted_table import NotedTable, noted
from bayes_lifetime.errors import listing
from bayes_lifetime.fits.kinds import check_posterior
from bayes_lifetime.fits.posterior import Posterior
from bayes_lifetime.posterior.joint_prior import Plan

LARGE_SHIFT = 0.2
LARGE_SHARE = 0.25
_PULLED, _PROPPED = "the prior pulls against the data", "the prior supplies much of the information"


def prior_sensitivity(posterior: Posterior) -> NotedTable:
    """Which parameters rest on the prior, by power scaling. Nothing is refitted.

    Returns:
        By parameter: `shift`, how many posterior SDs it would move if the prior counted double; `share`, the
        prior's part of its precision; and a `diagnosis`, which is blank where the data decide.
    """
    check_posterior(posterior, "prior_sensitivity")
    from scipy.stats import rankdata

    structure, plan, draws = (
        posterior._structure,
        posterior.model._problem.plan,
        posterior._uncertainty.points,
    )
    coordinates, names = plan.coordinates.locate(draws @ structure.to_whitened.T), list(structure.names)
    if plan.life is not None:
        draws, names = (
            np.column_stack([draws, plan.coordinates.links.natural(coordinates)[:, 0]]),
            [*names, plan.life],
        )
    log_prior = _log_prior(plan, coordinates)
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
        verdict = f"Only {listing(sensitive)} is sensitive to the prior: the data decide the rest."
    return noted(table, [verdict])


def _log_prior(plan: Plan, coordinates: Floats) -> Floats:
    """On the scale of estimation. The scatter of pooled effects is part of the model, and is left out."""
    structure = plan.structure
    change = None if structure.family is None else structure.family._breakpoint
    # A change point's default prior is flat.
    flat = None if change is None or change in plan.priors else plan.column[structure.position(change)]
    total = np.zeros(len(coordinates))
    if plan.widening is not None:  # those priors are stated in units of σ
        stretch = plan.widening(
            plan.coordinates.links.natural(coordinates)[:, [plan.column[plan.widening.position]]]
        )
        coordinates = coordinates.copy()
        coordinates[:, plan.widened] /= stretch
    for column, marginal in enumerate(plan.marginals):
        if column != flat:
            total += marginal.on_own_scale.log_density(coordinates[:, column])
    return total

"""The PyMC model of a `Model` or a `Cox`."""

from typing import Any

import numpy as np

from bayes_lifetime.distributions.piecewise import OnBaselineClock, piece_of, totals_at_starts
from bayes_lifetime.libraries import library
from bayes_lifetime.likelihood.cox import PiecewiseRegression
from bayes_lifetime.likelihood.pieces import FORMULAS, signed_pieces
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.models.pymc_priors import Variables
from bayes_lifetime.posterior.changepoint import SummedOut
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.predictors.predictor import ETA

pm, pt = library("pymc"), library("pytensor.tensor")
_MOST_ROWS_KEPT = 1000  # a trace holds every draw of a Deterministic


def parametric_model(posterior: LogPosterior, name: str) -> Any:
    """T ~ family(η, θ), censored and truncated.

    η = X·β + group effect + offset
    θ = a scalar with a prior, or link⁻¹(Z·γ) where it has a formula

    A row adds log f(t) if it failed at t, log S(t) if it was running, and log(S(l) − S(u)) if it failed in
    (l, u]. It takes away log(S(entry) − S(limit)), the chance of its being seen at all. A change point is
    summed out of all that, and then drawn from its conditional posterior at a uniform rank.
    """
    structure = posterior.structure
    assert isinstance(structure, Regression)
    with _open(name) as model:
        variables = Variables(posterior)
        if isinstance(posterior, SummedOut):
            grid, x = posterior.potentials, variables.vector()
            pm.Potential(variables.name("log_likelihood_over_change_points"), grid.total(x))
            rank = pm.Uniform(variables.name("change_point_rank"))
            variables.report(np.arange(len(structure.names)), structure.to_reported @ grid.at_rank(x, rank))
            return model
        linear = _predictors(variables)
        for piece, count in signed_pieces(structure.merged_bounds):
            family = structure.linked(**{key: v[piece.rows] if v.ndim else v for key, v in linear.items()})
            each = FORMULAS[piece.kind](family, **piece.times)
            pm.Potential(variables.name(f"log_likelihood_{piece.kind}"), pt.sum(count * each))
    return model


def cox_model(posterior: LogPosterior, name: str) -> Any:
    """h(t) = exp(log_hazard[k] + η) in piece k, with η = X·β + frailty and a random walk for log_hazard.

    This is the Poisson trick: a unit's failures in piece k are Poisson, with mean exp(log_hazard[k] + η)
    times its time at risk there. Summed over the pieces that mean is exp(η)·H₀(t), with H₀ the baseline's
    cumulative hazard, so the table of units by pieces is never made:

    log-likelihood = failed·(log_hazard[k] + η) − exp(η)·(H₀(t) − H₀(entry))
    """
    structure = posterior.structure
    assert isinstance(structure, PiecewiseRegression)
    starts, positions = structure.piece_starts, structure.hazard_positions
    with _open(name) as model:
        variables = Variables(posterior)
        eta = _predictors(variables)[ETA.name]
        log_hazard = variables.reported(positions.ravel()).reshape(positions.shape)
        # Taken at the covariates' means, exp() stays finite when they are far from 0.
        centre = pt.mean(eta)
        rate = pt.exp(log_hazard + centre)
        total = totals_at_starts(rate, np.append(np.diff(starts), 0.0))
        for piece, count in signed_pieces(structure.merged_bounds):
            stratum, baseline = np.asarray(structure.merged_rows.strata)[piece.rows], {}
            for key, t in piece.times.items():
                k = piece_of(t, starts)
                baseline[key] = total[stratum, k] + rate[stratum, k] * (t - starts[k])
            unit = OnBaselineClock(eta[piece.rows] - centre, log_hazard[stratum, k] + centre)
            each = FORMULAS[piece.kind](unit, **baseline)
            pm.Potential(variables.name(f"log_likelihood_{piece.kind}"), pt.sum(count * each))
    return model


def _open(name: str) -> Any:
    """With a name, the model nests in any that is open."""
    return pm.Model(name) if name else pm.Model(model=None)


def _predictors(variables: Variables) -> dict[str, Any]:
    """Each on the scale of its link: a scalar, or one value for each distinct row."""
    structure = variables.structure
    rows, linear = structure.merged_rows, {}
    for name, predictor in structure.predictors.items():
        values = variables.reported(predictor.positions)
        linear[name] = values[0] if predictor.basis is None else (rows.designs[name] * values).sum(axis=1)
    if rows.groups is not None:
        linear[ETA.name] += variables.reported(structure.group_positions)[rows.groups]
    if rows.offset is not None:
        linear[ETA.name] += rows.offset
    for sd in structure.pooling_sds:
        variables.reported(np.array([sd]))
    if len(rows) <= _MOST_ROWS_KEPT:
        dims = variables.dims("distinct_row", range(len(rows)))
        linear[ETA.name] = pm.Deterministic(variables.name(ETA.name), linear[ETA.name], dims=dims)
    return linear

"""The PyMC model of a `Model` or a `Cox`."""

from typing import Any

import numpy as np

from bayes_lifetime.distributions.piecewise import OnBaselineClock, piece_of, totals_at_starts
from bayes_lifetime.libraries import library
from bayes_lifetime.likelihood.cox import PiecewiseRegression
from bayes_lifetime.likelihood.exposure import past_forms
from bayes_lifetime.likelihood.pieces import FORMULAS, signed_pieces
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.models.pymc_priors import Variables
from bayes_lifetime.posterior.changepoint import SummedOut
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.predictors.predictor import ETA, Rows

pm, pt = library("pymc"), library("pytensor.tensor")
_MOST_ROWS_KEPT = 1000  # a trace holds every draw of a Deterministic


def parametric_model(posterior: LogPosterior, name: str) -> Any:
    """T ~ family(η, θ), censored and truncated.

    η = X·β + Z·(group effects) + offset
    θ = a scalar with a prior, or link⁻¹(Z·γ) where it has a formula

    A row adds log f(t) if it failed at t, log S(t) if it was running, and log(S(l) − S(u)) if it failed in
    (l, u]. It takes away log(S(entry) − S(limit)), the chance of its being seen at all. A change point is
    summed out of all that, and then drawn from its conditional posterior at a uniform rank.

    Under cumulative exposure, t is the age at which the row's own η would have done the unit's damage so far.

    A family made of others has an η for each. A failure of known cause k adds log hₖ(t) + log S(t), or the
    log of that product's integral over (l, u]. Walls rule out mixtures out of order and falling splines.
    """
    structure = posterior.structure
    assert isinstance(structure, Regression)
    with _open(name) as model:
        variables = Variables(posterior)
        if isinstance(posterior, SummedOut):
            grid, x = posterior.potentials, pt.concatenate([variables.vector(), variables.effects(posterior)])
            pm.Potential(variables.name("log_likelihood_over_change_points"), grid.total(x))
            rank = pm.Uniform(variables.name("change_point_rank"))
            variables.report(
                np.arange(len(structure.names)),
                structure.to_reported @ grid.at_rank(x, rank)[: len(structure.names)],
            )
            return model
        values = {name: variables.reported(each.positions) for name, each in structure.predictors.items()}
        linear = _predictors(variables, values, posterior)
        for piece, count in signed_pieces(structure.merged_bounds):
            family = structure.linked(**{key: v[piece.rows] if v.ndim else v for key, v in linear.items()})
            each = piece.log_probability(family)
            pm.Potential(variables.name(f"log_likelihood_{piece.name}"), pt.sum(count * each))
        for test, rows in structure.wall_rows.items():
            is_allowed = getattr(structure.linked(**_linear(structure, values, rows)), test)()
            pm.Potential(variables.name(f"wall{test}"), pt.switch(pt.all(is_allowed), 0.0, -np.inf))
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
    starts, positions = structure.piece_starts, structure.hazard_positions[0]
    with _open(name) as model:
        variables = Variables(posterior)
        eta = _predictors(variables, {ETA.name: variables.reported(structure.eta.positions)}, posterior)[
            ETA.name
        ]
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


def competing_cox_model(posterior: LogPosterior, name: str) -> Any:
    """Cause c has the hazard exp(c.log_hazard[k] + X·β_c + frailty) in piece k, and a random walk of its own.

    A unit adds the log of its survival of every cause, and if it failed, the log hazard of its own. For a
    failure within an interval, that cause's incidence is summed over the pieces that the interval meets.
    """
    structure, likelihood = posterior.structure, posterior.structure.likelihood
    with _open(name) as model:
        variables = Variables(posterior)
        reported = variables.reported(np.arange(len(structure.names)))
        # At the covariates' means, exp() stays finite when they are far from 0.
        centred = (structure.to_whitened * reported).sum(axis=1)
        centred = likelihood.extended(pt.concatenate([centred, variables.effects(posterior)]))
        for term in likelihood.terms:
            pm.Potential(variables.name(f"log_likelihood_{term.name}"), term.value(centred))
    return model


def _open(name: str) -> Any:
    """With a name, the model nests in any that is open."""
    return pm.Model(name) if name else pm.Model(model=None)


def _linear(structure: Structure, values: dict[str, Any], rows: Rows) -> dict[str, Any]:
    """Each predictor on the scale of its link, from its coefficients: a scalar, or one value a row."""
    linear = {
        name: values[name][0] if each.basis is None else (rows.designs[name] * values[name]).sum(axis=1)
        for name, each in structure.predictors.items()
    }
    for name, (design, offset) in past_forms(rows.past).items():
        linear[name] = (design * values[ETA.name]).sum(axis=1) + offset
    return linear | {name: linear[name] + offset for name, offset in rows.offsets.items()}


def _predictors(variables: Variables, values: dict[str, Any], posterior: LogPosterior) -> dict[str, Any]:
    """The same for the distinct rows, with the groups' effects."""
    structure = variables.structure
    rows, linear = structure.merged_rows, _linear(structure, values, structure.merged_rows)
    for walk in structure.pooled:
        variables.reported(np.array([walk.sd]))
    if rows.groups is not None:
        effects = variables.effects(posterior)
        for block, k, levels, loading in structure.grouping.each_column(rows.groups):
            added = effects[block.places[k, levels]]
            linear |= {
                name: linear[name] + (added if (loading == 1).all() else added * loading)
                for name in block.targets
            }
    dims = variables.dims("distinct_row", range(len(rows))) if len(rows) <= _MOST_ROWS_KEPT else None
    for name in structure.etas if dims else ():
        linear[name] = pm.Deterministic(variables.name(name), linear[name], dims=dims)
    return linear

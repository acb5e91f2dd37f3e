"""How many of the running units fail within a horizon, and which."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import Floats, check_choice, check_level, check_positive, check_seed
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.repairs import RENEWAL
from bayes_lifetime.decisions.fleet import (
    MOST_REPAIRS,
    NONE_RUNNING,
    Fleet,
    as_fleet,
    identifying_columns,
    running_units,
    with_damage,
)
from bayes_lifetime.decisions.fleet_path import FleetPath
from bayes_lifetime.decisions.renewals import renewals
from bayes_lifetime.decisions.shipments import check_shipments, with_shipments
from bayes_lifetime.errors import DataError, DataWarning, ModelError, free_label, warn
from bayes_lifetime.fits.base import CAUSE, Fit
from bayes_lifetime.fits.kinds import check_distribution_fit, check_fit
from bayes_lifetime.maths.slicing import blocks, thinned

_UNWEIGHTED = (
    "This counts only the units in the data: their weights shaped the fit, but do not multiply them. For the "
    "whole population, give it as fleet=, with count=."
)
PERIOD = "period"
_BLOCK_CELLS = 100_000
_PILOT_DRAWS = 16
_LEAST_FUTURES, _MOST_FUTURES, _CHEAP_CELLS = 4000, 40_000, 1_000_000
_LEAST_RANKING_DRAWS, _RANKING_CELLS = 250, 20_000_000
_RANKING_COLUMNS = ("age", "count", "probability", "lower", "upper")


def forecast(
    fit: Fit,
    horizons: ArrayLike,
    fleet: Lifetimes | None = None,
    *,
    level: float = 0.95,
    seed: int | None = None,
    causes: Any = None,
    by: str | None = None,
    path: Any = None,
    warranty: Any = None,
    shipments: ArrayLike | None = None,
    at: Any = None,
    cost: float | None = None,
) -> pd.DataFrame:
    """The number of failures among running units within each horizon. A failed unit is not replaced.

    For data from `from_repairs` it is the number of repairs, of which a system can have several. The interval
    includes both chance and the uncertainty in the parameters.

    Args:
        fit: A posterior, or a maximum, which is used through its sampling distribution.
        horizons: How much older each unit gets, in the data's units.
        fleet: Its right-censored units are the running ones, each at its own age and covariates. By
            default, the fit's own data.
        level: Of the interval.
        seed: The same seed gives the same limits.
        causes: Where causes compete: as if only these acted.
        by: "cause" splits the real total: a row for each horizon and `cause`. With "period", each row
            counts only from the next shorter horizon.
        path: Covariates that every unit takes on, each row from the age `start`. Before the first row, and
            in what the path leaves out, a unit keeps its own.
        warranty: Only failures up to this age count.
        shipments: New units, one number for each unit of time to come. The first enter service now.
        at: Their covariates: one row, or one for each shipment. By default a typical unit's.
        cost: Of one failure. It adds the columns `cost, cost_lower, cost_upper`.

    Returns:
        `horizon, expected, lower, upper`. Its `attrs` hold the number of running `units`, the `seed`,
        the `level` and any `notes`.
    """
    fit, spans = check_fit(fit, "forecast")._only(causes), _check_horizons(fit, "horizons", horizons)
    if by is not None:
        check_choice("by=", by, (CAUSE, PERIOD))
    if by == CAUSE:
        fit._require_causes('by="cause"')
        if fit._acting is not None:
            raise ModelError('by="cause" splits the failures while all the causes act. Leave out causes=.')
    future = None if path is None else FleetPath(fit, path)
    running = _running(fit, fleet if future is None else future.completed(fleet))
    level, seed = check_level(level), check_seed(seed)
    data, notes = fit.model.data, [_UNWEIGHTED] * running._is_weighted
    limit = data._warranty(warranty, of_these_units=fleet is None)
    cost = None if cost is None else check_positive("cost", cost)
    _check_repairs(data, spans, limit, is_plain=by != CAUSE and path is None and causes is None)
    sizes = check_shipments(shipments, data._calendar.just_shipped if data._calendar and fleet is None else 0)
    everyone, waits = with_shipments(fit, running, sizes, at, notes)
    distinct, places = np.unique(spans, return_inverse=True)
    results = np.zeros((len(distinct), len(fit._causes) if by == CAUSE else 1, 3))
    # Each kind of repair is a process of its own, whatever the others do.
    parts = [fit._only([cause]) for cause in fit._causes] if by == CAUSE and data._is_process else [fit]
    for k, part in enumerate(parts if len(everyone) else ()):
        read = partial(as_fleet, part) if future is None else FleetPath(part, path).as_fleet
        reach = min(distinct[-1], max(limit - everyone.lower.max(), 0.0))
        units, values, question = read(everyone, reach, level)
        units = with_damage(part, units, fleet, running)
        units = replace(units, wait=waits, limit=limit, is_repaired=data._is_process).merged()
        found = _counts(part, units, values, distinct, level, seed, by if len(parts) == 1 else None)
        results[:, k : k + found.shape[1]] = found
        notes += question.notes * (part is fit)
    if not len(everyone):
        notes.append(NONE_RUNNING)
        warn(NONE_RUNNING, DataWarning)
    if by != PERIOD:  # simulation noise must not make a longer horizon look safer
        results = np.maximum.accumulate(results)
    most = np.inf if data._clock else everyone.count.sum()
    expected, lower, upper = np.minimum(results, most)[places].reshape(-1, 3).T
    table = pd.DataFrame({"horizon": spans.repeat(results.shape[1])})
    if by == CAUSE:
        table[CAUSE] = list(fit._causes) * len(spans)
    table = table.assign(expected=expected, lower=lower.astype(int), upper=upper.astype(int))
    if cost is not None:
        table = table.assign(cost=cost * expected, cost_lower=cost * lower, cost_upper=cost * upper)
    notes += [f"Only failures up to the age {limit:g} count."] * (limit < np.inf)
    notes += [f"This includes {sizes.sum():,.0f} new units, the first at age 0 now."] * bool(sizes.any())
    notes += ["Each row counts only from the horizon before it."] * (by == PERIOD)
    table.attrs = {"units": int(running.count.sum()), "seed": seed, "level": level, "notes": notes}
    table.attrs |= {"time_label": data.time_label, "by": by, "new_units": int(sizes.sum())}
    table.attrs["counted"] = "Repairs" if data._clock else "Failures"
    return table


def rank_by_risk(
    fit: Fit, horizon: float, fleet: Lifetimes | None = None, *, level: float = 0.95, causes: Any = None
) -> pd.DataFrame:
    """The running units, the likeliest to fail within the horizon first. Arguments are as in `forecast`.

    Returns:
        On the fleet's index: any `unit` column, the covariates, `age`, `count`, then the `probability`
        that one such unit fails, averaged over the parameters, with its `lower` and `upper` limits.
    """
    fit, spans = check_fit(fit, "rank_by_risk")._only(causes), _check_horizons(fit, "horizon", horizon)
    if len(spans) > 1:
        raise ModelError("rank_by_risk() takes one horizon, since the order can change with it.")
    running = running_units(fit, fleet)
    if not len(running):
        raise DataError(NONE_RUNNING)
    units, values, question = as_fleet(fit, running, spans[0], level)
    units = replace(units, limit=fit.model.data._warranty(None, of_these_units=fleet is None))
    units = with_damage(fit, units, fleet, running)
    values = thinned(values, max(_LEAST_RANKING_DRAWS, _RANKING_CELLS // len(units)))
    parts = []
    for some in blocks(len(units), len(values), 5 * _BLOCK_CELLS):
        risks = units.take(some).risks(values, spans[0])
        parts.append(np.vstack([risks.mean(axis=0), np.quantile(risks, _tails(level), axis=0)]))
    front = identifying_columns(running, question)
    table = front.rename(columns=lambda name: free_label(name, _RANKING_COLUMNS, front))
    table = table.assign(
        **dict(zip(_RANKING_COLUMNS, [units.age, units.count.astype(int), *np.hstack(parts)]))
    )
    table = table.iloc[np.argsort(-table["probability"].to_numpy(), kind="stable")]
    table.attrs = {"horizon": float(spans[0]), "level": question.level, "notes": list(question.notes)}
    return table


def _running(fit: Any, fleet: Lifetimes | None) -> Lifetimes:
    running = running_units(fit, fleet)
    if fleet is not None and fleet._is_weighted:
        warn(_UNWEIGHTED, DataWarning)
    return running


def _check_horizons(fit: Fit, name: str, horizons: ArrayLike) -> Floats:
    spans = fit.model.data._ages(name, horizons)
    if (spans < 0).any():
        raise ModelError(f"A horizon is a length of time from now, so not negative; got {spans.min():g}.")
    return spans


def _check_repairs(data: Lifetimes, spans: Floats, limit: float, is_plain: bool) -> None:
    if data._clock and min(spans.max(), limit) == np.inf:
        raise ModelError("Repairs go on for ever, so the horizon must be finite.")
    if data._clock == RENEWAL and (limit < np.inf or not is_plain):
        raise ModelError(
            "A renewal restarts the age and every cause, so its forecast takes no warranty=, path= or "
            'causes. Leave them out, or use clock="age".'
        )


def _counts(
    fit: Any, units: Fleet, values: Floats, horizons: Floats, level: float, seed: int, by: str | None
) -> Floats:
    """Horizons by causes by the expected number and its limits."""
    if fit.model.data._clock == RENEWAL:
        totals = renewals(check_distribution_fit(fit, "forecast"), units, values, horizons, seed)
        totals = np.diff(totals, prepend=0) if by == PERIOD else totals
        limits = np.quantile(totals, _tails(level), axis=0, method="inverted_cdf")
        return np.column_stack([totals.mean(axis=0), *limits])[:, None]
    results = []
    for since, horizon in zip(np.append(0.0, horizons) if by == PERIOD else [0.0] * len(horizons), horizons):
        few = units.representatives(thinned(values, _PILOT_DRAWS), horizon, since)
        results.append(
            _failures(few, values, since, horizon, level, np.random.default_rng(seed), by == CAUSE)
        )
    if units.is_repaired and np.max(results) >= MOST_REPAIRS / len(values):
        raise ModelError(
            "For some plausible parameter values the number of repairs explodes within the horizon. Choose a "
            "shorter one, or state what you know with priors=."
        )
    return np.array(results)


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def _failures(
    units: Fleet,
    values: Floats,
    since: float,
    horizon: float,
    level: float,
    rng: np.random.Generator,
    by_cause: bool,
) -> Floats:
    """The expected number and its limits, from futures that each take one draw and then toss every unit."""
    futures = np.clip(_CHEAP_CELLS // len(units), _LEAST_FUTURES, _MOST_FUTURES)
    repeats = -(-futures // len(values))
    count, expected, totals = units.count.astype(np.int64), np.zeros(1), []
    for some in blocks(len(values), len(units), _BLOCK_CELLS // (20 if by_cause else 1)):
        risks = (
            units.risks_by_cause(values[some], horizon)
            if by_cause
            else units.risks(values[some], horizon, since)[None]
        )
        expected = expected + risks.sum(axis=1) @ units.count / len(values)
        if units.is_repaired:
            totals.append(
                [rng.poisson(np.minimum(own @ count, 1e18), (repeats, len(own))).ravel() for own in risks]
            )
        else:
            totals.append(
                [rng.binomial(count, own, (repeats, *own.shape)).sum(axis=2).ravel() for own in risks]
            )
    limits = np.quantile(np.hstack(totals), _tails(level), axis=1, method="inverted_cdf")
    return np.column_stack([expected, *limits])

"""The maximum over a change point that has a formula, by searching along one line after another."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.pilot import LEAST_FAILURES
from bayes_lifetime.likelihood.regression import Regression
from bayes_lifetime.likelihood.rough_scale import near_bounds
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.optimize.maximum import Optimum, Search, best_of
from bayes_lifetime.posterior.log_posterior import LogPosterior

_NOT_GLOBAL = (
    "The likelihood jumps whenever a unit's change point passes its failure, so this is the highest maximum "
    "that was found, and there may be a higher. The coefficients of the change point have profile limits, "
    "and the other errors treat them as known; sample() does not."
)


def search(posterior: LogPosterior, near: Floats | None, find: Search) -> Optimum | None:
    structure = posterior.structure
    free = [
        i for i in structure.jumping if i not in structure.scalars and posterior.is_free(structure.names[i])
    ]
    if not free:
        return None
    assert isinstance(structure, Regression)
    predictor = next(each for each in structure.predictors.values() if free[0] in each.positions)
    name, bounds = predictor.parameter.name, near_bounds(structure.merged_bounds)
    design, count = structure.merged_rows.others[name][bounds.failed], bounds.count[bounds.failed]
    columns, names = design[:, free - predictor.positions[0]], [structure.names[i] for i in free]
    ages = np.log(bounds.rough_times(True)[bounds.failed] - structure.family._origin(posterior.fixed))
    ages -= design @ [posterior.fixed.get(structure.names[i], 0.0) for i in predictor.positions]

    whole = LogPosterior(structure, posterior.priors)

    def is_allowed(values: Floats) -> np.ndarray:
        after = (ages > values @ columns.T) @ count
        return np.minimum(after, count.sum() - after) >= LEAST_FAILURES

    def held_at(values: Floats, start: Floats | None) -> Optimum:
        held = dict(zip(names, values.tolist()))
        optimum = find(replace(posterior, fixed={**posterior.fixed, **held}), start)
        value = optimum.value if optimum.failure is None and is_allowed(values) else -np.inf
        if posterior.priors is not None and value > -np.inf:
            value = float(whole.values(whole.prior.locate(optimum.parameters)[None])[0])
        return replace(optimum, value=value, held={**optimum.held, **held})

    if near is None:  # from the best change point that all units share
        designs = {key: each for key, each in structure.designs.items() if key != name}
        shared = Regression(structure.data, structure.family, designs, structure.grouping)
        fixed = {key: value for key, value in posterior.fixed.items() if key in shared.names}
        common = find(LogPosterior(shared, None if posterior.priors is None else {}, fixed), None).held[name]
        start = np.linalg.lstsq(columns, np.full(len(columns), np.log(common) + 1e-12))[0]
    best = held_at(start if near is None else (structure.to_reported @ near)[free], near)
    # These move the change point of one kind of unit alone; those move uncorrelated combinations of all.
    alone = np.linalg.pinv(columns[qr(columns.T, mode="r", pivoting=True)[1][: len(free)]])
    directions, reached = [*alone.T, *np.linalg.pinv(np.linalg.qr(columns, mode="r")).T], None
    while reached is None or best.value > reached + 1e-6:
        reached = best.value
        for direction in directions:
            here, rates = np.array([best.held[each] for each in names]), columns @ direction
            moving = np.abs(rates) > 1e-9
            crossings = thinned(np.unique((ages - columns @ here)[moving] / rates[moving]), 300)
            values = here + np.add.outer(crossings, [-1e-9, 1e-9]).reshape(-1, 1) * direction
            values = values[is_allowed(values)]
            reported = np.tile(structure.to_reported @ best.parameters, (len(values), 1))
            reported[:, free] = values
            with np.errstate(all="ignore"):
                effects = np.tile(posterior.effects_at(best.parameters), (len(values), 1))
                order = np.argsort(
                    -posterior.likelihood.values(np.hstack([reported @ structure.to_whitened.T, effects]))
                )
            tried = [*values[order[:2]], *thinned(values, 10 if near is None else 0)]
            best = best_of([best, *(held_at(each, best.parameters) for each in tried)])
    return best.noting(_NOT_GLOBAL)

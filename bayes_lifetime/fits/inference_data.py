"""A posterior as ArviZ's container, with the groups that PyMC cannot make for a Potential."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import free_label
from bayes_lifetime.likelihood.replicates import Replicates, Replicator
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.likelihood.units import Units, untied
from bayes_lifetime.maths.slicing import blocks
from bayes_lifetime.sampling.arviz_versions import container, variable_name

MOST_CELLS = 20_000_000  # units times draws: 160 MB a group
_DRAW = ("chain", "draw")


def inference_data(posterior: Any) -> Any:
    run, structure = posterior._run, posterior._structure
    shape, is_prior = run.draws.shape[:2], run.method == "prior"
    coords = {name: np.arange(size) for name, size in zip(_DRAW, shape)}

    def by_draw(arrays: dict[str, Any]) -> xr.Dataset:
        return xr.Dataset({name: (_DRAW, np.array(array)) for name, array in arrays.items()}, coords)

    names = [free_label(variable_name(name), _DRAW, structure.all_names) for name in structure.all_names]
    groups = {"prior" if is_prior else "posterior": by_draw(dict(zip(names, np.moveaxis(run.draws, 2, 0))))}
    if run.statistics:
        groups["sample_stats"] = by_draw(run.statistics)
    values = posterior._uncertainty.points
    # With weights, ArviZ would score the units as if they had none.
    if structure.data._is_weighted or structure.data.count.sum() * len(values) > MOST_CELLS:
        return container(groups)

    units = Units(structure)
    each = units.each()
    labels = {"unit": _coordinate(units.labels[each])}

    def by_unit(array: np.ndarray) -> xr.Dataset:
        return xr.Dataset({"time": ((*_DRAW, "unit"), array.reshape(*shape, -1))}, coords | labels)

    if not is_prior:
        log_likelihood = np.vstack([untied(block) for _, block in units.log_likelihoods(values)])
        groups["log_likelihood"] = by_unit(log_likelihood.T[:, each])
    if structure.data._is_process:  # a history is not one time
        return container(groups)
    replicator = Replicator(structure, crowds=False)
    observed = _last_times(structure, replicator, replicator.observed())[0]
    groups["observed_data"] = xr.Dataset({"time": ("unit", observed)}, labels)
    rng, times = np.random.default_rng([run.seed, 1]), np.empty((len(values), len(each)))
    with np.errstate(all="ignore"):
        for some in blocks(len(values), len(replicator.rows)):
            times[some] = _last_times(structure, replicator, replicator.draw(values[some], rng))
    groups["prior_predictive" if is_prior else "posterior_predictive"] = by_unit(times)
    return container(groups)


def _coordinate(labels: pd.Index) -> np.ndarray:
    """The user's labels where they can serve, as netCDF and ArviZ's selections need; otherwise 0, 1, ..."""
    if labels.is_unique and labels.inferred_type in ("integer", "string") and not labels.hasnans:
        return np.array(labels.tolist())
    return np.arange(len(labels))


def _last_times(structure: Structure, replicator: Replicator, seen: Replicates) -> Floats:
    """Draws by units: the age at failure or censoring, or the middle of the interval in which it failed."""
    origin = np.maximum(structure.bounds.entry[seen.rows], 0.0 if structure.positive_times else -np.inf)
    lower = np.maximum(seen.lower, origin)
    lower = np.where(lower > -np.inf, lower, seen.upper)
    times = np.where(seen.upper < np.inf, (lower + seen.upper) / 2, lower)
    return np.maximum.reduceat(np.where(seen.count > 0, times, -np.inf), np.unique(replicator.first), axis=1)

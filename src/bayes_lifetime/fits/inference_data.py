"""A posterior as ArviZ's container."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_lifetime.inference.stack import container, variable_name


def inference_data(posterior: Any) -> Any:
    run, names = posterior._run, posterior._structure.names
    coords = {"chain": np.arange(run.draws.shape[0]), "draw": np.arange(run.draws.shape[1])}

    def by_draw(arrays: dict[str, Any]) -> xr.Dataset:
        return xr.Dataset(
            {name: (("chain", "draw"), np.array(array)) for name, array in arrays.items()}, coords
        )

    draws = by_draw({variable_name(name): run.draws[..., i] for i, name in enumerate(names)})
    groups = {"prior" if run.method == "prior" else "posterior": draws}
    if run.statistics:
        groups["sample_stats"] = by_draw(run.statistics)
    return container(groups)

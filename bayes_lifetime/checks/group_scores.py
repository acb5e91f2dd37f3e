"""The likelihood of each whole group, as if it were new: with its own effects integrated out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitError, ModelError
from bayes_lifetime.fits.posterior import Posterior
from bayes_lifetime.likelihood.effects import Integrator
from bayes_lifetime.likelihood.units import Units
from bayes_lifetime.maths.slicing import thinned

_MOST_DRAWS, _LEAST_DRAWS, _WORK = 1000, 200, 2e7  # the work is draws times rows


class WholeGroups(Units):
    """Each level of a column in the place of a unit."""

    def __init__(self, posterior: Posterior, column: Any) -> None:
        self.structure, data = posterior._structure, posterior.model.data
        self.noun = data._table.resolve(column)
        labels = data._table.frame[self.noun]
        data._refuse(
            labels.isna().to_numpy(),
            f"Column {self.noun!r} is blank",
            "Fill it in, or fit without those rows.",
        )
        self.codes, levels = pd.factorize(labels, sort=True)
        if len(levels) < 2:
            raise ModelError(
                f"{self.noun!r} has only one level, so leaving it out leaves nothing to predict from."
            )
        self.labels, self.count = pd.Index(levels, name=self.noun), np.ones(len(levels))
        self.plural, self.remedy, self._owners = f"whole levels of {self.noun}", "", self._inner_blocks()

    def log_likelihoods(self, values: Floats) -> Iterator[tuple[slice, Floats]]:
        if self._owners:
            values = thinned(values, int(np.clip(_WORK // len(self.codes), _LEAST_DRAWS, _MOST_DRAWS)))
        yield slice(0, len(self)), self._by_draw(values)

    def _inner_blocks(self) -> dict[Any, np.ndarray]:
        """Those whose every group lies within one level, each with those levels."""
        found, groups = {}, self.structure.rows.groups
        for block, own in zip(self.structure.grouping.blocks, groups.levels.T) if groups else ():
            owners = np.zeros(len(block.levels), dtype=np.intp)
            owners[own] = self.codes
            if (owners[own] == self.codes).all():
                found[block] = owners
        return found

    def _by_draw(self, values: Floats) -> Floats:
        structure, total = self.structure, np.zeros((len(self), len(values)))
        if not self._owners:
            for rows in np.array_split(
                np.arange(len(self.codes)), 1 + len(self.codes) * len(values) // 10**6
            ):
                np.add.at(
                    total,
                    self.codes[rows],
                    (structure.pointwise(values, rows) * structure.bounds.count[rows]).T,
                )
            return total
        places = np.concatenate([block.places.ravel() for block in self._owners])
        owners = np.concatenate([np.tile(own, block.width) for block, own in self._owners.items()])
        first, of_row = next(iter(self._owners)), structure.merged_rows.groups
        assert of_row is not None
        of_rows = self._owners[first][of_row.levels[:, structure.grouping.blocks.index(first)]]
        integrator, n = Integrator(structure.likelihood, structure.grouping), len(structure.names)
        with np.errstate(all="ignore"):
            for k, draw in enumerate(values):
                parameters = structure.to_whitened @ draw[:n]
                if (mode := integrator.mode(parameters, draw[n:], list(self._owners))) is None:
                    raise FitError(
                        "For some draws a group's effects have no mode. Give the model tighter priors."
                    )
                total[:, k] = integrator.by_group(parameters, mode, places, owners, of_rows)
        return total

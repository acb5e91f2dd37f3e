"""The log-likelihood of whole units: a count is that many units, and start-stop rows add up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.likelihood.replicates import check_lives
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.maths.slicing import blocks

_TIES = 5


class Units:
    """The kinds of unit in a model's data; the units of one kind have the same rows.

    Attributes:
        count: How many units there are of each kind.
        labels: Each kind's value of the `unit` column, or else its label in the index.
        noun: Which of the two they are: "unit" or "row".
    """

    plural, remedy = "units", ", and pass refit=True for the exact score"

    def __init__(self, structure: Structure) -> None:
        self.structure, data = structure, structure.data
        self.count, self.labels = data.count, data.index
        self._rows, self._starts = np.arange(len(data)), np.arange(len(data) + 1)
        self.noun = "unit" if "unit" in data.columns else "row"
        if "unit" in data.columns:
            # Where the counts of a unit's rows differ, its k-th copy has the rows with a count of k or more.
            rows = pd.DataFrame({"unit": data._unit_codes, "count": data.count, "row": self._rows})
            kinds = (
                rows[["unit", "count"]].drop_duplicates().sort_values(["unit", "count"], ignore_index=True)
            )
            self.count = (kinds["count"] - kinds.groupby("unit")["count"].shift(fill_value=0)).to_numpy()
            pairs = kinds.reset_index(names="kind").merge(rows, on="unit", suffixes=("_needed", ""))
            pairs = pairs[pairs["count"] >= pairs["count_needed"]].sort_values(["kind", "row"])
            self._rows = pairs["row"].to_numpy()
            self._starts = np.searchsorted(pairs["kind"], np.arange(len(kinds) + 1))
            self.labels = pd.Index(data._table.frame[data.columns["unit"]])[self._rows[self._starts[:-1]]]

    def __len__(self) -> int:
        return len(self.count)

    def rows_of(self, kind: int) -> np.ndarray:
        return self._rows[self._starts[kind] : self._starts[kind + 1]]

    def each(self) -> np.ndarray:
        """The kind of every single unit."""
        check_lives(int(self.count.sum()))
        return np.repeat(np.arange(len(self)), self.count.astype(np.int64))

    def log_likelihoods(self, values: Floats) -> Iterator[tuple[slice, Floats]]:
        """Blocks of kinds, each with the log-likelihood of one unit: kinds by draws."""
        for kinds in blocks(len(self), len(values) * int(np.diff(self._starts).max())):
            starts = self._starts[kinds.start : kinds.stop + 1]
            by_row = self.structure.pointwise(values, self._rows[starts[0] : starts[-1]])
            yield kinds, np.ascontiguousarray(np.add.reduceat(by_row, starts[:-1] - starts[0], axis=1).T)


def untied(log_likelihood: Floats) -> Floats:
    """Units by draws, spread in the ninth digit where a unit's lowest values are all equal.

    Pareto smoothing fits a tail to those values, and ArviZ 1 raises an error on a tail of no width.
    """
    lowest = log_likelihood.min(axis=1, keepdims=True)
    tied = ((log_likelihood <= lowest + 1e-13).sum(axis=1, keepdims=True) >= _TIES) & np.isfinite(lowest)
    if not tied.any():
        return log_likelihood
    spread = np.random.default_rng(0).permutation(np.linspace(-1e-9, 1e-9, log_likelihood.shape[1]))
    return log_likelihood + np.where(tied, np.maximum(1, np.abs(lowest)), 0.0) * spread

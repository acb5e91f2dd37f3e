"""The independent observations of a robust variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import ModelError


@dataclass(frozen=True, eq=False)
class Clusters:
    """The levels of a column, or else the units.

    Attributes:
        codes: Each row's cluster, numbered from 0.
        copies: How many independent clusters each stands for: a unit with a count is several.
    """

    column: str | None
    codes: np.ndarray
    copies: Floats

    @classmethod
    def of(cls, data: Lifetimes, column: Any = None) -> "Clusters":
        if column is None:
            units = data._unit_codes
            return cls(None, units, pd.Series(data.count).groupby(units).max().to_numpy())
        if not isinstance(column, str):
            raise ModelError(f"cluster= takes the name of one column; got {type(column).__name__}.")
        name = data._table.resolve(column)
        codes, levels = pd.factorize(data._with_labels([name])._table.frame[name])
        data._refuse(
            codes < 0, f"Column {name!r} is blank", "Name the cluster of every row, or remove the rows."
        )
        return cls(name, codes, np.ones(len(levels)))

    def __len__(self) -> int:
        return int(self.copies.sum())

    def errors(self, parts: Floats) -> Floats:
        """From each row's part in some errors, errors by rows, to clusters by errors.

        Their cross-product is the robust covariance.
        """
        sums = [np.bincount(self.codes, row, len(self.copies)) for row in parts]
        return (np.reshape(sums, (len(parts), len(self.copies))) / np.sqrt(self.copies)).T

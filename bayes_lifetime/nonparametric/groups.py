"""The groups that `by=` and `strata=` name."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import free_label

Columns = str | Sequence[str] | None


def column_names(data: Lifetimes, columns: Columns) -> tuple[str, ...]:
    """One column, a list of them or None, as checked names."""
    if columns is None:
        return ()
    names = columns if isinstance(columns, list | tuple) else [columns]
    return tuple(dict.fromkeys(data._table.resolve(name) for name in names))


@dataclass(frozen=True, eq=False)
class Groups:
    """The combinations of some columns that occur, in sorted order. No columns make one group.

    Attributes:
        codes: Each row's group, numbered from 0.
        levels: One row for each group.
    """

    codes: np.ndarray
    levels: pd.DataFrame

    @classmethod
    def of(cls, data: Lifetimes, names: Sequence[str]) -> "Groups":
        """The groups of data that have no blank in these columns."""
        if not names:
            return cls(np.zeros(len(data), dtype=np.intp), pd.DataFrame(index=pd.RangeIndex(1)))
        frame = data._table.frame[list(names)].reset_index(drop=True)
        codes = frame.groupby(list(names), observed=True).ngroup().to_numpy(dtype=np.intp)
        example = np.empty(codes.max() + 1, dtype=np.intp)
        example[codes] = np.arange(len(codes))
        return cls(codes, frame.iloc[example].reset_index(drop=True))

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def labels(self) -> list[str]:
        return [", ".join(map(str, row)) for row in self.levels.itertuples(index=False)]

    def rows(self) -> list[np.ndarray]:
        """The positions of each group's rows."""
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(np.bincount(self.codes))[:-1])

    def label(self, codes: np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
        """A table whose rows belong to these groups, with the groups' columns in front."""
        if not len(self.levels.columns):
            return table
        front = self.levels.iloc[codes].reset_index(drop=True)
        front.columns = [free_label(name, table.columns, front.columns) for name in front.columns]
        return pd.concat([front, table], axis=1)

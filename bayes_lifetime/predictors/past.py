"""The steps of stress that a unit went through before each of its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.bounds import successive_rows
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.errors import ModelError

MOST_STEPS = 100
_NO_STEP = -600.0  # the log of a length that adds nothing


@dataclass(frozen=True, eq=False)
class Past:
    """Earlier step k is worth exp(`design[:, k]`·β + `offset[:, k]`) of time at the row's own covariates.

    Attributes:
        start: The age at which the row begins.
    """

    design: Floats
    offset: Floats
    start: Floats

    @classmethod
    def of(cls, data: Lifetimes, design: Floats, offset: Floats | None) -> "Past":
        """From the rows of η. A unit's steps at equal covariates count as one, so a cycle stays short."""
        _refuse_gaps(data)
        units, start = data._unit_codes, np.maximum(data.entry, 0.0)
        own = np.column_stack([design, np.zeros(len(data)) if offset is None else offset])
        order = np.lexsort((data.lower, data.entry, units))
        kinds = pd.factorize(
            np.unique(np.column_stack([units, own])[order], axis=0, return_inverse=True)[1].ravel()
        )[0]
        firsts = pd.Series(kinds).groupby(units[order]).transform("first").to_numpy()
        steps, is_earlier = kinds - firsts, data._is_carried_on[order]
        if (width := steps[is_earlier].max(initial=-1) + 1) > MOST_STEPS:
            raise ModelError(
                f"A unit goes through {width:,} different settings, and the limit for cumulative exposure is "
                f"{MOST_STEPS}. Round the stress to fewer levels."
            )
        lengths = np.where(steps[:, None] == np.arange(width), (data.lower - start)[order, None], 0.0)
        before = pd.DataFrame(lengths).groupby(units[order]).shift(fill_value=0.0)
        lengths = before.groupby(units[order]).cumsum().to_numpy(dtype=float) if width else lengths
        settings = own[order][np.unique(kinds, return_index=True)[1]]
        change = own[order, None] - settings.take(firsts[:, None] + np.arange(width), axis=0, mode="clip")
        change[lengths <= 0] = 0.0
        logs = np.log(lengths, out=np.full(lengths.shape, _NO_STEP), where=lengths > 0)
        return cls(change[..., :-1], change[..., -1] + logs, start[order])[np.argsort(order)]

    def __getitem__(self, rows: Any) -> "Past":
        return Past(self.design[rows], self.offset[rows], self.start[rows])

    def or_none(self, rows: np.ndarray) -> "Past":
        """Those of these rows, where -1 stands for a new unit."""
        taken, is_new = self[rows], rows < 0
        taken.design[is_new], taken.offset[is_new], taken.start[is_new] = 0.0, _NO_STEP, 0.0
        return taken

    def columns(self) -> list[np.ndarray]:
        return [*self.design.reshape(len(self.start), -1).T, *self.offset.T, self.start]


def changes_within_a_unit(data: Lifetimes, columns: list[np.ndarray]) -> bool:
    if "unit" not in data.columns:
        return False
    earlier, later = successive_rows(data._unit_codes, data.entry, data.lower)
    return any((column[earlier] != column[later]).any() for column in columns)


def _refuse_gaps(data: Lifetimes) -> None:
    earlier, later = successive_rows(data._unit_codes, data.entry, data.lower)
    reached = np.zeros(len(data))
    reached[later] = data.lower[earlier]
    data._refuse(
        data.entry > reached * (1 + 1e-9),
        "A unit's history has a gap, so its damage is not known,",
        "Cumulative exposure needs a row for every age from 0 on, with no covariate blank. For a rest, take "
        "its length off the later ages.",
    )
    data._refuse(
        np.isin(np.arange(len(data)), later[data.count[later] > data.count[earlier]]),
        "More units go on than reached the step,",
        "Correct the counts, so that every unit has a whole history.",
    )

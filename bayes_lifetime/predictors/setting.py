"""Whom a prediction is for, where that is more than a row of covariates: a path, a population, or both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, check_answer_size
from bayes_lifetime.data.table import as_table
from bayes_lifetime.errors import DataError, ModelError, listing
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.periods import PERIOD

START, _STOP = "start", "stop"


@dataclass(frozen=True, eq=False)
class Setting:
    """How the rows of a frame of covariates make up answers: answers by members by stretches of age.

    Attributes:
        shares: Of the members, in each answer's population.
        starts: The age after which each stretch holds. The first is -inf.
        since: The age before which the covariates are not known.
        changing: The covariates that differ between the stretches.
        averaged: Those that take each member's own value.
        holds_period: Whether the model reads the period of `split`, which here stays the same at every age.
    """

    shares: Floats = field(default_factory=lambda: np.ones(1))
    starts: Floats = field(default_factory=lambda: np.array([-np.inf]))
    since: float = -np.inf
    changing: tuple[str, ...] = ()
    averaged: tuple[str, ...] = ()
    holds_period: bool = False

    @property
    def size(self) -> int:
        """The rows of one answer."""
        return len(self.shares) * len(self.starts)

    def rows_of(self, answers: Any) -> np.ndarray:
        own = np.arange(self.size).reshape(len(self.shares), -1)
        return self.size * np.asarray(answers)[:, None, None] + own

    def shown(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A row for each answer, with the covariates that have one value in it."""
        if self.size == 1 and not self.averaged:
            return frame
        return frame.iloc[:: self.size].drop(columns=[*self.changing, *self.averaged]).reset_index(drop=True)

    def words(self) -> list[str]:
        """For a note or a heading."""
        said = []
        if self.changing:
            ages = ", ".join(f"{age:.5g}" for age in self.starts[1:4]) + ", …" * (len(self.starts) > 4)
            said.append(f"with a change of {', '.join(self.changing)} at {ages}")
        if self.averaged:
            said.append(f"averaged over the data's {', '.join(self.averaged)}")
        return said

    def notes(self) -> list[str]:
        notes = [f"This is one unit's life, {self.words()[0]}."] if self.changing else []
        if self.averaged:
            notes.append(
                f"This is for the population, not for a typical unit: each unit of the data keeps its own "
                f"{listing(self.averaged)}, and their survival curves are averaged. The interval takes that "
                "mix of units as known."
            )
        if self.holds_period:
            notes.append(
                f"The {PERIOD} is held at one value for every age, though a real unit passes through them "
                f"all. For that unit, give path= with a row for each {PERIOD}."
            )
        return notes


def read_setting(covariates: Covariates, at: Any, path: Any, average: Any) -> tuple[pd.DataFrame, Setting]:
    """The checked rows of covariates behind all the answers, and how they are laid out."""
    if not isinstance(average, bool | np.bool_):
        raise ModelError(f"average is True or False; got {average!r}.")
    holds_period = path is None and PERIOD in covariates.names and "unit" in covariates.data.columns
    if path is None and not average:
        return covariates.frame(at), Setting(holds_period=holds_period)
    starts = np.array([-np.inf])
    if path is not None:
        if at is not None:
            raise ModelError("Give at= or path=, not both. A covariate that stays the same goes in the path.")
        at, starts = _read_path(covariates, path)
    at = _stated(covariates, at) if average else at
    frame = covariates.frame(at) if path is None else _frame(covariates, at, starts)
    changing = tuple(name for name in frame if path is not None and frame[name].nunique(dropna=False) > 1)
    averaged = tuple(name for name in covariates.names if name not in at) if average else ()
    members, shares = _members(covariates, averaged)
    setting = Setting(shares, np.append(-np.inf, starts[1:]), starts[0], changing, averaged, holds_period)
    check_answer_size(len(frame), len(shares), "settings", "kinds of unit")
    answer, member, stretch = np.indices((len(frame) // len(starts), len(shares), len(starts))).reshape(3, -1)
    frame = frame.iloc[answer * len(starts) + stretch].reset_index(drop=True)
    for name in averaged:
        frame[name] = members[name].array.take(member)
    return frame, setting


def stated_path(covariates: Covariates, path: Any) -> tuple[pd.DataFrame, Floats]:
    """Only the covariates that a path states, checked, and the age at which each of its rows begins."""
    at, starts = _read_path(covariates, path)
    at = _stated(covariates, at)
    frame = _frame(covariates, at, starts)
    return frame[[name for name in frame if name in at]], starts


def _frame(covariates: Covariates, at: Any, starts: Floats) -> pd.DataFrame:
    """A row for each stretch of a path."""
    try:
        frame = covariates.frame(at)
    except DataError as error:
        raise DataError(str(error).replace("at=", "path=")) from None
    if len(frame) not in (1, len(starts)):
        raise DataError(f"The lists in path= must be as long as its {START!r}, one value for each stretch.")
    return frame.iloc[np.arange(len(starts)) % len(frame)]


def _read_path(covariates: Covariates, path: Any) -> tuple[Any, Floats]:
    """The path as an `at`, and the ages at which its rows begin."""
    is_dict = isinstance(path, Mapping)
    if isinstance(path, list):
        path = pd.DataFrame(path)
    columns = dict(path) if is_dict else dict((path := as_table(path, [START])).frame.items())
    if START not in columns:
        raise DataError(
            f"path= needs a column {START!r}, the age from which each row holds, as in "
            '{"start": [0, 500], "load": [1, 2]}.'
        )
    starts = covariates.data._ages(f"The {START} of path=", columns[START])
    if (np.diff(starts) <= 0).any() or starts[-1] == np.inf:
        raise DataError(
            f"In path=, each {START!r} must be later than the one before: it is one unit's story."
        )
    if _STOP in columns and _STOP not in covariates.names:
        stops = np.atleast_1d(columns[_STOP])[:-1]
        if len(stops) and not np.array_equal(covariates.data._ages(_STOP, stops), starts[1:]):
            raise DataError(
                f"In path=, a row holds until the next one's {START!r}. Fill the gaps, or drop {_STOP!r}."
            )
    kept = {name: v for name, v in columns.items() if name in covariates.names or name not in (START, _STOP)}
    return kept if is_dict else path, starts


def _stated(covariates: Covariates, at: Any) -> dict[str, Any]:
    """`at` as a dict by the data's names, which alone can leave covariates out."""
    if at is None or isinstance(at, Mapping | pd.Series):
        return {
            covariates.data._table.find(name) or name: v for name, v in ({} if at is None else at).items()
        }
    table = as_table(at, covariates.names)
    if not len(table.frame):
        raise DataError("at= has no rows. Leave it out to average over every covariate.")
    found = {name: table.find(name) for name in covariates.names}
    return {name: table.frame[column] for name, column in found.items() if column is not None}


def _members(covariates: Covariates, names: tuple[str, ...]) -> tuple[pd.DataFrame, Floats]:
    """The distinct values that the data's units have in these columns, and the share with each."""
    if not names:
        return pd.DataFrame(), np.ones(1)
    data = covariates.data
    frame = data._table.frame[list(names)].reset_index(drop=True)
    if "unit" in data.columns:
        levels = frame.groupby(data._unit_codes).nunique().max()
        if changing := [name for name in names if levels[name] > 1]:
            raise ModelError(
                f"{listing(changing)} changes within a unit's life, so a unit has no one value to be "
                "averaged over. State it in at=, or in path=."
            )
    sizes = pd.Series(data._unit_sizes).groupby([frame[name] for name in names], observed=True).sum()
    sizes = sizes[sizes > 0]
    return sizes.index.to_frame(index=False), (sizes / sizes.sum()).to_numpy()

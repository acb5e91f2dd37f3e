"""Several structures as one that predicts. A draw is the number of its member, then that one's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.by_draw import ByDraw, Share
from bayes_lifetime.distributions.family import Family
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.likelihood.structure import Structure
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.predictor import Rows
from bayes_lifetime.spelling import value_key


@dataclass(frozen=True, eq=False)
class AveragedRows:
    """The same units, as each member reads them."""

    members: tuple[Rows, ...]

    def __len__(self) -> int:
        return len(self.members[0])

    @property
    def groups(self) -> Any:
        return next((rows.groups for rows in self.members if rows.groups is not None), None)

    def take(self, chosen: Any) -> "AveragedRows":
        return AveragedRows(tuple(rows.take(chosen) for rows in self.members))

    def columns(self) -> list[np.ndarray]:
        return [column for rows in self.members for column in rows.columns()]


class AveragedStructure:
    """The part of a `Structure` that predictions and decisions use. It has no likelihood."""

    family = Family

    def __init__(self, members: Sequence[Structure]) -> None:
        self.members, self.width = members, 1 + max(len(each.all_names) for each in members)
        self.covariates = _all_covariates([each.covariates for each in members])
        self.parts = tuple(part for each in members for part in each.parts)
        self.data = self.covariates.data
        self.positive_times = all(each.positive_times for each in members)
        self.last_time = min(each.last_time for each in members)
        pooled = [each.grouping for each in members if each.grouping]
        if len(groups := dict.fromkeys(", ".join(each.columns) for each in pooled)) > 1:
            raise ModelError(
                f"These fits pool over different columns, {listing(groups)}. Give them one group=."
            )
        self.grouping = pooled[0] if pooled else members[0].grouping
        keys = [[value_key(cause) for cause in each.causes] for each in members]
        is_shared = all(set(own) == set(keys[0]) for own in keys)
        self.causes = members[0].causes if is_shared else ()
        self._places = [tuple(map(own.index, keys[0])) if is_shared else () for own in keys]

    @property
    def scale(self) -> Any:
        return self.members[0].scale

    def values(self, draws: Sequence[Floats]) -> Floats:
        """From each member's own draws."""
        padded = (np.pad(own, ((0, 0), (0, self.width - 1 - own.shape[1]))) for own in draws)
        return np.vstack([np.column_stack([np.full(len(own), k), own]) for k, own in enumerate(padded)])

    def rows_at(self, frame: pd.DataFrame) -> AveragedRows:
        return AveragedRows(tuple(each.rows_at(frame) for each in self.members))

    def n_new_groups(self, rows: Any) -> int:
        return max(each.n_new_groups(own) for each, own in zip(self.members, rows.members))

    def distribution(self, values: Floats, rows: AveragedRows) -> ByDraw:
        shares = []
        for k, (member, own) in enumerate(zip(self.members, rows.members)):
            if len(draws := np.flatnonzero(values[:, 0] == k)):
                columns = np.r_[1 : 1 + len(member.all_names), self.width : values.shape[1]]
                shares.append(
                    Share(draws, member.distribution(values[draws][:, columns], own), self._places[k])
                )
        return ByDraw(shares, self.positive_times)

    def along(self, laws: list[Any], starts: Floats) -> Any:
        return self.members[0].along(laws, starts)

    def caution_at(self, ages: Floats) -> str | None:
        return next(filter(None, (each.caution_at(ages) for each in self.members)), None)


def _all_covariates(members: list[Covariates]) -> Covariates:
    names = tuple(dict.fromkeys(name for each in members for name in each.names))
    data = next((each.data for each in members if all(_holds(each.data, other) for other in members)), None)
    if data is None:
        raise ModelError(
            f"No fit's data hold the covariates {listing(names)} as all the fits read them. State every "
            "model on one Lifetimes."
        )
    needed = {name for each in members for name in each.names if name not in each.optional}
    return Covariates(
        data,
        names,
        {name for each in members for name in each.categorical},
        tuple(name for name in names if name not in needed),
        tuple(dict.fromkeys(name for each in members for name in each.strata)),
    )


def _holds(data: Lifetimes, covariates: Covariates) -> bool:
    ours, theirs = data._table.frame, covariates.data._table.frame
    return all(name in ours and ours[name].tolist() == theirs[name].tolist() for name in covariates.names)

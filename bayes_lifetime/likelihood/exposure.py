"""Step stress by cumulative exposure: a regression whose rows also read the steps before them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.along import Along
from bayes_lifetime.distributions.carried import Carried, carrying_damage, equivalent_age
from bayes_lifetime.distributions.distribution import Distribution
from bayes_lifetime.distributions.family import Family
from bayes_lifetime.errors import ModelError
from bayes_lifetime.likelihood.regression import Linked, Regression
from bayes_lifetime.maths.terms import Dense, Linear
from bayes_lifetime.predictors.design import Design, complete_rows
from bayes_lifetime.predictors.grouping import Grouping
from bayes_lifetime.predictors.past import Past, changes_within_a_unit
from bayes_lifetime.predictors.predictor import ETA, Rows

_BEGAN, _STEP = "(began)", "(step)"


def past_forms(past: Past | None) -> dict[str, tuple[Floats, Floats]]:
    """What `Exposed` takes beside a family's parameters: each a design for those of η, and an offset."""
    if past is None:
        return {}
    steps = {f"{_STEP}{k}": (past.design[:, k], past.offset[:, k]) for k in range(past.offset.shape[1])}
    return steps | {_BEGAN: (0 * past.design[:, 0], past.start)}


@dataclass(frozen=True)
class Exposed(Linked):
    def __call__(self, /, **linear: Any) -> Any:
        steps = [linear.pop(name) for name in list(linear) if name.startswith(_STEP)]
        began, law = linear.pop(_BEGAN, None), self.family._of(self.natural(linear))
        return Carried(law, began, equivalent_age(steps)) if steps else law


class ExposureRegression(Regression):
    def __init__(
        self, data: Lifetimes, family: type[Family], designs: dict[str, Design], grouping: Grouping
    ) -> None:
        super().__init__(data, family, designs, grouping)
        self.linked = Exposed(family, self.linked.links)

    def _merge(self, rows: Rows) -> None:
        super()._merge(rows if rows.past is not None else self._with_past(self.data, rows))

    def _with_past(self, data: Lifetimes, rows: Rows) -> Rows:
        if changes_within_a_unit(data, replace(rows, design=rows.design[:, :0], offsets={}).columns()):
            raise ModelError(
                "Cumulative exposure lets only the fixed terms of formula= change within a unit. A changing "
                "covariate cannot be in dispersion=, formulas= or a (… | group) term."
            )
        past = Past.of(data, rows.design, rows.offsets.get(ETA.name))
        return replace(rows, past=past if past.offset.size else None)

    def past_of(self, fleet: Lifetimes, running: Lifetimes, n_rows: int) -> Past | None:
        """Of a fleet's running units, followed by new ones up to `n_rows`."""
        if "unit" not in fleet.columns or not len(running):
            return None
        names, wanted = (each._table.frame[fleet.columns["unit"]] for each in (fleet, running))
        whole = fleet._take(names.isin(wanted).to_numpy())
        whole = complete_rows(
            whole, [whole._table.resolve(name) for name in self.designs[ETA.name].variables]
        )
        frame = self.covariates.frame(whole._table)
        if (past := self._with_past(whole, self.rows_at(frame)).past) is None:
            return None
        last = np.flatnonzero(~whole._is_carried_on)
        places = dict(zip(whole._table.frame[fleet.columns["unit"]].iloc[last], last))
        return past.or_none(np.array([*(places[name] for name in wanted), *[-1] * (n_rows - len(running))]))

    def along(self, laws: list[Any], starts: Floats) -> Distribution:
        others = [(getattr(law, own.name) for law in laws) for own in self.family.parameters]
        if any(not np.array_equal(first, each) for first, *rest in others for each in rest):
            raise ModelError("Under cumulative exposure a path can change only η, not the other parameters.")
        return Along(carrying_damage(laws, starts), starts)

    def linear(self, values: Floats, rows: Rows) -> dict[str, Floats]:
        slopes = values[:, self.eta.positions]
        own = {name: slopes @ design.T + offset for name, (design, offset) in past_forms(rows.past).items()}
        return super().linear(values, rows) | own

    def forms(self, rows: Rows | np.ndarray) -> dict[str, Linear]:
        past = rows.past if isinstance(rows, Rows) else self.merged_rows.past and self.merged_rows.past[rows]
        assert self.eta.basis is not None
        return super().forms(rows) | {
            name: Linear((Dense(design @ self.eta.basis.to_coefficients, self.eta.positions),), offset)
            for name, (design, offset) in past_forms(past).items()
        }

    def _plain_kernel(self) -> None:
        return None

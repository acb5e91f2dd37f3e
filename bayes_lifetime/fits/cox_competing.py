"""Cox models of competing causes, fitted by partial likelihood: a plain fit for each cause."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import free_label
from bayes_lifetime.fits.base import CAUSE, Estimates, Question
from bayes_lifetime.fits.cox import CoxFit, Unit
from bayes_lifetime.fits.cox_baseline import breslow_steps
from bayes_lifetime.nonparametric.incidence import CompetingSteps
from bayes_lifetime.nonparametric.step_curve import JumpErrors, StepCurve
from bayes_lifetime.printing import Block


class CompetingCoxFit(CoxFit):
    """A baseline and coefficients for each cause, to which a failure from any other is a censoring.

    While all the causes act, survival and the incidences are Aalen and Johansen's product of Breslow's jumps.
    With `causes=`, survival is the product of those causes' own Cox curves.
    """

    def __init__(self, model: Any, warnings: Sequence[str], parts: Sequence[CoxFit]) -> None:
        super().__init__(
            model,
            warnings,
            estimate=np.concatenate([part._estimate for part in parts]),
            root=block_diag(*(part._root for part in parts)),
            log_likelihood=sum(part.log_likelihood for part in parts),
            fixed={name: value for part in parts for name, value in part._fixed.items()},
            problem=parts[0]._problem,  # for the strata and the whitening, which all share
        )
        self._by_cause = tuple(parts)

    @classmethod
    def _from_estimates(cls, model: Any, warnings: Sequence[str], **whole: Any) -> "CompetingCoxFit":
        parts, n = [], len(model._by_cause)
        for own, estimate, root in zip(
            model._by_cause, *(np.split(whole[k], n) for k in ("estimate", "root"))
        ):
            fixed = {name: value for name, value in whole["fixed"].items() if name in own._coefficients}
            value = own.log_likelihood(dict(zip(own._coefficients, estimate)))
            root = root[:, root.any(axis=0)]
            parts.append(CoxFit(own, (), estimate=estimate, root=root, log_likelihood=value, fixed=fixed))
        return cls(model, warnings, parts)

    def baseline(self, kind: str = "breslow") -> pd.DataFrame:
        """Each `cause`'s curve at covariates zero, as if it alone acted. `kind` is as for a plain Cox fit."""
        tables = [part.baseline(kind) for part in self._parts]
        table = pd.concat(tables, ignore_index=True)
        table = table.rename(columns={CAUSE: free_label(CAUSE, {CAUSE}, table)})
        causes = pd.Series(self._causes).repeat([len(own) for own in tables])
        table.insert(len(self.model._strata), CAUSE, causes.array)
        return table

    def schoenfeld(self, scaled: bool = False) -> pd.DataFrame:
        """As for a plain Cox fit, one cause after another. The other causes' columns are blank."""
        return pd.concat([part.schoenfeld(scaled) for part in self._parts])

    @property
    def _parts(self) -> tuple[CoxFit, ...]:
        return self._by_cause

    @property
    def _causes(self) -> tuple[Any, ...]:
        return self.model._causes

    @cached_property
    def _null(self) -> Floats:
        return np.sum([part._null for part in self._parts], axis=0)

    def _cumulative_hazard_of_rows(self) -> Floats:
        return np.sum([part._cumulative_hazard_of_rows() for part in self._parts], axis=0)

    def _profile_drop(self, name: str, value: float) -> float:
        return next(part for part in self._parts if name in part._names)._profile_drop(name, value)

    def _unit_curve(self, unit: Unit) -> StepCurve:
        if self._acting is None:
            return replace(self._unit_steps(unit).survival(), scale="log")
        return _series([part._unit_curve(unit) for part in self._acting_parts])

    def _unit_steps(self, unit: Unit) -> CompetingSteps:
        stratum, row, offset = unit
        times, *columns = zip(
            *(
                breslow_steps(
                    part._problem.risk,
                    part._terms,
                    stratum,
                    row,
                    float(row @ part._point + offset),
                    part._point_root,
                )
                for part in self._parts
            )
        )
        time, risk = np.unique(np.concatenate(times)), self._problem.risk
        hazards, failures, slopes = (
            [_spread(values, own, time) for values, own in zip(column, times)] for column in columns
        )
        last_time = float(risk.last_time[stratum])
        return CompetingSteps(time, np.array(hazards), np.array(failures), last_time, risk.span, slopes)

    def _incidence(self, times: Floats, question: Question) -> list[Estimates]:
        if not self._has_running_errors(question):
            causes = range(len(self._causes))
            each = self._answers(question, lambda answer: [answer.incidence_band(k, times) for k in causes])
            return [Estimates(*own) for own in np.stack(each, axis=2)]

        def read(unit: Unit, curve: StepCurve) -> Floats:
            bands = self._unit_steps(unit).incidences(curve.start, question.level)
            return np.array(bands)[..., curve.steps_by(times)]

        return [Estimates(*own) for own in np.stack(self._for_each_unit(question, read), axis=2)]

    def _result_blocks(self) -> list[Block]:
        counts = ", ".join(
            f"{cause}: {part.model.data.n_failures:,}" for cause, part in zip(self._causes, self._parts)
        )
        meaning = (
            "A hazard ratio acts on one cause's rate among the units still running. For the chance of "
            "failing from a cause, use incidence()."
        )
        return [
            Block(lines=[f"Failures by cause: {counts}", *[meaning] * bool(self._names)]),
            *super()._result_blocks(),
        ]


def _series(curves: Sequence[StepCurve]) -> StepCurve:
    """The product of independent survival curves."""
    time = np.unique(np.concatenate([curve.time for curve in curves]))
    jumps, variances, slopes = np.zeros(len(time)), np.zeros(len(time)), []
    for curve in curves:
        assert isinstance(curve.errors, JumpErrors)
        jumps += _spread(curve.jumps, curve.time, time)
        variances += _spread(curve.errors.variances, curve.time, time)
        slopes += [_spread(slope, curve.time, time) for slope in curve.errors.slopes]
    return replace(curves[0], time=time, jumps=jumps, errors=JumpErrors(variances, slopes))


def _spread(values: Floats, own: Floats, every: Floats) -> Floats:
    """From one cause's steps to those of all, with 0 at the others'."""
    spread = np.zeros((*values.shape[:-1], len(every)))
    spread[..., np.searchsorted(every, own)] = values
    return spread

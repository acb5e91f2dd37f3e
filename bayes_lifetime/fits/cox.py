"""A Cox model fitted by partial likelihood."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, check_answer_size, check_choice, normal_multiplier
from bayes_lifetime.errors import DataError, FitWarning, ModelError, listing, warn
from bayes_lifetime.fits.base import ESTIMATE_COLUMNS, Estimates, Question, free_label
from bayes_lifetime.fits.classical import ClassicalFit
from bayes_lifetime.fits.cox_baseline import log_breslow_jumps, log_product_jumps, unit_curve
from bayes_lifetime.fits.cox_linear import CoxAnswer
from bayes_lifetime.fits.cox_problem import CoxProblem, maximise_along
from bayes_lifetime.likelihood.partial import Terms
from bayes_lifetime.nonparametric.risk_sets import no_time_at_risk
from bayes_lifetime.nonparametric.step_curve import Band, StepCurve, cdf_band, check_some_reach, survival_band
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.printing import Block
from bayes_lifetime.results import chi_squared_p

_BASELINES = {"breslow": log_breslow_jumps, "product": log_product_jumps}
_FROM_HAZARD: dict[str, Callable[[Band], Band]] = {
    "survival": survival_band,
    "cdf": cdf_band,
    "cumulative_hazard": lambda band: band,
}
_TESTS = {"likelihood_ratio": "Likelihood ratio", "wald": "Wald", "score": "Score"}


class Unit(NamedTuple):
    """Its row is whitened."""

    stratum: int
    row: Floats
    offset: float = 0.0


class CoxFit(ClassicalFit):
    """A Cox model fitted by partial likelihood. `log_likelihood` is the log partial likelihood.

    Predictions are step functions that follow the model's `ties`. Their intervals are symmetric in
    log survival and include the baseline's uncertainty, as those of R's survfit do. `mean` is restricted
    to the last observed time.
    """

    def __init__(
        self,
        model: Any,
        warnings: Sequence[str],
        *,
        estimate: Floats,
        root: Floats,
        log_likelihood: float,
        fixed: Mapping[str, float],
        problem: CoxProblem | None = None,
    ) -> None:
        """`problem` only saves work: everything else follows from the model, `estimate` and `root`."""
        super().__init__(
            model,
            "mle",
            warnings,
            names=model._coefficients,
            estimate=estimate,
            root=root,
            positive=np.zeros(len(estimate), dtype=bool),
            log_likelihood=log_likelihood,
            fixed=fixed,
            sample_size=int(model.data.count @ (model.data.is_exact & ~no_time_at_risk(model.data))),
        )
        if problem is not None:
            self._problem = problem

    @property
    def null_log_likelihood(self) -> float:
        """The log partial likelihood with every estimated coefficient at 0."""
        return float(self._null[0])

    @property
    def tests(self) -> pd.DataFrame:
        """The `likelihood_ratio`, `wald` and `score` tests that every estimated coefficient is 0.

        The columns are `statistic, df, p_value`. With nothing estimated there are no rows. With robust
        errors only Wald's test holds, and the others are left out.
        """
        null_value, wald, score = self._null
        if self._clusters is not None:
            away = [0.0 if name in self._fixed else b for name, b in zip(self._names, self._estimate)]
            scale = np.nan_to_num(self._se, nan=1.0)
            wald = (np.linalg.lstsq(self._root / scale[:, None], away / scale)[0] ** 2).sum()
        statistics = [max(2 * (self.log_likelihood - null_value), 0.0), wald, score]
        df = self.n_parameters
        table = pd.DataFrame(
            {"statistic": statistics, "df": df, "p_value": [chi_squared_p(s, df) for s in statistics]},
            index=pd.Index(list(_TESTS), name="test"),
        )
        table = table if self._clusters is None else table.loc[["wald"]]
        return table if df else table.iloc[:0]

    def effects(self, kind: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each coefficient as a hazard ratio."""
        if kind == "time_ratio":
            raise ModelError("A Cox model has hazard ratios only. For time ratios, fit a Weibull Model.")
        check_choice("kind", "hazard_ratio" if kind is None else kind, ["hazard_ratio"])
        ratios = _exponentiated(self._estimate, self._se, level)
        columns = {"kind": "hazard_ratio", **dict(zip(ESTIMATE_COLUMNS, ratios))}
        return pd.DataFrame(columns, index=pd.Index(self._names, name="parameter"))

    def parameters(self, at: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The `relative_hazard` exp(η): how many times the baseline's hazard a unit's is."""
        question = self._question(at, None, level)
        rows = self.model._design.evaluate(question.at)[:, 1:]
        logs = np.column_stack([rows @ part._estimate for part in self._parts])
        logs += self._problem.offsets(question.at)[:, None]
        roots = np.split(self._root, len(self._parts))
        se = np.column_stack([np.linalg.norm(rows @ root, axis=1) for root in roots])
        names = self.model._for_each_cause(["relative_hazard"])
        return question.answer(_exponentiated(logs, se, level), "parameter", names)

    def baseline(self, kind: str = "breslow") -> pd.DataFrame:
        """The curve at covariates zero: any strata, then `time, cumulative_hazard, survival`.

        Args:
            kind: "breslow", or "product" for Kalbfleisch and Prentice's form. Without covariates they
                are Nelson-Aalen and Kaplan-Meier, whatever the model's `ties`.
        """
        check_choice("kind", kind, _BASELINES)
        problem, risk = self._problem, self._problem.risk
        logs = _BASELINES[kind](risk, self._terms) - problem.centre @ self._estimate
        if (np.abs(logs[np.isfinite(logs)]) > np.log(np.finfo(float).max)).any():
            warn(
                "Covariates of zero lie so far from the data that the baseline there is 0 or infinite in "
                "floating point. Centre them, or ask for survival(times, at=...).",
                FitWarning,
            )
        with np.errstate(over="ignore"):
            by_stratum = np.split(np.exp(logs), np.flatnonzero(np.diff(risk.stratum)) + 1)
            hazard = np.concatenate([np.cumsum(jumps) for jumps in by_stratum])
        table = pd.DataFrame({"time": risk.time, "cumulative_hazard": hazard, "survival": np.exp(-hazard)})
        return problem.strata.label(risk.stratum, table)

    def schoenfeld(self, scaled: bool = False) -> pd.DataFrame:
        """For each failure, its covariates minus those expected of a unit that fails then.

        Args:
            scaled: Give Grambsch and Therneau's form, whose trend in time estimates the coefficient's.

        Returns:
            `time` and a column for each coefficient, on the data's index, in order of stratum and time.
        """
        problem, risk = self._problem, self._problem.risk
        rows = np.flatnonzero(risk.failed)
        rows = rows[np.argsort(risk.stop[rows], kind="stable")]
        count = self.model.data.count[rows].astype(np.intp)
        check_answer_size(int(count.sum()), len(self._names) or 1, "failures", "coefficients")
        rows = np.repeat(rows, count)
        whitened = self._schoenfeld_of(rows).T
        if scaled:
            values = self._estimate + risk.failures.sum() * whitened @ self._point_root @ self._model_root.T
        else:
            values = whitened @ problem.to_point
        labels = [free_label(name, {"time"}, self._names) for name in self._names]
        table = pd.DataFrame(values, index=self.model.data.index[rows], columns=labels)
        table.insert(0, "time", risk.time[risk.stop[rows] - 1])
        return table

    # The rest is for the package's own layers.

    @property
    def _title(self) -> str:
        return f"{self.model._title}: partial likelihood, {self.model.ties.capitalize()} ties"

    @property
    def _covariates(self) -> Covariates:
        return self.model._covariates

    @property
    def _parts(self) -> tuple["CoxFit", ...]:
        """The plain fit of each cause, or this one."""
        return (self,)

    @property
    def _given_effects(self) -> "CoxFit":
        """The plain fit in which any group effects are known offsets."""
        return self

    @property
    def _acting_parts(self) -> tuple["CoxFit", ...]:
        return self._parts if self._acting is None else tuple(self._parts[k] for k in self._acting)

    @cached_property
    def _problem(self) -> CoxProblem:
        return CoxProblem(self.model)

    @property
    def _point(self) -> Floats:
        return self._problem.to_point @ self._estimate

    @property
    def _point_root(self) -> Floats:
        return self._problem.to_point @ self._model_root

    @cached_property
    def _scores_along_root(self) -> Floats:
        return np.vstack([part._point_root.T @ part._terms.row_scores() for part in self._parts])

    @cached_property
    def _terms(self) -> Terms:
        return self._problem.likelihood.at(self._point)

    @cached_property
    def _null(self) -> Floats:
        """The value, Wald's statistic and the score statistic where every estimated coefficient is 0."""
        origin, directions = self._problem.restriction(self._fixed)
        terms = self._problem.likelihood.at(origin)
        away = np.linalg.lstsq(directions.T @ self._point_root, (self._point - origin) @ directions)[0]
        score, information = terms.gradient @ directions, directions.T @ terms.information() @ directions
        return np.array([terms.value, away @ away, score @ np.linalg.solve(information, score)])

    def _cumulative_hazard_of_rows(self) -> Floats:
        """Each row's fitted cumulative hazard from entry to exit: its event minus its martingale residual."""
        return np.maximum(self._terms.expected, 0) / self._problem.risk.count

    def _schoenfeld_of(self, rows: np.ndarray) -> Floats:
        """The whitened Schoenfeld residuals of some failed rows, one column each."""
        expected = self._terms.failure_means[:, self._problem.risk.stop[rows] - 1]
        return self._problem.likelihood.columns[:, rows] - expected

    def _profile_drop(self, name: str, value: float) -> float:
        problem, i = self._problem, self._names.index(name)
        _, directions = problem.restriction({**self._fixed, name: value})
        # The start is where a quadratic likelihood would have its maximum.
        move = self._point_root @ self._root[i] * (value - self._estimate[i]) / self._se[i] ** 2
        return self.log_likelihood - maximise_along(problem.likelihood, self._point + move, directions).value

    def _curve(self, kind: str, times: Floats, question: Question) -> Estimates:
        self._check_curve(kind)
        if not self._has_running_errors(question):
            return _stacked(
                [_FROM_HAZARD[kind](own) for own in self._answers(question, lambda a: a.hazard_band(times))]
            )
        return self._read(question, lambda c: _FROM_HAZARD[kind](c.cumulative_hazard(times, question.level)))

    def _check_curve(self, kind: str) -> None:
        if kind not in _FROM_HAZARD:
            raise ModelError(
                f"The partial likelihood's baseline is a step function, which has no {kind}. Use "
                f"cumulative_hazard(), or fit by sample(), whose baseline has a {kind}."
            )

    def _quantile(self, fractions: Floats, question: Question, interval: str) -> Estimates:
        if interval != "wald":
            raise ModelError(
                "A Cox fit has profile intervals for its coefficients only. Leave out interval=."
            )
        return self._read(question, lambda curve: curve.quantile(fractions, question.level))

    def _limit(self, limit: Any, question: Question) -> float:
        if (age := super()._limit(limit, question)) == np.inf:
            question.notes.append("The mean is restricted: a life counts only up to the last observed time.")
        return age

    def _mean(self, question: Question, limit: float) -> Estimates:
        if not self._has_running_errors(question):
            return _stacked(self._answers(question, lambda answer: answer.mean_band(limit)))
        return self._read(question, lambda curve: curve.restricted_mean(question.level, limit))

    def _predict(self, question: Question) -> Estimates:
        return self._read(question, lambda curve: curve.predict(question.level))

    def _has_running_errors(self, question: Question) -> bool:
        """Whether running sums give each curve's errors, which is much faster than a `CoxAnswer`."""
        return question.setting.size == 1 and self._clusters is None

    def _read(self, question: Question, read: Callable[[StepCurve], Band]) -> Estimates:
        if not self._has_running_errors(question):
            return _stacked(self._answers(question, lambda answer: read(answer.step_curve())))
        return _stacked(self._for_each_unit(question, lambda _unit, curve: read(curve)))

    def _for_each_unit(self, question: Question, read: Callable[[Unit, StepCurve], Any]) -> list[Any]:
        problem, at = self._problem, question.at
        units = map(Unit, self._strata_of(at), problem.whitened_rows(at), problem.offsets(at))
        with self._cautions(question) as caution:
            return [
                read(unit, replace(self._unit_curve(unit), caution=caution).given(age))
                for unit, age in zip(units, question.given)
            ]

    def _answers(self, question: Question, read: Callable[[CoxAnswer], Any]) -> list[Any]:
        with self._cautions(question) as caution:
            return [read(CoxAnswer(self, question, k, caution)) for k in range(len(question))]

    @contextmanager
    def _cautions(self, question: Question) -> Iterator[Callable[[str], None]]:
        """Gathers them while the answers are read. Only the first is passed on."""
        problem, strata = self._problem, self._strata_of(question.at)
        given = np.repeat(question.given, question.setting.size)
        check_some_reach(given, problem.risk.last_time[strata], problem.risk.span)
        cautions = [
            f"The stratum {problem.strata.labels[stratum]!r} has no failures{part.model._of_cause}, so their "
            "chance is estimated as 0 with no interval. Use sample() for an honest one."
            for part in self._acting_parts
            for stratum in np.setdiff1d(strata, part._problem.risk.stratum)
        ]
        yield cautions.append
        if cautions:
            question.caution(cautions[0])

    def _unit_curve(self, unit: Unit) -> StepCurve:
        eta = float(unit.row @ self._point + unit.offset)
        return unit_curve(self._problem.risk, self._terms, unit.stratum, unit.row, eta, self._point_root)

    def _strata_of(self, at: pd.DataFrame) -> list[int]:
        strata, names = self._problem.strata, list(self.model._strata)
        if not names:
            return [0] * len(at)
        known = {level: code for code, level in enumerate(strata.levels.itertuples(index=False, name=None))}
        asked = list(at[names].itertuples(index=False, name=None))
        for level in (level for level in asked if level not in known):
            raise DataError(
                f"The fit never saw the stratum {listing(level)} of {listing(names)}. "
                f"Use one of the known levels: {listing(strata.labels)}."
            )
        return [known[level] for level in asked]

    def _result_blocks(self) -> list[Block]:
        if not self._names:
            return [Block(lines=[f"No covariates. Log partial likelihood = {self.log_likelihood:.3f}"])]
        blocks = [
            self._table_block([f"With the estimated coefficients at 0: {self.null_log_likelihood:.3f}"]),
            self._ratio_block(),
        ]
        if self.n_parameters:
            tests = self.tests.rename(index=_TESTS).set_axis(["Chi-square", "DF", "P"], axis=1)
            blocks.append(Block("Tests that every estimated coefficient is 0", tests))
        return blocks

    def _ratio_block(self, lines: Sequence[str] = ()) -> Block:
        ratios = self.effects()[["estimate", "lower", "upper"]]
        return Block(table=ratios.set_axis(["Hazard ratio", "Lower 95%", "Upper 95%"], axis=1), lines=lines)


def _stacked(bands: Sequence[Band]) -> Estimates:
    return Estimates(*(np.array(column) for column in zip(*bands)))


def _exponentiated(logs: Floats, se: Floats, level: float) -> Estimates:
    reach = normal_multiplier(level) * se
    with np.errstate(over="ignore"):
        return Estimates(np.exp(logs), np.exp(logs) * se, np.exp(logs - reach), np.exp(logs + reach))

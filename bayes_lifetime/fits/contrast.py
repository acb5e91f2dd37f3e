"""A prediction at one setting against another. They rest on the same parameters, and so share errors."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import (
    Floats,
    as_fractions,
    check_answer_size,
    check_choice,
    check_work,
    normal_multiplier,
)
from bayes_lifetime.errors import ModelError, free_label
from bayes_lifetime.fits.base import ESTIMATE_COLUMNS, Estimates, Fit, Question
from bayes_lifetime.fits.cox import CoxFit
from bayes_lifetime.fits.cox_linear import CoxAnswer, Linearised, read_units
from bayes_lifetime.fits.kinds import check_fit
from bayes_lifetime.fits.predictions import DistributionFit, curve
from bayes_lifetime.fits.uncertainty import same
from bayes_lifetime.maths.slicing import blocks

PREDICTIONS = ("survival", "cdf", "density", "hazard", "cumulative_hazard", "incidence", "quantile", "mean")
KINDS = ("difference", "ratio")


def contrast(
    fit: Fit,
    prediction: str,
    times: Any = None,
    at: Any = None,
    versus: Any = None,
    *,
    kind: str = "difference",
    p: Any = None,
    limit: Any = None,
    given: Any = None,
    level: float = 0.95,
    causes: Any = None,
    average: bool = False,
    path: Any = None,
    versus_path: Any = None,
) -> pd.DataFrame:
    """A prediction at `at` minus, or over, the same at `versus`.

    For an MLE the interval is by the delta method, on the log scale for a ratio. For a posterior the two are
    compared draw by draw.

    Args:
        fit: Any fit.
        prediction: "survival", "cdf", "density", "hazard", "cumulative_hazard", "incidence", "quantile" or
            "mean". The keywords that are not described here are that call's.
        times: The ages; for "quantile", the fractions, which may also be given as `p`; for "mean", none.
        at: The covariates, a row for each comparison.
        versus: What they are compared with: as many rows, or one for all.
        kind: "difference" or "ratio".
        versus_path: In place of `versus`, as `path` is of `at`.

    Returns:
        The prediction's columns, with `versus_x` beside each covariate x in which the two differ.
    """
    fit = check_fit(fit, "contrast")._only(causes)
    check_choice("prediction", prediction, PREDICTIONS)
    check_choice("kind of contrast", kind, KINDS)
    if versus is None and versus_path is None:
        raise ModelError('Say what to compare, as in at={"seal": "new"}, versus={"seal": "old"}.')
    first = fit._question(at, given, level, path, average)
    second = fit._question(versus, given, level, versus_path, average)
    fit._mind_repairs(prediction, first)
    n = max(len(first), len(second))
    if {len(first), len(second)} - {1, n}:
        raise ModelError(f"at= has {len(first)} rows and versus= {len(second)}. Give as many, or just one.")
    label, values = _values(fit, prediction, first, times, p, limit)
    check_answer_size(n, len(values))
    notes = list(dict.fromkeys([*first.notes, *second.notes]))
    first, second = (each.take(np.arange(n) % len(each)) for each in (first, second))
    compare: Any = _of_steps if isinstance(fit, CoxFit) else _of_laws
    with np.errstate(all="ignore"):
        places = range(len(fit._causes)) if prediction == "incidence" else [0]
        results = [compare(fit, prediction, cause, values, first, second, kind) for cause in places]
    if not all(np.isfinite(result.estimate).all() for result in results):
        first.caution(f"Some of the predictions are 0 or infinite, so their {kind} is not a finite number.")
    if prediction == "incidence":
        table = first.answer_by_cause(dict(zip(fit._causes, results)), values)
    else:
        table = first.answer(results[0], label, values)
    table.attrs = {"kind": kind, "notes": list(dict.fromkeys([*notes, *first.notes, *second.notes]))}
    ours, theirs = first.shown.reset_index(drop=True), second.shown.reset_index(drop=True)
    rows = np.arange(len(table)) // len(values) % n
    differing = [name for name in theirs if name not in ours or ours[name].tolist() != theirs[name].tolist()]
    for k, name in enumerate(differing, len(ours.columns)):
        table.insert(k, free_label(f"versus_{name}", table, ESTIMATE_COLUMNS), theirs[name].array.take(rows))
    return table


def _values(
    fit: Fit, prediction: str, question: Question, times: Any, p: Any, limit: Any
) -> tuple[Any, Floats]:
    """What the prediction is asked at, and the name of its column."""
    wanted = {"mean": ("limit",), "quantile": ("p",) if times is None else ("times",)}.get(
        prediction, ("times",)
    )
    for name, value in {"times": times, "p": p, "limit": limit}.items():
        if value is not None and name not in wanted:
            raise ModelError(f"This contrast of {prediction!r} takes no {name}. Leave it out.")
    if prediction == "mean":
        return None, np.array([fit._limit(limit, question)])
    if times is None and p is None:
        raise ModelError(
            f"Give the {'fractions' if prediction == 'quantile' else 'times'} after {prediction!r}."
        )
    if prediction == "quantile":
        return "p", as_fractions(p if times is None else times)
    if prediction == "incidence":
        fit._require_causes("incidence()")
    return "time", fit.model.data._ages("times", times)


def _of_laws(
    fit: DistributionFit,
    prediction: str,
    cause: int,
    values: Floats,
    first: Question,
    second: Question,
    kind: str,
) -> Estimates:
    ask: Callable[[Any, Floats, Floats], Floats] = {
        "quantile": lambda law, p, given: law.age_at(-np.log1p(-p), given),
        "mean": lambda law, end, given: (
            law.mean(given) if np.isinf(end).all() else law._restricted_mean(given, end)
        ),
        "incidence": lambda law, t, given: law.incidences(given, t)[cause],
    }.get(prediction, lambda law, t, given: curve(prediction, law, t, given))
    # Read together, so that a group which the data never saw is the same one on both sides.
    rows = fit._structure.rows_at(pd.concat([first.at, second.at], ignore_index=True))
    sides = list(zip((first, second), map(rows.take, np.split(np.arange(len(rows)), [len(first.at)]))))
    uncertainty = fit._uncertainty.with_normals(fit._structure.n_new_groups(rows))
    points, size, parts = uncertainty.points, first.setting.size + second.setting.size, []
    check_work(len(first) * len(values) * size, len(points))
    for pairs in blocks(len(first) * len(values), len(points) * fit._cost * size):
        answer, value = np.divmod(np.arange(pairs.start, pairs.stop), len(values))
        ours, theirs = (
            ask(fit._law_of_answers(points, own, side.setting, answer), values[value], side.given[answer])
            for side, own in sides
        )
        fit._mind_the_data(np.median([ours, theirs], axis=1) if prediction == "quantile" else values, first)
        if kind == "difference":
            parts.append(uncertainty.summarise(ours - theirs, first.level))
        else:
            sign = np.sign(ours[0] / theirs[0])  # lives on the whole line can be negative
            scale = (lambda x, sign=sign: np.log(sign * x), lambda x, sign=sign: sign * np.exp(x))
            parts.append(uncertainty.summarise(ours / theirs, first.level, same, scale))
    return Estimates(*map(np.concatenate, zip(*parts)))


def _of_steps(
    fit: CoxFit, prediction: str, cause: int, values: Floats, first: Question, second: Question, kind: str
) -> Estimates:
    if prediction == "quantile":
        raise ModelError(
            "A quantile of the partial likelihood's step curve has no slope for the delta method. Compare "
            '"mean" with limit=, or fit by sample().'
        )
    if prediction not in ("mean", "incidence"):
        fit._check_curve(prediction)

    def ask(answer: CoxAnswer, some: Floats) -> Linearised:
        if prediction == "mean":
            return answer.mean(some[0])
        return answer.incidence(cause, some) if prediction == "incidence" else answer.curve(prediction, some)

    parts = []
    with fit._cautions(first) as caution, fit._cautions(second):
        for k in range(len(first)):
            both = read_units(fit, pd.concat([first.take([k]).at, second.take([k]).at], ignore_index=True))
            halves = zip(*(np.split(x, [first.setting.size]) for x in both))
            sides = [CoxAnswer(fit, side, k, caution, own) for side, own in zip((first, second), halves)]
            if prediction == "mean" and values[0] == np.inf and sides[0].last_time != sides[1].last_time:
                raise ModelError(
                    "These strata end at different ages, so their means differ in reach. Give limit=."
                )
            for some in blocks(len(values), len(fit.model.data)):
                ours, theirs = (ask(side, values[some]) for side in sides)
                compared = ours.minus(theirs) if kind == "difference" else ours.over(theirs)
                parts.append([compared.value, sides[0].se(compared)])
    estimate, se = np.hstack(parts)
    reach = normal_multiplier(first.level) * se * np.array([[-1], [1]])
    return Estimates(
        estimate, se, *(estimate + reach if kind == "difference" else estimate * np.exp(reach / estimate))
    )

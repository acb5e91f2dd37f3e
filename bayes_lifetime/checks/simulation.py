"""Simulated data under a model's own covariates, censoring and truncation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats, check_seed
from bayes_lifetime.checks.histories import simulate_histories
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.recipes import causes_of
from bayes_lifetime.errors import ModelError, free_label
from bayes_lifetime.likelihood.merging import label_rows
from bayes_lifetime.likelihood.replicates import Replicates, Replicator
from bayes_lifetime.models.base import BaseModel


def simulate(model: BaseModel, params: Mapping[str, float], *, seed: int | None = None) -> Lifetimes:
    """New lives for the model's units, under their own covariates, censoring and truncation.

    A censored unit keeps its censoring time. A failed one draws a later one from the reverse Kaplan-Meier
    curve, so uncensored data stay uncensored. A row with a count splits by what happens to its units.

    Args:
        model: A `Model`, or a `Cox` model, for which `params` includes the baseline's `log_hazard[k]`.
        params: Every reported parameter, such as `fit.summary()["estimate"]`. Given the groups' SDs
            but none of their effects, the groups are drawn afresh.
        seed: The same seed gives the same data.
    """
    if not isinstance(model, BaseModel):
        raise ModelError(f"simulate takes a Model or a Cox, such as fit.model; got {type(model).__name__}.")
    model.data._refuse_weights("simulate()")
    structure, rng = model._structure, np.random.default_rng(check_seed(seed))
    if structure.grouping and set(dict(params)) == set(structure.names):
        checked = model._checked(params, limited=False)
        effects = structure.grouping.draw(np.array([[checked[name] for name in structure.names]]), rng)
        params = checked | dict(zip(structure.grouping.names, effects[0]))
    values = model._vector(params)[None]
    if not model._structure.allows(values, in_order=False)[0]:
        raise ModelError(
            "These params give no distribution: shares must add up to 1, and a spline must rise."
        )
    if model.data._is_process:
        return simulate_histories(model._structure, values, rng)
    _check_windows(model, values)
    replicator = Replicator(model._structure)
    return as_lifetimes(model.data, replicator, *draw_with_causes(model, replicator, values, rng))


def draw_with_causes(
    model: BaseModel, replicator: Replicator, values: Floats, rng: np.random.Generator
) -> tuple[Replicates, np.ndarray | None]:
    """One replicate, and if causes compete, each failure's as the event column has it."""
    drawn, causes = replicator.draw(values, rng), model._structure.causes
    if not causes:
        return drawn, None
    unknown = getattr(causes_of(getattr(model, "family", None)), "unknown", None)
    return drawn, np.array([*causes, unknown], dtype=object)[replicator.causes(values, drawn, rng)[0]]


def as_lifetimes(
    data: Lifetimes, replicator: Replicator, drawn: Replicates, causes: np.ndarray | None = None
) -> Lifetimes:
    """The first replicate, with the covariates and the columns of `data`, which has the replicator's rows."""
    units = np.append(replicator.first, np.arange(len(replicator.first), len(drawn.rows)))
    kept = np.flatnonzero(drawn.count[0])
    kept = kept[np.argsort(drawn.rows[kept], kind="stable")]
    count, has_counts = drawn.count[0, kept], bool((data.count > 1).any())
    if has_counts and "unit" not in data.columns:
        named = [] if causes is None else [pd.factorize(causes[kept])[0]]
        labels = label_rows([drawn.rows[kept], drawn.lower[0, kept], drawn.upper[0, kept], *named])
        kept, count = kept[np.unique(labels, return_index=True)[1]], np.bincount(labels, count)
    rows = drawn.rows[kept]
    new = data._take(rows)._replace(
        lower=drawn.lower[0, kept],
        upper=drawn.upper[0, kept],
        count=count,
        warnings=(),
        _clock=None,
        _started=None,
    )
    columns, cells = dict(data.columns), {}

    def column(key: str, name: str) -> str:
        return columns.setdefault(key, free_label(name, *[data._table.frame.columns] * 2))

    if "time" in columns:
        cells[columns["time"]] = new.lower
        if "event" in columns or not new.is_exact.all():
            cells[column("event", "failed")] = _events(data, rows, new.is_exact)
    else:
        columns.pop("event", None)  # a blank upper marks the new survivors
        for key, ages in (("lower", new.lower), ("upper", new.upper)):
            cells[columns[key]] = np.where(np.isfinite(ages), ages, np.nan)
    if causes is not None:
        name = data._cause_column or columns.setdefault("event", data.columns["event"])
        survivors = data._table.frame[name][data.is_right_censored].tolist()
        survivor: Any = survivors[0] if survivors else None
        cells[name] = pd.Series(np.where(new.is_right_censored, survivor, causes[kept])).infer_objects().array
    if has_counts:
        cells[columns["count"]] = count.astype(np.int64)
        if columns.pop("unit", None) is not None:  # the copies of a unit now have lives of their own
            cells[column("unit", "unit")] = pd.factorize(units[kept])[0]
    table = new._table.with_columns(cells)
    if has_counts:
        table.frame.index = pd.RangeIndex(len(rows))
    for array in (new.lower, new.upper, new.entry, new.right_truncation, new.count):
        array.flags.writeable = False
    return new._replace(_table=table, columns=columns)


def _check_windows(model: BaseModel, values: np.ndarray) -> None:
    structure, bounds = model._structure, model._structure.bounds
    if (truncated := bounds.limit < np.inf).any():
        possible = (
            structure.distribution(values, structure.rows).accumulated(bounds.entry, bounds.limit)[0] > 0
        )
        if (wrong := truncated & ~possible).any():
            raise ModelError(
                "Under these params no unit can fail before its right truncation in "
                f"{model.data._table.describe_rows(wrong)}. Choose params that allow earlier failures."
            )


def _events(data: Lifetimes, rows: np.ndarray, failed: np.ndarray) -> Any:
    """The outcomes in the data's own coding, as far as the data show it; otherwise 1 for a failure."""
    if "event" not in data.columns:
        return failed.astype(int)
    coded, was_failure = data._table.frame[data.columns["event"]], data.is_exact
    if was_failure.any() and not was_failure.all():
        example = np.where(failed, was_failure.argmax(), was_failure.argmin())
        return coded.array.take(np.where(failed == was_failure[rows], rows, example))
    is_reversed = coded.dtype.kind in "fiub" and bool((coded == ~was_failure).all())
    return (failed != is_reversed).astype(bool if coded.dtype.kind == "b" else int)

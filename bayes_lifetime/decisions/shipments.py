"""Units that are yet to enter service."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import Floats, as_numbers
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.data.table import as_table
from bayes_lifetime.errors import ModelError, silenced
from bayes_lifetime.fits.base import Fit
from bayes_lifetime.printing import describe_values


def check_shipments(shipments: ArrayLike | None, just_shipped: int) -> Floats:
    """A chart's units that have had no period of return yet enter service with the first shipment."""
    sizes = np.zeros(1) if shipments is None else as_numbers("shipments", shipments).copy()
    if not (np.isfinite(sizes) & (sizes >= 0) & (sizes == np.round(sizes))).all():
        raise ModelError("shipments are whole numbers of units, one for each period to come, none negative.")
    sizes[0] += just_shipped
    return sizes


def with_shipments(
    fit: Fit, running: Lifetimes, sizes: Floats, at: Any, notes: list[str]
) -> tuple[Lifetimes, Floats]:
    """The running units followed by the new ones at age 0, and how long each row waits to enter service."""
    waits = np.flatnonzero(sizes)
    if not len(waits):
        if at is not None:
            raise ModelError("at= gives the covariates of shipments=, and there are none. Use fleet=.")
        return running, np.zeros(len(running))
    with silenced():  # all of them are asked about again, together
        new = fit._question(at, None, 0.95).at
        old = [fit._question(running._table, None, 0.95).at] if len(running) else []
    if len(new) not in (1, len(sizes)):
        raise ModelError(f"at= has {len(new)} rows. Give one, or one for each of the {len(sizes)} shipments.")
    if at is None and new.size:
        notes.append(f"New units have {describe_values(new.iloc[0].to_dict())}, unless at= says otherwise.")
    table = as_table(pd.concat([*old, new.iloc[waits % len(new)]], ignore_index=True))
    values = {
        "time": np.append(running.lower, np.zeros(len(waits))),
        "event": np.zeros(len(running) + len(waits), dtype=int),
        "count": np.append(running.count, sizes[waits]),
    }
    columns: dict[str, Any] = {key: table.free_name(key) for key in values}
    both = Lifetimes(table.with_columns({columns[key]: own for key, own in values.items()}), **columns)
    return both, np.append(np.zeros(len(running)), waits)

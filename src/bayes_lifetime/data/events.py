"""Which rows of an event column are failures."""

from typing import Any

import numpy as np

from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import DataError, listing


def failures(table: Table, event: str, failed: Any) -> np.ndarray:
    column = table.frame[event]
    blank = column.isna().to_numpy()
    if blank.any():
        raise DataError(
            f"Column {event!r} is blank in {table.describe_rows(blank)}. "
            "Say whether each of those units failed, or remove the rows."
        )
    if failed is not None:
        return column.isin(failed if isinstance(failed, list | tuple | set) else [failed]).to_numpy()
    values = column.unique()
    if not set(values) <= {0, 1}:
        raise DataError(
            f"Column {event!r} holds {listing(sorted(values, key=str))}, which is not plainly yes or no. "
            "Say which values mean a failure with failed=."
        )
    return column.to_numpy(dtype=bool)

"""Labels that look like numbers: firmware 2.10 is not firmware 2.1, nor part 007 part 7."""

import re
from collections.abc import Iterable

import pandas as pd

from bayes_lifetime.data.table import Table
from bayes_lifetime.errors import listing


def with_labels(table: Table, names: Iterable[str], notes: list[str]) -> Table:
    """The table with these columns as text, where reading them as numbers merged different labels."""
    columns = {}
    for name in (name for name in dict.fromkeys(names) if name in table.as_typed):
        values = table.frame[name].reset_index(drop=True)
        if values.dtype.kind not in "fiu":
            continue
        labels = typed_labels(table, name).reset_index(drop=True)
        pairs = pd.DataFrame({"value": values, "label": labels}).dropna().drop_duplicates()
        if len(alike := pairs[pairs["value"].duplicated(keep=False)]):
            columns[name] = labels.infer_objects().array
            shown = listing(alike.sort_values(["value", "label"])["label"])
            notes.append(
                f"In column {name!r}, {shown} are kept apart as labels, although they repeat a number. If "
                "they mean the same, write them alike."
            )
    return table.with_columns(columns) if columns else table


def typed_labels(table: Table, name: str) -> pd.Series:
    """A column of numbers as it was typed. 80.0 is 80 even as a label."""
    cells = table.cells(name).mask(table.frame[name].isna().to_numpy())
    return cells.map({text: re.sub(r"[.,]0{1,2}$", "", text) for text in cells.dropna().unique()})

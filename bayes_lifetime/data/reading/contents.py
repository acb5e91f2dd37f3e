"""What reading a file gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Contents:
    """Typed columns on a spreadsheet's row numbers. `Table` describes the rest."""

    names: Sequence[str]
    columns: Sequence[Any]
    rows: pd.Index
    doubts: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)
    as_typed: Mapping[str, pd.Categorical] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

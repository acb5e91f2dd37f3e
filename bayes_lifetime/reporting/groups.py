"""The groups' own effects, for a report or the command line."""

import numpy as np
import pandas as pd

from bayes_lifetime.fits.base import Fit
from bayes_lifetime.printing import Block, method_name

_MOST_SHOWN = 20  # of each term


def has_group_effects(fit: Fit) -> bool:
    return fit.method not in ("prior", "average") and bool(fit.model._grouping)


def group_effects_block(table: pd.DataFrame, method: str, level: float) -> Block:
    """Each term's effects, the lowest first. Of many, those at the two ends."""
    parts = []
    for _, own in table.groupby(["group", "term"], sort=False):
        places = np.arange(len(own))
        is_shown = np.minimum(places, places[::-1]) < _MOST_SHOWN // 2
        parts.append(own.sort_values("estimate", kind="stable")[is_shown])
    shown = pd.concat(parts, ignore_index=True).astype({"level": str})
    lines = ["Each is added to η, and is drawn towards 0 the less its group's own units say."]
    if len(shown) < len(table):
        lines.append(
            f"These are each term's {_MOST_SHOWN // 2} lowest and highest, of {len(table):,} in all."
        )
    return Block(f"Group effects ({method_name(method)}), with {100 * level:g}% intervals", shown, lines)

"""The edges of the groups' SDs and correlations. A search passes through them: an SD as a signed number."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.predictors.centring import Centring
from bayes_lifetime.predictors.grouping import Grouping

_NIL, _FULL = 1e-4, 1 - 1e-7


def on_edges(
    grouping: Grouping, values: Floats, is_free: Callable[[str], bool], units: dict[str, float]
) -> tuple[dict[str, float], list[str]]:
    """The SDs at 0 and the correlations at ±1: what to hold, and what to say."""
    held, notes = dict[str, float](), []
    centred = Centring.of(grouping, lambda name: not is_free(name)).to_means(values)
    for block in grouping.blocks:
        names, own = [spread.name for spread in block.spreads], values[block.spread_positions]
        pairs = dict(zip(range(block.width, len(names)), combinations(range(block.width), 2)))
        for k, name in enumerate(names[: block.width]):
            if is_free(name) and abs(own[k]) < _NIL * units[name]:
                idle = [names[i] for i, pair in pairs.items() if k in pair and is_free(names[i])]
                held |= dict.fromkeys([name, *idle], 0.0)
                notes.append(
                    f"{name!r} lands on 0, the boundary of its range: the groups differ no more than chance "
                    "would make them. It has no standard error, and its upper limit is a one-sided profile "
                    "bound." + " Its correlations have no meaning, and are shown as 0." * bool(idle)
                )
        at_means = np.abs(centred[block.spread_positions])
        for i, (a, b) in pairs.items():
            # Far from the data, any correlation with the Intercept is nearly ±1.
            is_full = abs(own[i]) > _FULL and (at_means[i] > 1 - _NIL or at_means[a] < _NIL * units[names[a]])
            if is_full and is_free(names[i]) and names[i] not in held:
                held[names[i]] = sign = float(np.sign(own[i] * own[a] * own[b]))
                notes.append(
                    f"{names[i]!r} lands on {sign:g}, the boundary of its range, so it has no standard "
                    "error. The data cannot tell the two effects apart: use fewer, or || for uncorrelated "
                    "ones, or sample()."
                )
    return held, notes


def needs_refit(held: dict[str, float]) -> bool:
    """A correlation is searched by an angle, so at ±1 it already has no error, and adds to none."""
    return 0 in held.values()


def with_positive_sds(grouping: Grouping, values: Floats) -> Floats:
    """The same covariances."""
    values = values.copy()
    for block in grouping.blocks:
        signs = np.where(values[block.spread_positions[: block.width]] < 0, -1.0, 1.0)
        values[block.spread_positions] *= [*signs, *(a * b for a, b in combinations(signs, 2))]
    return values

"""Efron's sums over tied failures, at a cost that does not grow with the rows' counts."""

from functools import lru_cache

import numpy as np

from bayes_lifetime.arguments import Floats

_TERM_BY_TERM = 64
_NODES = 12
_FEW_ENOUGH = 512


def tie_rule(failures: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """A rule for the sum of g(k/d) over k = 0...d-1, for each number d of tied failures.

    Efron's terms are smooth except just beyond k = d. Small ties and the last terms of a large one are
    taken one by one. The others go in blocks that double in length, each summed by a Gauss rule that is
    exact to rounding.

    Returns:
        The position of each tie's first node, then for all nodes 1 - k/d and the weight.
    """
    sizes, which = np.unique(failures.astype(np.int64), return_inverse=True)
    rules = [_rule(int(size)) for size in sizes]
    lengths = np.array([len(nodes) for nodes, _ in rules], dtype=np.intp)
    starts = np.cumsum(lengths[which]) - lengths[which]
    offsets = (np.cumsum(lengths) - lengths)[which] - starts
    picks = np.repeat(offsets, lengths[which]) + np.arange(lengths[which].sum())
    remaining, weights = (np.concatenate([np.zeros(0), *(rule[part] for rule in rules)]) for part in (0, 1))
    return starts, remaining[picks], weights[picks]


def _rule(size: int) -> tuple[Floats, Floats]:
    done = size if size <= _FEW_ENOUGH else _TERM_BY_TERM
    nodes, weights = [np.arange(1.0, done + 1)], [np.ones(done)]
    while done < size:
        length = done if size - 2 * done >= _NODES else size - done
        offsets, block_weights = _gauss_for_sums(length)
        nodes.append(done + 1 + offsets)
        weights.append(block_weights)
        done += length
    return np.concatenate(nodes) / size, np.concatenate(weights)


@lru_cache(maxsize=256)
def _gauss_for_sums(length: int) -> tuple[Floats, Floats]:
    """Nodes and weights for a sum over 0...length-1, from the recurrence of the Gram polynomials."""
    k = np.arange(1.0, _NODES)
    beside_diagonal = k / 2 * np.sqrt((float(length) ** 2 - k**2) / (4 * k**2 - 1))
    nodes, vectors = np.linalg.eigh(np.diag(beside_diagonal, -1))
    return nodes + (length - 1) / 2, length * vectors[0] ** 2

"""Standard normal numbers that cover their distribution more evenly than random ones, and never vary."""

import numpy as np
from scipy.special import ndtri

from bayes_lifetime.arguments import Floats

_PRIMES = (2, 3, 5, 7, 11, 13)


def normal_scores(n: int) -> Floats:
    return ndtri((np.arange(n) + 0.5) / n)


def even_normals(n: int, size: int) -> Floats:
    """`n` points. The last few coordinates follow a Kronecker sequence; any others, a fixed shuffle."""
    order = np.random.default_rng(0).random((n, size))
    for column, prime in zip(range(size - 1, -1, -1), _PRIMES):
        order[:, column] = (np.arange(n) + 0.5) * np.sqrt(prime) % 1
    return normal_scores(n)[order.argsort(axis=0).argsort(axis=0)]

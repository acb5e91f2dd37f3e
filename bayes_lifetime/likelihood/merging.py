"""Merging identical rows into counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_FEW_ROWS = 64
_SAMPLE = 10_000


def label_rows(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Equal numbers for equal rows, from 0 in order of appearance."""
    labels = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        if (column != column[0]).any():
            codes, values = pd.factorize(column)
            labels = pd.factorize(labels * len(values) + codes)[0]
            if labels[-1] == len(labels) - 1:
                break
    return labels


def distinct_rows(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
    """One representative of each distinct row, and each row's label; None if merging would not pay."""
    n = len(columns[0])
    if n < _FEW_ROWS:
        return None
    if n > 4 * _SAMPLE:
        sample = np.sort(np.random.default_rng(0).choice(n, _SAMPLE, replace=False))
        if label_rows([column[sample] for column in columns]).max() > 0.99 * _SAMPLE:
            return None
    labels = label_rows(columns)
    if labels.max() == n - 1:
        return None
    representatives = np.empty(labels.max() + 1, dtype=np.int64)
    representatives[labels] = np.arange(n)
    return representatives, labels

"""How much of a range of items lies below a rank, for many ranges at once, in n log n."""

import numpy as np

from bayes_lifetime.arguments import Floats


def below_equal_above(
    ranks: np.ndarray, weights: Floats, first: np.ndarray, stop: np.ndarray, asked: np.ndarray
) -> Floats:
    """Three rows: the weight of the items in each [first, stop) whose rank is below, at and above `asked`.

    Each pass sorts the items by one more binary digit of their ranks, and follows every range into the half
    that shares the digit asked for: a wavelet matrix.
    """

    def running(values: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(values))

    ends, below = np.array([first, stop]), np.zeros(len(asked))
    total = np.diff(running(weights)[ends], axis=0)[0]
    for digit in reversed(range(int(max(ranks.max(initial=0), asked.max(initial=0))).bit_length())):
        is_low, goes_high = (ranks >> digit) & 1 == 0, (asked >> digit) & 1 == 1
        below += goes_high * np.diff(running(weights * is_low)[ends], axis=0)[0]
        lows = running(is_low)
        ends = np.where(goes_high, lows[-1] + ends - lows[ends], lows[ends])
        ranks, weights = (np.append(x[is_low], x[~is_low]) for x in (ranks, weights))
    equal = np.diff(running(weights)[ends], axis=0)[0]
    return np.array([below, equal, total - below - equal])

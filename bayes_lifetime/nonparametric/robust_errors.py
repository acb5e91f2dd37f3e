"""The errors of a step curve whose units have weights: the infinitesimal jackknife, as R's survfit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.nonparametric.clusters import Clusters
from bayes_lifetime.nonparametric.risk_sets import RiskSets


@dataclass(frozen=True, eq=False)
class RobustErrors:
    """Attributes:
    leverage: How far each jump moves for one failure more than expected.
    """

    risk: RiskSets
    clusters: Clusters
    leverage: Floats

    def running_variance(self, start: int, weights: Floats | float = 1.0) -> Floats:
        """A cluster's error is a − b·G, for one running sum G; a and b change as its rows come and go."""
        risk, leverage = self.risk, np.append(np.zeros(start + 1), self.leverage[start:] * weights)
        clock = np.cumsum(leverage * np.append(0.0, risk.failures / risk.at_risk))
        first, size = np.zeros_like(risk.stop) if risk.first is None else risk.first, risk.count
        steps, codes = np.append(first, risk.stop), np.tile(self.clusters.codes, 2)
        leaving = risk.failed * leverage[risk.stop] - clock[risk.stop]
        changes = np.array([np.append(size * clock[first], size * leaving), np.append(size, -size)])
        order = np.argsort(steps, kind="stable")
        steps, codes, changes = steps[order], codes[order], changes[:, order]
        after = pd.DataFrame(changes.T).groupby(codes).cumsum().to_numpy().T
        before = after - changes

        def total(i: int, j: int) -> Floats:
            gains = (after[i] * after[j] - before[i] * before[j]) / self.clusters.copies[codes]
            return np.cumsum(np.bincount(steps, gains, len(clock)))

        return np.maximum(total(0, 0) - 2 * clock * total(0, 1) + clock**2 * total(1, 1), 0.0)[start + 1 :]

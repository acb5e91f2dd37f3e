"""The table of a fit that is a point with a covariance."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bayes_lifetime.arguments import Floats, as_numbers, check_choice, normal_multiplier
from bayes_lifetime.errors import FitWarning, ModelError, warn
from bayes_lifetime.fits.base import ESTIMATE_COLUMNS, Fit
from bayes_lifetime.maths.links import LOG, Link
from bayes_lifetime.nonparametric.clusters import Clusters
from bayes_lifetime.optimize.profile import profile_drop, profile_limit
from bayes_lifetime.printing import Block

_COLUMNS = pd.Index([*ESTIMATE_COLUMNS, "z", "p"])
_HEADINGS = ["Coef", "SE", "Z", "P", "Lower 95%", "Upper 95%"]


@lru_cache(maxsize=16)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Building one takes a tenth of a small fit's time."""
    return pd.Index(names, name="parameter")


class ClassicalFit(Fit):
    """A maximum, with the inverse of the observed information as its covariance.

    Attributes:
        log_likelihood: At the estimate.
        fixed: The parameters that were held, with their values.
    """

    _intervals = ("wald", "profile")
    _clusters: Clusters | None = None  # where the errors are robust

    def __init__(
        self,
        model: Any,
        method: str,
        warnings: Sequence[str],
        *,
        names: Sequence[str],
        estimate: Floats,
        root: Floats,
        positive: np.ndarray,
        log_likelihood: float,
        fixed: Mapping[str, float],
        sample_size: int,
    ) -> None:
        """`root` times its transpose is the covariance; its row is zero where there is no Wald error."""
        super().__init__(model, method, warnings)
        self._names, self._estimate, self._root, self._positive = tuple(names), estimate, root, positive
        self._model_root = root  # stays that of the information, where `_root` becomes a sandwich's
        self._fixed, self._sample_size = dict(fixed), sample_size
        self.log_likelihood = float(log_likelihood)

    @property
    def fixed(self) -> dict[str, float]:
        return dict(self._fixed)

    @property
    def n_parameters(self) -> int:
        """How many parameters were estimated."""
        return len(self._names) - len(self._fixed)

    @property
    def aic(self) -> float:
        self.model.data._refuse_weights("AIC")
        return 2 * self.n_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Its n is the number of units; for a partial likelihood or a process of repairs, of failures."""
        self.model.data._refuse_weights("BIC")
        return float(np.log(self._sample_size)) * self.n_parameters - 2 * self.log_likelihood

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the reported parameters: 0 for one that was held, blank for one without a Wald error."""
        root = self._root.copy()
        root[[np.isnan(se) and name not in self._fixed for name, se in zip(self._names, self._se)]] = np.nan
        return pd.DataFrame(root @ root.T, index=self._names, columns=self._names)

    def summary(self, level: float = 0.95, interval: str | None = None) -> pd.DataFrame:
        """The table: `estimate, se, lower, upper, z, p` by parameter.

        Intervals are Wald's, on the log scale for positive parameters and the logit for fractions, or with
        `interval="profile"` the likelihood's own. A side that never closes is given as the end of the
        parameter's range, with a warning. `z` and `p` test against 0, and are blank for positive parameters.
        """
        estimate, se, positive = self._estimate, self._se, self._positive
        reach = normal_multiplier(level) * se
        with np.errstate(all="ignore"):
            ratio = np.exp(reach / estimate)
            lower = np.where(positive, estimate / ratio, estimate - reach)
            upper = np.minimum(np.where(positive, estimate * ratio, estimate + reach), self._ceilings)
            for i, link in self._bounded.items():
                centre = link.of(estimate[i])
                lower[i], upper[i] = link.inverse(
                    centre + np.array([-1, 1]) * reach[i] / np.exp(link.log_slope(centre))
                )
            z = np.where(positive, np.nan, estimate / se)
        by_profile = self._interval(interval) == "profile"
        for i, name in enumerate(self._names):
            if name not in self._fixed and (by_profile or np.isnan(se[i])):
                lower[i], upper[i] = self._profile_interval(name, level)
        values = np.column_stack([estimate, se, lower, upper, z, 2 * ndtr(-np.abs(z))])
        return pd.DataFrame(values, index=_index_of(self._names).copy(), columns=_COLUMNS.copy())

    def profile(self, parameter: str, values: ArrayLike | None = None) -> pd.DataFrame:
        """The profile likelihood of one parameter: `value`, `log_likelihood`, and `drop` from the maximum.

        By default the values reach somewhat past the 95% interval, where the drop is 1.92.
        """
        check_choice("parameter", parameter, self._names)
        self._refuse_robust("A profile")
        if parameter in self._fixed:
            raise ModelError(
                f"{parameter!r} was held fixed, so it has no profile. Fit again without fixing it."
            )
        grid = self._profile_grid(parameter) if values is None else as_numbers("values", values)
        drops = np.empty(len(grid))
        # Outwards from the estimate, so that each refit can start from the one before.
        for i in np.argsort(np.abs(grid - self._estimate[self._names.index(parameter)])):
            drops[i] = self._profile_drop(parameter, float(grid[i]))
        table = pd.DataFrame({"value": grid, "log_likelihood": self.log_likelihood - drops, "drop": drops})
        table.attrs["parameter"] = parameter
        return table

    @property
    def _scores_along_root(self) -> Floats:
        """The slope of each row's part of what was maximised, along each column of `_model_root`."""
        raise NotImplementedError

    def _refuse_robust(self, what: str) -> None:
        if self._clusters is not None:
            raise ModelError(
                f"{what} trusts the likelihood's own spread, which this fit's "
                f"{'weights' if self._clusters.column is None else 'clusters'} make wrong. Use the robust "
                "Wald intervals and tests of summary()."
            )

    def _interval(self, interval: str | None) -> str:
        if interval == "profile":
            self._refuse_robust("A profile interval")
        return super()._interval(interval)

    @property
    def _se(self) -> Floats:
        se = np.sqrt((self._root**2).sum(axis=1))
        return np.where(se > 0, se, np.nan)

    @property
    def _ceilings(self) -> Floats:
        """What the data rule out above, for each parameter."""
        return np.full(len(self._names), np.inf)

    @property
    def _bounded(self) -> dict[int, Link]:
        """The link of each fraction and correlation, by its position."""
        return {}

    @abstractmethod
    def _profile_drop(self, name: str, value: float) -> float:
        """How far the maximum falls when this parameter is held at `value`."""

    def _profile_interval(self, name: str, level: float) -> tuple[float, float]:
        lower, upper = self._profile_limits(name, level)
        for side, limit in (("below", lower), ("above", upper)):
            i = self._names.index(name)
            if (
                np.isinf(limit)
                or (limit == 0 and self._positive[i])
                or (abs(limit) == 1 and i in self._bounded)
            ):
                warn(
                    f"The {level:.0%} profile interval of {name!r} is open {side}: the likelihood never "
                    "falls far enough on that side, so the data give no limit there.",
                    FitWarning,
                )
        return lower, upper

    def _profile_limits(self, name: str, level: float) -> tuple[float, float]:
        i = self._names.index(name)
        estimate, step, drop = self._estimate[i], self._se[i], profile_drop(level)
        if self._positive[i] or i in self._bounded:
            link = self._bounded.get(i, LOG)
            centre = link.of(estimate)
            ends = (
                profile_limit(lambda v: self._profile_drop(name, link.inverse(v)), centre, s, drop, 25.0)
                for s in np.array([-1, 1]) * min(step / np.exp(link.log_slope(centre)), 1.0)
            )
            lower, upper = (float(link.inverse(v)) for v in ends)
        else:
            lower, upper = (
                profile_limit(lambda v: self._profile_drop(name, v), estimate, s, drop) for s in (-step, step)
            )
        return lower, upper

    def _profile_grid(self, name: str) -> Floats:
        i = self._names.index(name)
        estimate, se = self._estimate[i], self._se[i]
        lower, upper = self._profile_limits(name, 0.99)
        if not np.isfinite(lower) or (self._positive[i] and lower == 0 and se > 0):
            lower = max(estimate - 6 * se, 0.01 * estimate if self._positive[i] else -np.inf)
        upper = upper if np.isfinite(upper) else estimate + 6 * se
        return np.unique(np.concatenate([np.linspace(lower, estimate, 25), np.linspace(estimate, upper, 25)]))

    def _table_block(self, lines: Sequence[str] = ()) -> Block:
        table = self.summary()[["estimate", "se", "z", "p", "lower", "upper"]].set_axis(_HEADINGS, axis=1)
        held = [f"Held fixed: {', '.join(self._fixed)}."] if self._fixed else []
        if (clusters := self._clusters) is not None:
            table = table.rename(columns={"SE": "Robust SE"})
            what = "units" if clusters.column is None else f"levels of {clusters.column}"
            held.append(f"Errors are robust: they take only the {len(clusters):,} {what} as independent.")
        if self.model.data._is_weighted:
            scores = f"Weighted log-likelihood = {self.log_likelihood:.3f}"
        else:
            scores = (
                f"Log-likelihood = {self.log_likelihood:.3f}   AIC = {self.aic:.3f}   BIC = {self.bic:.3f}"
            )
        return Block(table=table, lines=[*held, scores, *lines])

"""The one file that knows how ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6) differ."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.libraries import library
from bayes_lifetime.maths.slicing import thinned

MOST_EFFECTS_JUDGED = 400  # among thousands, some would fail by chance alone


def arviz() -> Any:
    return library("arviz")


def _is_old() -> bool:
    return bool(arviz().__version__.startswith("0."))


def variable_name(parameter: str) -> str:
    """PyMC, xarray's trees and netCDF all reserve the slash, so it becomes the division sign U+2215."""
    return parameter.replace("/", "\u2215")


def container(groups: Mapping[str, Any]) -> Any:
    """ArviZ's own container, from xarray Datasets by group name."""
    import xarray as xr

    return arviz().InferenceData(**groups) if _is_old() else xr.DataTree.from_dict(dict(groups))


def convergence(draws: Floats, n_main: int | None = None) -> Floats:
    """Rank-normalised R-hat, bulk ESS and tail ESS, from chains by draws by parameters.

    After the first `n_main` come group effects, which are all alike. Of very many, only some are judged.
    """
    az, n = arviz(), draws.shape[2] if n_main is None else n_main
    judged = np.append(np.arange(n), thinned(np.arange(n, draws.shape[2]), MOST_EFFECTS_JUDGED))
    table = np.full((draws.shape[2], 3), np.nan)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        tails = {} if _is_old() else {"prob": (0.05, 0.95)}
        # One chain is judged by its two halves.
        halves = (
            draws if len(draws) > 1 else draws[0, : draws.shape[1] // 2 * 2].reshape(2, -1, draws.shape[2])
        )
        columns = [
            (
                az.rhat(halves[..., i]),
                az.ess(draws[..., i], method="bulk"),
                az.ess(draws[..., i], method="tail", **tails),
            )
            for i in judged
        ]
    table[judged] = np.array(columns, dtype=float).reshape(-1, 3)
    return table


def smooth_log_weights(log_weights: Floats, relative_ess: float = 1.0) -> tuple[Floats, Floats]:
    """Pareto smoothing along the last axis: normalised log weights, and the Pareto k of each set."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if _is_old():
            smoothed, k = arviz().psislw(log_weights.copy(), reff=relative_ess)
        else:
            from arviz_stats.base import array_stats

            # ArviZ 1 takes the log-likelihood, whose negative is the log weight.
            smoothed, k = array_stats.psislw(-log_weights, r_eff=relative_ess, axis=-1)
    return np.asarray(smoothed), np.asarray(k)

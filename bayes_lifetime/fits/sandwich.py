"""Robust errors: a maximum's covariance from the scatter of its independent clusters' scores."""

import copy
from typing import Any, TypeVar

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import FitWarning, ModelError, listing, warn
from bayes_lifetime.fits.classical import ClassicalFit
from bayes_lifetime.nonparametric.clusters import Clusters

_F = TypeVar("_F", bound=ClassicalFit)
_FEW_CLUSTERS = 10


def with_sandwich(fit: _F, cluster: Any) -> _F:
    """The fit with robust errors, if a cluster is named or the data have weights."""
    data = fit.model.data
    if cluster is None and not data._is_weighted:
        return fit
    clusters, n = Clusters.of(data, cluster), fit._root.shape[1]
    what = f"{len(clusters):,} " + ("units" if cluster is None else f"levels of {clusters.column!r}")
    if len(clusters) <= max(n, 1):
        raise ModelError(
            f"Robust errors need more independent clusters than the {n} estimated parameters, and there are "
            f"only {what}. Use a finer cluster=, or fewer terms."
        )
    notes = []
    if len(clusters) < _FEW_CLUSTERS:
        notes.append(
            f"Robust errors tend to be too small with so few clusters: {what}. Pool over them in the "
            "formula and use sample(), or give each its own coefficient."
        )
    if held := [name for name in getattr(fit, "_held", ()) if name not in fit._fixed]:
        notes.append(f"The interval of {listing(held)} comes from its profile, which is not robust.")
    for note in notes:
        warn(note, FitWarning)
    robust = as_robust(fit, clusters, sandwich_root(fit, clusters))
    vars(robust)["warnings"] = (*fit.warnings, *notes)
    return robust


def sandwich_root(fit: ClassicalFit, clusters: Clusters) -> Floats:
    if not fit._root.size:
        return fit._root
    return fit._root @ np.linalg.qr(clusters.errors(fit._scores_along_root), mode="r").T


def as_robust(fit: _F, clusters: Clusters, root: Floats) -> _F:
    robust = copy.copy(fit)
    robust._root, robust._clusters = root, clusters
    return robust

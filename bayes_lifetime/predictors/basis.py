"""Whitened designs: fit on orthonormal columns, report the formula's own coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats
from bayes_lifetime.errors import ModelError, listing

_BLOCK_ROWS = 8192
_ALIASED = 1e-10  # a column is aliased if the earlier ones leave less than this share of its spread


@dataclass(frozen=True, eq=False)
class Basis:
    """Columns of weighted mean square 1 that span a design: X·β = matrix·γ, with β = to_coefficients·γ.

    Attributes:
        has_constant: Whether the first column is all ones, and so the others are centred.
    """

    matrix: Floats
    to_coefficients: Floats
    from_coefficients: Floats
    has_constant: bool


@np.errstate(over="ignore", invalid="ignore")
def whiten(design: Floats, weights: Floats, names: Sequence[str]) -> Basis:
    """Orthonormalise a design, or say which of its columns are aliased."""
    n, p = design.shape
    share = weights / weights.sum()
    if p == 0:
        return Basis(design, np.eye(0), np.eye(0), False)
    has_intercept = bool((design[:, 0] == 1).all())
    # Centring first keeps the digits of a covariate such as 1,000,000 + x.
    centre = share @ design if has_intercept else np.zeros(p)
    centre[0] = 0
    blocks = [slice(start, start + _BLOCK_ROWS) for start in range(0, n, _BLOCK_ROWS)]
    root = _triangular_root(design, centre, share, blocks, names)
    if has_intercept:
        root[0] = np.eye(p)[0]
    inverse = np.linalg.inv(root)
    matrix = np.empty((p, n)).T
    for rows in blocks:
        np.matmul(inverse.T, (design[rows] - centre).T, out=matrix[rows].T)
    if has_intercept:
        inverse[0] -= centre @ inverse
        root[0] += centre
        return Basis(matrix, inverse, root, True)
    return _with_mean_first(Basis(matrix, inverse, root, False), share)


def _triangular_root(
    design: Floats, centre: Floats, share: Floats, blocks: Sequence[slice], names: Sequence[str]
) -> Floats:
    p = len(centre)

    def scaled(rows: slice) -> Floats:
        return (design[rows] - centre) * np.sqrt(share[rows, None])

    gram = sum((block.T @ block for block in map(scaled, blocks)), np.zeros((p, p)))
    spread = np.sqrt(np.diag(gram))
    for column in np.flatnonzero(~np.isfinite(spread))[:1]:
        raise ModelError(
            f"The column {names[column]!r} has values too large to fit. Check it for stray ones."
        )
    varies = spread > 1e-14 * np.abs(centre)
    if varies.all() and np.linalg.eigvalsh(gram / spread / spread[:, None])[0] > 1e-6:
        return np.linalg.cholesky(gram).T
    # The Gram matrix squares the condition number, so hard designs take the slower QR.
    root = np.zeros((p, p))
    for rows in blocks:
        root = np.linalg.qr(np.vstack([root, scaled(rows)]), mode="r")
    rounding = _ALIASED * spread + 1e-14 * np.abs(centre)
    for column in np.flatnonzero(np.abs(np.diag(root)) <= rounding)[:1]:
        mixture = np.linalg.solve(root[:column, :column], root[:column, column])
        partners = [names[i] for i in range(column) if abs(mixture[i]) * spread[i] > 1e-6 * spread[column]]
        cause = f"is a combination of {listing(partners)}" if partners and varies[column] else "does not vary"
        raise ModelError(
            f"The column {names[column]!r} {cause} in these rows, so its effect cannot be told apart "
            f"from {'theirs' if 'combination' in cause else 'the Intercept'}. Drop it from the formula."
        )
    return root * np.sign(np.diag(root))[:, None]


def _with_mean_first(basis: Basis, share: Floats) -> Basis:
    """Rotate so that only the first column has a mean. It is all ones for a formula such as '0 + batch'."""
    means = share @ basis.matrix
    rotation = np.linalg.qr(means[:, None], mode="complete")[0]
    rotation[:, 0] *= 1 if rotation[:, 0] @ means >= 0 else -1
    return Basis(
        basis.matrix @ rotation,
        basis.to_coefficients @ rotation,
        rotation.T @ basis.from_coefficients,
        bool(abs(means @ means - 1) < 1e-10),
    )

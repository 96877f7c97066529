"""The affine-invariant geometry of symmetric positive definite matrices, for one packet."""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.lanes import LANES, entry, load, read, splat, store, total
from bci_online.dsp.vectorised.matrix_functions import (
    inverse_root,
    log_norm_squared,
    logarithm,
    power_factors,
)
from bci_online.dsp.vectorised.products import congruence, cross
from bci_online.dsp.vectorised.tridiagonal import padded

RIDGE = 1e-10
"""Added to the diagonal, as a share of its mean: too little to change full-rank data."""


@kernel
def add_ridge(matrix: np.ndarray) -> np.ndarray:
    """Make a semi-definite matrix definite, in place, whatever its units."""
    n = len(matrix)
    ridge = RIDGE * np.trace(matrix) / n
    for i in range(n):
        matrix[i, i] += ridge
    return matrix


def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """V Λᵖ Vᵀ by LAPACK, for work outside the per-packet path."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


@kernel
def move_reference(
    reference: np.ndarray, whitener: np.ndarray, matrix: np.ndarray, share: float
) -> np.ndarray:
    """Move R a ``share`` (at most ½) of the way along the geodesic to C, and recentre C on it.

    R ← R^½ (R^-½ C R^-½)^share R^½. ``reference`` is R and ``whitener`` R^-½; both change in
    place, and neither does if the result would not be positive definite.
    """
    rotation, inner = power_factors(congruence(whitener, matrix), share)
    moved = congruence(cross(whitener, reference), congruence(rotation, inner))
    following = inverse_root(moved)
    if np.isfinite(np.trace(following)):
        for i in range(len(moved)):
            for j in range(len(moved)):
                reference[i, j] = (moved[i, j] + moved[j, i]) / 2
                whitener[i, j] = following[i, j]
    return congruence(whitener, matrix)


@kernel
def closeness(whiteners: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """−d² = −Σ log² λ(W C Wᵀ) for each of ``whiteners (n_means, n, n)``, a mean's G^-½."""
    out = np.empty(len(whiteners))
    for k in range(len(whiteners)):
        out[k] = -log_norm_squared(congruence(whiteners[k], matrix))
    return out


@kernel
def keeps_rank(matrix: np.ndarray, usual: np.ndarray, inverse: np.ndarray, floor: float) -> bool:
    """Whether, relative to ``usual``, the least eigenvalue exceeds ``floor`` times their mean.

    That holds exactly when C − floor · mean · usual has a Cholesky factor, which is much cheaper
    to try than to find the eigenvalues.
    """
    n = len(matrix)
    overlap = splat(0.0)
    for j in range(0, n, LANES):
        for i in range(n):
            overlap = overlap + read(matrix, i, j) * read(inverse, i, j)
    return _exceeds(matrix, floor * total(overlap) / n, usual)


@kernel
def _exceeds(matrix: np.ndarray, multiple: float, other: np.ndarray) -> bool:
    """Whether matrix − multiple · other is positive definite, by its LDLᵀ factors."""
    n = len(matrix)
    work = np.empty((2, n, padded(n)))
    upper, unit = work[0], work[1]
    for k in range(n):
        for j in range(k - k % LANES, n, LANES):
            row = read(matrix, k, j) - splat(multiple) * read(other, k, j)
            for i in range(k):
                row = row - entry(unit, i, k) * load(upper, i, j)
            store(upper, k, j, row)
            store(unit, k, j, row * splat(1 / upper[k, k]))
        if not upper[k, k] > 0:
            return False
    return True


def exponential(matrix: np.ndarray) -> np.ndarray:
    """exp A of a symmetric matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.exp(values)) @ vectors.T


def step_along(
    reference: np.ndarray, direction: np.ndarray, whitener: np.ndarray | None = None
) -> np.ndarray:
    """R^½ exp(A) R^½: where a symmetric A, in the recentered tangent space, leads from R.

    ``whitener`` is R^-½, if that is at hand.
    """
    root = power(reference, 0.5) if whitener is None else reference @ whitener
    moved = root @ _series(direction) @ root.T
    return (moved + moved.T) / 2


@kernel
def _series(matrix: np.ndarray) -> np.ndarray:
    """exp A of a symmetric matrix, by scaling and squaring. For small A that beats LAPACK."""
    n, halvings = len(matrix), 0
    while np.sqrt((matrix * matrix).sum()) > 0.25 * 2.0**halvings and halvings < 60:
        halvings += 1
    result = np.eye(n)
    for order in range(12, 0, -1):
        result = cross(matrix / (order * 2.0**halvings), result) + np.eye(n)
    for _ in range(halvings):
        result = cross(result, result)
    return result


@kernel
def to_tangent(symmetric: np.ndarray) -> np.ndarray:
    """The upper triangle, with off-diagonal entries times √2 so that the norm is kept."""
    n = len(symmetric)
    out, at = np.empty(n * (n + 1) // 2), 0
    for i in range(n):
        for j in range(i, n):
            out[at] = symmetric[i, j] * (1.0 if i == j else np.sqrt(2.0))
            at += 1
    return out


@kernel
def tangent_vector(matrix: np.ndarray) -> np.ndarray:
    """log C as a vector, whose norm is the distance from the identity to C."""
    return to_tangent(logarithm(matrix))


@kernel
def from_tangent(vector: np.ndarray) -> np.ndarray:
    """The inverse of ``to_tangent``."""
    n = int(np.sqrt(2 * len(vector)))
    out, at = np.empty((n, n)), 0
    for i in range(n):
        for j in range(i, n):
            out[i, j] = out[j, i] = vector[at] / (1.0 if i == j else np.sqrt(2.0))
            at += 1
    return out


@kernel
def lift(matrix: np.ndarray, floor: float) -> np.ndarray:
    """Add as much of the identity, in place, as brings the least eigenvalue up to ``floor``."""
    if not _exceeds(matrix, floor, np.eye(len(matrix))):
        shortfall = floor - np.linalg.eigvalsh(matrix)[0]
        for i in range(len(matrix)):
            matrix[i, i] += shortfall
    return matrix

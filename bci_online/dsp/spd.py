"""The affine-invariant geometry of symmetric positive definite matrices, for one packet."""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.matrix_functions import inverse_root, log_norm_squared, power_factors
from bci_online.dsp.products import congruence, cross

RIDGE = 1e-10
"""Added to the diagonal, as a share of its mean: too little to change full-rank data."""


@kernel
def add_ridge(matrix: np.ndarray) -> np.ndarray:
    """Make a semi-definite matrix definite, in place, whatever its units."""
    n = len(matrix)
    load = RIDGE * np.trace(matrix) / n
    for i in range(n):
        matrix[i, i] += load
    return matrix


def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """V Λᵖ Vᵀ by LAPACK, for work outside the per-packet path."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


@kernel
def move_reference(
    reference: np.ndarray, whitener: np.ndarray, matrix: np.ndarray, share: float
) -> None:
    """Move R a ``share`` (at most ½) of the way along the geodesic to C.

    R ← R^½ (R^-½ C R^-½)^share R^½. ``reference`` is R and ``whitener`` R^-½; both change in
    place, and neither does if the result would not be positive definite.
    """
    rotation, inner = power_factors(congruence(whitener, matrix), share)
    moved = congruence(cross(whitener, reference), congruence(rotation, inner))
    for i in range(len(moved)):
        for j in range(i):
            moved[i, j] = moved[j, i] = (moved[i, j] + moved[j, i]) / 2
    following = inverse_root(moved)
    if np.isfinite(np.trace(following)):
        for i in range(len(moved)):
            for j in range(len(moved)):
                reference[i, j], whitener[i, j] = moved[i, j], following[i, j]


@kernel
def squared_distances(whiteners: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Σ log² λ(W C Wᵀ) for each of ``whiteners (n_means, n, n)``, W being a mean's G^-½."""
    out = np.empty(len(whiteners))
    for k in range(len(whiteners)):
        out[k] = log_norm_squared(congruence(whiteners[k], matrix))
    return out


@kernel
def keeps_rank(matrix: np.ndarray, usual: np.ndarray, inverse: np.ndarray, floor: float) -> bool:
    """Whether, relative to ``usual``, the least eigenvalue exceeds ``floor`` times their mean.

    That holds exactly when C − floor · mean · usual has a Cholesky factor, which is much cheaper
    to try than to find the eigenvalues.
    """
    n = len(matrix)
    shift = floor * np.dot(matrix.reshape(-1), inverse.reshape(-1)) / n
    rest = matrix - shift * usual
    for k in range(n):
        if not rest[k, k] > 0:
            return False
        for i in range(k + 1, n):
            factor = rest[k, i] / rest[k, k]
            row, pivot_row = rest[i, i:], rest[k, i:]
            for j in range(n - i):
                row[j] -= factor * pivot_row[j]
    return True

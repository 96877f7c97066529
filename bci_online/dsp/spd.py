"""The affine-invariant Riemannian geometry of symmetric positive definite (SPD) matrices.

These functions work on one covariance matrix C at a time, as the online decoder does. R is a
reference matrix, such as a running mean, and R^-½ is its whitener. Recentering C on R gives
R^-½ C R^-½, which moves R to the identity. A tangent vector is the logarithm of a recentered
matrix, written as a vector (Barachant et al. 2012). Arrays must be C-contiguous float64.
"""

import numpy as np

from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.vectorised.definiteness import exceeds
from bci_online.dsp.vectorised.matrix_functions import (
    inverse_root,
    log_norm_squared,
    logarithm,
    power_factors,
)
from bci_online.dsp.vectorised.products import (
    congruence,
    copy_into,
    inner_product,
    symmetrise_into,
    trace,
    transposed_product,
)

DIAGONAL_LOADING = 1e-10
"""The diagonal loading, as a share of the mean diagonal: too little to change full-rank data."""
_TAYLOR_ORDER, _TAYLOR_MAX_NORM = 12, 0.25
"""The terms in the exponential's series, and the norm to which a matrix is halved before it."""
_MAX_HALVINGS = 60


@kernel
def add_diagonal_loading(matrix: np.ndarray) -> np.ndarray:
    """Add diagonal loading in place, so that a rank-deficient covariance has a logarithm.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A positive semi-definite matrix, in any unit.

    Returns
    -------
    ndarray, shape (n, n)
        The same array, with ``DIAGONAL_LOADING`` times its mean diagonal entry added to the
        diagonal.
    """
    n = len(matrix)
    loading = DIAGONAL_LOADING * trace(matrix) / n
    for i in range(n):
        matrix[i, i] += loading
    return matrix


@kernel
def raise_least_eigenvalue(matrix: np.ndarray, floor: float) -> np.ndarray:
    """Add, in place, just enough of the identity to raise the least eigenvalue to a floor.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A symmetric matrix. It may have negative eigenvalues, as connectivity matrices do.
    floor : float
        The least eigenvalue wanted.

    Returns
    -------
    ndarray, shape (n, n)
        The same array. It is unchanged if all its eigenvalues exceed the floor.
    """
    if not exceeds(matrix, floor, _identity(len(matrix))):
        shortfall = floor - np.linalg.eigvalsh(matrix)[0]
        for i in range(len(matrix)):
            matrix[i, i] += shortfall
    return matrix


@kernel
def _identity(n: int) -> np.ndarray:
    """Return ``np.eye(n)``, which itself is slow to compile."""
    out = np.zeros((n, n))
    for i in range(n):
        out[i, i] = 1.0
    return out


def matrix_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """Raise a matrix to any power by eigendecomposition, for work outside the online loop.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        An SPD matrix V Λ Vᵀ.
    exponent : float
        p.

    Returns
    -------
    ndarray, shape (n, n)
        V Λᵖ Vᵀ.
    """
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def matrix_exponential(matrix: np.ndarray) -> np.ndarray:
    """Compute the matrix exponential by eigendecomposition.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A symmetric matrix V Λ Vᵀ.

    Returns
    -------
    ndarray, shape (n, n)
        The SPD matrix V exp(Λ) Vᵀ.
    """
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.exp(values)) @ vectors.T


@kernel_with_fallback(matrix_exponential)
def _exponential_by_series(matrix: np.ndarray) -> np.ndarray:
    """Return exp A, for symmetric A, by scaling and squaring. It beats LAPACK if A is small."""
    n = len(matrix)
    squared_norm = 0.0
    for k in range(matrix.size):
        squared_norm += matrix.flat[k] * matrix.flat[k]
    n_halvings = 0
    divisor = 1.0
    while np.sqrt(squared_norm) > _TAYLOR_MAX_NORM * divisor and n_halvings < _MAX_HALVINGS:
        n_halvings += 1
        divisor *= 2
    # Horner's rule: I + A (I + A/2 (I + A/3 (...))).
    result = _identity(n)
    scaled = np.empty((n, n))
    for order in range(_TAYLOR_ORDER, 0, -1):
        for k in range(matrix.size):
            scaled.flat[k] = matrix.flat[k] / (order * divisor)
        result = transposed_product(scaled, result)
        for i in range(n):
            result[i, i] += 1.0
    for _ in range(n_halvings):
        result = transposed_product(result, result)
    return result


def exponential_map(
    reference: np.ndarray, direction: np.ndarray, whitener: np.ndarray | None = None
) -> np.ndarray:
    """Apply the Riemannian exponential map: follow the geodesic from R in a given direction.

    Parameters
    ----------
    reference : ndarray, shape (n, n)
        R, the SPD matrix to start from.
    direction : ndarray, shape (n, n)
        A symmetric matrix A in the recentered tangent space. Its norm is the distance to go.
    whitener : ndarray, shape (n, n), optional
        R^-½, which saves an eigendecomposition if it is at hand.

    Returns
    -------
    ndarray, shape (n, n)
        R^½ exp(A) R^½.
    """
    root = matrix_power(reference, 0.5) if whitener is None else reference @ whitener
    moved = root @ _exponential_by_series(direction) @ root.T
    return (moved + moved.T) / 2


@kernel
def move_reference(
    reference: np.ndarray, whitener: np.ndarray, matrix: np.ndarray, share: float
) -> np.ndarray:
    """Move R along the geodesic towards C, and recenter C on the new R.

    R ← R^½ (R^-½ C R^-½)^share R^½. R stays where it is if that would not be positive definite.

    Parameters
    ----------
    reference : ndarray, shape (n, n)
        R, which is updated in place.
    whitener : ndarray, shape (n, n)
        R^-½, which is updated in place.
    matrix : ndarray, shape (n, n)
        C.
    share : float
        The fraction of the way to go, above 0 and at most ½.

    Returns
    -------
    ndarray, shape (n, n)
        R^-½ C R^-½ with the new R.
    """
    basis, inner = power_factors(congruence(whitener, matrix), share)
    moved = congruence(transposed_product(whitener, reference), congruence(basis, inner))
    moved_whitener = inverse_root(moved)
    if np.isfinite(trace(moved_whitener)):
        symmetrise_into(reference, moved)
        copy_into(whitener, moved_whitener)
    return congruence(whitener, matrix)


@kernel
def negative_squared_distances(whiteners: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Compute minus the squared Riemannian distance from a matrix to each of several means.

    Parameters
    ----------
    whiteners : ndarray, shape (n_means, n, n)
        G^-½ of each mean G.
    matrix : ndarray, shape (n, n)
        C.

    Returns
    -------
    ndarray, shape (n_means,)
        −Σ log² λ over the eigenvalues of G^-½ C G^-½, so the nearest mean has the highest value.
    """
    out = np.empty(len(whiteners))
    for k in range(len(whiteners)):
        out[k] = -log_norm_squared(congruence(whiteners[k], matrix))
    return out


@kernel
def keeps_rank(matrix: np.ndarray, usual: np.ndarray, inverse: np.ndarray, floor: float) -> bool:
    """Test that a covariance has not lost rank, as it does when two channels are bridged.

    The eigenvalues of U⁻¹ C are C's power in each direction relative to a typical covariance U.
    The least exceeds floor · mean exactly when C − floor · mean · U is positive definite, which is
    much cheaper to test than to find the eigenvalues.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        C.
    usual : ndarray, shape (n, n)
        U.
    inverse : ndarray, shape (n, n)
        U⁻¹.
    floor : float
        The lowest acceptable ratio of the least eigenvalue to their mean.

    Returns
    -------
    bool
        Whether the ratio exceeds the floor.
    """
    return exceeds(matrix, floor * inner_product(matrix, inverse) / len(matrix), usual)


def _upper_triangle(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows, columns and weights of the entries that make up a tangent vector."""
    rows, columns = np.triu_indices(n)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def _to_tangent_in_numpy(symmetric: np.ndarray) -> np.ndarray:
    rows, columns, weights = _upper_triangle(len(symmetric))
    return symmetric[rows, columns] * weights


@kernel_with_fallback(_to_tangent_in_numpy)
def to_tangent(symmetric: np.ndarray) -> np.ndarray:
    """Write a symmetric matrix as a vector of the same norm.

    Parameters
    ----------
    symmetric : ndarray, shape (n, n)
        A point of the tangent space, such as a matrix logarithm.

    Returns
    -------
    ndarray, shape (n (n + 1) / 2,)
        Its upper triangle row by row, with the off-diagonal entries multiplied by √2.
    """
    n = len(symmetric)
    vector = np.empty(n * (n + 1) // 2)
    position = 0
    for i in range(n):
        for j in range(i, n):
            vector[position] = symmetric[i, j] * (1.0 if i == j else np.sqrt(2.0))
            position += 1
    return vector


def _from_tangent_in_numpy(vector: np.ndarray) -> np.ndarray:
    n = int(np.sqrt(2 * len(vector)))
    rows, columns, weights = _upper_triangle(n)
    symmetric = np.empty((n, n))
    symmetric[rows, columns] = symmetric[columns, rows] = vector / weights
    return symmetric


@kernel_with_fallback(_from_tangent_in_numpy)
def from_tangent(vector: np.ndarray) -> np.ndarray:
    """Turn a tangent vector back into a symmetric matrix, undoing ``to_tangent``.

    Parameters
    ----------
    vector : ndarray, shape (n (n + 1) / 2,)
        An upper triangle row by row, with the off-diagonal entries multiplied by √2.

    Returns
    -------
    ndarray, shape (n, n)
        The symmetric matrix. No exponential is taken.
    """
    n = int(np.sqrt(2 * len(vector)))
    symmetric = np.empty((n, n))
    position = 0
    for i in range(n):
        for j in range(i, n):
            symmetric[i, j] = symmetric[j, i] = vector[position] / (1.0 if i == j else np.sqrt(2.0))
            position += 1
    return symmetric


@kernel
def tangent_vector(matrix: np.ndarray) -> np.ndarray:
    """Map a recentered covariance to the tangent space at the identity.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        An SPD matrix C.

    Returns
    -------
    ndarray, shape (n (n + 1) / 2,)
        log C as a vector. Its norm is the Riemannian distance from the identity to C.
    """
    return to_tangent(logarithm(matrix))

"""Compiled matrix products and copies. For small matrices, BLAS packs longer than it multiplies.

All arrays are C-contiguous float64. ``lanes`` provides vectors of eight floats, and a strip is
eight neighbouring entries of a row.
"""

import numpy as np

from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.vectorised import lapack
from bci_online.dsp.vectorised.lanes import (
    LANES,
    broadcast,
    broadcast_at,
    lane_sum,
    load,
    load_masked,
    store,
)

_BLAS_FROM_COLUMNS = 96
"""Products with at least this many columns are left to BLAS."""
_TILE_ROWS = 6
"""Six rows of a strip are twelve running sums on AVX2, which keep both of its multipliers busy."""


@kernel_with_fallback(lapack.copy_into)
def copy_into(out: np.ndarray, source: np.ndarray) -> None:
    """Copy an array. Inside a kernel, this compiles much faster than ``out[:] = source``.

    Parameters
    ----------
    out : ndarray
        The array to overwrite.
    source : ndarray
        An array of the same shape.
    """
    for k in range(out.size):
        out.flat[k] = source.flat[k]


@kernel_with_fallback(lapack.symmetrise_into)
def symmetrise_into(out: np.ndarray, matrix: np.ndarray) -> None:
    """Write (A + Aᵀ) / 2 into ``out``, removing the asymmetry that rounding leaves in a product.

    Parameters
    ----------
    out : ndarray, shape (n, n)
        The array to overwrite. It must not be ``matrix``.
    matrix : ndarray, shape (n, n)
        A.
    """
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            out[i, j] = (matrix[i, j] + matrix[j, i]) / 2


@kernel_with_fallback(lapack.add_scaled)
def add_scaled(out: np.ndarray, factor: float, matrix: np.ndarray) -> None:
    """Add a multiple of a matrix to another, in place.

    Parameters
    ----------
    out : ndarray, shape (n_rows, n_columns)
        The matrix that is added to.
    factor : float
        The multiple.
    matrix : ndarray, shape (n_rows, n_columns)
        The matrix to add.
    """
    for k in range(out.size):
        out.flat[k] += factor * matrix.flat[k]


@kernel
def trace(matrix: np.ndarray) -> float:
    """Return the sum of an ``(n, n)`` matrix's diagonal. It compiles faster than ``np.trace``."""
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, i]
    return total


@kernel_with_fallback(lapack.inner_product)
def inner_product(a: np.ndarray, b: np.ndarray) -> float:
    """Compute the Frobenius inner product, which is tr(A B) for symmetric matrices.

    Parameters
    ----------
    a, b : ndarray, shape (n, n)
        A and B.

    Returns
    -------
    float
        The sum of the products of corresponding entries.
    """
    sums = broadcast(0.0)
    for j in range(0, len(a), LANES):
        for i in range(len(a)):
            sums = sums + load_masked(a, i, j) * load_masked(b, i, j)
    return lane_sum(sums)


@kernel_with_fallback(lapack.transposed_product_into)
def transposed_product_into(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Write the product Aᵀ B into ``out``, in tiles of six rows by one strip.

    Parameters
    ----------
    a : ndarray, shape (depth, n_rows)
        A.
    b : ndarray, shape (depth, n_columns)
        B.
    out : ndarray, shape (n_rows, n_columns)
        The array to overwrite. It must not be ``a`` or ``b``.
    """
    depth, n_rows = a.shape
    n_columns = b.shape[1]
    if n_rows < _TILE_ROWS or not LANES <= n_columns < _BLAS_FROM_COLUMNS:
        np.dot(a.T, b, out)
        return
    # The last tile of each direction overlaps the one before, so nothing needs padding.
    for row in range(0, n_rows, _TILE_ROWS):
        i = min(row, n_rows - _TILE_ROWS)
        for column in range(0, n_columns, LANES):
            j = min(column, n_columns - LANES)
            sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = broadcast(0.0)
            for k in range(depth):
                strip = load(b, k, j)
                sum0 = sum0 + broadcast_at(a, k, i) * strip
                sum1 = sum1 + broadcast_at(a, k, i + 1) * strip
                sum2 = sum2 + broadcast_at(a, k, i + 2) * strip
                sum3 = sum3 + broadcast_at(a, k, i + 3) * strip
                sum4 = sum4 + broadcast_at(a, k, i + 4) * strip
                sum5 = sum5 + broadcast_at(a, k, i + 5) * strip
            store(out, i, j, sum0)
            store(out, i + 1, j, sum1)
            store(out, i + 2, j, sum2)
            store(out, i + 3, j, sum3)
            store(out, i + 4, j, sum4)
            store(out, i + 5, j, sum5)


@kernel
def transposed_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Compute the product Aᵀ B, which is A B when A is symmetric.

    Parameters
    ----------
    a : ndarray, shape (depth, n_rows)
        A.
    b : ndarray, shape (depth, n_columns)
        B.

    Returns
    -------
    ndarray, shape (n_rows, n_columns)
        Aᵀ B.
    """
    out = np.empty((a.shape[1], b.shape[1]))
    transposed_product_into(a, b, out)
    return out


@kernel
def congruence(transform: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Apply the congruence transformation Aᵀ C A.

    Parameters
    ----------
    transform : ndarray, shape (n, n)
        A. With A = R^-½, this recenters a covariance matrix on the reference R.
    matrix : ndarray, shape (n, n)
        C, which must be symmetric.

    Returns
    -------
    ndarray, shape (n, n)
        Aᵀ C A, symmetric up to rounding.
    """
    n = len(matrix)
    work = np.empty((2, n, n))
    transposed_product_into(matrix, transform, work[0])
    transposed_product_into(transform, work[0], work[1])
    return work[1]

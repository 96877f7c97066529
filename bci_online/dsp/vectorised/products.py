"""Matrix products. For small matrices BLAS spends longer packing than multiplying."""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.lanes import LANES, entry, load, splat, store

_BLAS_FROM = 96
_ROWS = 6
"""Per tile. Twelve running sums of four lanes keep both multipliers of AVX2 busy."""


@kernel
def add_scaled(out: np.ndarray, factor: float, matrix: np.ndarray) -> None:
    """out += factor · matrix."""
    for k in range(out.size):
        out.flat[k] += factor * matrix.flat[k]


@kernel
def cross_into(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = Aᵀ B."""
    depth, n_rows = a.shape
    n_columns = b.shape[1]
    if n_rows < _ROWS or not LANES <= n_columns < _BLAS_FROM:
        np.dot(a.T, b, out)
        return
    # The last tile of each direction overlaps the one before, so nothing needs padding.
    for row in range(0, n_rows, _ROWS):
        i = min(row, n_rows - _ROWS)
        for column in range(0, n_columns, LANES):
            j = min(column, n_columns - LANES)
            s0 = s1 = s2 = s3 = s4 = s5 = splat(0.0)
            for k in range(depth):
                x = load(b, k, j)
                s0, s1 = s0 + entry(a, k, i) * x, s1 + entry(a, k, i + 1) * x
                s2, s3 = s2 + entry(a, k, i + 2) * x, s3 + entry(a, k, i + 3) * x
                s4, s5 = s4 + entry(a, k, i + 4) * x, s5 + entry(a, k, i + 5) * x
            store(out, i, j, s0)
            store(out, i + 1, j, s1)
            store(out, i + 2, j, s2)
            store(out, i + 3, j, s3)
            store(out, i + 4, j, s4)
            store(out, i + 5, j, s5)


@kernel
def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Aᵀ B, which is A B when A is symmetric."""
    out = np.empty((a.shape[1], b.shape[1]))
    cross_into(a, b, out)
    return out


@kernel
def congruence(transform: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Aᵀ C A, for symmetric C."""
    n = len(matrix)
    work = np.empty((2, n, n))
    cross_into(matrix, transform, work[0])
    cross_into(transform, work[0], work[1])
    return work[1]

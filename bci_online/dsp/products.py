"""Matrix products. For small matrices BLAS spends longer packing than multiplying."""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.lanes import LANES, entry, load, splat, store

_BLAS_FROM = 96


@kernel
def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Aᵀ B, which is A B when A is symmetric."""
    depth, n_rows = a.shape
    n_columns = b.shape[1]
    if n_rows < 4 or not LANES <= n_columns < _BLAS_FROM:
        return np.dot(a.T, b)
    out = np.empty((n_rows, n_columns))
    # The last tile of each direction overlaps the one before, so nothing needs padding.
    for row in range(0, n_rows, 4):
        i = min(row, n_rows - 4)
        for column in range(0, n_columns, LANES):
            j = min(column, n_columns - LANES)
            s0 = s1 = s2 = s3 = splat(0.0)
            for k in range(depth):
                x = load(b, k, j)
                s0, s1 = s0 + entry(a, k, i) * x, s1 + entry(a, k, i + 1) * x
                s2, s3 = s2 + entry(a, k, i + 2) * x, s3 + entry(a, k, i + 3) * x
            store(out, i, j, s0)
            store(out, i + 1, j, s1)
            store(out, i + 2, j, s2)
            store(out, i + 3, j, s3)
    return out


@kernel
def congruence(transform: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Aᵀ C A, for symmetric C."""
    return cross(transform, cross(matrix, transform))

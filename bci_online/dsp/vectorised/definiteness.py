"""A compiled test for positive definiteness, which is much cheaper than finding eigenvalues."""

import numpy as np

from bci_online.dsp.kernel import kernel_with_fallback
from bci_online.dsp.vectorised import lapack
from bci_online.dsp.vectorised.lanes import LANES, broadcast, broadcast_at, load, load_masked, store
from bci_online.dsp.vectorised.tridiagonal import padded_length


@kernel_with_fallback(lapack.exceeds)
def exceeds(matrix: np.ndarray, multiple: float, other: np.ndarray) -> bool:
    """Test whether ``matrix − multiple · other`` is positive definite.

    It is exactly when every pivot of its LDLᵀ factorisation, the diagonal of D, is positive.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A symmetric matrix.
    multiple : float
        How much of ``other`` to subtract.
    other : ndarray, shape (n, n)
        Another symmetric matrix.

    Returns
    -------
    bool
        True if the difference is positive definite. A NaN in it gives False.
    """
    n = len(matrix)
    work = np.empty((2, n, padded_length(n)))
    upper = work[0]  # D Lᵀ
    unit_upper = work[1]  # Lᵀ
    for k in range(n):
        for j in range(k - k % LANES, n, LANES):
            row = load_masked(matrix, k, j) - broadcast(multiple) * load_masked(other, k, j)
            for i in range(k):
                row = row - broadcast_at(unit_upper, i, k) * load(upper, i, j)
            store(upper, k, j, row)
            store(unit_upper, k, j, row * broadcast(1 / upper[k, k]))
        if not upper[k, k] > 0:
            return False
    return True

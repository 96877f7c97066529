"""Householder reduction of a symmetric matrix to tridiagonal form, A = Q T Qᵀ.

Q is orthogonal, and T is zero outside its diagonal and the two bands beside it. At the sizes of
EEG, LAPACK spends most of its time between its inner loops. Here each Householder reflection is one
pass over the matrix, in strips of eight columns that ``lanes`` holds as one vector.
"""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.lanes import (
    LANES,
    broadcast,
    broadcast_at,
    first_lanes,
    lane_sum,
    load,
    store,
)

DIAGONAL, OFF_DIAGONAL = 0, 1
"""The rows that hold T's bands. Off-diagonal entry i is T[i − 1, i]; entries 0 and n are zero."""
_W, _P = 2, 3
"""Two further rows for the reduction's own use: p = A v, and w = p − ½ (pᵀ v) v."""


@kernel
def padded_length(n: int) -> int:
    """Return a row length above n. An odd number of strips spreads rows over the CPU cache."""
    n_strips = (n // LANES + 1) | 1
    return n_strips * LANES


@kernel
def tridiagonalise(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce a symmetric matrix to tridiagonal form, from its last row upwards.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A. It is not changed.

    Returns
    -------
    bands : ndarray, shape (4, padded_length(n))
        T, in the rows ``DIAGONAL`` and ``OFF_DIAGONAL``.
    reflectors : ndarray, shape (n + 1, padded_length(n))
        Row m holds the v of the reflection H = I − v vᵀ. Q is their product from the last row up.
    """
    n = len(matrix)
    work = np.zeros((2 * n + 5, padded_length(n)))
    a = work[:n]
    v = work[n:-4]
    bands = work[-4:]
    for i in range(n):
        for j in range(i + 1):
            # Rounding leaves products slightly asymmetric; one triangle alone would cost a digit.
            a[i, j] = a[j, i] = (matrix[i, j] + matrix[j, i]) / 2
    for m in range(n - 1, -1, -1):
        # The last reflection, A −= u wᵀ + w uᵀ with u = v[m + 1], is applied to row m first. That
        # gives the next reflector, so one pass over the rest can both apply it and gather p = A v.
        u_m = broadcast_at(v, m + 1, m)
        w_m = broadcast_at(bands, _W, m)
        bands[DIAGONAL, m] = a[m, m] - 2 * v[m + 1, m] * bands[_W, m]
        if m == 0:
            break
        squares = broadcast(0.0)
        for j in range(0, m, LANES):
            x = load(a, m, j) - u_m * load(bands, _W, j) - w_m * load(v, m + 1, j)
            x = x * first_lanes(m - j)
            store(v, m, j, x)
            squares = squares + x * x

        # Turn that row into the reflector that maps it onto its last entry.
        squared_norm = lane_sum(squares)
        last = v[m, m - 1]
        if squared_norm > 0:
            off_diagonal = -np.copysign(np.sqrt(squared_norm), last)
            bands[OFF_DIAGONAL, m] = off_diagonal
            scale = broadcast(1 / np.sqrt(squared_norm - last * off_diagonal))
            for j in range(0, m, LANES):
                # The difference of the two masks selects entry m − 1 alone.
                shift = broadcast(off_diagonal) * (first_lanes(m - j) - first_lanes(m - 1 - j))
                store(v, m, j, (load(v, m, j) - shift) * scale)

        p_dot_v = broadcast(0.0)
        for j in range(0, m, LANES):
            u_j = load(v, m + 1, j)
            w_j = load(bands, _W, j)
            p = broadcast(0.0)
            for i in range(m):
                x = load(a, i, j) - broadcast_at(v, m + 1, i) * w_j
                x = x - broadcast_at(bands, _W, i) * u_j
                store(a, i, j, x)
                p = p + broadcast_at(v, m, i) * x
            store(bands, _P, j, p)
            p_dot_v = p_dot_v + p * load(v, m, j)
        half = broadcast(lane_sum(p_dot_v) / 2)
        for j in range(0, m, LANES):
            store(bands, _W, j, (load(bands, _P, j) - half * load(v, m, j)) * first_lanes(m - j))
    return bands, v


@kernel
def orthogonal_factor(reflectors: np.ndarray) -> np.ndarray:
    """Multiply out the Householder reflections of a tridiagonal reduction.

    Parameters
    ----------
    reflectors : ndarray, shape (n + 1, padded_length(n))
        As ``tridiagonalise`` returns them.

    Returns
    -------
    ndarray, shape (n, n)
        Qᵀ, with A = Q T Qᵀ.
    """
    n = len(reflectors) - 1
    strip = np.empty((n, LANES))
    out = np.empty((n, n))
    # Columns of Q do not mix, so each strip of them goes through all its reflections in one go.
    for j in range(0, n, LANES):
        width = min(LANES, n - j)
        for i in range(n):
            store(strip, i, 0, broadcast(0.0))
        for k in range(width):
            strip[j + k, k] = 1.0
        p = broadcast(0.0)
        for m in range(j, n):
            # Q −= v pᵀ with p = Qᵀ v. The same pass gathers p for the next reflector.
            next_p = broadcast(0.0)
            for i in range(m + 1):
                x = load(strip, i, 0) - broadcast_at(reflectors, m, i) * p
                store(strip, i, 0, x)
                next_p = next_p + broadcast_at(reflectors, m + 1, i) * x
            p = next_p
        for k in range(width):
            for i in range(n):
                out[j + k, i] = strip[i, k]
    return out

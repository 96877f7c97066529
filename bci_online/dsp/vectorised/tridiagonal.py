"""Householder reduction of a symmetric matrix, A = Q T Qᵀ.

At the sizes of EEG, LAPACK spends most of its time between its inner loops. Here each reflection
is one pass over the matrix, in strips of columns.
"""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.lanes import LANES, entry, first, load, splat, store, total

DIAGONAL, OFF = 0, 1
"""The rows of T's two bands. ``OFF`` entry i joins i − 1 and i; entries 0 and n are zero."""
_W, _P = 2, 3


@kernel
def padded(n: int) -> int:
    """A row length above n, in an odd number of strips so that rows spread over the cache."""
    return (n // LANES + 1 | 1) * LANES


@kernel
def tridiagonalise(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T's bands, and the reflectors.

    Row m of the reflectors holds v with H = I − v vᵀ; Q is their product from the last row up.
    """
    n = len(matrix)
    size = padded(n)
    work = np.zeros((2 * n + 5, size))
    a, v, t = work[:n], work[n:-4], work[-4:]
    for i in range(n):
        for j in range(i + 1):
            # Rounding leaves products a little lopsided, and one triangle alone would cost a digit.
            a[i, j] = a[j, i] = (matrix[i, j] + matrix[j, i]) / 2
    for m in range(n - 1, -1, -1):
        # The last reflection, A −= u wᵀ + w uᵀ with u = v[m + 1], is applied to row m first. That
        # gives the next reflector, so one pass over the rest can both apply it and gather p = A v.
        um, wm = entry(v, m + 1, m), entry(t, _W, m)
        t[DIAGONAL, m] = a[m, m] - 2 * v[m + 1, m] * t[_W, m]
        if m == 0:
            break
        squares = splat(0.0)
        for j in range(0, m, LANES):
            x = (load(a, m, j) - um * load(t, _W, j) - wm * load(v, m + 1, j)) * first(m - j)
            store(v, m, j, x)
            squares = squares + x * x
        norm, last = total(squares), v[m, m - 1]
        if norm > 0:
            off = t[OFF, m] = -np.copysign(np.sqrt(norm), last)
            scale = splat(1 / np.sqrt(norm - last * off))
            for j in range(0, m, LANES):
                shift = splat(off) * (first(m - j) - first(m - 1 - j))  # of entry m − 1 alone
                store(v, m, j, (load(v, m, j) - shift) * scale)
        overlap = splat(0.0)
        for j in range(0, m, LANES):
            uj, wj, p = load(v, m + 1, j), load(t, _W, j), splat(0.0)
            for i in range(m):
                x = load(a, i, j) - entry(v, m + 1, i) * wj - entry(t, _W, i) * uj
                store(a, i, j, x)
                p = p + entry(v, m, i) * x
            store(t, _P, j, p)
            overlap = overlap + p * load(v, m, j)
        half = splat(total(overlap) / 2)
        for j in range(0, m, LANES):
            store(t, _W, j, (load(t, _P, j) - half * load(v, m, j)) * first(m - j))
    return t, v


@kernel
def basis(v: np.ndarray) -> np.ndarray:
    """Qᵀ, from the reflectors of ``tridiagonalise``."""
    n = len(v) - 1
    q, out = np.empty((n, LANES)), np.empty((n, n))
    # Columns do not mix, so each strip of them goes through all its reflections in one go.
    for j in range(0, n, LANES):
        width = min(LANES, n - j)
        for i in range(n):
            store(q, i, 0, splat(0.0))
        for k in range(width):
            q[j + k, k] = 1.0
        p = splat(0.0)
        for m in range(j, n):
            # Q −= v pᵀ with p = Qᵀ v; the same pass gathers p for the next reflector.
            following = splat(0.0)
            for i in range(m + 1):
                x = load(q, i, 0) - entry(v, m, i) * p
                store(q, i, 0, x)
                following = following + entry(v, m + 1, i) * x
            p = following
        for k in range(width):
            for i in range(n):
                out[j + k, i] = q[i, k]
    return out

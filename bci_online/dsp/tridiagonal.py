"""Householder reduction of a symmetric matrix, A = Q T Qᵀ.

At the sizes of EEG, LAPACK spends most of its time between its inner loops. These loops work on
four rows at once, over columns padded to a multiple of four, and never reorder a sum.
"""

import numpy as np

from bci_online.dsp.kernel import kernel


@kernel
def _padded(n: int) -> int:
    return (n + 3) & ~3


@kernel
def tridiagonalise(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """T's diagonal, its off-diagonal (entry i joins i − 1 and i), and the reflectors.

    Row m of the reflectors holds v with H = I − v vᵀ; Q is their product from the last row up.
    """
    n = len(matrix)
    size = _padded(n)
    a, reflectors, work = np.zeros((size, size)), np.zeros((size + 1, size)), np.zeros((4, size))
    for i in range(n):
        for j in range(n):
            a[i, j] = matrix[i, j]
    diagonal, off, w, p = work[0, :n], work[1, :n], work[2], work[3]
    for m in range(n - 1, -1, -1):
        # The last reflection, A −= u wᵀ + w uᵀ, is applied to row m first. That gives the next
        # reflector v, so one pass over the other rows can both apply it and gather p = A v.
        u, v = reflectors[m + 1], reflectors[m]
        um, wm = u[m], w[m]
        diagonal[m] = a[m, m] - 2 * um * wm
        if m == 0:
            break
        norm = 0.0
        for j in range(m):
            v[j] = a[m, j] - um * w[j] - wm * u[j]
            norm += v[j] * v[j]
        if norm > 0:
            off[m] = -np.sqrt(norm) if v[m - 1] > 0 else np.sqrt(norm)
            scale = 1 / np.sqrt(norm - v[m - 1] * off[m])
            v[m - 1] -= off[m]
            for j in range(m):
                v[j] *= scale
        width = _padded(m)
        for j in range(width):
            p[j] = 0.0
        for i in range(0, width, 4):
            r0, r1, r2, r3 = a[i], a[i + 1], a[i + 2], a[i + 3]
            u0, u1, u2, u3 = u[i], u[i + 1], u[i + 2], u[i + 3]
            w0, w1, w2, w3 = w[i], w[i + 1], w[i + 2], w[i + 3]
            v0, v1, v2, v3 = v[i], v[i + 1], v[i + 2], v[i + 3]
            for j in range(width):
                uj, wj = u[j], w[j]
                x0, x1 = r0[j] - u0 * wj - w0 * uj, r1[j] - u1 * wj - w1 * uj
                x2, x3 = r2[j] - u2 * wj - w2 * uj, r3[j] - u3 * wj - w3 * uj
                r0[j], r1[j], r2[j], r3[j] = x0, x1, x2, x3
                p[j] += v0 * x0 + v1 * x1 + v2 * x2 + v3 * x3
        half = 0.0
        for j in range(m):
            half += 0.5 * p[j] * v[j]
        for j in range(m):
            w[j] = p[j] - half * v[j]
    return diagonal, off, reflectors


@kernel
def basis(reflectors: np.ndarray, n: int) -> np.ndarray:
    """Q, from the reflectors of ``tridiagonalise``."""
    size = reflectors.shape[1]
    q, p, following = np.eye(size), np.zeros(size), np.zeros(size)
    p[0] = reflectors[1, 0]
    for m in range(1, n):
        # Q −= v pᵀ with p = Qᵀ v; the same pass gathers p for the next reflector.
        v, z, width = reflectors[m], reflectors[m + 1], _padded(min(m + 1, n))
        for j in range(width):
            following[j] = 0.0
        for i in range(0, width, 4):
            r0, r1, r2, r3 = q[i], q[i + 1], q[i + 2], q[i + 3]
            v0, v1, v2, v3 = v[i], v[i + 1], v[i + 2], v[i + 3]
            z0, z1, z2, z3 = z[i], z[i + 1], z[i + 2], z[i + 3]
            for j in range(width):
                pj = p[j]
                x0, x1, x2, x3 = r0[j] - v0 * pj, r1[j] - v1 * pj, r2[j] - v2 * pj, r3[j] - v3 * pj
                r0[j], r1[j], r2[j], r3[j] = x0, x1, x2, x3
                following[j] += z0 * x0 + z1 * x1 + z2 * x2 + z3 * x3
        p, following = following, p
    out = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            out[i, j] = q[i, j]
    return out

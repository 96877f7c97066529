"""Powers and logarithms of SPD matrices without an eigendecomposition.

With g(σ) = 1/(1 + σ) − 1/(x + σ) and integrals over σ > 0,

    log x = ∫ g dσ,    log² x = 2 ∫ g log σ dσ,    xᵖ = 1 + (sin πp / π) ∫ g σᵖ dσ  for |p| < 1.

For a tridiagonal T in place of x, each entry of (T + σ)⁻¹ follows from its neighbour by one
product. In u = log σ the integrands are analytic in a strip of half-width π, so the trapezoid
rule converges geometrically (Trefethen and Weideman 2014): some 50 nodes give 12 digits, and all
nodes run side by side in vector registers. A matrix that is not positive definite gives NaN.
"""

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.tridiagonal import basis, tridiagonalise

_STEP = 0.55
_MARGIN = 2.0
"""In u, how far past the spectrum the nodes stay evenly spaced."""
_SPREAD, _TAIL = 0.6, 5.8
"""The rate at which their spacing then grows, and for how long: σ^-½ is below 1e-12 by then."""
_TINY = 1e-200
"""Keeps decaying products out of the denormal range, which is slow on many processors."""


@kernel
def _normalise(diagonal: np.ndarray, off: np.ndarray) -> tuple[float, float]:
    """Scale T in place so that its spectrum lies within e^±reach. Returns the scale and reach."""
    high, trace_inverse, inverse, slope = 0.0, 0.0, 0.0, 0.0
    for i in range(len(diagonal)):
        following = abs(off[i + 1]) if i + 1 < len(off) else 0.0
        high = max(high, diagonal[i] + abs(off[i]) + following)
        coupling = off[i] * inverse
        pivot = diagonal[i] - off[i] * coupling
        if not pivot > 0:
            return np.nan, 0.0
        slope, inverse = 1 + coupling * coupling * slope, 1 / pivot
        trace_inverse += slope * inverse
    spread = high * trace_inverse
    if not spread < 1e30:
        return np.nan, 0.0
    centre = high / np.sqrt(spread)
    for i in range(len(diagonal)):
        diagonal[i] /= centre
        off[i] /= centre
    return centre, 0.5 * np.log(spread)


@kernel
def _nodes(reach: float) -> np.ndarray:
    """Rows of u, σ and the weight of dσ. Their number is a multiple of four."""
    edge = reach + _MARGIN
    half = 2 * int(np.ceil((edge + _TAIL) / _STEP / 2))
    out = np.empty((3, 2 * half))
    step = (edge + _TAIL) / half
    growth = np.exp(_SPREAD * step)
    rising, falling = np.exp(_SPREAD * (step / 2 - edge)), np.exp(_SPREAD * (-step / 2 - edge))
    for k in range(half):
        u, width = (k + 0.5) * step + (rising - falling) / _SPREAD, step * (1 + rising + falling)
        sigma = np.exp(u)
        up, down = half + k, half - 1 - k
        out[0, up], out[1, up], out[2, up] = u, sigma, width * sigma
        out[0, down], out[1, down], out[2, down] = -u, 1 / sigma, width / sigma
        rising, falling = rising * growth, falling / growth
    return out


@kernel
def _integrate(
    diagonal: np.ndarray, off: np.ndarray, sigma: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Σ weight · ((1 + σ)⁻¹ I − (T + σ)⁻¹)."""
    n, n_nodes = len(diagonal), len(sigma)
    # ratio[i] takes an entry of the inverse from column i − 1 to column i.
    ratio, above, term = np.zeros((n + 1, n_nodes)), np.zeros(n_nodes), np.empty(n_nodes)
    for i in range(n - 1, 0, -1):
        here, after, e, f = ratio[i], ratio[i + 1], off[i], off[i + 1] if i + 1 < n else 0.0
        for k in range(n_nodes):
            here[k] = -e / (diagonal[i] + sigma[k] + f * after[k])
    size = (n + 3) & ~3
    entries, row, out = np.zeros((n_nodes, size)), np.empty(size), np.empty((n, n))
    start = np.empty(n_nodes)
    for i in range(n):
        here, after, f = ratio[i], ratio[i + 1], off[i + 1] if i + 1 < n else 0.0
        width = (i + 3) & ~3
        for j in range(width):
            row[j] = 0.0
        for k in range(0, n_nodes, 4):
            e0, e1, e2, e3 = entries[k], entries[k + 1], entries[k + 2], entries[k + 3]
            r0, r1, r2, r3 = here[k], here[k + 1], here[k + 2], here[k + 3]
            for j in range(width):
                x0, x1 = e0[j] * r0 + _TINY, e1[j] * r1 + _TINY
                x2, x3 = e2[j] * r2 + _TINY, e3[j] * r3 + _TINY
                e0[j], e1[j], e2[j], e3[j] = x0, x1, x2, x3
                row[j] += (x0 + x1) + (x2 + x3)
        for j in range(i):
            out[i, j] = out[j, i] = row[j]
        for k in range(n_nodes):
            # The inverse's diagonal is 1 / (x + σ); written so, its two terms do not cancel.
            x = diagonal[i] - above[k] + f * after[k]
            start[k] = -weight[k] / (x + sigma[k])
            term[k] = start[k] * (1 - x) / (1 + sigma[k])
            above[k] = f * f / (diagonal[i] + sigma[k] - above[k])
        total = 0.0
        for k in range(n_nodes):
            entries[k, i] = start[k]
            total += term[k]
        out[i, i] = total
    return out


@kernel
def power_factors(matrix: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """Q and F with Q F Qᵀ = Aᵖ, for |p| ≤ ½; for p = 0, Q F Qᵀ = log A."""
    diagonal, off, reflectors = tridiagonalise(matrix)
    centre, reach = _normalise(diagonal, off)
    nodes = _nodes(reach)
    weight, constant = nodes[2], np.log(centre)
    if exponent != 0:
        constant = centre**exponent
        factor = constant * np.sin(np.pi * exponent) / np.pi
        for k in range(len(weight)):
            weight[k] *= factor * np.exp(exponent * nodes[0, k])
    inner = _integrate(diagonal, off, nodes[1], weight)
    for i in range(len(inner)):
        inner[i, i] += constant
    return basis(reflectors, len(matrix)), inner


@kernel
def congruence(transform: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A C Aᵀ."""
    return np.dot(np.dot(transform, matrix), transform.T)


@kernel
def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """A^-½."""
    return congruence(*power_factors(matrix, -0.5))


@kernel
def logarithm(matrix: np.ndarray) -> np.ndarray:
    """log A."""
    return congruence(*power_factors(matrix, 0.0))


@kernel
def log_norm_squared(matrix: np.ndarray) -> float:
    """Σ log² λ(A). The trace of (T + σ)⁻¹ is the slope of log det(T + σ)."""
    diagonal, off, _ = tridiagonalise(matrix)
    centre, reach = _normalise(diagonal, off)
    nodes, n = _nodes(reach), len(diagonal)
    sigma, work = nodes[1], np.zeros((3, nodes.shape[1]))
    inverse, slope, trace = work[0], work[1], work[2]
    for i in range(n):
        for k in range(len(sigma)):
            coupling = off[i] * inverse[k]
            slope[k] = 1 + coupling * coupling * slope[k]
            inverse[k] = 1 / (diagonal[i] + sigma[k] - off[i] * coupling)
            trace[k] += slope[k] * inverse[k]
    shift, total = np.log(centre), 0.0
    for k in range(len(sigma)):
        total += 2 * (nodes[0, k] + shift) * nodes[2, k] * (n / (1 + sigma[k]) - trace[k])
    return total + n * shift * shift

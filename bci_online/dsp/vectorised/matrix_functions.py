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
from bci_online.dsp.vectorised.lanes import LANES, entry, load, splat, store, total
from bci_online.dsp.vectorised.products import congruence
from bci_online.dsp.vectorised.tridiagonal import DIAGONAL, OFF, basis, tridiagonalise

_STEP = 0.55
_MARGIN = 2.0
"""In u, how far past the spectrum the nodes stay evenly spaced."""
_SPREAD, _TAIL = 0.6, 5.8
"""The rate at which their spacing then grows, and for how long: σ^-½ is below 1e-12 by then."""
_TINY = 1e-200
"""Keeps decaying products out of the denormal range, which is slow on many processors."""
_U, _SIGMA, _WEIGHT = 0, 1, 2
_MAX_SPREAD, _MAX_STRIPS = 1e30, 20
"""The widest spectrum that counts as definite, and the strips of nodes it needs."""


@kernel
def _normalise(t: np.ndarray, n: int) -> tuple[float, float]:
    """Scale T in place so that its spectrum lies within e^±reach. Returns the scale and reach."""
    high, trace_inverse, inverse, slope = 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        high = max(high, t[DIAGONAL, i] + abs(t[OFF, i]) + abs(t[OFF, i + 1]))
        coupling = t[OFF, i] * inverse
        pivot = t[DIAGONAL, i] - t[OFF, i] * coupling
        if not pivot > 0:
            return np.nan, 0.0
        slope, inverse = 1 + coupling * coupling * slope, 1 / pivot
        trace_inverse += slope * inverse
    spread = high * trace_inverse
    if not spread < _MAX_SPREAD:
        return np.nan, 0.0
    centre = high / np.sqrt(spread)
    for j in range(0, n, LANES):
        store(t, DIAGONAL, j, load(t, DIAGONAL, j) / splat(centre))
        store(t, OFF, j, load(t, OFF, j) / splat(centre))
    return centre, 0.5 * np.log(spread)


def _node_table() -> np.ndarray:
    """For each number of strips, rows of u, σ and the weights of dσ and of σ^-½ dσ."""
    table = np.ones((_MAX_STRIPS + 1, 4, _MAX_STRIPS * LANES))
    for n_strips in range(1, _MAX_STRIPS + 1):
        count = n_strips * LANES
        v, edge = (np.arange(count) + 0.5 - count / 2) * _STEP, count / 2 * _STEP - _TAIL
        rising, falling = np.exp(_SPREAD * (v - edge)), np.exp(_SPREAD * (-v - edge))
        u, width = v + (rising - falling) / _SPREAD, _STEP * (1 + rising + falling)
        table[n_strips, :, :count] = u, np.exp(u), width * np.exp(u), width * np.exp(u / 2)
    return table


_NODES = _node_table()


@kernel
def _nodes(reach: float, exponent: float) -> np.ndarray:
    """Rows of u, σ and the weight of σᵖ dσ, in whole strips."""
    n_strips = int(np.ceil(2 * (reach + _MARGIN + _TAIL) / _STEP / LANES))
    count, weights = n_strips * LANES, _WEIGHT + (exponent == -0.5)
    out = np.empty((3, count))
    for k in range(count):
        out[_U, k], out[_SIGMA, k] = _NODES[n_strips, _U, k], _NODES[n_strips, _SIGMA, k]
        out[_WEIGHT, k] = _NODES[n_strips, weights, k]
    if exponent != 0 and exponent != -0.5:
        for k in range(count // 2):
            raised = np.exp(exponent * out[_U, k])
            out[_WEIGHT, k] *= raised
            out[_WEIGHT, count - 1 - k] /= raised
    return out


@kernel
def _integrate(t: np.ndarray, n: int, nodes: np.ndarray, factor: float) -> np.ndarray:
    """factor · Σ weight · ((1 + σ)⁻¹ I − (T + σ)⁻¹)."""
    n_nodes, one = nodes.shape[1], splat(1.0)
    # ratio[i] takes an entry of the inverse from row i − 1 to row i.
    work, out = np.empty((2 * n + 2, n_nodes)), np.empty((n, n))
    ratio, above, start = work[: n + 1], work[n + 1 : n + 2], work[n + 2 :]
    for k in range(0, n_nodes, LANES):
        store(ratio, n, k, splat(0.0))
        store(above, 0, k, splat(0.0))
    for i in range(n - 1, -1, -1):
        d, e, f = entry(t, DIAGONAL, i), splat(-t[OFF, i]), entry(t, OFF, i + 1)
        for k in range(0, n_nodes, LANES):
            store(ratio, i, k, e / (d + load(nodes, _SIGMA, k) + f * load(ratio, i + 1, k)))
    for i in range(n):
        d, f, sums = entry(t, DIAGONAL, i), entry(t, OFF, i + 1), splat(0.0)
        for k in range(0, n_nodes, LANES):
            # The inverse's diagonal is 1 / (x + σ); written so, the two terms do not cancel.
            sigma, reduced = load(nodes, _SIGMA, k), d - load(above, 0, k)
            x = reduced + f * load(ratio, i + 1, k)
            share = splat(-factor) * load(nodes, _WEIGHT, k) / ((x + sigma) * (one + sigma))
            store(start, i, k, share * (one + sigma))
            sums = sums + share * (one - x)
            store(above, 0, k, f * f / (reduced + sigma))
        out[i, i] = total(sums)
    _fill_off_diagonal(start, ratio, out)
    return out


@kernel
def _fill_off_diagonal(start: np.ndarray, ratio: np.ndarray, out: np.ndarray) -> None:
    """out[i, j] = Σₖ start[j, k] · ratio[j + 1, k] ··· ratio[i, k], by strips of columns."""
    n, n_nodes = start.shape
    running, row, tiny = np.empty((n_nodes, LANES)), np.empty((1, LANES)), splat(_TINY)
    for j in range(0, n, LANES):
        for k in range(n_nodes):
            store(running, k, 0, splat(0.0))
        for i in range(j + 1, n):
            if i - j <= LANES:
                for k in range(n_nodes):
                    running[k, i - j - 1] = start[i - 1, k]
            even = odd = splat(0.0)
            for k in range(0, n_nodes, 2):
                x = load(running, k, 0) * entry(ratio, i, k) + tiny
                y = load(running, k + 1, 0) * entry(ratio, i, k + 1) + tiny
                store(running, k, 0, x)
                store(running, k + 1, 0, y)
                even, odd = even + x, odd + y
            store(row, 0, 0, even + odd)
            for k in range(min(LANES, i - j)):
                out[i, j + k] = out[j + k, i] = row[0, k]


@kernel
def power_factors(matrix: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """B and F with Bᵀ F B = Aᵖ, for |p| ≤ ½; for p = 0, Bᵀ F B = log A. B is orthogonal."""
    n = len(matrix)
    t, reflectors = tridiagonalise(matrix)
    centre, reach = _normalise(t, n)
    constant = np.log(centre) if exponent == 0 else centre**exponent
    factor = 1.0 if exponent == 0 else constant * np.sin(np.pi * exponent) / np.pi
    inner = _integrate(t, n, _nodes(reach, exponent), factor)
    for i in range(n):
        inner[i, i] += constant
    return basis(reflectors), inner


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
    n = len(matrix)
    t, _ = tridiagonalise(matrix)
    centre, reach = _normalise(t, n)
    nodes, shift, one = _nodes(reach, 0.0), np.log(centre), splat(1.0)
    state = np.zeros((3, nodes.shape[1]))  # per node: 1 / pivot, its slope, the trace so far
    for i in range(n):
        d, e = entry(t, DIAGONAL, i), entry(t, OFF, i)
        for k in range(0, nodes.shape[1], LANES):
            coupling = e * load(state, 0, k)
            slope = one + coupling * coupling * load(state, 1, k)
            inverse = one / (d + load(nodes, _SIGMA, k) - e * coupling)
            store(state, 0, k, inverse)
            store(state, 1, k, slope)
            store(state, 2, k, load(state, 2, k) + slope * inverse)
    sums = splat(0.0)
    for k in range(0, nodes.shape[1], LANES):
        g = splat(n) / (one + load(nodes, _SIGMA, k)) - load(state, 2, k)
        sums = sums + (load(nodes, _U, k) + splat(shift)) * load(nodes, _WEIGHT, k) * g
    return 2 * total(sums) + n * shift * shift

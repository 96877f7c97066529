"""Powers and logarithms of symmetric positive definite matrices, without an eigendecomposition.

The matrix is first reduced to a tridiagonal T. With g(σ) = 1/(1 + σ) − 1/(x + σ) and integrals over
σ > 0,

    log x = ∫ g dσ,    log² x = 2 ∫ g log σ dσ,    xᵖ = 1 + (sin πp / π) ∫ g σᵖ dσ  for |p| < 1.

With T in place of x, each entry of (T + σ)⁻¹ follows from its neighbour by one product. In
u = log σ the integrands are analytic within π of the real axis, so the trapezoid rule converges
geometrically (Trefethen and Weideman 2014), and some 50 quadrature nodes give 12 digits. The nodes
run side by side in strips of eight, which ``lanes`` holds as one vector.

A matrix that is not positive definite gives NaN.
"""

import numpy as np

from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.vectorised import lapack
from bci_online.dsp.vectorised.lanes import LANES, broadcast, broadcast_at, lane_sum, load, store
from bci_online.dsp.vectorised.lapack import MAX_CONDITION
from bci_online.dsp.vectorised.products import congruence
from bci_online.dsp.vectorised.tridiagonal import (
    DIAGONAL,
    OFF_DIAGONAL,
    orthogonal_factor,
    tridiagonalise,
)

_NODE_SPACING = 0.55
"""The distance between the quadrature's nodes, in u."""
_MARGIN = 2.0
"""How far past the eigenvalues the nodes stay evenly spaced, in u."""
_TAIL_GROWTH, _TAIL_LENGTH = 0.6, 5.8
"""The rate at which their spacing then grows, and for how long: σ^-½ is below 1e-12 by then."""
_MAX_STRIPS = 20
"""The strips of nodes that a matrix of condition ``MAX_CONDITION`` needs."""
_TINY = 1e-200
"""Keeps decaying products out of the denormal range, which is slow on many processors."""
_U, _SIGMA, _WEIGHT, _INVERSE_ROOT_WEIGHT = range(4)
"""The rows of a table of nodes: u, σ, and the weights of dσ and of σ^-½ dσ."""
_INVERSE_PIVOT, _PIVOT_SLOPE, _TRACE = range(3)
"""The rows that ``log_norm_squared`` carries along the diagonal of T, for each node."""


def _node_tables() -> np.ndarray:
    """Return a table of nodes for each number of strips, ``(_MAX_STRIPS + 1, 4, n_nodes)``."""
    tables = np.ones((_MAX_STRIPS + 1, 4, _MAX_STRIPS * LANES))
    for n_strips in range(1, _MAX_STRIPS + 1):
        n_nodes = n_strips * LANES
        even = (np.arange(n_nodes) + 0.5 - n_nodes / 2) * _NODE_SPACING
        tail_start = n_nodes / 2 * _NODE_SPACING - _TAIL_LENGTH
        upper_tail = np.exp(_TAIL_GROWTH * (even - tail_start))
        lower_tail = np.exp(_TAIL_GROWTH * (-even - tail_start))
        u = even + (upper_tail - lower_tail) / _TAIL_GROWTH
        width = _NODE_SPACING * (1 + upper_tail + lower_tail)
        tables[n_strips, :, :n_nodes] = u, np.exp(u), width * np.exp(u), width * np.exp(u / 2)
    return tables


_NODE_TABLES = _node_tables()


@kernel
def _centre_spectrum(bands: np.ndarray, n: int) -> tuple[float, float]:
    """Divide T by a scale, in place, so that its eigenvalues lie within e^±reach.

    Gershgorin's discs bound the largest eigenvalue, and the trace of T⁻¹ bounds the smallest.

    Returns
    -------
    scale, reach : float
        The scale is NaN if T is not positive definite.
    """
    largest = trace_of_inverse = inverse_pivot = pivot_slope = 0.0
    for i in range(n):
        diagonal = bands[DIAGONAL, i]
        off_diagonal = bands[OFF_DIAGONAL, i]
        largest = max(largest, diagonal + abs(off_diagonal) + abs(bands[OFF_DIAGONAL, i + 1]))
        coupling = off_diagonal * inverse_pivot
        pivot = diagonal - off_diagonal * coupling
        if not pivot > 0:
            return np.nan, 0.0
        pivot_slope = 1 + coupling * coupling * pivot_slope
        inverse_pivot = 1 / pivot
        trace_of_inverse += pivot_slope * inverse_pivot
    condition = largest * trace_of_inverse
    if not condition < MAX_CONDITION:
        return np.nan, 0.0
    scale = largest / np.sqrt(condition)
    for j in range(0, n, LANES):
        store(bands, DIAGONAL, j, load(bands, DIAGONAL, j) / broadcast(scale))
        store(bands, OFF_DIAGONAL, j, load(bands, OFF_DIAGONAL, j) / broadcast(scale))
    return scale, 0.5 * np.log(condition)


@kernel
def _nodes(reach: float, exponent: float) -> np.ndarray:
    """Return rows of u, σ and the weight of σᵖ dσ, for eigenvalues within e^±reach."""
    n_strips = int(np.ceil(2 * (reach + _MARGIN + _TAIL_LENGTH) / _NODE_SPACING / LANES))
    n_nodes = n_strips * LANES
    weight_row = _INVERSE_ROOT_WEIGHT if exponent == -0.5 else _WEIGHT
    nodes = np.empty((3, n_nodes))
    for k in range(n_nodes):
        nodes[_U, k] = _NODE_TABLES[n_strips, _U, k]
        nodes[_SIGMA, k] = _NODE_TABLES[n_strips, _SIGMA, k]
        nodes[_WEIGHT, k] = _NODE_TABLES[n_strips, weight_row, k]
    if exponent != 0 and exponent != -0.5:
        # The nodes are symmetric about u = 0, so one exponential serves two of them.
        for k in range(n_nodes // 2):
            sigma_power = np.exp(exponent * nodes[_U, k])
            nodes[_WEIGHT, k] *= sigma_power
            nodes[_WEIGHT, n_nodes - 1 - k] /= sigma_power
    return nodes


@kernel
def _integrate(bands: np.ndarray, n: int, nodes: np.ndarray, factor: float) -> np.ndarray:
    """Return the ``(n, n)`` sum over the nodes of factor · weight · ((1 + σ)⁻¹ I − (T + σ)⁻¹)."""
    n_nodes = nodes.shape[1]
    one = broadcast(1.0)
    work = np.empty((2 * n + 2, n_nodes))
    out = np.empty((n, n))
    # For each node: ratio[i] takes an entry of (T + σ)⁻¹ from row i − 1 to row i, `from_above` is
    # what eliminating the rows above takes from T[i, i], and start[i] is the weighted diagonal.
    ratio = work[: n + 1]
    from_above = work[n + 1 : n + 2]
    start = work[n + 2 :]
    for k in range(0, n_nodes, LANES):
        store(ratio, n, k, broadcast(0.0))
        store(from_above, 0, k, broadcast(0.0))
    for i in range(n - 1, -1, -1):
        diagonal = broadcast_at(bands, DIAGONAL, i)
        minus_left = broadcast(-bands[OFF_DIAGONAL, i])
        right = broadcast_at(bands, OFF_DIAGONAL, i + 1)
        for k in range(0, n_nodes, LANES):
            pivot = diagonal + load(nodes, _SIGMA, k) + right * load(ratio, i + 1, k)
            store(ratio, i, k, minus_left / pivot)
    for i in range(n):
        diagonal = broadcast_at(bands, DIAGONAL, i)
        right = broadcast_at(bands, OFF_DIAGONAL, i + 1)
        sums = broadcast(0.0)
        for k in range(0, n_nodes, LANES):
            # The inverse's diagonal is 1 / (x + σ). Over one denominator, g's terms do not cancel.
            sigma = load(nodes, _SIGMA, k)
            reduced = diagonal - load(from_above, 0, k)
            x = reduced + right * load(ratio, i + 1, k)
            term = broadcast(-factor) * load(nodes, _WEIGHT, k) / ((x + sigma) * (one + sigma))
            store(start, i, k, term * (one + sigma))
            sums = sums + term * (one - x)
            store(from_above, 0, k, right * right / (reduced + sigma))
        out[i, i] = lane_sum(sums)
    _fill_off_diagonal(start, ratio, out)
    return out


@kernel
def _fill_off_diagonal(start: np.ndarray, ratio: np.ndarray, out: np.ndarray) -> None:
    """Set out[i, j] and out[j, i] to Σₖ start[j, k] · ratio[j + 1, k] ··· ratio[i, k] for i > j."""
    n, n_nodes = start.shape
    products = np.empty((n_nodes, LANES))
    row = np.empty((1, LANES))
    tiny = broadcast(_TINY)
    # Here the lanes are eight columns j, and each joins in when i passes it.
    for j in range(0, n, LANES):
        for k in range(n_nodes):
            store(products, k, 0, broadcast(0.0))
        for i in range(j + 1, n):
            if i - j <= LANES:
                for k in range(n_nodes):
                    products[k, i - j - 1] = start[i - 1, k]
            even_sum = odd_sum = broadcast(0.0)
            for k in range(0, n_nodes, 2):
                even = load(products, k, 0) * broadcast_at(ratio, i, k) + tiny
                odd = load(products, k + 1, 0) * broadcast_at(ratio, i, k + 1) + tiny
                store(products, k, 0, even)
                store(products, k + 1, 0, odd)
                even_sum = even_sum + even
                odd_sum = odd_sum + odd
            store(row, 0, 0, even_sum + odd_sum)
            for k in range(min(LANES, i - j)):
                out[i, j + k] = out[j + k, i] = row[0, k]


@kernel_with_fallback(lapack.power_factors)
def power_factors(matrix: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """Compute a matrix power or logarithm as two factors, which ``congruence`` multiplies out.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A, symmetric positive definite.
    exponent : float
        p, between −½ and ½. Zero stands for the logarithm.

    Returns
    -------
    basis : ndarray, shape (n, n)
        An orthogonal matrix B.
    inner : ndarray, shape (n, n)
        The symmetric F for which Bᵀ F B is Aᵖ, or log A.
    """
    n = len(matrix)
    bands, reflectors = tridiagonalise(matrix)
    scale, reach = _centre_spectrum(bands, n)
    if exponent == 0:
        constant = np.log(scale)
        factor = 1.0
    else:
        constant = scale**exponent
        factor = constant * np.sin(np.pi * exponent) / np.pi
    inner = _integrate(bands, n, _nodes(reach, exponent), factor)
    for i in range(n):
        inner[i, i] += constant
    return orthogonal_factor(reflectors), inner


@kernel
def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """Compute the inverse square root, the matrix that whitens data of this covariance.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A, symmetric positive definite.

    Returns
    -------
    ndarray, shape (n, n)
        A^-½, or NaN if A is not positive definite.
    """
    basis, inner = power_factors(matrix, -0.5)
    return congruence(basis, inner)


@kernel
def logarithm(matrix: np.ndarray) -> np.ndarray:
    """Compute the matrix logarithm.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A, symmetric positive definite.

    Returns
    -------
    ndarray, shape (n, n)
        log A, or NaN if A is not positive definite.
    """
    basis, inner = power_factors(matrix, 0.0)
    return congruence(basis, inner)


@kernel_with_fallback(lapack.log_norm_squared)
def log_norm_squared(matrix: np.ndarray) -> float:
    """Compute the squared Riemannian distance of a matrix from the identity.

    The quadrature needs only the trace of (T + σ)⁻¹. That is the derivative of log det(T + σ), and
    the determinant is the product of the pivots of Gaussian elimination.

    Parameters
    ----------
    matrix : ndarray, shape (n, n)
        A, symmetric positive definite.

    Returns
    -------
    float
        Σ log² λ over the eigenvalues of A, or NaN if A is not positive definite.
    """
    n = len(matrix)
    bands, _ = tridiagonalise(matrix)
    scale, reach = _centre_spectrum(bands, n)
    nodes = _nodes(reach, 0.0)
    log_scale = np.log(scale)
    one = broadcast(1.0)
    state = np.zeros((3, nodes.shape[1]))
    for i in range(n):
        diagonal = broadcast_at(bands, DIAGONAL, i)
        off_diagonal = broadcast_at(bands, OFF_DIAGONAL, i)
        for k in range(0, nodes.shape[1], LANES):
            coupling = off_diagonal * load(state, _INVERSE_PIVOT, k)
            pivot_slope = one + coupling * coupling * load(state, _PIVOT_SLOPE, k)
            inverse_pivot = one / (diagonal + load(nodes, _SIGMA, k) - off_diagonal * coupling)
            store(state, _INVERSE_PIVOT, k, inverse_pivot)
            store(state, _PIVOT_SLOPE, k, pivot_slope)
            store(state, _TRACE, k, load(state, _TRACE, k) + pivot_slope * inverse_pivot)
    sums = broadcast(0.0)
    for k in range(0, nodes.shape[1], LANES):
        g = broadcast(n) / (one + load(nodes, _SIGMA, k)) - load(state, _TRACE, k)
        sums = sums + (load(nodes, _U, k) + broadcast(log_scale)) * load(nodes, _WEIGHT, k) * g
    return 2 * lane_sum(sums) + n * log_scale * log_scale

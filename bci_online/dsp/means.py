"""The Riemannian mean of many covariance matrices, and their recentering and tangent vectors.

Matrices are symmetric positive definite. Recentering a matrix C on a reference R gives
R^-½ C R^-½, and R^-½ is called the whitener. A tangent vector is the upper triangle of a recentered
matrix's logarithm, with the off-diagonal entries multiplied by √2 (Barachant et al. 2012).
"""

from collections import deque

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.spd import matrix_exponential, matrix_power, tangent_vector
from bci_online.dsp.vectorised.matrix_functions import logarithm
from bci_online.dsp.vectorised.products import add_scaled, congruence, copy_into, symmetrise_into
from bci_online.parallel import in_parallel

TOLERANCE = 1e-8
"""The norm of the gradient at which the search for the mean stops; pyRiemann's default."""
_MAX_ITERATIONS = 60
_BATCH_SIZE = 224
"""Matrices for one thread to sum. It is fixed, so that results do not depend on the core count."""
_ANDERSON_MEMORY = 5
"""How many earlier iterations are mixed into the next."""
_SUBSAMPLE_FROM, _SUBSAMPLE_STRIDE, _SUBSAMPLE_TOLERANCE = 400, 8, 0.05
"""With this many matrices, a rough mean of every eighth one gives the starting point."""


@kernel
def _whiten_all(matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Return W C W for each matrix C, made exactly symmetric."""
    out = np.empty(matrices.shape)
    for k in range(len(matrices)):
        symmetrise_into(out[k], congruence(whitener, matrices[k]))
    return out


def recentre(matrices: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Recenter matrices on a reference, which moves the reference to the identity.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n, n)
        The matrices C.
    reference : ndarray, shape (n, n)
        R.

    Returns
    -------
    ndarray, shape (n_matrices, n, n)
        R^-½ C R^-½ of each.
    """
    return _whiten_all(np.ascontiguousarray(matrices), matrix_power(reference, -0.5))


@kernel
def whitened_tangents(matrices: np.ndarray, whiteners: np.ndarray) -> np.ndarray:
    """Recenter matrices with given whiteners, and compute their tangent vectors.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n, n)
        The matrices C, C-contiguous.
    whiteners : ndarray, shape (n_matrices, n, n) or (1, n, n)
        A whitener W = R^-½ for each matrix, or one for all.

    Returns
    -------
    ndarray, shape (n_matrices, n (n + 1) / 2)
        The tangent vector of each W C W.
    """
    n = whiteners.shape[1]
    out = np.empty((len(matrices), n * (n + 1) // 2))
    for k in range(len(matrices)):
        whitener = whiteners[k % len(whiteners)]
        copy_into(out[k], tangent_vector(congruence(whitener, matrices[k])))
    return out


def tangent_vectors(matrices: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Map matrices to the tangent space at a reference.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n, n)
        The matrices C.
    reference : ndarray, shape (n, n)
        R.

    Returns
    -------
    ndarray, shape (n_matrices, n (n + 1) / 2)
        The tangent vector of each R^-½ C R^-½.
    """
    return whitened_tangents(np.ascontiguousarray(matrices), matrix_power(reference, -0.5)[None])


@kernel
def _summed_logarithms(matrices: np.ndarray, whitener: np.ndarray, stride: int) -> np.ndarray:
    """Return the sum of log(W C W) over every ``stride``-th matrix C."""
    total = np.zeros(whitener.shape)
    for k in range(0, len(matrices), stride):
        add_scaled(total, 1.0, logarithm(congruence(whitener, matrices[k])))
    return total


def _mean_logarithm(matrices: np.ndarray, whitener: np.ndarray, stride: int) -> np.ndarray:
    """Return the mean of log(W C W) over every ``stride``-th matrix. It is zero at their mean."""
    batches = np.split(matrices, range(_BATCH_SIZE * stride, len(matrices), _BATCH_SIZE * stride))
    sums = in_parallel(lambda batch: _summed_logarithms(batch, whitener, stride), batches)
    total = np.sum(sums, axis=0)
    return (total + total.T) / (2 * len(matrices[::stride]))


def _find_log_mean(
    matrices: np.ndarray,
    log_mean: np.ndarray,
    stride: int,
    tolerance: float,
    differences: deque[np.ndarray],
) -> np.ndarray:
    """Run the usual fixed-point iteration for the mean, with Anderson (1965) acceleration.

    Mixing the last few iterations about halves the passes over the data.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n, n)
        Matrices whose mean is near the identity.
    log_mean : ndarray, shape (n, n)
        The logarithm of the first guess.
    stride : int
        Only every ``stride``-th matrix is used.
    tolerance : float
        The norm of the gradient at which to stop.
    differences : deque of ndarray, each of shape (2, n²)
        How the estimate and its residual changed between iterations. It is added to in place, since
        what was learnt on a subsample serves for the whole set too.

    Returns
    -------
    ndarray, shape (n, n)
        The logarithm of the mean.

    Raises
    ------
    ValueError
        If a matrix is not positive definite.
    """
    previous = None
    for _ in range(_MAX_ITERATIONS):
        root = matrix_exponential(log_mean / 2)
        gradient = _mean_logarithm(matrices, matrix_exponential(-log_mean / 2), stride)
        if not np.isfinite(gradient).all():
            raise ValueError("some of its matrices are not positive definite")
        estimate = logarithm(root @ matrix_exponential(gradient) @ root)
        current = np.array([estimate.ravel(), (estimate - log_mean).ravel()])
        if previous is not None:
            differences.append(current - previous)
        if differences:
            estimate_changes, residual_changes = np.transpose(differences, (1, 2, 0))
            weights = np.linalg.lstsq(residual_changes, current[1], rcond=1e-10)[0]
            estimate -= (estimate_changes @ weights).reshape(estimate.shape)
        previous = current
        log_mean = (estimate + estimate.T) / 2
        if np.linalg.norm(gradient) < tolerance:
            break
    return log_mean


def riemann_mean(matrices: np.ndarray, *, tolerance: float = TOLERANCE) -> np.ndarray:
    """Find the matrix with the least summed squared Riemannian distance to the given ones.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n, n)
        Symmetric positive definite matrices. Any other raises a ``ValueError``.
    tolerance : float
        The norm of the gradient at which the iteration stops.

    Returns
    -------
    ndarray, shape (n, n)
        The Riemannian (geometric, or Karcher) mean.
    """
    # The mean commutes with congruence; whitening first keeps near-singular data well conditioned.
    arithmetic_mean = matrices.mean(axis=0)
    whitened = recentre(matrices, arithmetic_mean)
    log_mean = np.zeros_like(arithmetic_mean)
    differences: deque[np.ndarray] = deque(maxlen=_ANDERSON_MEMORY)
    if len(matrices) >= _SUBSAMPLE_FROM:
        log_mean = _find_log_mean(
            whitened, log_mean, _SUBSAMPLE_STRIDE, _SUBSAMPLE_TOLERANCE, differences
        )
    log_mean = _find_log_mean(whitened, log_mean, 1, tolerance, differences)
    root = matrix_power(arithmetic_mean, 0.5)
    mean = root @ matrix_exponential(log_mean) @ root
    return (mean + mean.T) / 2

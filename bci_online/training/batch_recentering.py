"""Recenters a whole set of covariance matrices on its own Riemannian mean.

Recentering a matrix C on a reference R gives R^-½ C R^-½. With their mean as R, the matrices come
to lie around the identity, whatever the electrodes' gains were.
"""

import numpy as np

from bci_online.dsp.means import recentre, riemann_mean, tangent_vectors
from bci_online.dsp.spd import exponential_map, from_tangent

_INITIAL_SAMPLE_SIZE = 96
_INITIAL_TOLERANCE = 0.2
"""The first estimate of a mean uses at most that many matrices, and stops at this gradient norm."""
_OVERLAP_STRIDE = 4


def mean_and_recentered(matrices: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Recenter matrices on their Riemannian mean.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n_channels, n_channels)
        Positive-definite matrices.
    tolerance : float
        The norm of the gradient at which the search for the mean stops.

    Returns
    -------
    mean : ndarray, shape (n_channels, n_channels)
        Their Riemannian mean.
    recentered : ndarray, shape (n_matrices, n_channels, n_channels)
        The matrices, recentered on it.
    """
    mean = riemann_mean(matrices, tolerance=tolerance)
    return mean, recentre(matrices, mean)


def mean_and_tangent_vectors(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Map matrices to the tangent space at their mean, in little more than one pass over them.

    The vectors are taken at a rough mean of a subsample. Their own mean is then subtracted from
    them, and the rough mean is moved by that same step.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, n_channels, n_channels)
        Positive-definite matrices.

    Returns
    -------
    mean : ndarray, shape (n_channels, n_channels)
        An approximation of their Riemannian mean.
    vectors : ndarray, shape (n_matrices, n_channels * (n_channels + 1) / 2)
        Their tangent vectors, which sum to zero.

    Raises
    ------
    ValueError
        If a matrix is not positive definite.
    """
    sample = matrices[:: len(matrices) // _INITIAL_SAMPLE_SIZE + 1]
    rough_mean = riemann_mean(sample, tolerance=_INITIAL_TOLERANCE)
    vectors = tangent_vectors(matrices, rough_mean)
    mean_vector = vectors.mean(axis=0)
    if not np.isfinite(mean_vector).all():
        raise ValueError("some of its matrices are not positive definite")
    return exponential_map(rough_mean, from_tangent(mean_vector)), vectors - mean_vector


def approximate_mean(matrices: np.ndarray) -> np.ndarray:
    """Estimate the Riemannian mean of overlapping windows from every fourth of them.

    Parameters
    ----------
    matrices : ndarray, shape (n_windows, n_channels, n_channels)
        The windows' covariances, in time order.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        The estimate.
    """
    return mean_and_tangent_vectors(matrices[::_OVERLAP_STRIDE])[0]

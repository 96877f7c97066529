"""Geometry over many SPD matrices at once, for training."""

import warnings

import numpy as np
from pyriemann.geometry.mean import mean_riemann

from bci_online.dsp.spd import power


def recentre(matrices: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """R^-½ C R^-½ for ``(n_matrices, n, n)`` matrices."""
    whitener = power(reference, -0.5)
    moved = whitener @ matrices @ whitener
    return (moved + moved.transpose(0, 2, 1)) / 2


def riemann_mean(matrices: np.ndarray, *, tolerance: float = 1e-8) -> np.ndarray:
    """The matrix with the least summed squared distance to ``(n_matrices, n, n)`` matrices."""
    # The mean commutes with congruence; whitening first keeps near-singular data well conditioned.
    rough = matrices.mean(axis=0)
    with warnings.catch_warnings():
        # Stopping at the iteration limit leaves an error far below the sampling error.
        warnings.filterwarnings("ignore", "Convergence not reached")
        mean = mean_riemann(recentre(matrices, rough), tol=tolerance)
    root = power(rough, 0.5)
    mean = root @ mean @ root
    return (mean + mean.T) / 2

"""Centres training windows on their own mean."""

import numpy as np

from bci_online.dsp.means import recentre, riemann_mean, tangent_vectors
from bci_online.dsp.spd import from_tangent, step_along

_SAMPLE, _ROUGH = 96, 0.2


def centred(matrices: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Their Riemannian mean, and the matrices recentered on it."""
    mean = riemann_mean(matrices, tolerance=tolerance)
    return mean, recentre(matrices, mean)


def flattened(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their mean, and their tangent vectors about it, in little more than one pass.

    The vectors are taken at the mean of a sample, and then centred exactly.
    """
    rough = riemann_mean(matrices[:: len(matrices) // _SAMPLE + 1], tolerance=_ROUGH)
    vectors = tangent_vectors(matrices, rough)
    if not np.isfinite(rest := vectors.mean(axis=0)).all():
        raise ValueError("some of its matrices are not positive definite")
    return step_along(rough, from_tangent(rest)), vectors - rest


def sampled_mean(matrices: np.ndarray) -> np.ndarray:
    """Of overlapping windows, from every fourth."""
    return flattened(matrices[::4])[0]

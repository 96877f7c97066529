"""Geometry over many SPD matrices at once, for training."""

import warnings
from collections import deque

import numpy as np
from pyriemann.geometry.mean import mean_riemann

from bci_online.dsp.kernel import kernel
from bci_online.dsp.spd import exponential, power, tangent_vector
from bci_online.dsp.vectorised.matrix_functions import logarithm
from bci_online.dsp.vectorised.products import congruence

TOLERANCE = 1e-8
"""On the gradient's norm; pyRiemann's default."""
_CLOSE_ENOUGH = 2e-7
"""The step that follows a gradient this small lands within the tolerance."""
_Secants = deque[np.ndarray]
_MAX_STEPS, _MEMORY = 60, 5
_COARSE_FROM, _COARSE_STRIDE = 400, 8


@kernel
def _whiten_all(matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    out = np.empty_like(matrices)
    for k in range(len(matrices)):
        moved = congruence(whitener, matrices[k])
        for i in range(len(moved)):
            for j in range(len(moved)):
                out[k, i, j] = (moved[i, j] + moved[j, i]) / 2
    return out


def recentre(matrices: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """R^-½ C R^-½ for ``(n_matrices, n, n)`` matrices."""
    return _whiten_all(np.ascontiguousarray(matrices), power(reference, -0.5))


@kernel
def _tangent_all(matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    n = len(whitener)
    out = np.empty((len(matrices), n * (n + 1) // 2))
    for k in range(len(matrices)):
        vector = tangent_vector(congruence(whitener, matrices[k]))
        for i in range(len(vector)):
            out[k, i] = vector[i]
    return out


def tangent_vectors(matrices: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of ``(n_matrices, n, n)`` matrices, recentered on a reference."""
    return _tangent_all(np.ascontiguousarray(matrices), power(reference, -0.5))


@kernel
def _mean_logarithm(matrices: np.ndarray, whitener: np.ndarray, stride: int) -> np.ndarray:
    total, count = np.zeros_like(whitener), 0
    for k in range(0, len(matrices), stride):
        total += logarithm(congruence(whitener, matrices[k]))
        count += 1
    return (total + total.T) / (2 * count)


def _descend(
    matrices: np.ndarray, position: np.ndarray, stride: int, tolerance: float, secants: _Secants
) -> np.ndarray:
    """The logarithm of the mean of every ``stride``-th matrix, for matrices near the identity.

    The usual fixed-point iteration, mixed over its last steps (Anderson 1965), which about halves
    the passes over the data. ``secants`` learnt on a subsample serve for the whole as well.
    """
    previous = None
    for _ in range(_MAX_STEPS):
        root, whitener = exponential(position / 2), exponential(-position / 2)
        gradient = _mean_logarithm(matrices, whitener, stride)
        if not np.isfinite(gradient).all():
            raise ValueError("some of its matrices are not positive definite")
        following = logarithm(root @ exponential(gradient) @ root)
        now = np.array([following.ravel(), (following - position).ravel()])
        if previous is not None:
            secants.append(now - previous)
        if secants:
            steps, changes = np.transpose(secants, (1, 2, 0))
            mixed = steps @ np.linalg.lstsq(changes, now[1], rcond=1e-10)[0]
            following -= mixed.reshape(following.shape)
        previous, position = now, (following + following.T) / 2
        if np.linalg.norm(gradient) < tolerance:
            break
    return position


def riemann_mean(
    matrices: np.ndarray, *, finish: bool = False, tolerance: float = TOLERANCE
) -> np.ndarray:
    """The matrix with the least summed squared distance to ``(n_matrices, n, n)`` matrices.

    With ``finish``, as for a classifier's means, pyRiemann has the last word: it computes the mean
    from a start so close that it needs one pass.
    """
    # The mean commutes with congruence; whitening first keeps near-singular data well conditioned.
    rough = matrices.mean(axis=0)
    whitened, position = recentre(matrices, rough), np.zeros_like(rough)
    secants: _Secants = deque(maxlen=_MEMORY)
    if len(matrices) >= _COARSE_FROM:
        position = _descend(whitened, position, _COARSE_STRIDE, 0.05, secants)
    mean = exponential(
        _descend(whitened, position, 1, _CLOSE_ENOUGH if finish else tolerance, secants)
    )
    if finish:
        with warnings.catch_warnings():
            # Stopping at the iteration limit leaves an error far below the sampling error.
            warnings.filterwarnings("ignore", "Convergence not reached")
            mean = mean_riemann(whitened, tol=TOLERANCE, init=mean)
    root = power(rough, 0.5)
    mean = root @ mean @ root
    return (mean + mean.T) / 2

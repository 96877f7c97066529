"""Geometry over many SPD matrices at once, for training."""

from collections import deque

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.spd import exponential, power, tangent_vector
from bci_online.dsp.vectorised.matrix_functions import logarithm
from bci_online.dsp.vectorised.products import congruence
from bci_online.parallel import in_parallel

TOLERANCE = 1e-8
"""On the gradient's norm; pyRiemann's default."""
_PART = 224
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
def whitened_tangents(matrices: np.ndarray, whiteners: np.ndarray) -> np.ndarray:
    """The tangent vectors of W C W. There is a W for each C, or one for all."""
    n = whiteners.shape[1]
    out = np.empty((len(matrices), n * (n + 1) // 2))
    for k in range(len(matrices)):
        vector = tangent_vector(congruence(whiteners[k % len(whiteners)], matrices[k]))
        for i in range(len(vector)):
            out[k, i] = vector[i]
    return out


def tangent_vectors(matrices: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of ``(n_matrices, n, n)`` matrices, recentered on a reference."""
    return whitened_tangents(np.ascontiguousarray(matrices), power(reference, -0.5)[None])


@kernel
def _summed_logarithms(matrices: np.ndarray, whitener: np.ndarray, stride: int) -> np.ndarray:
    total = np.zeros_like(whitener)
    for k in range(0, len(matrices), stride):
        total += logarithm(congruence(whitener, matrices[k]))
    return total


def _mean_logarithm(matrices: np.ndarray, whitener: np.ndarray, stride: int) -> np.ndarray:
    parts = np.split(matrices, range(_PART * stride, len(matrices), _PART * stride))
    total = np.sum(in_parallel(lambda x: _summed_logarithms(x, whitener, stride), parts), axis=0)
    return (total + total.T) / (2 * len(matrices[::stride]))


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


def riemann_mean(matrices: np.ndarray, *, tolerance: float = TOLERANCE) -> np.ndarray:
    """The matrix with the least summed squared distance to ``(n_matrices, n, n)`` matrices."""
    # The mean commutes with congruence; whitening first keeps near-singular data well conditioned.
    rough = matrices.mean(axis=0)
    whitened, position = recentre(matrices, rough), np.zeros_like(rough)
    secants: _Secants = deque(maxlen=_MEMORY)
    if len(matrices) >= _COARSE_FROM:
        position = _descend(whitened, position, _COARSE_STRIDE, 0.05, secants)
    mean = exponential(_descend(whitened, position, 1, tolerance, secants))
    root = power(rough, 0.5)
    mean = root @ mean @ root
    return (mean + mean.T) / 2
